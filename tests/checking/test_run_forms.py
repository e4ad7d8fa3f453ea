"""The forms in which solvers and data libraries hand over a run."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import symdode as sd

SQUARE = sd.manufacture("t^2", 0.5)
SYSTEM = sd.manufacture({"x": "t", "y": "t^2"}, 0.5)
HEAT = sd.manufacture("t^2 x", 0.5, terms="-diff(u,x,2)")
T = np.linspace(0, 1, 5)
U, X = T**2 + T / 4, T + 0.125
FRAME = pd.DataFrame({"t": T, "u": U})


def text(*rows, **options):
    np.savetxt("run.txt", rows, **options)
    return "run.txt"


def archive(**arrays):
    np.savez("run.npz", **arrays)
    return "run.npz"


@pytest.mark.parametrize(
    "run",
    [
        lambda: text(T, U),
        lambda: text(T, U, delimiter=",", header="t,u"),
        lambda: text(U, T, delimiter=";", header="rows: u, t", fmt="%g"),
        lambda: archive(t=T, u=U[:, None]),
        lambda: archive(t=T[:, None], y=U[None]),
        lambda: (T[:, None], U[:, None]),
        lambda: {"t": list(T), "y": [np.array([u]) for u in U]},
        lambda: FRAME,
        lambda: FRAME.set_index("t"),
        lambda: FRAME.set_index("t", drop=False),
        lambda: FRAME.set_index("t").u,
        lambda: FRAME.rename_axis("step"),
        lambda: pd.Series(U, T),
        lambda: pd.DataFrame(U, T),
        lambda: pd.Series(U, pd.Index(T, name="time"), name="height"),
        lambda: (FRAME.t, FRAME.u),
        lambda: [FRAME.rename_axis("step").t, FRAME.rename_axis("step").u],
    ],
)
def test_one_unknown(run):
    (row,) = sd.check(SQUARE, run())
    assert (row["points"], row["Linf"], row["at_t"]) == (5, 0.25, 1)


@pytest.mark.parametrize(
    "run",
    [
        lambda: text(T, X, U),
        lambda: archive(t=T, y=np.c_[X, U]),
        lambda: archive(t=T, y=np.array([X, U]), settings={"h": 0.25}, order=0.5),
        lambda: archive(time=T, states=np.c_[X, U]),
        lambda: archive(t=T, x=X[:, None], y=U[:, None]),
        lambda: {"t": T, "u": np.c_[X, U].tolist()},
        lambda: pd.DataFrame({"y": U, "x": X}, T),
    ],
)
def test_a_system(run):
    (row,) = sd.check(SYSTEM, run())
    assert (row["Linf_x"], row["Linf_y"]) == (0.125, 0.25)


def test_a_field_and_a_profile_in_a_frame():
    x = np.array([0, 0.5, 1])
    wide = pd.DataFrame(np.outer(U, x), pd.Index(T, name="t"), pd.Index(x, name="x"))
    for run, subs in [
        (wide, None),
        (wide.T, None),
        (wide.stack(), None),
        (wide.iloc[-1], {"t": 1}),
    ]:
        (row,) = sd.check(HEAT, run, subs=subs)
        assert (row["Linf"], row["at_t"], row["at_x"]) == (0.25, 1, 1)


def test_a_list_of_series_is_a_list_of_runs():
    runs = [pd.Series(t**2 + t[1] ** 2, t) for t in (T, np.linspace(0, 1, 9))]
    assert sd.check(SQUARE, runs)["order"] == [None, 2]


def test_a_column_of_a_frame_serves_as_times():
    relaxation = sd.reference_solution(sd.Problem(1, 0, terms="u", initial=[1]), dps=8)
    assert sd.evaluate("t^2", FRAME.t).tolist() == (T**2).tolist()
    assert relaxation(FRAME.set_index("t").index) == pytest.approx(np.exp(-T), rel=1e-8)


@pytest.mark.parametrize(
    ("problem", "run", "cause"),
    [
        (SQUARE, lambda: text(T[::-1] % 0.75, U), "does not rise"),
        (SQUARE, lambda: text(T[:3], U[:3]), "expected two columns"),
        (SQUARE, lambda: text(T, U * np.nan), "'nan' is not a finite number"),
        (SQUARE, lambda: text(1.25 * T, U), "column 5: .* raise T to 1.25"),
        (SQUARE, lambda: pd.Series(U), "must be a sequence"),
        (SQUARE, lambda: archive(t=T, result={"u": U}, exact=T**2), "missing for 'u'"),
        (SYSTEM, lambda: archive(t=T, a=np.c_[X, U], b=np.c_[U, X]), "missing for 'x', 'y'"),
        (SYSTEM, lambda: archive(t=T, x=X, z=U, exact=np.c_[T, T**2]), "missing for 'y'"),
        (SYSTEM, lambda: archive(t=T[:2], y=np.eye(2)), "square"),
    ],
)
def test_what_is_still_in_doubt(problem, run, cause):
    with pytest.raises(sd.SymdodeError, match=cause):
        sd.check(problem, run())


def test_no_damage_to_a_header_escapes_as_another_error():
    stream = io.BytesIO()
    np.save(stream, np.c_[T, U])
    whole, refused = stream.getvalue(), 0
    for place in range(6, whole.index(b"}") + 1):
        for byte in b"(['\\\x00,-":
            Path("run.npy").write_bytes(whole[:place] + bytes([byte]) + whole[place + 1 :])
            try:
                with warnings.catch_warnings(action="ignore"):
                    assert sd.check(SQUARE, "run.npy")["Linf"] == [0.25]
            except sd.SymdodeError:
                refused += 1
    assert refused > 400

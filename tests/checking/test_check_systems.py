from pathlib import Path

import numpy as np
import pytest

import symdode as sd

SYSTEM = sd.manufacture({"x": "t", "y": "t^2"}, 0.5)
TIMES = np.array([0.25, 0.5, 0.75, 1])
X, Y = TIMES + 0.125, TIMES**2 - 0.5


def errors(run, system=SYSTEM):
    row = sd.check(system, run).rows[0]
    return [row[f"Linf_{name}"] for name in system.rates], row["Linf"]


def file(header, *columns, separator=","):
    lines = (separator.join(map(str, row)) for row in zip(*columns, strict=True))
    Path("run.csv").write_text("\n".join([header, *lines]))
    return "run.csv"


@pytest.mark.parametrize(
    "run",
    [
        lambda: (TIMES, X, Y),
        lambda: np.c_[TIMES, X, Y],
        lambda: (TIMES, {"y": Y, "x": X}),
        lambda: (TIMES, np.c_[X, Y]),
        lambda: (TIMES, np.array([X, Y])),
        lambda: {"y": Y, "t": TIMES, "x": X},
        lambda: file("", TIMES, X, Y),
        lambda: file("time,y1,y2", TIMES, X, Y),
        lambda: file("Y;step;t;X", Y, range(4), TIMES, X, separator=";"),
        lambda: file("# t  y  x", TIMES, Y, X, separator="\t\t"),
        lambda: file("t\ty\tx", TIMES, Y, X, separator="\t\t"),
    ],
)
def test_each_unknown_has_its_column(run):
    assert errors(run()) == ([0.125, 0.5], 0.5)


def test_names_that_differ_in_case():
    system = sd.manufacture({"T": "t", "y": "t^2"}, 0.5)
    assert errors(file("T,y,t", X, Y, TIMES), system)[0] == [0.125, 0.5]


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        (lambda: file("t,y,z", TIMES, Y, X), "must name each"),
        (lambda: file("t,x", TIMES, X), "expected 3 columns"),
        (lambda: file("0.1 oops 0.2", TIMES, X, Y, separator=" "), "line 1"),
        (lambda: (TIMES, X), r"\(t, x, y\)"),
        (lambda: (TIMES, {"x": X}), "missing for 'y'"),
        (lambda: (TIMES[:2], np.eye(2)), "square"),
    ],
)
def test_doubtful_columns_are_refused(run, cause):
    with pytest.raises(sd.SymdodeError, match=cause):
        errors(run())


def test_eulers_method_has_order_one_against_the_reference():
    def euler(n):
        z = (1 + 1j / n) ** np.arange(n + 1)
        return np.linspace(0, 1, n + 1), z.imag, z.real

    system = sd.System({"x": "y", "y": "-x"}, 1, initial={"y": 1})
    table = sd.check(system, euler(16), euler(32), expect_order=1, dps=3)
    assert table.passed
    assert table.rows[-1]["order"] < 1.1

"""True solutions of PDEs, against closed forms, manufactured problems and another program."""

import decimal
import json
import pickle

import numpy as np
import pytest
from common import ROOT, UNIT, assert_digits, distribution
from mpmath import mp
from typer.testing import CliRunner

import symdode as sd
from symdode.cli.main import app

PDES = {c["name"]: c for c in json.loads((ROOT / "tests/data/pdes.json").read_text())}
LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 1)}
HEAT, PLANE = "-diff(u,x,2)", "-diff(u,x,2) - diff(u,y,2)"
HELD = {"x=0": "u", "x=1": "u"}
slow = pytest.mark.slow


def pde(phi=UNIT, forcing=0, terms=HEAT, initial=("x < 1/2",), domain=LINE, **more):
    return sd.Problem(phi, forcing, terms=terms, initial=initial, domain=domain, **more)


@pytest.mark.parametrize(
    ("name", "dps"),
    [
        *((name, 8) for name in [*PDES][:6]),
        ("heated end", 20),
        ("Fisher", 4),
        *(pytest.param(name, 20, marks=slow) for name in ("step", "step, early", "wave")),
        *(pytest.param(name, 8, marks=slow) for name in ("Fisher", "Burgers")),
    ],
)
def test_the_values_of_another_program(name, dps):
    case = PDES[name]
    data = {key: case.get(key) for key in ("forcing", "terms", "initial", "domain", "boundary")}
    truth, point = (
        sd.reference_solution(pde(distribution(case["phi"]), **data), dps=dps),
        case["at"],
    )
    value = truth(point["t"], **{x: point[x] for x in case["domain"]})
    assert_digits(value, case["value"], dps)


MANUFACTURED = {
    "Dirichlet": ("(1 + t^2) exp(x)", UNIT, HEAT, HELD),
    "Robin and Neumann": (
        "(1 + t^1.5) exp(x)",
        0.6,
        "-diff((1 + x) diff(u,x), x) + 3 diff(u,x) + x u",
        {"x=0": "diff(u,x) - 2u", "x=1": "diff(u,x)"},
    ),
    "a side that feeds": ("(1 + t) cos(x)", 1, HEAT, {"x=0": "diff(u,x) + 2u", "x=1": "u"}),
    "periodic": ("exp(-t) cos(2 pi x)", 1, HEAT + " + 9 diff(u,x)", {"x": "periodic"}),
    "Caputo of u_xx": ("(1 + t^2) exp(x)", 1, "-Caputo(diff(u,x,2), 0.4)", HELD),
    "D of u_xx": ("(1 + t^2) exp(x)", 1, "-D(diff(u,x,2), 0.4)", HELD),
    "a wave": ("(1 + t + t^3) exp(x)", 1.6, HEAT, HELD),
    "a rectangle": (
        "(1 + t^2) exp(x + y)",
        0.5,
        PLANE + " + diff(u,y)",
        HELD | {"y=0": "diff(u,y)", "y=1": "u"},
    ),
    "nonlinear": (
        "(1 + t^2) cos(x)",
        0.5,
        "-diff((1 + u^2) diff(u,x), x) + t u",
        {"x=0": "u", "x=1": "diff(u,x) + u"},
    ),
}


@pytest.mark.parametrize("name", MANUFACTURED)
def test_a_manufactured_problem_from_its_forcing_alone(name):
    exact, phi, terms, sides = MANUFACTURED[name]
    domain = SQUARE if "y" in terms else LINE
    known = sd.manufacture(exact, phi, terms=terms, domain=domain, boundary=sides)
    problem = pde(phi, known.forcing, terms, known.initial, domain, boundary=dict(known.boundary))
    point = dict.fromkeys(domain, "0.9")
    value = sd.reference_solution(problem)("0.7", **point)
    assert_digits(value, sd.evaluate(exact, "0.7", subs=point), 8)


def test_beside_a_jump_at_an_early_time():
    x = 0.5 + np.linspace(-4e-3, 4e-3, 9)
    true = [float(mp.erfc((at - 0.5) / 2e-3)) / 2 for at in x]
    assert abs(sd.reference_solution(pde(1))(1e-6, x=x) - true).max() < 1e-8


def test_after_an_exponential_decay():
    truth = sd.reference_solution(pde(1, initial=["sin(pi x)"], T=10))
    assert_digits(truth(10, x=0.5), lambda: mp.exp(-10 * mp.pi**2), 8)


def test_a_mode_whose_poles_are_near_the_imaginary_axis():
    value = sd.reference_solution(pde(1.8, initial=["sin(3 pi x)"], T=2), dps=6)(2, x=0.5)
    assert_digits(value, -sd.evaluate("mittag_leffler(1.8, -9 pi^2 2^1.8)", 1), 6)


def test_a_pulse_that_is_carried_along():
    problem = pde(1, terms="-diff(u,x,2)/400 + diff(u,x)", initial=["exp(-400 (x - 0.3)^2)"])
    value = sd.reference_solution(problem, dps=6)(0.25, x=0.55)
    assert_digits(value, lambda: 1 / mp.sqrt(2), 6)


@pytest.mark.parametrize(("method", "dps"), [("laplace", 10), ("stepping", 4)])
def test_the_flux_is_continuous_between_two_materials(method, dps):
    """Its steady state, which has a kink, must stay."""
    terms, steady = "-diff(Piecewise((1, x < 1/2), (3, True)) diff(u,x), x)", "Min(3x, x + 1)"
    problem = pde(0.5, terms=terms, initial=[steady], boundary={"x=1": "u = 2"})
    assert_digits(sd.reference_solution(problem, dps=dps, method=method)(1, x=0.5), "1.5", dps)


def test_boundary_data_that_switch_on_later():
    late, early = (
        sd.reference_solution(pde(1, initial=[0], boundary={"x=0": data}))
        for data in ("u = (t > 0.1)", "u = 1")
    )
    assert late(0.1, x=0.001) == 0
    for value in (late("0.100001", x=0.001), early("0.000001", x=0.001)):
        assert_digits(value, lambda: mp.erfc(0.5), 7)


def test_arrays_lists_pickles_and_the_start():
    truth = pickle.loads(pickle.dumps(sd.reference_solution(sd.named_problem("step-diffusion"))))
    with decimal.localcontext(prec=3):
        grid = truth(np.array([[0], [0.001], [1]]), x=np.array([0.25, 0.75]))
    assert (truth.dps, grid.shape, [*grid[0]]) == (8, (3, 2), [1, 0])
    assert grid[1:, 0] == pytest.approx([0.93297551849, 0.03333927845], rel=1e-8)
    assert truth([0, 1], x="1/4") == [1, truth(1, x=0.25)]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"terms": "diff(u,x,2)"}, "backward diffusion"),
        ({"terms": "diff(u,x,2) + u^2"}, "backward diffusion"),
        ({"terms": "-x diff(u,x,2)"}, "vanishes"),
        ({"terms": "diff(u,x)"}, "wrong number of conditions"),
        ({"terms": "diff(u,x,4)"}, "needs two conditions"),
        ({"terms": HEAT + " - sqrt(u)"}, "may not be unique"),
        ({"forcing": "x < t"}, "a place that moves"),
        ({"forcing": "exp(-10^6 (x - t)^2)"}, "narrow pulse"),
        ({"phi": 2.5}, "ill-posed"),
        ({"phi": 2}, "travels on as a front"),
        ({"phi": sd.Distribution("alpha - 1/2", (0, 1))}, "phi is negative"),
        ({"initial": ["exp(-1000)"]}, "other units"),
        ({"terms": HEAT + " + abs(u - 1/4)", "initial": ["sin(pi x)"]}, "a place that moves"),
        ({"phi": 2, "initial": [0], "boundary": {"x=0": "u = sin(t)"}}, "travels on as a front"),
        ({"phi": 2, "terms": HEAT + " - diff(u,x,2,t) + u^3", "initial": [1]}, "must meet"),
        ({"terms": HEAT + " - D(diff(u,x,2), 0.5) + u^3"}, "no jumps or kinks"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(sd.SymdodeError, match=words):
        sd.reference_solution(pde(**changes))(1, x=0.5)


def test_stepping_keeps_what_cancels_in_the_forcing():
    problem = pde(1, "1 - cos(t)", HEAT + " + u^3", [0], boundary={"x": "periodic"})
    assert_digits(sd.reference_solution(problem, dps=3)(1e-9, x=0.5) * 6e27, 1, 3)


@pytest.mark.parametrize(
    ("changes", "true"),
    [
        (
            {"terms": HEAT + " + log(1 + u)", "initial": ["1e-17 sin(pi x)"]},
            lambda: mp.exp(-(mp.pi**2 + 1) / 10) / 10**17,
        ),
        (
            {"forcing": "exp(t sin(pi x)/10^20) - 1", "initial": [0]},
            lambda: (mp.pi**2 / 10 + mp.expm1(-(mp.pi**2) / 10)) / mp.pi**4 / 10**20,
        ),
    ],
)
@slow
def test_stepping_keeps_what_doubles_wipe_out(changes, true):
    assert_digits(sd.reference_solution(pde(1, **changes), dps=3)(0.1, x=0.5), true, 3)


@pytest.mark.parametrize(
    ("data", "values"), [("t < 1/2", [1, 0, 0]), ("1 + (t > 1/2) + (t >= 1)", [1, 1, 3])]
)
def test_a_side_has_its_typed_value_at_a_switch(data, values):
    truth = sd.reference_solution(pde(0.5, initial=[0], boundary={"x=0": f"u = {data}"}), dps=4)
    assert truth(np.array([0.25, 0.5, 1]), x=0) == pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize(("power", "early"), [(3, 0.13), (5, 0.13), (20, 0.1)])
def test_a_steep_power_of_time_needs_only_doubles(power, early, monkeypatch):
    monkeypatch.setattr("symdode.reference.laplace.pde.contour.arbs", None)
    problem = pde(1, f"{power + 1} t^{power}", initial=[0], boundary={"x": "periodic"})
    t = np.array([early, 1])
    values = sd.reference_solution(problem)(t, x=0.5)
    assert values == pytest.approx(t ** (power + 1), rel=1e-8, abs=0)


def test_stepping_up_to_the_time_of_a_switch():
    problem = pde(0.5, 0, HEAT + " + u^3", [0], boundary={"x=0": "u = (t >= 0.3)"})
    assert sd.reference_solution(problem, dps=2)(0.3, x=[0, 0.5]) == [1, 0]


def test_refused_points_and_digits():
    with pytest.raises(sd.SymdodeError, match=r"x = 1\.5 is outside"):
        sd.reference_solution(pde())(1, x=1.5)
    with pytest.raises(sd.SymdodeError, match="each coordinate"):
        sd.reference_solution(pde())(1)
    with pytest.raises(sd.AccuracyError, match="dps=10"):
        sd.reference_solution(sd.named_problem("fisher"), dps=30)


def test_check_takes_the_true_solution_and_skips_the_jump_at_the_start():
    t, x = np.linspace(0, 0.1, 6)[:, None], np.linspace(0, 1, 9)
    k = np.pi * np.arange(1, 60)[:, None, None]
    u = (2 * (1 - np.cos(k / 2)) / k * np.sin(k * x) * np.exp(-(k**2) * t)).sum(axis=0)
    u[0] = np.where((x == 0) | (x == 0.5), 0.5, x < 0.5)
    u[3, 2] += 1e-7
    (row,) = sd.check(pde(1), (t.ravel(), x, u)).rows
    assert (row["at_t"], row["at_x"]) == pytest.approx((0.06, 0.25))
    assert_digits(row["Linf"], "1e-7", 3)
    assert_digits(row["L2"], "5e-9", 3)


def test_check_takes_a_complex_solution(tmp_path):
    problem, t = sd.manufacture("t^2 exp(sqrt(-1) t)", 0.5), np.linspace(0, 1, 11)
    u = t**2 * np.exp(1j * t) + (3 + 4j) * t / 1000
    np.savez(tmp_path / "u.npz", t=t, u=u)
    np.save(tmp_path / "u.npy", np.c_[t, u])
    np.savetxt(tmp_path / "u.csv", np.c_[t, u.imag, u.real], delimiter=",", header="t,im,re")
    for run in ((t, u), *tmp_path.glob("u.*")):
        assert_digits(sd.check(problem, run)["Linf"][0], "0.005", 10)


def test_the_command_prints_and_draws(tmp_path):
    flags = f"solve --problem diffusion-wave --at 0.5 --subs x=0.5 --plot {tmp_path / 'u.png'}"
    assert "u(0.5, 0.5)  -0.060173158\n" in CliRunner().invoke(app, flags).output
    assert (tmp_path / "u.png").exists()

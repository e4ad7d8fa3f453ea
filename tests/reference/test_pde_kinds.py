"""Systems, discs, beams, rectangles and fractional derivatives in space, against known values."""

import json
import pickle
import tracemalloc

import numpy as np
import pytest
from common import ROOT, UNIT, assert_digits, distribution, masses
from mpmath import mp

import symdode as sd

SPACES = {c["name"]: c for c in json.loads((ROOT / "tests/data/spaces.json").read_text())}
LINE, RADIUS, SQUARE = {"x": (0, 1)}, {"r": (0, 1)}, {"x": (0, 1), "y": (0, 1)}
HEAT, PLANE = "-diff(u,x,2)", "-diff(u,x,2) - diff(u,y,2)"
DISC, BEAM = "-diff(u,r,2) - diff(u,r)/r", "diff(u,x,4)"
BLACK_SCHOLES = "-x^2/50 diff(u,x,2) - x/20 diff(u,x) + u/20"
slow = pytest.mark.slow


def posed(case):
    data = {key: case.get(key) for key in ("initial", "domain", "boundary")} | {
        "T": case["at"]["t"]
    }
    if "rates" in case:
        return sd.System(case["rates"], case["orders"], **data)
    phi = distribution(case["phi"]) if isinstance(case["phi"], dict) else case["phi"]
    return sd.Problem(phi, case["forcing"], terms=case["terms"], **data)


@pytest.mark.parametrize(
    ("name", "dps"),
    [
        ("disc", 19),
        ("weight in x", 8),
        *((name, 4) for name in ("clamped beam", "Schroedinger")),
        *(
            pytest.param(name, dps, marks=slow)
            for name, dps in {
                "clamped beam": 10,
                "Schroedinger": 10,
                "variable order and delay": 10,
                "Brusselator": 8,
                "conductivity in 2D": 8,
                "Allen-Cahn in 2D": 6,
                "Riesz": 8,
                "skewed diffusion": 8,
            }.items()
        ),
    ],
)
def test_the_values_of_another_program(name, dps):
    case = SPACES[name]
    truth = sd.reference_solution(posed(case), dps=dps)
    value = truth(case["at"]["t"], **{x: case["at"][x] for x in case["domain"]})
    assert_digits(value[case["unknown"]] if "unknown" in case else value, case["value"], dps)


@slow
def test_a_viscoelastic_beam():
    moment = "cosh(x) diff(u,x,2) + (sin(pi x)+2) Caputo(diff(u,x,2),0.8)"
    beam = sd.Problem(
        2,
        "cos(20t) sin(pi x)/(tanh(x)+2)",
        terms=f"diff({moment}, x, 2)/(tanh(x)+2)",
        initial=["sin(2 pi x)(1+x)(1-x)^2"],
        domain={"x": (-1, 1)},
        boundary={"x=-1": ["u = 0", "diff(u,x) = 0"], "x=1": ["u = 0", "diff(u,x,2) = 0"]},
    )
    assert mp.nstr(sd.reference_solution(beam, dps=10)(1, x=0), 7) == "0.4921774"


def ends(*conditions, x="x"):
    return {f"{x}={end}": [*conditions] for end in (0, 1)}


def beam_ends(low, high):
    names = ["u", *(f"diff(u,x,{n})" for n in (1, 2, 3))]
    return {"x=0": [names[n] for n in low], "x=1": [names[n] for n in high]}


RISING, BUMP, EVEN = "(1 + t^2) exp(x)", "(1 + t^2) x^2 (1 - x)^2", "(1 + t^2) cos(r)"
TILTED, WAVE = "(1 + t^2) exp(x + y/2)", "(1 + t^2) exp(sqrt(-1) x)"
PAIR = {"a": "(1 + t^2) cos(x)", "b": "(2 + t^2) exp(x)"}
REACTING = {"a": "-diff(a,x,2) + a b", "b": "-diff(b,x,2)/2 - a^2"}
HELD, FLAT = ends("u"), ends("diff(u,x)")
WALLS = HELD | ends("u", x="y")
MEMORY = "Integral(exp(s - t) {}, (s, 0, t))"
# The solution, phi, the terms, the boundary and the domain.
MANUFACTURED = {
    "a system, each with its own conditions": (
        PAIR, [0.5, 1.5], REACTING, {"x=0": ["a", "diff(b,x)"], "x=1": ["diff(a,x) + 2a - b", "b"]}
    ),
    "a system, held": (PAIR, [0.5, 0.8], REACTING, ends("a", "b")),
    "a system, periodic": (
        {"a": "(1 + t) cos(2 pi x)", "b": "1 + t^2 sin(2 pi x)"}, 0.9, REACTING, {"x": "periodic"}
    ),
    "chemotaxis": (
        PAIR, 0.7, {"a": "-diff(a,x,2) + diff(a diff(b,x), x)/3", "b": "-diff(b,x,2) + b - a"},
        ends("diff(a,x)", "diff(b,x)"),
    ),
    "an unknown that does not diffuse": (
        PAIR, [1, 0.6], {"a": "-diff(a,x,2) + b + a^3", "b": "b - a"}, ends("a")
    ),
    "Schrödinger, nonlinear": (
        WAVE, None, "sqrt(-1) Caputo(u,0.6) + diff(u,x,2) + abs(u)^2 u", HELD
    ),
    "Schrödinger, absorbing": (
        WAVE, 0.8, "-sqrt(-1) diff(u,x,2)", {"x=0": "diff(u,x) + 2 sqrt(-1) u", "x=1": "diff(u,x)"}
    ),
    "a ball": (
        EVEN, 0.5, "-diff(r^2 diff(u,r), r)/r^2", {"r=0": "diff(u,r)", "r=1": "diff(u,r) + u"},
        RADIUS,
    ),
    "a ball, nonlinear": (
        EVEN, 0.5, "-diff(r^2 (1 + u^2) diff(u,r), r)/r^2", {"r=1": "diff(u,r)"}, RADIUS
    ),
    "a swirl": ("(1 + t^2) sin(r)", 0.5, DISC + " + u/r^2", {"r=1": "u"}, RADIUS),
    "a swirl, nonlinear": ("(1 + t^2) sin(r)", 0.5, DISC + " + u/r^2 + u^2", {"r=1": "u"}, RADIUS),
    "a fluid in a pipe": (EVEN, 1, f"{DISC} + Caputo({DISC}, 0.5)", {"r=1": "u"}, RADIUS),
    "Black-Scholes, nonlinear": (RISING, 0.7, BLACK_SCHOLES + " + u^2", HELD),
    "Legendre": (RISING, 0.7, "-diff(x (1 - x) diff(u,x), x)", None),
    "a beam, clamped and hinged": (RISING, 1.5, BEAM + " + u^2", beam_ends((0, 1), (0, 2))),
    "a beam, sliding and free": (RISING, 1.5, BEAM, beam_ends((1, 3), (2, 3))),
    "a viscoelastic cantilever": (
        "(1 + t^3) exp(x)", 2, f"{BEAM} + Caputo({BEAM}, 0.8)/10 {HEAT}", beam_ends((0, 1), (2, 3))
    ),
    "a tapered cantilever": (
        "(1 + t^3) exp(x)", 2, "diff((1 + x) diff(u,x,2), x, 2)",
        {"x=0": ["u", "diff(u,x)"], "x=1": ["diff(u,x,2)", "diff((1 + x) diff(u,x,2), x)"]},
    ),
    "Cahn-Hilliard": (
        "(1 + t^2) cos(pi x)/3", 0.7, BEAM + "/50 - diff(u^3 - u, x, 2)", beam_ends((1, 3), (1, 3))
    ),
    "Kuramoto-Sivashinsky": (
        "(1 + t) cos(2 pi x)", 0.7, BEAM + "/40 + diff(u,x,2) + u diff(u,x)", {"x": "periodic"}
    ),
    "a weight that vanishes": (RISING, masses({0.8: "x", 0.3: "1 - x"}), HEAT, FLAT),
    "a density in x": (RISING, sd.Distribution("1 + alpha x", (0, 1)), HEAT, HELD),
    "an order in t": (RISING, "0.5 + t/4", HEAT + " + u^2", FLAT),
    "an order in t and x": ("t^2 sin(pi x)", "0.3 + x t/2", HEAT, None),
    "an order in t, on u_xx": ("t^2 exp(x)", 1, "-D(diff(u,x,2), 0.3 + t/4)", HELD),
    "a delayed diffusion": (
        RISING, 0.6, HEAT + " - diff(u(t - 0.3), x, 2)/2 + u u(t - 0.3)",
        {"x=0": "u", "x=1": "diff(u,x)"},
    ),
    "a kernel on u_xx": (RISING, 0.6, HEAT + " - " + MEMORY.format("diff(u(s),x,2)"), HELD),
    "a kernel on a formula": (RISING, 0.6, HEAT + " + " + MEMORY.format("x u(s)^2"), FLAT),
    "Caputo-Fabrizio": (RISING, None, HEAT + " + 2 " + MEMORY.format("diff(u(s),s)"), HELD),
    "Benjamin-Bona-Mahony": (RISING, 1, "-diff(u,x,2,t) + u diff(u,x)", HELD),
    "Riesz, with advection": (BUMP, 1, "-Riesz(u,1.6,x) + 2 diff(u,x) - Riesz(u,0.4,x) + u", None),
    "Riesz, nonlinear": (
        "(1 + t^2) (1 - x^2)^(3/5)", 0.5, "-Riesz(u,1.2,x) + u^2", None, {"x": (-1, 1)}
    ),
    "two sides": (BUMP, 1.5, "-(1 + x) D(u,1.7,x) - (2 - x) Dright(u,1.7,x)", None),
    "a rectangle": (
        TILTED, 0.5, "-diff((2 + x y) diff(u,x), x) - diff((2 + x y) diff(u,y), y)", WALLS, SQUARE
    ),
    "a rectangle, with a mixed derivative": (
        TILTED, UNIT, PLANE + " - diff(u,x,y)", HELD | ends("diff(u,y) + u", x="y"), SQUARE
    ),
    "a rectangle, to its corners": (TILTED, 0.5, PLANE, WALLS, SQUARE),
    "a rectangle, periodic": (
        "(1 + t^2) (2 + cos(2 pi x)) exp(y)", 0.6, f"({PLANE})/20 + u^2",
        {"x": "periodic"} | ends("diff(u,y)", x="y"), SQUARE,
    ),
    "a rectangle, with a system": (
        {"a": "(1 + t^2) cos(x y)", "b": "(2 + t) exp(x - y)"}, [0.5, 0.9],
        {"a": "-diff(a,x,2) - diff(a,y,2) + a b", "b": "-diff(b,x,2) - diff(b,y,2) - a^2"},
        ends("a", "diff(b,x)") | ends("diff(a,y)", "b", x="y"), SQUARE,
    ),
    "a cylinder": (
        EVEN + " exp(z)", 0.6, DISC + " - diff(u,z,2)", {"r=1": "u"} | ends("u", x="z"),
        RADIUS | {"z": (0, 1)},
    ),
}  # fmt: skip
QUICK = {
    "a system, each with its own conditions", "Schrödinger, absorbing", "a ball", "a swirl",
    "a ball, nonlinear", "Legendre", "a viscoelastic cantilever", "a weight that vanishes",
    "a delayed diffusion", "a cylinder",
}  # fmt: skip


def from_forcing_alone(exact, phi, terms, boundary, domain=LINE):
    known = sd.manufacture(exact, phi, terms=terms, domain=domain, boundary=boundary)
    data = {"initial": known.initial, "domain": domain, "boundary": dict(known.boundary)}
    if isinstance(exact, dict):
        return sd.System(known.rates, known.orders, **data)
    history = exact if "t - 0.3" in terms else None
    return sd.Problem(phi, known.forcing, terms=terms, history=history, **data)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else slow) for name in MANUFACTURED]
)
def test_a_manufactured_problem_from_its_forcing_alone(name):
    exact, problem = MANUFACTURED[name][0], from_forcing_alone(*MANUFACTURED[name])
    ranges = (np.linspace(float(low), float(high), 4) for low, high in problem.domain.values())
    points = dict(zip(problem.domain, map(np.ravel, np.meshgrid(*ranges)), strict=True))
    found = sd.reference_solution(problem, dps=7)(0.7, **points)
    for unknown, formula in exact.items() if isinstance(exact, dict) else [(None, exact)]:
        places = (dict(zip(points, at, strict=True)) for at in zip(*points.values(), strict=True))
        true = np.array([complex(sd.evaluate(formula, 0.7, subs=place)) for place in places])
        assert abs((found[unknown] if unknown else found) - true).max() < 1e-7 * abs(true).max()


def by_chebyshev_and_talbot(symbol, size=24):
    """u(1, 1/2) of B(s, x) U − U'' = 1/s, from zero data."""
    k = np.arange(size + 1)
    x, c = np.cos(np.pi * k / size), np.r_[2, np.ones(size - 1), 2] * (-1.0) ** k
    D = np.outer(c, 1 / c) / (x[:, None] - x + np.eye(size + 1))
    D = 2 * (D - np.diag(D.sum(axis=1)))

    def transform(s):
        matrix = np.diag(symbol(complex(s), (x[1:-1] + 1) / 2)) - (D @ D)[1:-1, 1:-1]
        return np.linalg.solve(matrix, np.ones(size - 1))[size // 2 - 1] / s

    return mp.invertlaplace(transform, 1, method="talbot", degree=20)


@slow
@pytest.mark.parametrize(
    ("phi", "symbol"),
    [
        ("0.3 + x/2", lambda s, x: s ** (0.3 + x / 2)),
        (
            sd.Distribution("(1 + x)^alpha", (0, 1)),
            lambda s, x: (s + x * s - 1) / np.log(s + x * s),
        ),
    ],
)
def test_each_node_may_have_its_own_operator(phi, symbol):
    truth = sd.reference_solution(sd.Problem(phi, 1, terms=HEAT, domain=LINE))
    assert_digits(truth(1, x=0.5), by_chebyshev_and_talbot(symbol), 8)


def put(order, high=300, **more):
    domain = {"x": (0, high)}
    return sd.Problem(
        order, 0, terms=BLACK_SCHOLES, initial=["Max(50 - x, 0)"], domain=domain, **more
    )


@pytest.mark.parametrize(("method", "dps"), [(None, 10), pytest.param("stepping", 8, marks=slow)])
def test_the_formula_of_black_and_scholes(method, dps):
    def price():
        d = mp.mpf(7) / 20
        return 50 * (mp.exp(-mp.one / 20) * mp.ncdf(mp.one / 5 - d) - mp.ncdf(-d))

    assert_digits(sd.reference_solution(put(1, 1000), dps=dps, method=method)(1, x=50), price, dps)


def test_a_value_on_a_singular_side_must_be_that_of_the_bounded_solution():
    discounted = "50 mittag_leffler(0.6, -t^0.6/20)"
    truth = sd.reference_solution(put(0.6, boundary={"x=0": f"u = {discounted}"}))
    assert_digits(truth(1, x=0), sd.evaluate(discounted, 1), 8)
    truth = sd.reference_solution(put(0.6, boundary={"x=0": "u = 50 exp(-t/20)"}))
    for asked in (truth, truth.diff("x")):
        with pytest.raises(sd.SymdodeError, match="does not meet the given one"):
            asked(1, x=50)


def test_a_disc_after_a_deep_decay():
    def first_mode():
        j = mp.besseljzero(0, 1)
        return 2 * mp.exp(-5 * j**2) / (j * mp.besselj(1, j))

    disc = sd.Problem(1, 0, terms=DISC, initial=[1], domain=RADIUS, T=5)
    assert_digits(sd.reference_solution(disc, dps=20)(5, r=0), first_mode, 20)
    assert "boundary  r=0: u is bounded; elsewhere u = 0" in str(disc)


SINE = "sin(pi x)"
SCHROEDINGER = sd.Problem(1, 0, terms="-sqrt(-1) diff(u,x,2)/10", initial=[SINE], domain=LINE)
EXCHANGE = sd.System(
    {"a": "diff(a,x,2)/10", "b": "diff(b,x,2)/10 + a"}, 1, initial={"a": SINE}, domain=LINE
)


def test_a_complex_solution_with_its_derivatives_and_its_start():
    truth = pickle.loads(pickle.dumps(sd.reference_solution(SCHROEDINGER, dps=5)))
    phase = np.exp(-0.1j * np.pi**2)
    assert truth(np.array([0, 1]), x=0.5) == pytest.approx([1, phase], abs=1e-5)
    assert_digits(truth.diff("x")(1, x=0), np.pi * phase, 5)
    assert_digits(truth.diff("t")(1, x=0.5), -0.1j * np.pi**2 * phase, 5)
    assert [line.get_label() for line in truth.plot("u.png", at=[1]).lines] == [
        "Re u, t = 1",
        "Im u, t = 1",
    ]


def test_the_unknowns_of_a_system_share_their_runs():
    truth = pickle.loads(pickle.dumps(sd.reference_solution(EXCHANGE, dps=5)))
    assert truth(0, x=0.5) == {"a": 1, "b": 0}
    found, decay = truth(0.5, x=0.5), np.exp(-(np.pi**2) / 20)
    assert [found["a"], found["b"]] == pytest.approx([decay, decay / 2], rel=1e-5)
    assert truth.stats["runs"] == 2


def test_check_takes_systems_and_complex_equations():
    t, x = np.linspace(0, 1, 3)[:, None], np.linspace(0, 1, 5)[None]
    a = np.exp(-(np.pi**2) * t / 10) * np.sin(np.pi * x)
    (row,) = sd.check(EXCHANGE, {"t": t, "x": x, "a": a + t / 100, "b": t * a + t / 50}).rows
    assert [float(row["Linf_a"]), float(row["Linf_b"])] == pytest.approx([0.01, 0.02], rel=1e-3)
    u = np.exp(-1j * np.pi**2 * t / 10) * np.sin(np.pi * x) + (3 + 4j) * t / 100
    assert_digits(sd.check(SCHROEDINGER, {"t": t, "x": x, "u": u})["Linf"][0], "0.05", 3)


def test_the_command_takes_several_conditions_on_a_side(run):
    sides = " ".join(f'--boundary "x={end}: {c}"' for end in (0, 1) for c in ("a = 0", "b = 0"))
    rates = '--equation "a: diff(a,x,2)/10" --equation "b: diff(b,x,2)/10 + a"'
    place = '--order 1 --initial "a=sin(pi x)" --domain x=0:1 --at 1 --subs x=0.5 --dps 4'
    status, printed, _ = run(f"solve {rates} {sides} {place} --save p.toml --plot p.png")
    assert (status, "b(1, 0.5)  0.3727" in printed) == (0, True)
    assert len(sd.load_problem("p.toml").boundary["x=1"]) == 2


@slow
def test_a_million_values_on_a_rectangle_and_its_images():
    rates = {v: f"diff({v},x,2) + diff({v},y,2)" + " + a" * (v == "b") for v in "ab"}
    system = sd.System(rates, 1, initial={"a": "sin(pi x) sin(pi y)"}, domain=SQUARE, T=0.1)
    truth, x = sd.reference_solution(system, dps=4), np.linspace(0, 1, 1000)
    tracemalloc.start()
    b = truth(0.1, x=x[:, None], y=x)["b"]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200e6
    mode = np.outer(np.sin(np.pi * x), np.sin(np.pi * x))
    assert abs(10 * b * np.exp(np.pi**2 / 5) - mode).max() < 1e-4
    assert len(truth.plot("u.png", at=[0.1]).figure.axes) == 4

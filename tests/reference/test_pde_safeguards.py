"""What two agreeing runs of a PDE could both get wrong, and what must not be refused."""

import random
import tracemalloc

import numpy as np
import pytest
import sympy as sp
from common import UNIT, assert_digits
from mpmath import mp

import symdode as sd
from symdode.reference.confirmation import pde as confirmation
from symdode.reference.equations import features
from symdode.reference.laplace.pde import contour
from symdode.reference.stepping.lines import monitor, semidiscrete

L, SINE = "-diff(u,x,2)", ["sin(pi x)"]
PLANE = L + " - diff(u,y,2)"
NO_FLUX = {"x=0": "diff(u,x) = 0", "x=1": "diff(u,x) = 0"}
slow = pytest.mark.slow


def pde(terms, order=1, forcing=0, domain=None, **more):
    return sd.Problem(order, forcing, terms=terms, domain=domain or {"x": (0, 1)}, **more)


def at_the_end(problem, dps=8, method=None, **place):
    return sd.reference_solution(problem, dps=dps, method=method)(problem.T, **place or {"x": 0.5})


def telegraph():
    w = mp.sqrt(mp.pi**2 - 0.25)
    return (mp.cos(2 * w) + mp.sin(2 * w) / (2 * w)) / mp.e


def spreading_gaussian():
    """On the whole line, the transform is a convolution with exp(−√B |x|)."""

    def transform(s):
        k = mp.sqrt((s - 1) / mp.log(s))
        return k / s * mp.sqrt(mp.pi) / 2 * mp.exp(k**2 / 4) * mp.erfc(k / 2)

    return mp.invertlaplace(transform, 1)


def case(name, problem, true, marks=(), **options):
    return pytest.param(problem, true, options, id=name, marks=marks)


NARROW_IN_U = pde(L + " + 2 exp(-(1000(u-0.6))^2)", forcing=1, boundary=NO_FLUX)
NARROW_IN_T = pde(L, forcing="1 + 10^5/(1 + x^2 + (10^5(t-0.3))^6)", boundary=NO_FLUX, T=4)
SINGULAR = "(gamma(1.5)/gamma(0.8) t^(-0.2) + pi^2 sqrt(t)) sin(pi x) + t sin(pi x)^2"
DRIFT = {"x=0": "diff(u,x) = 0", "x=1": "diff(u,x) + 10u = 0"}
BURGERS = "u diff(u,x) - 0.01/pi diff(u,x,2)"


@pytest.mark.parametrize(
    ("problem", "true", "options"),
    [
        case(
            "a growing pole",
            pde(L + "/100 + 100 D(u,-0.75)", 1.5, initial=SINE, T=3),
            "-29.512379028394237",
        ),
        case(
            "a decaying pole", pde(L + " + 1000 D(u,-0.75)", initial=SINE), "-2.0996843897166786e-4"
        ),
        case("a narrow peak in u", NARROW_IN_U, "0.5991674453888423", dps=4),
        case("a narrow peak in t and x", NARROW_IN_T, "5.7073655503236148", dps=3),
        case(
            "a wide domain",
            pde(L, UNIT, 0, {"x": (-30, 30)}, initial=["exp(-x^2)"]),
            spreading_gaussian,
            x=0,
        ),
        case("a singular forcing", pde(L + " + u^2", 0.7, SINGULAR), 1, dps=5),
        case(
            "a stationary drift",
            pde(L + " - diff(10x u,x)", 0.5, initial=["exp(-5x^2)"], boundary=DRIFT, T=10),
            "0.2865047968601901",
        ),
        case(
            "an unstable equilibrium",
            pde(L + " - 20u(1-u)(u-0.3)", initial=[0.3], boundary=NO_FLUX, T=10),
            "0.3",
        ),
        case(
            "a slow oscillation",
            pde(L + "/100 + D(u,-0.9)", initial=SINE, T=10),
            "-0.2321133145726359",
        ),
        case(
            "Kelvin-Voigt",
            pde(L + "/100 - diff(u,x,2,t)/100 + 10u", 2, initial=SINE, T=10),
            "0.5749734033985663",
        ),
        case(
            "negative damping",
            pde(L + " - 3 diff(u,t)", 1.5, initial=SINE, T=3),
            "16319.62958595331",
            x=0.25,
        ),
        case("telegraph", pde(L + " + diff(u,t)", 2, initial=SINE, T=2), telegraph),
        case(
            "a deep decay on a rectangle",
            pde(PLANE, 1, 0, {"x": (0, 1), "y": (0, 2)}, initial=["sin(2 pi x) sin(pi y)"]),
            lambda: mp.exp(-5 * mp.pi**2),
            dps=6,
            x=0.25,
            y=0.5,
        ),
        case(
            "advection on a square",
            pde(PLANE + " + 100 diff(u,x)", 1, 0, {"x": (0, 1), "y": (0, 1)}, initial=[1], T=0.005),
            "0.07735340646008927",
            x=0.37,
            y=0.5,
        ),
        case(
            "exp(u) from zero",
            pde(L + " + exp(u)", 1, "(2t + pi^2 t^2) sin(pi x) + exp(t^2 sin(pi x))"),
            1,
            slow,
        ),
        case(
            "a narrow pulse, stepped",
            pde(L, initial=["100 exp(-(100(x-0.37))^2)"], T=0.05),
            "2.089873480070774",
            slow,
            method="stepping",
            x=0.37,
        ),
        case(
            "a shock",
            pde(BURGERS, 1.5, 0, {"x": (-1, 1)}, initial=["-sin(pi x)"], T=1.2),
            "-0.11587",
            slow,
            dps=4,
            x=0.5,
        ),
    ],
)
def test_values(problem, true, options):
    assert_digits(at_the_end(problem, **options), true, options.get("dps", 8))


SQUARE = {"x": (0, 1), "y": (0, 1)}


def test_a_factor_of_a_product_may_grow_while_the_other_decays():
    problem = pde(PLANE + " - 19u", domain=SQUARE, initial=["sin(pi x) sin(pi y)"], T=50)
    assert_digits(at_the_end(problem, x=0.5, y=0.5), mp.exp(50 * (19 - 2 * mp.pi**2)), 8)


@slow
def test_products_that_cancel_have_their_digits():
    """The means of the two summands cancel, and leave cos(2 pi x) + cos(2 pi y)."""
    closed = {**NO_FLUX, "y=0": "diff(u,y) = 0", "y=1": "diff(u,y) = 0"}
    start = "sin(pi x) sin(pi y) - 4/pi^2"
    problem = pde(PLANE, domain=SQUARE, initial=[start], boundary=closed, T=2)
    true = -16 / (3 * mp.pi**2) * mp.exp(-8 * mp.pi**2)
    assert_digits(at_the_end(problem, 3, x=0, y=0), true, 3)


def test_poles_on_a_vertical_line_far_to_the_left_are_passed_over():
    """Cattaneo's equation: one mode has the rates at which s²/1000 + s + pi² vanishes."""
    phi = sd.Distribution.point_masses({2: 0.001, 1: 1})
    truth = sd.reference_solution(pde(L, phi, initial=[*SINE, 0]), dps=20)
    with mp.workdps(40):
        slow_rate, fast_rate = (500 * (k * mp.sqrt(1 - mp.pi**2 / 250) - 1) for k in (1, -1))
        true = fast_rate * mp.exp(slow_rate) / (fast_rate - slow_rate)
    assert_digits(truth(1, x=0.5), true, 20)
    assert truth.method == "laplace"


def test_a_pole_that_has_died_away_counts_beside_a_tiny_solution(monkeypatch):
    """The residues and the cut give −2.5103e-9, of which two poles make 4e-12."""
    problem = pde(L + " + 10^6 D(u,-0.99)", initial=SINE, T=2)
    monkeypatch.setattr(contour, "_MOST_NODES", 1000)  # a run with those poles takes minutes
    monkeypatch.setattr(contour, "_HORIZON", 0.8)  # so that two runs in a row pass over them
    with pytest.raises(sd.AccuracyError, match="damped"):
        at_the_end(problem, 3, "laplace")
    monkeypatch.setattr(contour, "_RESONANCE", 0)
    assert abs(at_the_end(problem, 3, "laplace") / -2.5103e-9 - 1) > 1e-3


def rayleigh_stokes(s, drift=3):
    """The transform at x = 1/2, from the initial value 1."""
    A = 1 + mp.sqrt(s)
    shift = drift / (2 * A)
    return (1 - mp.cosh(shift / 2) / mp.cosh(mp.sqrt(shift**2 + s / A) / 2)) / s


def test_a_drift_beside_a_memory_term_makes_up_no_growth():
    problem = pde(L + " - D(diff(u,x,2),0.5) + 3diff(u,x)", initial=[1], T=3000)
    with mp.workdps(30):
        true = mp.invertlaplace(rayleigh_stokes, 3000)
    assert_digits(at_the_end(problem, 12), true, 12)


def test_a_variable_diffusion_beside_a_memory_term_makes_up_no_growth():
    """With no flux, the mean stays. The rest falls like t^(−3/2)."""
    terms = "-diff((1+x) diff(u,x),x) - D(diff(u,x,2),0.5)"
    assert_digits(at_the_end(pde(terms, initial=["x"], boundary=NO_FLUX, T=1e12), 12), 0.5, 12)


def test_a_switch_that_holds_in_a_narrow_zone_is_seen():
    slopes = {"x=0": "diff(u,x) = 0.74", "x=1": "diff(u,x) = -1.26"}
    start = "1.0000001 - (x-0.37)^2"
    problem = pde(L + "/10^6 - (u > 1)", initial=[start], boundary=slopes, T=0.0005)
    with pytest.raises(sd.SymdodeError, match="a place that moves"):
        at_the_end(problem, 4, x=0.37)


def test_a_drift_that_nearly_rests_is_inverted():
    """The integral of u is kept, so it tends to the stationary solution with that integral."""
    problem = pde(L + " - diff(10x u,x)", initial=[1], boundary=DRIFT, T=10)
    integral = mp.sqrt(mp.pi / 20) * mp.erf(mp.sqrt(5))
    assert_digits(at_the_end(problem, 12, x=0), 1 / integral, 12)


@slow
def test_a_front_of_fisher_on_a_long_interval():
    """It lags behind 2 t by about 1.5 log t."""
    boundary = {"x=0": "diff(u,x) = 0", "x=200": "diff(u,x) = 0"}
    problem = pde(
        L + " - u(1-u)", 1, 0, {"x": (0, 200)}, initial=["x < 5"], boundary=boundary, T=45
    )
    x = np.linspace(0, 200, 401)
    u = sd.reference_solution(problem, dps=3)(45, x=x)
    assert (u[0], u[-1]) == pytest.approx((1, 0), abs=1e-3)
    assert (np.diff(u) < 1e-3).all()
    assert x[u > 0.5].max() == pytest.approx(5 + 90 - 1.5 * np.log(45), abs=3)


def test_a_million_values_take_a_few_times_their_own_memory():
    truth = sd.reference_solution(pde(L, initial=SINE), dps=6)
    t, x = np.linspace(0.2, 1, 1000)[:, None], np.linspace(0, 1, 1000)
    tracemalloc.start()
    u = truth(t, x=x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * u.nbytes
    assert abs(u * np.exp(np.pi**2 * t) - np.sin(np.pi * x)).max() < 1e-6


def is_right(problem, true, **options):
    """``true`` is the value, or the words of a refusal."""
    try:
        value = at_the_end(problem, 3, **options)
    except sd.SymdodeError as error:
        return isinstance(true, str) and true in str(error)
    return not isinstance(true, str) and abs(value - true) <= 1e-3 * abs(true)


SAFEGUARDS = {
    "runs that part": (
        (confirmation, "_parting", lambda *_: None),
        pde(L + " - 15(u - u^3)", initial=["cos(pi x)"], boundary=NO_FLUX, T=10),
        "runs part",
    ),
    "a peak in two variables": (
        (features, "_without", lambda g, *_: g),
        NARROW_IN_T,
        5.70737,
    ),
    "underflow": (
        (semidiscrete.Semidiscrete, "_check_range", lambda *_: None),
        pde(L + " + u^2", forcing="exp(-1000 - t)", boundary=NO_FLUX),
        "more range than doubles have",
    ),
    "a peak between nodes": (
        (monitor.Monitor, "_probed", lambda *_: 0),
        pde(
            L + " + 10^9/(1 + (10^10 (u - 0.6))^6)", initial=["x"], boundary={"x=1": "u = 1"}, T=0.1
        ),
        "too narrow",
    ),
}


@slow
@pytest.mark.parametrize("name", SAFEGUARDS)
def test_each_safeguard_is_needed(name, monkeypatch):
    switched_off, problem, true = SAFEGUARDS[name]
    assert is_right(problem, true)
    monkeypatch.setattr(*switched_off)
    assert not is_right(problem, true)


def test_boundary_data_below_the_range_of_doubles_give_no_zero():
    with pytest.raises(sd.AccuracyError, match="more range than doubles have"):
        at_the_end(pde(L + " + u^2", boundary={"x=0": "u = 1e-330 t"}))


def hard_problems(generator):
    """The stepper's hard kinds, as the arguments of a scalar problem."""
    a, b = (generator.randint(30, 70) / 100 for _ in range(2))
    k = generator.randint(3, 9)
    return {
        "Lane-Emden": (2, 0, f"2 diff(u,t)/t + {a} u", [1, 0]),
        "a memory": (1, 0, f"{k} D(u, -{a})", [1]),
        "damping": (2, 0, f"{k} Caputo(u, {1 + a}) + u", [1, 0]),
        "a deep decay": (1, 0, f"{10 * k} (1 + t) u", [1]),
        "a flat forcing": (a, "exp(-1/t)", "t u", [0]),
        "a switch": (a, f"t > {b}", "t u", [0]),
        "a singular forcing": (b + 0.3, f"t^(-{a}/2) + log(t)", "t u", [0]),
        "not integrable": (1, "1/t", "t u", [0]),
        "a singular coefficient": (1, 0, "-u/t", [0]),
        # The rest are nonlinear, so they have no modes.
        "van der Pol": (2, 0, f"{k} (u^2 - 1) diff(u,t) + u", [2, 0]),
        "an integral of a formula": (1, 1, f"D(u^2, -{a})", [0]),
        "a narrow peak": (1, 1, f"exp(-(1000 (u - {a}))^2)/2", [0]),
        "a band": (1, 1, f"({a} < u < {a} + 1/1000)/2", [0]),
        "a root": (a, "t", "sqrt(u)", [0]),
        "at rest": (a, 0, f"{100 * k} u (1 - u)", [1]),
        "several solutions": (1, 1, "-2 sign(u)", [0]),
        "leaves its rest": (1, 0, f"-abs(u)^{a}", [0]),
        "a blow-up": (1, 0, f"-{k} u^2", [1]),
    }


KINDS = [*hard_problems(random.Random(0))]
LINEAR, QUICK = (
    KINDS[:9],
    {"a memory", "not integrable", "van der Pol", "at rest", "several solutions"},
)
REFUSALS = ("not unique", "blows up", "not integrable")


def outcome(problem, **place):
    try:
        return sd.reference_solution(problem, dps=4, method="stepping")(1, **place)
    except sd.SymdodeError as error:
        return next(words for words in REFUSALS if words in str(error))


@pytest.mark.parametrize(
    ("kind", "shape"),
    [
        pytest.param(kind, shape, marks=() if kind in QUICK else slow)
        for shape, kinds in (("uniform", KINDS), ("mode", LINEAR))
        for kind in kinds
    ],
)
def test_a_hard_scalar_problem_as_a_pde(kind, shape):
    order, forcing, terms, initial = hard_problems(random.Random(f"{kind} {shape}"))[kind]
    mode, eigenvalue = ("cos(pi x)", 1) if shape == "mode" else ("1", 0)
    scalar = outcome(sd.Problem(order, forcing, terms=f"{terms} + {eigenvalue} u", initial=initial))
    initial = [f"{value} ({mode})" for value in initial]
    problem = pde(
        f"{L}/pi^2 + {terms}", order, f"({forcing}) ({mode})", initial=initial, boundary=NO_FLUX
    )
    found = outcome(problem, x=0)
    if isinstance(scalar, str):
        assert found == scalar
    else:
        assert_digits(found, scalar, 4)


def random_linear_terms(generator):
    """Of a PDE, and of its mode sin(π x)."""
    order = sp.Rational(generator.randint(6, 19), 10)
    a, b, c = (sp.Rational(generator.randint(1, 9), 10) for _ in range(3))
    diffusion, strength = (
        sp.Rational(1, generator.choice([1, 10, 100])),
        generator.choice([3, 30, 100]),
    )
    local = f"{strength} D(u, -{a}) + {generator.randint(-3, 3)} Caputo(u, {b * min(order, 1)})"
    viscous = f"Caputo({{}}, {c * min(order, 1)})/{generator.choice([2, 20])}"
    in_space = f"{local} - {diffusion} (diff(u,x,2) + {viscous.format('diff(u,x,2)')})"
    return order, in_space, f"{local} + {diffusion} pi^2 (u + {viscous.format('u')})"


@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=slow) for k in range(1, 8))])
def test_inversion_agrees_with_stepping_on_memory_and_oscillations(seed):
    generator = random.Random(seed)
    order, in_space, of_the_mode = random_linear_terms(generator)
    forcing = f"cos({generator.randint(1, 20)} t)"
    problem = pde(in_space, order, f"{forcing} sin(pi x)", initial=SINE)
    mode = sd.reference_solution(sd.Problem(order, forcing, terms=of_the_mode, initial=[1]), dps=10)
    assert_digits(at_the_end(problem, 8, "laplace"), mode(1), 8)
    assert_digits(at_the_end(problem, 4, "stepping"), mode(1), 4)

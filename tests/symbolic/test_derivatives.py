import pytest
import sympy as sp
from common import CASE_I, UNIT, VALUES, WIDE, assert_digits, distribution, masses
from mpmath import mp

import symdode as sd
from symdode import alpha, t, xi
from symdode.numeric.evaluation.verification import verify_forcing

RL = "riemann-liouville"
L = sp.log(t)


def test_the_papers_forcings():
    assert sd.manufacture(t**5, CASE_I).forcing == (t**5 - t**3) / L
    second = sd.manufacture(t**3, sd.Distribution("gamma(4 - alpha) sinh(alpha)", (0, 2))).forcing
    assert second == 6 * t * (t**2 - sp.cosh(2) - sp.sinh(2) * L) / (L**2 - 1)
    mu0 = sp.Symbol("mu0")
    third = sd.manufacture(t**mu0, sd.Distribution("gamma(1 + mu0 - alpha)/mu0!", (0, 1))).forcing
    assert third == (t**mu0 - t ** (mu0 - 1)) / L
    orders = [sp.Rational(k, 10) for k in (1, 5, 13, 19)]
    multi = sd.manufacture(t**5, masses(dict.fromkeys(orders, 1))).forcing
    assert multi == sum(120 / sp.gamma(6 - a) * t ** (5 - a) for a in orders)


@pytest.mark.parametrize("case", VALUES["forcings"], ids=lambda case: case["u"])
def test_reference_forcings(case):
    problem = sd.manufacture(case["u"], distribution(case["phi"]), derivative=case["derivative"])
    for at, value in case["values"].items():
        assert_digits(sd.evaluate(problem.forcing, at, dps=40), value, 40)


@pytest.mark.parametrize(
    ("density", "weight"),
    [
        ("alpha^2 * 2^alpha gamma(3 - alpha)", lambda a: a**2 * 2**a),
        (
            "cos(3 alpha + 1) exp(-alpha) gamma(5 - alpha)",
            lambda a: mp.cos(3 * a + 1) * mp.exp(-a) * (4 - a) * (3 - a),
        ),
        ("alpha cosh(alpha) (2 - alpha)!", lambda a: a * mp.cosh(a)),
        ("abs(alpha - 1/2) gamma(3 - alpha)", lambda a: abs(a - 0.5)),
        ("(2 - alpha) gamma(2 - alpha)", lambda a: 1),
    ],
)
def test_closed_forms_equal_their_integrals(density, weight):
    forcing = sd.manufacture(t**2, sd.Distribution(density, (0, 1))).forcing
    assert not forcing.has(sp.Integral, sp.Piecewise)
    for at in (1, 2):
        assert_digits(
            sd.evaluate(forcing, at),
            lambda at=at: mp.quad(lambda a: 2 * weight(a) * at ** (2 - a), [0, 0.5, 1]),
            30,
        )


def caputo_by_definition(function, order, at, kinks=()):
    """By mpmath's quadrature, after s = at − w^(1/β) has removed the kernel's singularity."""
    n = int(mp.ceil(order))
    slope, beta = sp.lambdify(t, function.diff(t, n), "mpmath"), n - order
    half = at / 2
    start = mp.quad(
        lambda v: 20 * v**19 * slope(v**20) * (at - v**20) ** (beta - 1), [0, mp.root(half, 20)]
    )
    ends = sorted([0, half**beta, *((at - kink) ** beta for kink in kinks)])
    return (start + mp.quad(lambda w: slope(at - w ** (1 / beta)), ends) / beta) / mp.gamma(beta)


R = sp.Rational
SMOOTH_AT_ZERO = [
    3 + t + t ** R(5, 2),
    t**2 * L**2,
    t ** R(3, 2) * sp.exp(-2 * t),
    sp.cos(3 * t + 1),
    t * sp.sinh(t) + sp.cosh(2 * t) ** 2,
    sp.exp(-t) * sp.sin(3 * t),
    t ** R(5, 4) * sp.sin(t) * sp.cos(2 * t) * sp.exp(t),
    sp.besselj(0, 2 * t),
    sp.besseli(R(3, 2), t),
    sp.erf(t) + sp.exp(-(t**2)),
    t**2 / (1 + t),
    t ** R(3, 2) / (1 + t),
    t**2 * L * sp.exp(t),
    t ** R(5, 3) * L**2 * sp.cos(t),
    t**2 / (1 + sp.sqrt(t)),
    sp.exp(-1 / t),
    sp.sqrt(t) * (sp.exp(t) - 1 / (1 + t)),
]


@pytest.mark.parametrize("order", ["0.99", "1.25"])
@pytest.mark.parametrize("function", SMOOTH_AT_ZERO, ids=str)
@pytest.mark.slow
def test_every_rule_against_the_defining_integral(function, order):
    def riemann_liouville():
        a, data = mp.mpf(order), sd.manufacture(function, masses({order: 1})).initial
        known = sum(sp.N(c, 60) * 3 ** (k - a) * mp.rgamma(k + 1 - a) for k, c in enumerate(data))
        return caputo + mp.mpf(known)

    with mp.workdps(32):
        caputo = caputo_by_definition(function, mp.mpf(order), mp.mpf(3))
    assert_digits(sd.evaluate(sd.fractional_derivative(function, order), 3, dps=20), caputo, 20)
    other = sd.fractional_derivative(function, order, derivative=RL)
    assert_digits(sd.evaluate(other, 3, dps=20), riemann_liouville, 20)


@pytest.mark.slow
def test_a_narrow_pulse_in_the_solution_is_not_missed():
    value = sd.evaluate(
        sd.fractional_derivative("1/(1 + t) + 1/cosh(1e6 (t - 0.3))", 0.5), 1, dps=10
    )
    smooth = sd.evaluate(sd.fractional_derivative("1/(1 + t)", 0.5), 1)
    assert_digits(
        value, lambda: smooth + mp.pi / 10**6 * mp.mpf("0.7") ** -1.5 / mp.gamma(-0.5), 10
    )


def test_piecewise_functions():
    function = sp.Piecewise((t**2, t < 2), (4 * t - 4 + (t - 2) ** 2 * sp.exp(t), True))
    value = sd.evaluate(sd.fractional_derivative(function, 1.25), 3)
    assert_digits(value, lambda: caputo_by_definition(function, mp.mpf(1.25), mp.mpf(3), [2]), 30)
    late = sd.fractional_derivative("Piecewise(((t - c)^2, t > c), (0, True))", 0.5)
    assert_digits(sd.evaluate(late, 3, subs={"c": 2}), lambda: 2 / mp.gamma(2.5), 30)
    assert sd.evaluate(late, 1, subs={"c": 2}) == 0


def test_mittag_leffler_is_the_caputo_eigenfunction():
    function = "mittag_leffler(a, -3 t^a)"
    derivative = sd.fractional_derivative(function, 0.6)
    assert_digits(
        sd.evaluate(derivative, 2, subs={"a": 0.6}),
        sd.evaluate(f"-3 {function}", 2, subs={"a": 0.6}),
        30,
    )


@pytest.mark.parametrize("derivative", ["caputo", RL])
@pytest.mark.parametrize(
    "function", ["1 + t + t^3.5", "exp(-t)", "sin(2t)", "1/(1 + t)", "t^3 log(t)"]
)
def test_a_symbolic_order_gives_what_a_number_gives(function, derivative):
    general = sd.fractional_derivative(function, alpha, derivative=derivative)
    for order in (0.5, 1, 2.5):
        special = sd.fractional_derivative(function, order, derivative=derivative)
        assert_digits(
            sd.evaluate(general, 0.7, subs={alpha: order}, dps=15),
            sd.evaluate(special, 0.7, dps=15),
            15,
        )


def test_the_right_derivative_and_other_terminals():
    right = sd.fractional_derivative("exp(t)", 0.5, terminal=3, side="right")
    assert_digits(sd.evaluate(right, 1), lambda: -mp.e * mp.erfi(mp.sqrt(2)), 30)
    left = sd.fractional_derivative(t * (1 + xi) ** 2, 1.5, xi, terminal=-1)
    assert left == 4 * t * sp.sqrt(1 + xi) / sp.sqrt(sp.pi)


def test_a_symbolic_power_never_gives_the_formula_of_another():
    forcing = sd.manufacture("t^p", WIDE).forcing
    assert_digits(
        sd.evaluate(forcing, 2, subs={"p": 1}), sd.evaluate(sd.manufacture(t, WIDE).forcing, 2), 30
    )
    assert sd.evaluate(forcing, 2, subs={"p": 0}) == 0
    with pytest.raises(sd.SymdodeError, match="Caputo"):
        sd.evaluate(forcing, 2, subs={"p": 0.5})
    bessel = sd.manufacture("besselj(nu, t)", UNIT)
    with pytest.raises(sd.SymdodeError, match="derives it again"):
        sd.evaluate(2 * bessel.forcing, 2, subs={"nu": 0})
    assert sd.evaluate(bessel.forcing, 2, subs={"nu": 0}, dps=5) == sd.evaluate(
        bessel.subs({"nu": 0}).forcing, 2, dps=5
    )
    assert bessel.subs({"nu": 0}) == sd.manufacture("besselj(0, t)", UNIT)


@pytest.mark.parametrize("x", [sp.Symbol("x"), sp.Symbol("x", real=True)])
def test_diffusion_with_a_nonlinear_term(x):
    phi = sd.Distribution("gamma(3 - alpha)", (0, 1))
    forcing = sd.manufacture(t**2 * sp.sin(sp.pi * x), phi, terms="u^3 - diff(u, x, 2)").forcing
    assert_digits(
        sd.evaluate(forcing, 2, subs={"x": "1/6"}), lambda: 2 / mp.log(2) + 8 + 2 * mp.pi**2, 30
    )


@pytest.mark.parametrize(
    ("exact", "at", "derivative"),
    [
        (
            "sin(40 t)",
            2,
            lambda a, x: sum(
                (-1) ** k * 40 ** (2 * k + 1) * x ** (2 * k + 1 - a) * mp.rgamma(2 * k + 2 - a)
                for k in range(170)
            ),
        ),
        ("sqrt(t)", "1e-20", lambda a, x: mp.gamma(1.5) * x ** (0.5 - a) * mp.rgamma(1.5 - a)),
    ],
)
def test_forcings_under_cancellation_and_at_tiny_times(exact, at, derivative):
    def term(a):
        with mp.extradps(40):
            return derivative(a, mp.mpf(at))

    value = sd.evaluate(sd.manufacture(exact, UNIT).forcing, at, dps=20)
    assert_digits(value, lambda: mp.quad(term, [0, 1], method="gauss-legendre"), 20)


def test_a_narrow_density_under_a_series():
    phi = sd.Distribution.normal(0.5, "1e-14", support=(0, 1))
    value = sd.evaluate(sd.manufacture("sin(t)", phi).forcing, 2)
    assert_digits(value, sd.evaluate(sd.fractional_derivative("sin(t)", 0.5), 2), 26)


@pytest.mark.parametrize(
    ("exact", "initial"),
    [
        ("exp(-2t)", (1, -2, 4)),
        ("sin(t)/t", (1, 0, R(-1, 3))),
        ("1/(1 + t)", (1, -1, 2)),
        ("atan(1/t)", (sp.pi / 2, -1, 0)),
        ("x + t^2.5 log(t)", (sp.Symbol("x"), 0, 0)),
    ],
)
def test_initial_data_are_derived(exact, initial):
    assert sd.manufacture(exact, masses({2.5: 1})).initial == initial


@pytest.mark.parametrize(
    ("exact", "phi", "cause"),
    [
        ("sqrt(t)", WIDE, "Caputo derivative of sqrt.t. does not exist"),
        ("sin(sqrt(t))", WIDE, "does not exist"),
        ("t log(t)", WIDE, "does not exist"),
        ("log(t)", UNIT, "does not exist"),
        ("abs(t - 1/2)", WIDE, "not smooth enough at t = 0.5"),
        ("1/t", UNIT, "not integrable"),
        ("1/(t - 1/2)", UNIT, "pole"),
        ("sqrt(1/2 - t)", UNIT, "not real"),
        ("abs(sin(9t) - t/2)", UNIT, "Piecewise"),
        ("t^1000000", UNIT, "limit"),
    ],
)
def test_derivatives_that_do_not_exist(exact, phi, cause):
    with pytest.raises(sd.SymdodeError, match=cause):
        sd.manufacture(exact, phi)


@pytest.mark.parametrize(
    ("exact", "derivative"), [("exp(-2t)", RL), ("1 + Heaviside(t - 1/2) (t - 1/2)^2", "caputo")]
)
def test_verification_passes_a_right_forcing_and_fails_a_wrong_one(exact, derivative):
    right = sd.manufacture(
        exact, masses({0.4: 1, 1: 1, 1.5: 2}), terms="u^2", derivative=derivative
    )
    assert [row.digits for row in verify_forcing(right, {}, 20)] == [20] * 3
    settings = {"terms": "u^2", "initial": right.initial, "exact": exact, "derivative": derivative}
    wrong = sd.Problem(right.phi, right.forcing * (1 + R(1, 10**8)), **settings)
    assert all(7 <= row.digits <= 10 for row in verify_forcing(wrong, {}, 20))

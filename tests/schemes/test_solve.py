import math

import numpy as np
import pytest
from common import CASE_I, UNIT, WIDE, assert_digits, masses
from mpmath import mp

import symdode as sd

LOGARITHMIC = sd.Problem(UNIT, 1, exact="EulerGamma + log(t) + exp(t) E1(t)")
METHODS = ["pg", "collocation"]


@pytest.mark.parametrize("mu0", ["0.1", "0.9"])
def test_case_iii_with_one_mode_and_a_typed_singular_forcing(mu0):
    phi = sd.Distribution(f"gamma(1 + {mu0} - alpha)/{mu0}!", (0, 1))
    problem = sd.Problem(phi, f"(t^{mu0} - t^({mu0} - 1))/log(t)", T=2)
    assert_digits(
        sd.solve(problem, N=1, mu=mu0, dps=50)(1.5), lambda: mp.mpf(1.5) ** mp.mpf(mu0), 50
    )


@pytest.mark.parametrize("N", [5, 9])
def test_collocation_with_a_node_on_the_removable_singularity(N):
    solution = sd.solve(sd.manufacture("t^5", CASE_I, T=2), "collocation", N=N, mu=1, dps=50)
    assert solution.nodes[N // 2] == 1
    assert_digits(solution(0.7), "0.16807", 50)
    assert_digits(solution("1e-30"), "1e-150", 50)
    assert [solution.error(norm) for norm in ("L2", "Linf", "Hmu", "Hphi", "nodal")] == [0] * 5


@pytest.mark.parametrize("method", METHODS)
def test_variable_coefficients_and_initial_data(method):
    problem = sd.manufacture(
        "2 - t + t^2.5 (1 + t)", WIDE, T=3, terms="(cos(t) + abs(t - 1)) u + t"
    )
    assert_digits(sd.solve(problem, method, N=3)(2), lambda: 3 * mp.mpf(2) ** 2.5, 30)


@pytest.mark.parametrize("forcing", ["t^-0.5 cos(3t)", "exp(-9t)", "besselj(1, t)", "t^-0.99"])
def test_loads_in_closed_form_equal_those_by_quadrature(forcing):
    disguised = f"({forcing}) (1 + t)/sqrt(1 + 2t + t^2)"
    first, second = (
        sd.solve(sd.Problem(masses({0.5: 1}), f, T=2), N=6, mu=0.3) for f in (forcing, disguised)
    )
    assert_digits(first.coefficients, second.coefficients, 30)


def test_error_norms_by_independent_quadrature():
    solution = sd.solve(sd.manufacture("sin(3t)", masses({1: 1, 0: 1})), N=3, mu=1, dps=25)
    with mp.workdps(45):
        xs = [mp.mpf(k) / 4 for k in range(4)]
        cubic = list(
            mp.lu_solve([[x**k for k in (3, 2, 1, 0)] for x in xs], [solution(x) for x in xs])
        )

        def e(x):
            return mp.sin(3 * x) - mp.polyval(cubic, x)

        def slope(x):
            return 3 * mp.cos(3 * x) - mp.polyval(cubic, x, derivative=True)[1]

        def half(x):
            return mp.quad(
                lambda w: 2 * slope(x - w * w), [0, mp.sqrt(x)], method="gauss-legendre"
            ) / mp.sqrt(mp.pi)

        square, slopes, halves = (
            mp.quad(lambda x, f=f: f(x) ** 2, [0, 1], method="gauss-legendre")
            for f in (e, slope, half)
        )
        turns = [mp.findroot(slope, x) for x in (0.1, 0.5, 0.9)]
        assert_digits(solution.error("L2"), mp.sqrt(square), 25)
        assert_digits(solution.error("Hmu"), mp.sqrt(square + slopes), 25)
        assert_digits(solution.error("Hphi"), mp.sqrt(2 * square + halves), 25)
        assert_digits(solution.error("Linf"), max(abs(e(x)) for x in [*turns, 1] if 0 < x <= 1), 25)


def test_the_maximum_is_found_however_near_to_zero():
    solution = sd.solve(sd.manufacture("t^0.01", masses({0.005: 1})), N=1, mu=0.1)
    with mp.workdps(50):
        c = solution(1)
        x = (10 * c) ** (-100 / mp.mpf(9))
        assert_digits(solution.error("Linf"), x ** mp.mpf("0.01") - c * x ** mp.mpf("0.1"), 30)


def test_a_tiny_fault_in_the_forcing_is_not_rounded_to_zero():
    problem = sd.Problem(masses({1: 1}), "1 + exp(-200)", exact="t")
    assert_digits(sd.solve(problem, N=1, mu=1).error("Linf"), lambda: mp.exp(-200), 30)


def test_a_tiny_error_has_digits_of_its_own():
    problem = sd.manufacture("exp(t)", masses({0.5: 1}))
    low, high = (sd.solve(problem, "collocation", N=40, dps=dps).error("L2") for dps in (10, 90))
    assert 0 < high < 1e-65
    assert_digits(low, high, 10)


@pytest.mark.parametrize("method", METHODS)
def test_scaling_changes_no_digit(method):
    plain, tiny = (
        sd.solve(sd.Problem(UNIT, f"{c}/(1 + t)"), method, N=6, mu=0.5)(0.3) for c in (1, 1e-40)
    )
    assert_digits(tiny, lambda: plain / 10**40, 30)


@pytest.mark.parametrize(
    ("exact", "phi", "terms"),
    [
        ("exp(t)", UNIT, "u^2"),
        ("cos(2t) + t", sd.Distribution("alpha", (0.5, 1.5)), "sin(u)"),
        ("1 + exp(-t)", masses({2.5: 1, 1: 1, 0.7: 2}), "u^3 + t u"),
    ],
)
@pytest.mark.slow
def test_nonlinear_problems_reach_30_digits(exact, phi, terms):
    solution = sd.solve(sd.manufacture(exact, phi, terms=terms), "collocation", N=32)
    assert "leading power" in solution.mu_reason
    for at in (0.1, 1):
        assert_digits(solution(at), sd.evaluate(exact, at), 30)


@pytest.mark.parametrize(
    ("exact", "terms", "value"), [("50 t^2", "u^5", 200), ("t^2 - 3t", "u^2", -2)]
)
def test_newton_finds_the_right_root_of_stiff_and_unstable_problems(exact, terms, value):
    problem = sd.manufacture(exact, masses({0.8: 1}), terms=terms, T=2)
    assert_digits(sd.solve(problem, "collocation", N=12)(2), value, 30)


@pytest.mark.slow
@pytest.mark.parametrize("N", [8, 16, 32])
@pytest.mark.parametrize(
    ("method", "mu"), [("pg", None), ("pg", 0.1), ("pg", 2), ("collocation", 0.5)]
)
def test_the_error_estimate_is_honest_where_convergence_is_slow(method, mu, N):
    solution = sd.solve(sd.Problem(UNIT, 1), method, N=N, mu=mu, dps=8)
    true = sd.solve(LOGARITHMIC, method, N=N, mu=solution.mu, dps=8).error("Linf", dps=3)
    assert 1 <= solution.error_estimate / true <= 10


def test_mu_is_chosen_from_the_forcing_or_by_search():
    assert_digits(sd.solve(sd.Problem(masses({0.6: 1}), "t^0.1"), N=2).mu, "0.7", 30)
    hidden = sd.Problem(UNIT, sd.manufacture("t^1.25", UNIT).forcing)
    solution = sd.solve(hidden, N=4, dps=15)
    assert solution.mu % 1 == 0.25
    assert "search" in solution.mu_reason


@pytest.mark.parametrize("method", METHODS)
def test_a_python_function_as_forcing(method):
    problem = sd.Problem(CASE_I, lambda t: (t**5 - t**3) / mp.log(t), T=2)
    assert_digits(sd.solve(problem, method, N=7, mu=1)(1.5), "7.59375", 30)


def test_arrays_of_times():
    times = np.linspace(0, math.pi, 7)
    values = sd.solve(sd.manufacture("1 + t^2", UNIT, T="pi"), N=2)(times)
    assert values.dtype == np.float64
    np.testing.assert_allclose(values, 1 + times**2, rtol=1e-15)


@pytest.mark.parametrize(
    ("problem", "settings", "cause"),
    [
        (sd.Problem(UNIT, 1, terms="u^2"), {}, "collocation"),
        (sd.Problem(UNIT, 1, terms="Piecewise((u + 1, u > 1), (u, True))"), {}, "nonlinear"),
        (sd.Problem(UNIT, 1, terms="diff(u, x)"), {}, "derivative"),
        (sd.Problem(UNIT, "k t"), {}, "'k'"),
        (sd.Problem(UNIT, 1, initial=[1], derivative="riemann-liouville"), {}, "Caputo"),
        (sd.Problem(UNIT, "1/t"), {}, "not integrable"),
        (sd.manufacture("t^0.3", WIDE, derivative="riemann-liouville"), {}, "not integrable"),
        (sd.Problem(masses({0: 1}), 0, terms="-u"), {}, "singular"),
        (sd.Problem(masses({2: 1}), 1), {"method": "collocation", "mu": 0}, "singular"),
        (sd.Problem(WIDE, 1), {"method": "collocation", "mu": -0.5}, "Choose mu > 0"),
        (sd.Problem(UNIT, 1), {"method": "colocation"}, "'collocation'"),
        (sd.Problem(UNIT, lambda t: t * math.sin(t)), {}, "double precision"),
        (sd.Problem(UNIT, lambda t: "t"), {}, "not a real number"),
        (
            sd.Problem(masses({1: 1}), 0, terms="-u^2", initial=[1], T=2),
            {"method": "collocation", "N": 16, "mu": 0},
            "shorter T",
        ),
    ],
)
def test_what_cannot_be_solved_says_why(problem, settings, cause):
    with pytest.raises(sd.SymdodeError, match=cause):
        sd.solve(problem, **{"N": 4, "mu": 1} | settings)


def test_what_cannot_be_measured_says_why():
    solution = sd.solve(sd.manufacture("sqrt(t)", UNIT), N=3, mu=1.25)
    for call, cause in [
        (lambda: solution.error("nodal"), "collocation"),
        (lambda: solution.error("Hmu"), "infinite"),
        (lambda: solution(1.5), "outside"),
    ]:
        with pytest.raises(sd.SymdodeError, match=cause):
            call()

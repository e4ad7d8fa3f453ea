"""Initial values that depend on a parameter or on the place."""

import mpmath
import pytest

import symdode as sd


def without_general_formula(*arguments, **more):
    with pytest.warns(sd.SymdodeWarning, match="no general formula"):
        return sd.manufacture(*arguments, **more)


def assert_no_value(problem, **values):
    """Neither when it is derived again, nor from the formula alone."""
    formula = problem.rates["x"] if isinstance(problem, sd.System) else problem.forcing
    with pytest.raises(sd.SymdodeError, match=r"does not exist|not integrable"):
        problem.subs(values)
    with pytest.raises(sd.SymdodeError, match="No branch"):
        sd.evaluate(formula + 1, 0.5, subs=values)


def test_a_front_that_has_passed_by_the_start():
    """|0 − x|³ is x³ only for x ≥ 0."""
    (start,) = sd.manufacture("abs(t - x)^3", 0.5, domain={"x": (-1, 1)}).initial
    assert sd.evaluate(start, 1, subs={"x": 0.5}) == 0.125
    with pytest.raises(sd.SymdodeError):
        sd.evaluate(start, 1, subs={"x": -0.5})


def test_a_power_that_is_singular_for_every_order_has_no_initial_value():
    problem = sd.manufacture("t^(a - 1) + t^2", "a", derivative="riemann-liouville")
    assert problem.initial == ()
    assert problem.subs({"a": 1}).initial == (1,)


def test_caputos_derivative_does_not_take_what_riemann_liouvilles_annihilates():
    """The power rule gives 0 for t^(a−1), but Caputo's integral of t^(a−2) diverges."""
    with pytest.raises(sd.SymdodeError, match="does not exist for 1 < a < 2"):
        sd.manufacture("t^(a - 1)", "a", assuming="1 < a < 2")
    problem = sd.manufacture("t^(a - 1) + t", "a")
    assert sd.evaluate(problem.forcing, 2, subs={"a": 1}) == 1
    with pytest.raises(sd.SymdodeError):
        sd.evaluate(problem.forcing + 1, 2, subs={"a": 0.5})


def test_an_initial_value_that_only_the_higher_orders_take():
    problem = sd.manufacture("mittag_leffler(a, -t^a)", "a", assuming="0 < a < 2")
    assert problem.initial == (1, 0)


@pytest.mark.parametrize(
    ("exact", "phi"),
    [
        ("t^(a - 1) + t^2", "a"),
        ("t^(a - 1) exp(t)", "a"),
        ("t^(a - 1) mittag_leffler(a, a, -t^a)", "a"),
        ("t^(a - 1)", sd.Distribution("gamma(a - alpha)", (0, 0.2))),
        ({"x": "t^(a - 1) sin(1 + t)"}, "a"),
    ],
)
def test_a_solution_that_is_infinite_at_the_start_has_no_caputo_derivative(exact, phi):
    with pytest.raises(sd.SymdodeError, match="too rough at 0"):
        sd.manufacture(exact, phi, assuming="0.5 < a < 1")


@pytest.mark.parametrize(
    ("exact", "phi"),
    [
        ("c t^(a - 1) + t^2", "a"),
        ("c t^(a - 1)", sd.Distribution("gamma(a - alpha)", (0, 0.2))),
        ({"x": "t^(a - 1) (exp(t) - c)"}, "a"),
    ],
)
def test_a_rough_term_that_a_parameter_may_cancel(exact, phi):
    assert_no_value(without_general_formula(exact, phi, assuming="0.5 < a < 1"), a=0.75, c=2)


@pytest.mark.parametrize("exact", ["t^(a - 2)", "t^(a - 2) + t^2", "t^(a - 2) exp(t)"])
def test_riemann_liouvilles_derivative_needs_an_integrable_solution(exact):
    assert_no_value(without_general_formula(exact, "a", derivative="riemann-liouville"), a=0.5)


def test_a_power_that_is_integrable_for_some_orders():
    """t^(a−1) is annihilated, but for a = 0, where D^a is the identity."""
    problem = sd.manufacture("t^(a - 1)", "a", derivative="riemann-liouville", assuming="0<=a<=1")
    assert sd.evaluate(problem.forcing, 0.5, subs={"a": 0.5}) == 0
    assert sd.evaluate(problem.forcing, 0.5, subs={"a": 0}) == 2


@pytest.mark.parametrize(
    ("exact", "assuming", "a", "truth"),
    [
        ("t^(a - 1) exp(t)", None, 1, lambda: mpmath.exp(2)),
        ("t^(a - 1) cos(t)", "1 < a <= 2", 2, lambda: -2 * mpmath.sin(2) - 2 * mpmath.cos(2)),
        ("t^(a - 1) (1 - cos(t))", None, 0.5, lambda: half_derivative_of_the_versine(2)),
    ],
)
def test_a_derivative_that_exists_where_the_general_formula_does_not(exact, assuming, a, truth):
    problem = without_general_formula(exact, "a", T=2, assuming=assuming)
    assert sd.evaluate(problem.forcing, 2, subs={"a": a}) == pytest.approx(truth(), rel=1e-12)
    system = without_general_formula({"x": exact}, "a", T=2, assuming=assuming).subs({"a": a})
    assert sd.evaluate(system.rates["x"], 2) == pytest.approx(truth(), rel=1e-12)
    with pytest.raises(sd.SymdodeError):
        sd.evaluate(problem.forcing + 1, 2, subs={"a": a - 0.25})
    with pytest.raises(sd.SymdodeError, match="Give values to a first"):
        sd.export(problem, "python")


@pytest.mark.parametrize(
    ("exact", "values"),
    [
        ("t^(a - 1) (1 - cos(t)) + t^b - t^0.25", {"b": 0.25}),
        ("t^(a - 1) (c - cos(t))", {"b": 0.25, "c": 1}),
        ("t^(a - 1) (2a - cos(t))", {"b": 0.25}),
        ("t^(a - 1) (1 - cos(t)) / (2 - 4b)", {"b": 0.25}),
    ],
)
def test_a_derivative_that_exists_only_for_particular_values(exact, values):
    assuming = ["0 < a < 1", "0 < b < 1", "b < a"]
    problem = without_general_formula(exact, "a", T=2, terms="b u - u/4", assuming=assuming)
    value = sd.evaluate(problem.subs({"a": 0.5, **values}).forcing, 2)
    assert value == pytest.approx(half_derivative_of_the_versine(2), rel=1e-12)


@pytest.mark.parametrize(
    ("exact", "function"),
    [
        ("t^(a - 1) sinh(t)", mpmath.sinh),
        ("t^(a - 1) (exp(2t) - exp(t))", lambda s: mpmath.exp(s) * mpmath.expm1(s)),
        ("t^(a - 1) (cosh(t) - cos(t))", lambda s: mpmath.cosh(s) - mpmath.cos(s)),
    ],
)
def test_two_series_at_a_pole_do_not_cancel_to_zero(exact, function):
    """With u(0) = 0, D^(1/2) u is the slope of I^(1/2) u, and s = t sin²θ makes that smooth."""

    def half_integral(t):
        area = mpmath.quad(lambda angle: function(t * mpmath.sin(angle) ** 2), [0, mpmath.pi / 2])
        return 2 * area / mpmath.gamma(0.5)

    problem = without_general_formula(exact, "a")
    value = sd.evaluate(problem.forcing, 0.75, subs={"a": 0.5})
    assert value == pytest.approx(mpmath.diff(half_integral, 0.75), rel=1e-12)
    with pytest.raises(sd.SymdodeError):
        sd.evaluate(problem.forcing + 1, 0.75, subs={"a": 0.5})


def half_derivative_of_the_versine(t):
    """Of (1 − cos t)/√t, by Caputo's integral with s = t − r²."""

    def slope(s):
        return mpmath.sin(s) / mpmath.sqrt(s) - mpmath.sin(s / 2) ** 2 / s**1.5

    return 2 * mpmath.quad(lambda r: slope(t - r * r), [0, mpmath.sqrt(t)]) / mpmath.gamma(0.5)


@pytest.mark.parametrize(
    ("exact", "phi", "more", "line"),
    [
        ("t^(a - 1)", "a", {}, "none"),
        ("t^(a - 1) + t^2", "a", {"assuming": "1 < a <= 2"}, "u(0) = 0"),
        ("1 + t^a", 2, {"assuming": "0 < a < 1"}, "u(0) = 1"),
        ("max(t - x, 0)^2", 0.5, {"domain": {"x": (-2, -1)}}, "none"),
        ({"x": "t^(a - 1)", "y": "1 + t"}, "a", {}, "y(0) = 1"),
        ({"x": "t^2"}, 1.5, {}, "x(0) = 0, x'(0) = 0"),
    ],
)
def test_a_value_that_was_not_derived_is_not_shown_as_zero(exact, phi, more, line):
    problem = sd.manufacture(exact, phi, **more)
    assert f"initial   {line}" in str(problem).splitlines()
    assert problem._repr_latex_().count("(0) =") == line.count("(0) =")


@pytest.mark.filterwarnings("ignore:The derivative of")
@pytest.mark.parametrize(
    ("exact", "assuming", "initial"),
    [
        ("1 + t^(a - 1) (exp(t) - 1)", None, (1,)),
        ("t^(a - 1) log(1 + t)", None, (0,)),
        ("t^(a - 1) (1 - cos(t))", "1 < a <= 2", (0, 0)),
        ("t^(a - 2) (exp(t) - 1)", "1 < a < 2", (0,)),
        ("t^a / sin(t)", "0 < a < 1", ()),
    ],
)
def test_the_first_power_of_a_product_decides_the_start(exact, assuming, initial):
    problem = sd.manufacture(exact, "a", derivative="riemann-liouville", assuming=assuming)
    assert problem.initial == initial

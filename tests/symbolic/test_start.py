"""Initial values that depend on a parameter or on the place."""

import mpmath
import pytest

import symdode as sd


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
    with pytest.raises(sd.SymdodeError, match="exists for none"):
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
    with pytest.raises(sd.SymdodeError, match="exists for none"):
        sd.manufacture(exact, phi, assuming="0.5 < a < 1")


@pytest.mark.parametrize(
    ("exact", "assuming", "a", "truth"),
    [
        ("t^(a - 1) exp(t)", None, 1, lambda: mpmath.exp(2)),
        ("t^(a - 1) cos(t)", "1 < a <= 2", 2, lambda: -2 * mpmath.sin(2) - 2 * mpmath.cos(2)),
        ("t^(a - 1) (1 - cos(t))", None, 0.5, lambda: half_derivative_of_the_versine(2)),
    ],
)
def test_a_derivative_that_exists_where_the_general_formula_does_not(exact, assuming, a, truth):
    problem = sd.manufacture(exact, "a", T=2, assuming=assuming)
    assert sd.evaluate(problem.forcing, 2, subs={"a": a}) == pytest.approx(truth(), rel=1e-12)
    system = sd.manufacture({"x": exact}, "a", T=2, assuming=assuming).subs({"a": a})
    assert sd.evaluate(system.rates["x"], 2) == pytest.approx(truth(), rel=1e-12)
    with pytest.raises(sd.SymdodeError):
        sd.evaluate(problem.forcing + 1, 2, subs={"a": a - 0.25})
    with pytest.raises(sd.SymdodeError, match="Give values to a first"):
        sd.export(problem, "python")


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

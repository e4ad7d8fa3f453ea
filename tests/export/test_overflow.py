"""A part that is NaN, overflows or underflows gives NaN, but only if the value depends on it."""

import numpy as np
import pytest
from common import masses
from compiled import TOOLS, run_exported
from mpmath import mp

import symdode as sd

HALF = masses({0.5: 1})


def assert_right_or_nan(values, true):
    known = ~np.isnan(values)
    np.testing.assert_allclose(values[known], np.array(true, float)[known], rtol=1e-12, atol=1e-12)


# The last point of each must have its value, though most have a part out of range too.
@pytest.mark.parametrize(
    ("forcing", "true", "points"),
    [
        ("max(besselj(0, a), -x)", lambda a, x: max(mp.j0(a), -x), [(10, 1), (3, 1)]),
        (
            "sinh(a x)/(5 sinh(a))",
            lambda a, x: mp.sinh(a * x) / mp.sinh(a) / 5,
            [(709, 1), (712, 0.99), (712, 1), (1e4, 0.01)],
        ),
        (
            "log(exp(-a) + exp(-x))",
            lambda a, x: mp.log(mp.exp(-a) + mp.exp(-x)),
            [(740, 741), (800, 900), (800, 3)],
        ),
        ("a x/sqrt(1 + x^2)", lambda a, x: a * x / mp.hypot(1, x), [(1, 1e200), (1, 1e150)]),
        ("gamma(a)/gamma(x)", lambda a, x: mp.gamma(a) / mp.gamma(x), [(172, 171), (170, 173)]),
        (
            "Piecewise((1, exp(-a) > exp(-x)), (2, True))",
            lambda a, x: 1 if a < x else 2,
            [(800, 900), (-900, -800), (900, 1)],
        ),
        (
            "Piecewise((cosh(a x)/cosh(a), x < 1), (2, True))",
            lambda a, x: mp.cosh(a * x) / mp.cosh(a) if x < 1 else 2,
            [(711, 0.998), (711, 0.5)],
        ),
    ],
)
def test_in_every_language(forcing, true, points, tmp_path):
    problem = sd.Problem(HALF, forcing, exact=0)
    expected = [true(*map(mp.mpf, point)) for point in points]
    for language in TOOLS:
        rows = [[1, *point] for point in points]
        values = run_exported(sd.export(problem, language), language, rows, tmp_path)[:, 0]
        assert_right_or_nan(values, expected)
        assert np.isfinite(values[-1]), language


@pytest.mark.parametrize(
    ("u", "T", "row", "true"),
    [
        ("t^2 sinh(k x)/sinh(k)", 1, (0.5, 709, 1), (0.5319230405352436, 0.25)),
        ("t^p/gamma(p+1)", 100, (60, 171), (1.576977898388308e-05, 9.33438501794736e-6)),
        ("t^p/gamma(p+1)", 100, (100, 165), (2.3700551647796023e34, 1.8436881828535248e34)),
        ("t^2 log(1+exp(k x))/k", 1, (1, 1000, 1), (1.5045055561273501, 1)),
    ],
)
def test_manufactured_problems(u, T, row, true, tmp_path):
    code = sd.export(sd.manufacture(u, HALF, T=T), "c")
    assert_right_or_nan(run_exported(code, "c", [row], tmp_path)[0], true)


def test_beside_a_series_with_a_parameter_of_its_own(tmp_path):
    problem = sd.Problem(HALF, "besselj(0, b t) cosh(a x)/cosh(a)", exact=0)
    rows = [[1, 711, 2, 0.998], [1, 700, 2, 0.998]]
    values = run_exported(sd.export(problem, "c"), "c", rows, tmp_path)[:, 0]
    assert_right_or_nan(values, [mp.j0(2) * mp.exp(-a * 0.002) for _, a, *_ in rows])
    assert np.isfinite(values[-1])


def test_a_harmless_overflow_needs_no_test(tmp_path):
    code = sd.export(sd.Problem(HALF, "t/(1 + exp(a x)) + exp(-x^2)", exact=0), "c")
    assert "NAN" not in code
    values = run_exported(code, "c", [[1, 900, 900], [1, -900, 900]], tmp_path)
    assert values[:, 0].tolist() == [0, 1]


def test_an_exact_zero_is_no_underflow(tmp_path):
    code = sd.export(sd.Problem(HALF, "(x^2 exp(-a))^(1/100)", exact=0), "c")
    values = run_exported(code, "c", [[1, 1, 0], [1, 800, 1]], tmp_path)[:, 0]
    assert values[0] == 0
    assert_right_or_nan(values, [0, np.exp(-8)])


def test_a_condition_that_is_decided_without_its_nan(tmp_path):
    problem = sd.Problem(HALF, "Piecewise((1, And(x > 0, sqrt(x) < 2)), (t, True))", exact=0)
    values = run_exported(sd.export(problem, "c"), "c", [[0.5, -1], [0.5, np.nan]], tmp_path)
    np.testing.assert_equal(values[:, 0], [0.5, np.nan])

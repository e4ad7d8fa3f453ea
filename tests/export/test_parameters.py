"""For every value of a parameter, the code is right, or NaN outside a range that it states."""

import numpy as np
import pytest
from common import masses
from compiled import TOOLS, run_exported
from mpmath import mp

import symdode as sd

HALF, SLOW = masses({0.5: 1}), pytest.mark.slow


def exported(problem, rows, folder, language="python"):
    code = sd.export(problem, language)
    return code, run_exported(code, language, rows, folder)[:, 0]


def of_density(density, high=1):
    return sd.manufacture("t^2", sd.Distribution(density, (0, high)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("density", "high", "value", "true"),
    [
        pytest.param("exp(-(alpha-c)^2/0.0002)", 2, 1.8, 0.04752996018115397, marks=SLOW),
        pytest.param("1/((alpha-c)^2+0.0001)", 1, 0.9, 268.2801533206480296, marks=SLOW),
        ("exp(-(alpha-0.5)^2/(2s^2))/s", 1, 0.01, 1.3334306158453173714),
    ],
)
def test_a_peak_that_moves_or_narrows(density, high, value, true, tmp_path):
    _, values = exported(of_density(density, high), [[0.5, value]], tmp_path, "c")
    assert values[0] == pytest.approx(true, rel=1e-12)


@pytest.mark.slow
def test_a_peak_too_narrow_to_see_is_nan(tmp_path):
    rows = [[0.5, s] for s in (5e-3, -1e-4, 1e-9)]
    code, values = exported(of_density("exp(-(alpha-0.5)^2/(2s^2))/s"), rows, tmp_path)
    assert "forcing is NaN unless 0.01 <= |s|." in code
    assert np.isnan(values).all()


@pytest.mark.slow
def test_a_peak_that_only_remote_values_bring_in(tmp_path):
    problem = of_density("1 + 10^5 exp(-10^10 (alpha + 7 - c)^2)")
    code, values = exported(problem, [[1, 2], [1, 7.5]], tmp_path)
    assert "forcing is NaN unless c <= 6." in code
    plain = float(mp.quad(lambda a: 2 * mp.rgamma(3 - a), [0, 1]))
    np.testing.assert_allclose(values, [plain, np.nan], rtol=1e-12)


def test_a_series_that_overflows_is_nan(tmp_path):
    problem = sd.manufacture("mittag_leffler(0.5, -k sqrt(t))", HALF)
    for language in TOOLS:
        code, values = exported(problem, [[1, 10], [1, 2], [0.01, 10]], tmp_path, language)
        true = [np.nan, -2 * mp.exp(4) * mp.erfc(2), -10 * mp.e * mp.erfc(1)]
        np.testing.assert_allclose(values, np.array(true, float), rtol=1e-12)
        assert "forcing may be NaN unless" in code


def test_a_denominator_that_cancels_is_kept_away_from(tmp_path):
    problem = sd.Problem(HALF, "(exp(a t) - exp(b t))/(a - b)", exact=0)
    code, values = exported(problem, [[1, 2, 2 + 1e-9], [1, 2, 1], [1, -40, 0]], tmp_path)
    assert "a - b" in code[code.index("forcing is NaN unless") :].splitlines()[0]
    np.testing.assert_allclose(values, [np.nan, np.e**2 - np.e, 1 / 40], rtol=1e-12)


def test_so_is_one_that_is_not_linear(tmp_path):
    problem = sd.Problem(HALF, "(k^t - 1)/log(k)", exact=0)
    _, values = exported(problem, [[0.3, 1 + 1e-9], [1, 2]], tmp_path)
    np.testing.assert_allclose(values, [np.nan, 1 / np.log(2)], rtol=1e-12)


def test_an_overflow_costs_no_other_value(tmp_path):
    problem = sd.Problem(HALF, "exp(x/eps)/(exp(1/eps) + 1)", exact=0)
    for language in ("c", "python"):
        _, values = exported(problem, [[1, 0.003, 2.4], [1, 0.003, 0.997]], tmp_path, language)
        np.testing.assert_allclose(values, [np.nan, 1 / np.e], rtol=1e-12)


def test_factors_and_space_variables_work_for_all_values(tmp_path):
    phi = sd.Distribution("A gamma(3 - alpha)", (0, 1))
    problem = sd.manufacture("t^2 cos(x) exp(-y^2)", phi, terms="-diff(u, x, 2)")
    rows = [[1, A, x, y] for A in (0, -1e12, 1e-9) for x in (0, -1e5, 77) for y in (0, 3, 1e4)]
    code, values = exported(problem, rows, tmp_path)
    true = [(2 * A + 1) * np.cos(x) * np.exp(-y * y) for _, A, x, y in rows]
    np.testing.assert_allclose(values, true, rtol=1e-12)
    assert "unless" not in code


@pytest.mark.slow
def test_a_space_variable_inside_an_integral(tmp_path):
    rows = [[1, x] for x in (-300, -0.1, 0.02, 0.3, 0.97, 4, 1e4)]
    code, values = exported(sd.manufacture("tanh(20 (x - t))", HALF), rows, tmp_path)

    def caputo(x):  # with s = 1 − y², which leaves no singular end
        cuts = mp.linspace(0, 1, 41)
        return -40 / mp.sqrt(mp.pi) * mp.quad(lambda y: mp.sech(20 * (x - 1 + y * y)) ** 2, cuts)

    np.testing.assert_allclose(values, [float(caputo(x)) for _, x in rows], rtol=1e-12, atol=1e-12)
    assert "unless" not in code


@pytest.mark.parametrize(
    ("shape", "true", "points"),
    [
        ("sin(k x)/x", lambda k, x: k * mp.sinc(k * x), [(3.14, 0.02), (-2, 0), (0, 1)]),
        (
            "(1 - cos(k x))/(k x)^2",
            lambda k, x: mp.sinc(k * x / 2) ** 2 / 2,
            [(0.01, 0.03), (1, 2)],
        ),
        (
            "sin(sqrt(x^2 + y^2))/sqrt(x^2 + y^2)",
            lambda x, y: mp.sinc(mp.hypot(x, y)),
            [(0, 0), (-2.2e-16, 2.2e-16), (0, 0.7)],
        ),
    ],
)
def test_a_removable_singularity_in_two_variables(shape, true, points, tmp_path):
    rows = [[1, *point] for point in points]
    code, values = exported(sd.Problem(HALF, f"t {shape}", exact=0), rows, tmp_path, "c")
    np.testing.assert_allclose(values, [float(true(*p)) for p in points], rtol=1e-12)
    assert "unless" not in code


@pytest.mark.parametrize(
    ("forcing", "bad", "good", "true"),
    [
        ("(1 - exp(-x^2 - 2y^2))/(x^2 + 2y^2)", (1e-7, 1e-7), (1, 0), 1 - 1 / np.e),
        ("sinh(k x)/sinh(k)", (711, 0.998), (500, 0.998), 1 / np.e),
        ("exp(x^2) erfc(x) y", (27, 1), (0, 2), 2),
    ],
)
def test_what_cancels_or_overflows_unseen_is_nan(forcing, bad, good, true, tmp_path):
    _, values = exported(sd.Problem(HALF, forcing, exact=0), [[1, *bad], [1, *good]], tmp_path)
    np.testing.assert_allclose(values, [np.nan, true], rtol=1e-12)


@pytest.mark.slow
def test_a_kink_that_moves(tmp_path):
    _, values = exported(of_density("exp(-abs(alpha - c))"), [[1, 0.3], [1, 2]], tmp_path)

    def true(c):
        return mp.quad(lambda a: 2 * mp.exp(-abs(a - c)) * mp.rgamma(3 - a), [0, min(c, 1), 1])

    np.testing.assert_allclose(values, [float(true(0.3)), float(true(2))], rtol=1e-12)

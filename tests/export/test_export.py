import numpy as np
import pytest
import sympy as sp
from common import CASE_I, UNIT, VALUES, WIDE, distribution, masses
from compiled import TOOLS, run_exported
from mpmath import mp

import symdode as sd


def assert_exported(problem, rows, expected, folder):
    for language in TOOLS:
        values = run_exported(sd.export(problem, language), language, rows, folder)
        errors = np.abs(values[:, : expected.shape[1]] - expected) / np.maximum(1, np.abs(expected))
        assert errors.max() < 1e-12, language


@pytest.mark.parametrize("case", VALUES["forcings"], ids=lambda case: case["u"])
@pytest.mark.slow
def test_reference_forcings_in_every_language(case, tmp_path):
    problem = sd.manufacture(
        case["u"], distribution(case["phi"]), T=2, derivative=case["derivative"]
    )
    rows, expected = (
        [[float(x)] for x in column] for column in zip(*case["values"].items(), strict=True)
    )
    assert_exported(problem, rows, np.array(expected), tmp_path)


PROBLEMS = {
    "closed form": lambda: sd.manufacture("t^5", CASE_I, T=2),
    "typed, with 0/0": lambda: sd.Problem(
        CASE_I, "(t^5 - t^3)/log(t)", T=2, exact="(exp(t) - 1)/t"
    ),
    "diffusion": lambda: sd.manufacture(
        "t^p log(t) sin(pi x)", UNIT, T=2, terms="u^3 - diff(u, x, 2)"
    ),
    "damped wave": lambda: sd.manufacture("exp(-lambda t) sin(t)", masses({0.5: 1, 1.5: 1}), T=2),
    "special functions": lambda: sd.manufacture(
        "besselj(1, t) + mittag_leffler(0.6, -t^0.6)", masses({0.7: 1}), T=2
    ),
    "piecewise": lambda: sd.manufacture("Piecewise(((t - 1)^2, t > 1), (0, True))", WIDE, T=2),
    "defining integral": lambda: sd.manufacture("t^2/(1 + t)", masses({0.99: 1}), T=2),
    "cancelling series": lambda: sd.manufacture("sin(40t)", masses({0.9: 1}), T=2),
    "singular density": lambda: sd.manufacture("t^2", sd.Distribution.beta(0.5, 0.5), T=2),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_every_kind_of_solution_in_every_language(name, tmp_path):
    problem = PROBLEMS[name]()
    values = dict(zip(problem.parameters, (0.9, 0.3), strict=False))
    times = [1e-25, 1e-3, 0.37, 1, 1 + 1e-12, 1.234, 2]
    expected = [
        [
            float(sd.evaluate(e, mp.mpf(x), dps=15, subs=values))
            for e in (problem.forcing, problem.exact)
        ]
        for x in times
    ]
    assert_exported(problem, [[x, *values.values()] for x in times], np.array(expected), tmp_path)


def test_the_header_and_the_value_at_zero(tmp_path):
    problem = sd.manufacture("2 + t^2 log(t)", masses({0.5: 1}))
    for language in (*TOOLS, "latex"):
        assert all(
            words in sd.export(problem, language) for words in ("Caputo", "u(0) = 2", "equation")
        )
    assert_exported(problem, [[0]], np.array([[0, 2]]), tmp_path)


def test_users_names_stay_text(tmp_path):
    names = ["T", "end", "gamma", "x*/\n#include \\input{x} $"]
    symbols = [sp.Symbol(name) for name in names]
    problem = sd.manufacture(sd.t * sum(10**k * s for k, s in enumerate(symbols)), masses({1: 1}))
    assert_exported(problem, [[2, 2, 3, 1, 4]], np.array([[4321, 8642]]), tmp_path)
    assert "\\input" not in sd.export(problem, "latex")


def test_a_series_gives_nan_rather_than_wrong_digits(tmp_path):
    code = sd.export(sd.manufacture("sin(w t)", masses({0.5: 1})), "python")
    assert np.isnan(run_exported(code, "python", [[1, 1], [1, 60]], tmp_path)[:, 0]).tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize(
    ("problem", "language", "cause"),
    [
        (sd.Problem(UNIT, "(t^p - t^(p/2))/log(t)", T=2), "c", "1e-12"),
        (sd.Problem(UNIT, lambda t: t), "c", "Python function"),
        (sd.Problem(UNIT, 1), "fortan", "'fortran'"),
    ],
)
def test_refusals(problem, language, cause):
    with pytest.raises(sd.SymdodeError, match=cause):
        sd.export(problem, language)


@pytest.mark.parametrize("language", ["python", "c", "fortran", "matlab"])
def test_a_system(language, tmp_path):
    phi = sd.Distribution("gamma(3 - alpha)", (0, 1))
    system = sd.manufacture({"S": "t^2", "s": "1 + t"}, {"S": phi, "s": 0.5}, terms={"S": "S s"})
    code = sd.export(system, language)
    rates = run_exported(code, language, [(1, 2, 3), (0.25, 1, 0)], tmp_path, ("rate_S", "rate_s_"))
    at_quarter = 2 * (1 / 16 - 1 / 4) / np.log(1 / 4) + 1.25 / 16
    true = [[2 + 2 - 6, 2 / np.sqrt(np.pi)], [at_quarter, 1 / np.sqrt(np.pi)]]
    np.testing.assert_allclose(rates, true, rtol=1e-12)
    exact = run_exported(code, language, [(0.5,)], tmp_path, ("exact_S", "exact_s_"))
    assert exact.tolist() == [[0.25, 1.5]]

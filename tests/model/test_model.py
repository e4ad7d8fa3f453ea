import dataclasses
import pickle

import numpy as np
import pytest
import sympy as sp
from common import CASE_I, UNIT, assert_digits, masses
from mpmath import mp

import symdode as sd
from symdode import Distribution, alpha, t

# Each family with its shape, written independently.
FAMILIES = [
    (lambda s: Distribution.uniform(support=s), lambda a: 1),
    (lambda s: Distribution.normal(0.5, 0.25, support=s), lambda a: mp.npdf(a, 0.5, 0.25)),
    (lambda s: Distribution.normal(9, 0.5, support=s), lambda a: mp.npdf(a, 9, 0.5)),
    (
        lambda s: Distribution.lognormal(-0.5, 0.25, support=s),
        lambda a: mp.npdf(mp.log(a), -0.5, 0.25) / a,
    ),
    (lambda s: Distribution.exponential(4, support=s), lambda a: mp.exp(-4 * a)),
    (lambda s: Distribution.laplace(1, 0.5, support=s), lambda a: mp.exp(-2 * abs(a - 1))),
    (lambda s: Distribution.laplace(3, 0.5, support=s), lambda a: mp.exp(-2 * abs(a - 3))),
    (lambda s: Distribution.cauchy(1, 0.25, support=s), lambda a: 1 / (1 + 16 * (a - 1) ** 2)),
    (lambda s: Distribution.beta(2, 3, support=s), lambda a: (a - 0.25) * (2 - a) ** 2),
    (lambda s: Distribution.maxwell(0.5, support=s), lambda a: a**2 * mp.exp(-2 * a**2)),
]


@pytest.mark.parametrize(("family", "shape"), FAMILIES)
def test_families_are_truncated_and_normalised(family, shape):
    value = sd.evaluate(family((0.25, 2)).density, 1, subs={alpha: 0.75})
    assert_digits(
        value, lambda: 1 / mp.quad(lambda a: shape(a) / shape(mp.mpf(0.75)), [0.25, 1, 2]), 30
    )


def test_sums_and_multiples_are_linear():
    mixed = np.float64(2) * UNIT + Distribution("alpha", (0.5, 2)) + masses({1: 3}) + masses({1: 1})
    assert mixed.support == (0, 2)
    assert mixed.masses == {1: 4}
    assert [mixed.density.subs(alpha, sp.Rational(k, 4)) * 4 for k in (1, 3, 6)] == [8, 11, 6]


def test_orders_without_weight_do_not_count():
    phi = Distribution("Piecewise((1, alpha < 1), (0, True))", (0, 2))
    assert (phi.support, phi.highest_order) == ((0, 2), 1)
    assert sd.manufacture("sqrt(t)", phi).forcing == sd.manufacture("sqrt(t)", UNIT).forcing


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Distribution(0, (0, 1)), "zero"),
        (lambda: Distribution("sin(alpha)^2 + cos(alpha)^2 - 1", (0, 1)), "zero"),
        (lambda: UNIT + (-1) * UNIT, "zero"),
        (lambda: masses({}), "zero"),
        (lambda: Distribution("1/alpha", (0, 1)), "not integrable"),
        (lambda: Distribution("1/(alpha - 0.3)", (0, 1)), "not integrable at alpha = 0.3"),
        (lambda: Distribution("gamma(1 - alpha)", (0, 1)), "not integrable"),
        (lambda: Distribution("sqrt(alpha - 1)", (0, 2)), "not real"),
        (lambda: Distribution("t", (0, 1)), "cannot depend on t"),
        (lambda: Distribution(1, (2, 1)), "reversed"),
        (lambda: Distribution(1, (-1, 1)), "outside the limits"),
        (lambda: Distribution(1, (0, float("nan"))), "nan"),
        (lambda: Distribution(1, 1), "support"),
        (lambda: Distribution.normal(1, 0, support=(0, 2)), "sigma must be positive"),
        (lambda: Distribution.from_samples([0, 0], [1, 2]), "twice"),
        (lambda: Distribution.from_samples([0, 1], [1]), "one weight for each"),
        (lambda: sd.Problem(UNIT, 1, T=0), "T must be positive"),
        (lambda: sd.Problem(UNIT, 1, terms=sp.Function("v")(t - 1)), "undefined function"),
        (lambda: sd.Problem(UNIT, "u"), "goes in terms"),
        (lambda: sd.Problem(UNIT, 1, initial=[1, 2]), "take 1 initial value"),
        (lambda: sd.Problem(UNIT, 1, derivative="caputto"), "'caputo'"),
        (lambda: sd.Problem([1], 1), "must be a Distribution"),
        (lambda: sd.manufacture("t^p", UNIT).subs({"q": 1}), "no parameter 'q'"),
    ],
)
def test_bad_models_are_refused(call, cause):
    with pytest.raises(sd.SymdodeError, match=cause):
        call()


def test_a_problem_is_immutable():
    with pytest.raises(dataclasses.FrozenInstanceError):
        sd.Problem(UNIT, 1).T = 2


def test_symbols_of_one_name_are_one_symbol():
    mu0 = sp.Symbol("mu0", positive=True)
    assert sd.manufacture(t**mu0, Distribution("gamma(1 + mu0 - alpha)", (0, 1))).parameters == (
        mu0,
    )


def test_results_pickle_and_display():
    problem = sd.manufacture(t**5, CASE_I + masses({1: 2}), T=2)
    solution, truth = (
        sd.solve(problem, N=3, mu=1.5, dps=10),
        sd.reference_solution(sd.Problem(UNIT, 1), dps=5),
    )
    results = [
        problem.phi,
        problem,
        solution,
        truth,
        sd.prove("(x+1)^2", "x^2+2x+1"),
        sd.conditioning(UNIT, N=2, mu=1),
    ]
    copies = pickle.loads(pickle.dumps(results))
    assert copies[:2] == results[:2]
    assert (copies[2].error("L2"), copies[3](1)) == (solution.error("L2"), truth(1))
    for result, copy in zip(results, copies, strict=True):
        assert (repr(copy), copy._repr_latex_()) == (repr(result), result._repr_latex_())
        assert result._repr_latex_().startswith("$")
    assert all("Caputo" in repr(result) for result in results[1:4])


@pytest.mark.parametrize(
    ("terms", "text", "latex"),
    [
        ("u", "u + u = f(t)", r"d\alpha + u = f(t)"),
        ("-2u", "u - 2*u = f(t)", r"d\alpha - 2 u = f(t)"),
        ("u - u^3", "u - u^3 + u = f(t)", r"d\alpha - u^{3} + u = f(t)"),
        ("-(u + 1)^2", "u - (u + 1)^2 = f(t)", r"d\alpha - \left(u + 1\right)^{2} = f(t)"),
    ],
)
def test_the_terms_continue_the_equation(terms, text, latex):
    problem = sd.Problem(sd.Distribution(1, (0, 1)), 0, terms=terms)
    assert text in str(problem)
    assert latex in problem._repr_latex_()

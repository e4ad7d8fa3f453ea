import pytest
import sympy as sp
from common import assert_digits
from mpmath import mp

import symdode as sd
from symdode import xi
from symdode.proofs import counterexamples
from symdode.proofs.identities import IDENTITIES, MISPRINTS

n = sp.Symbol("n", integer=True, positive=True)
mu, sigma = sp.symbols("mu sigma", positive=True)


@pytest.mark.parametrize("kind", [1, 2])
def test_values_against_mpmath(kind):
    def true():
        sign, a, x = 3 - 2 * kind, mp.mpf("0.3"), mp.mpf(1) / 3
        return (1 + sign * x) ** a * mp.jacobi(4, -sign * a, sign * a, x)

    assert_digits(sd.evaluate(sd.polyfractonomial(5, 0.3, "1/3", kind=kind), 1), true, 30)
    general = sd.polyfractonomial(n, mu, kind=kind)
    assert_digits(sd.evaluate(general, 1, subs={n: 5, mu: 0.3, xi: "1/3"}), true, 30)


def test_whole_mu_where_mpmath_gives_nan():
    assert sd.polyfractonomial(3, 1, 0.5) == sp.Rational(3, 2) * sp.Rational(-3, 8)


@pytest.mark.parametrize(("kind", "terminal", "side"), [(1, -1, "left"), (2, 1, "right")])
def test_the_lemma_for_every_n(kind, terminal, side):
    basis = sd.polyfractonomial(n, mu, kind=kind)
    lhs = sd.fractional_derivative(
        basis, sigma, xi, terminal=terminal, side=side, derivative="riemann-liouville"
    )
    rhs = (
        sp.gamma(n + mu) / sp.gamma(n + mu - sigma) * sd.polyfractonomial(n, mu - sigma, kind=kind)
    )
    assert not lhs.has(sp.gamma(n + mu))  # the power rule was applied, not the lemma
    proof = sd.prove(lhs, rhs)
    assert (proof.status, proof.counterexample) == ("proved", None)
    assert "n positive integer" in proof.assumptions
    assert any("ratio" in step for step in proof.steps)
    wrong = sd.prove(lhs, rhs * (1 + sp.Rational(1, 10**40)))
    assert wrong.status == "refuted"
    assert sd.evaluate(lhs, 1, subs=wrong.counterexample) != 0


def mutants(lhs, rhs):
    symbols = sorted(rhs.free_symbols - {xi}, key=str)
    if rhs == 0:
        yield sp.Rational(1, 10**40)
        return
    yield -rhs
    yield rhs * (1 + sp.Rational(1, 10**40))
    yield from (rhs.subs(s, s + 1) for s in symbols[:2])
    reals = [s for s in symbols if not s.is_integer]
    if (
        len(reals) > 1
        and (swapped := rhs.xreplace({reals[0]: reals[1], reals[1]: reals[0]})) != rhs
    ):
        yield swapped


@pytest.mark.parametrize("name", IDENTITIES)
@pytest.mark.slow
def test_each_identity_is_proved_and_no_mutant_is(name, monkeypatch):
    assert IDENTITIES[name].prove().status == "proved"
    # Without the search for counterexamples, the exact argument has to fail on its own.
    monkeypatch.setattr(counterexamples, "find", lambda *_, **__: None)
    claims = IDENTITIES[name].claims()
    lhs, rhs = claims[min(1, len(claims) - 1)]
    assert [sd.prove(lhs, mutant).status for mutant in mutants(lhs, rhs)].count("proved") == 0


@pytest.mark.parametrize("name", MISPRINTS)
def test_misprints_are_refuted_and_their_corrections_proved(name):
    printed, corrected = (identity.prove() for identity in MISPRINTS[name])
    assert (printed.status, corrected.status) == ("refuted", "proved")
    assert printed.counterexample


@pytest.mark.parametrize(
    ("lhs", "rhs", "status"),
    [
        ("Sum(k^2, (k, 1, n))", "n(n + 1)(2n + 1)/6", "proved"),
        ("sin(x)^2 + cos(x)^2", "1", "proved"),
        ("gamma(x) gamma(1 - x)", "pi/sin(pi x)", "proved"),
        ("gamma(2x) sqrt(pi)", "2^(2x - 1) gamma(x) gamma(x + 1/2)", "proved"),
        ("Integral(s^(x - 1/2)/sqrt(1 - s), (s, 0, 1))", "beta(x + 1/2, 1/2)", "proved"),
        ("jacobi(2, 1/2, -1/2, 1/3)", "1/24", "proved"),
        ("sqrt(x^2)", "abs(x)", "proved"),
        ("sqrt(x^2)", "x", "refuted"),
        ("sqrt(x) sqrt(y)", "sqrt(x y)", "refuted"),
        ("binomial(k, j)", "binomial(k, k - j)", "refuted"),
        ("exp(pi sqrt(163))", "640320^3 + 744", "refuted"),
        ("Sum(k, (k, 1, n)) + (n-1)(n-2)(n-3)(n-4)(n-5)(n-6)", "n(n + 1)/2", "refuted"),
        ("floor(n/1000)", "0", "undecided"),
        (
            "Sum(abs(x + 100) (x + 100)^k, (k, 0, n))",
            "Sum((x + 100)^(k + 1), (k, 0, n))",
            "undecided",
        ),
        ("Integral(1/s^2, (s, 0, 1))", "-1", "undecided"),
        ("atan(1/2) + atan(1/3)", "pi/4", "undecided"),  # true, but only numerically evident
    ],
)
def test_users_claims(lhs, rhs, status):
    proof = sd.prove(lhs, rhs)
    assert proof.status == status
    assert (proof.counterexample is not None) == (status == "refuted")


def test_a_counterexample_is_in_the_users_own_symbols():
    own = sp.Symbol("t")
    assert (own**2 - own).subs(sd.prove(own**2, own).counterexample).is_nonzero

import pytest
import sympy as sp
from sympy import gamma

from symdode.proofs.algebra.telescoping import certificate

n, k = sp.symbols("n k", integer=True, nonnegative=True)
choose = gamma(n + 1) / (gamma(k + 1) * gamma(n - k + 1))


@pytest.mark.parametrize(
    ("term", "coefficients"),
    [
        (choose, [-2, 1]),
        (choose**3, [-8 * (n + 1) ** 2, -7 * n**2 - 21 * n - 16, (n + 2) ** 2]),  # Franel's
        (
            (gamma(n + k + 1) / (gamma(k + 1) ** 2 * gamma(n - k + 1))) ** 2,  # Apéry's
            [(n + 1) ** 3, -(2 * n + 3) * (17 * n**2 + 51 * n + 39), (n + 2) ** 3],
        ),
    ],
)
def test_published_recurrences(term, coefficients):
    order = len(coefficients) - 1
    assert certificate(term, n, k, order - 1) is None
    found, R = certificate(term, n, k, order)
    assert [sp.expand(a - b) for a, b in zip(found, coefficients, strict=True)] == [0] * len(found)
    left = sum(a * term.subs(n, n + j) for j, a in enumerate(found))
    assert (left - (R * term).subs(k, k + 1) + R * term).subs({n: 9, k: 4}) == 0


def test_a_term_that_is_not_hypergeometric_has_no_certificate():
    assert certificate(2 ** (k**2), n, k, 1) is None
    assert certificate(sp.sin(k) * choose, n, k, 1) is None

"""The paper's own assembly of the stiffness matrix: slow, plain, and kept as a cross-check."""

from mpmath import mp

from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.quadrature.gauss_rules import Rule


def jacobi_values(count: int, a: Real, x: Real) -> list[Real]:
    """P_n^(a,−a)(x) for n < count, by the three-term recurrence."""
    values = [mp.one, x + a]
    for n in range(1, count - 1):
        values.append(((2 * n + 1) * x * values[n] - (n - a * a / n) * values[n - 1]) / (n + 1))
    return values[:count]


def stiffness_by_quadrature(orders: Rule, N: int, mu: Real, T: Real) -> mp.matrix:
    """S = Σ_α w (2/T)^α C_kn ∫ ⁽¹⁾P_n^η ⁽²⁾P_k^η dξ with η = μ − α/2, at the working precision.

    Each order has its own Gauss-Jacobi rule for the weight (1 − ξ²)^η, so the cost is Q · N³.
    """
    S = mp.zeros(N)
    for alpha, weight in orders:
        eta = mu - alpha / 2
        nodes, weights = mp.gauss_quadrature(N, "jacobi", eta, eta)
        C = mp.diag([mp.gamma(n + mu) / mp.gamma(n + eta) for n in range(1, N + 1)])
        trial = mp.matrix([jacobi_values(N, -eta, x) for x in nodes]) * C
        test = mp.matrix([jacobi_values(N, eta, x) for x in nodes]) * C
        S += weight * (2 / T) ** alpha * (test.T * mp.diag(weights) * trial)
    return S

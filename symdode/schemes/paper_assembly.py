"""The paper's own assembly of the stiffness matrix: slow, plain, and kept as a cross-check."""

from mpmath import mp

from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.quadrature.orthogonal import Rule, jacobi_values


def stiffness_by_quadrature(orders: Rule, N: int, mu: Real, T: Real) -> mp.matrix:
    """S = Σ_α w (2/T)^α C_kn ∫ ⁽¹⁾P_n^η ⁽²⁾P_k^η dξ with η = μ − α/2, at the working precision.

    Each order has its own Gauss-Jacobi rule for the weight (1 − ξ²)^η, so the cost is Q · N³.
    """
    S = mp.zeros(N)
    for alpha, weight in orders:
        eta = mu - alpha / 2
        nodes, weights = mp.gauss_quadrature(N, "jacobi", eta, eta)
        C = mp.diag([mp.gamma(n + mu) / mp.gamma(n + eta) for n in range(1, N + 1)])
        trial = mp.matrix([jacobi_values(N, x, -eta) for x in nodes]) * C
        test = mp.matrix([jacobi_values(N, x, eta) for x in nodes]) * C
        S += weight * (2 / T) ** alpha * (test.T * mp.diag(weights) * trial)
    return S

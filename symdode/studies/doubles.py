"""What float64 makes of a matrix whose true entries are known."""

import math
from itertools import combinations_with_replacement

import numpy as np
from mpmath import mp
from numpy.typing import NDArray

from symdode.base.aliases import Floats
from symdode.numeric.evaluation.compiler import constant
from symdode.numeric.evaluation.orders import order_rule
from symdode.numeric.linalg.dense import Matrix
from symdode.numeric.quadrature.orthogonal import jacobi_values
from symdode.schemes.collocation import Collocation
from symdode.schemes.fractonomial import power_rule_factors
from symdode.schemes.nodes import unit_nodes

_ALL_DIGITS = 53 * math.log10(2)


def digits_lost(computed: NDArray[np.floating], true: Floats) -> float:
    """Of the 16 that a double has."""
    error = np.abs(computed - true).max() / np.abs(true).max()
    kept = -math.log10(max(error, 2.0**-53)) if error < 1 else 0
    return round(_ALL_DIGITS - kept, 1)


def condition_and_loss(matrix: Matrix, norm: str) -> tuple[float, float]:
    """NumPy's condition number, and the digits that it loses in a solve with a known answer."""
    size = matrix.magnitude
    a, x = matrix.doubles(size), np.random.default_rng(0).uniform(-1, 1, (len(matrix.rows), 1))
    b = (matrix @ Matrix.of([mp.mpf(value)] for value in x.flat)).doubles(size)
    with np.errstate(all="ignore"):
        try:
            return float(np.linalg.cond(a, float(norm))), digits_lost(np.linalg.solve(a, b), x)
        except np.linalg.LinAlgError:
            return math.inf, round(_ALL_DIGITS, 1)


def b_nq_loss(scheme: Collocation, matrix: Matrix) -> float:
    """The digits that the paper's formula for 𝒟 loses when its sums are taken in float64.

    𝒟_ij = (1+ξ_j)^−μ Σ_α w (2/T)^α Σ_n β_n^j Σ_q b_nq (1+ξ_i)^(q+μ−α). The terms with q = 0 cancel.
    """
    N, mu, T = scheme.N, constant(scheme.mu), constant(scheme.T)
    y = 2 * np.array([0, *unit_nodes(scheme.nodes, N)], dtype=np.float64)  # 1 + ξ
    beta = np.linalg.inv(np.array(jacobi_values(N, y - 1, -float(mu))).T)[:, 1:]
    binomials = np.zeros((N, N - 1))
    for q, n in combinations_with_replacement(range(1, N), 2):
        size = mp.binomial(n + q, q) * mp.binomial(n + mu, n - q) / 2**q
        binomials[n, q - 1] = (-1) ** (n + q) * size
    qs, total = np.arange(1, N), np.zeros((N - 1, N - 1))
    with np.errstate(all="ignore"):
        rates = -float(mp.log(T)), float(mp.log(N**3 / T))
        for order, weight in order_rule(scheme.phi, rates, scheme.order_points):
            scale = mp.ldexp(weight * (2 / T) ** order, -matrix.magnitude)
            b_nq = binomials * [float(scale * f) for f in power_rule_factors(mu + 1, order, N - 1)]
            total += (y[1:, None] ** (qs + float(mu - order)) @ b_nq.T) @ beta
        return digits_lost(total / y[1:] ** float(mu), matrix.doubles(matrix.magnitude))

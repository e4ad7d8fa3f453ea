"""What float64 makes of a matrix whose true entries are known."""

import math

import numpy as np
from mpmath import mp
from numpy.typing import NDArray

from symdode.numeric.evaluation.compiler import constant
from symdode.numeric.evaluation.orders import order_rule
from symdode.numeric.linalg.dense import Matrix
from symdode.schemes.collocation import Collocation
from symdode.schemes.nodes import unit_nodes

Floats = NDArray[np.floating]
_ALL_DIGITS = 53 * math.log10(2)


def digits_lost(computed: Floats, true: Floats) -> float:
    """Of the 16 that a double has."""
    error = np.abs(computed - true).max() / np.abs(true).max()
    return round(
        min(_ALL_DIGITS, _ALL_DIGITS + math.log10(max(error, 2.0**-53)))
        if error < 1
        else _ALL_DIGITS,
        1,
    )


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
    jacobi = [np.ones(N), y - 1 - float(mu)]
    for n in range(1, N - 1):
        jacobi.append(
            ((2 * n + 1) * (y - 1) * jacobi[n] - (n - float(mu) ** 2 / n) * jacobi[n - 1]) / (n + 1)
        )
    beta = np.linalg.inv(np.array(jacobi).T)[:, 1:]
    binomials = np.array(
        [
            [
                (-1) ** (n + q) * mp.binomial(n + q, q) * mp.binomial(n + mu, n - q) / 2**q
                if q <= n
                else 0
                for q in range(1, N)
            ]
            for n in range(N)
        ],
        dtype=np.float64,
    )
    qs, total = np.arange(1, N), np.zeros((N - 1, N - 1))
    with np.errstate(all="ignore"):
        for order, weight in order_rule(
            scheme.phi, (-float(mp.log(T)), float(mp.log(N**3 / T))), scheme.order_points
        ):
            scale = mp.ldexp(weight * (2 / T) ** order, -matrix.magnitude)
            b_nq = binomials * [
                float(scale * mp.gamma(q + mu + 1) * mp.rgamma(q + mu - order + 1))
                for q in range(1, N)
            ]
            total += (y[1:, None] ** (qs + float(mu - order)) @ b_nq.T) @ beta
        return digits_lost(total / y[1:] ** float(mu), matrix.doubles(matrix.magnitude))

"""The collocation scheme: fractional Lagrange interpolants, and the equation at their nodes."""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, Self

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.model.display import decimal
from symdode.model.distribution import Distribution
from symdode.model.errors import SymdodeError
from symdode.model.isolation import isolated
from symdode.numeric.arithmetic.fixed import to_fixed
from symdode.numeric.arithmetic.points import Point, point_at
from symdode.numeric.arithmetic.precision import Real, Unresolved, magnitude
from symdode.numeric.evaluation.compiler import constant, exact_point
from symdode.numeric.evaluation.curves import Curve
from symdode.numeric.evaluation.orders import log_of, order_rule
from symdode.numeric.linalg.dense import Matrix
from symdode.schemes.fractonomial import Fractonomial
from symdode.schemes.nodes import NodeSet, checked_nodes, unit_nodes
from symdode.schemes.scheme import Scheme


@isolated
def collocation_matrix(
    phi: Distribution,
    *,
    N: int,
    mu: Any,
    T: Any,
    dps: int = 30,
    order_points: int | None = None,
    nodes: Any = "paper",
) -> mp.matrix:
    """The (N−1) × (N−1) matrix 𝒟[i, j] = ∫ φ(α) (D^α h_j^μ)(t_i) dα, nodes ascending.

    h_j^μ is the fractional Lagrange interpolant of node j, and the node at t = 0 is left out. A
    point mass gives a single-order differentiation matrix. ``nodes`` is ``"paper"`` (both ends and
    the zeros of P_(N−2)), ``"lobatto"``, ``"chebyshev"``, ``"equispaced"``, or N values of ξ.

    >>> print(sd.collocation_matrix(sd.Distribution.point_masses({1: 1}), N=3, mu=1, T=2))
    [ 1.0  0.25]
    [-4.0   2.0]
    """
    return Collocation.checked(phi, N, mu, T, order_points).on(nodes).verified_matrix(dps)


class Collocation(Scheme):
    """The unknowns are the values at all nodes but the first."""

    name, least_N, power_above_mu = "collocation", 2, 1

    def on(self, nodes: Any) -> Self:
        return replace(self, nodes=checked_nodes(nodes, self.N))

    def check_mu(self) -> None:
        if self.mu <= -1:
            raise SymdodeError(
                f"mu = {decimal(self.mu)} is too small: the interpolants do not vanish at t = 0. "
                "Choose mu > -1."
            )

    def times(self) -> list[Point]:
        return _times(self.nodes, self.N, self.T, mp.prec)

    def matrix(self) -> Matrix:
        """The power rule on monomials, then a change of basis to the interpolants.

        That change cancels badly. It magnifies only errors that vary with the monomial, so the
        nodes, the orders and their weights can stay at the working precision.
        """
        xs = unit_nodes(self.nodes, self.N)
        count, nu, T = len(xs), constant(self.power), constant(self.T)
        rates = -log_of(self.T), float(-mp.log(xs[0] * T)) + math.log(self.N)
        rule = order_rule(self.phi, rates, self.order_points)
        logs = [mp.log(x * T) for x in xs]
        # The power rule for the top monomial; each lower one is a rational multiple of it.
        tops = [
            weight * mp.gamma(nu + count) * mp.rgamma(nu + count - order) for order, weight in rule
        ]
        weights = [
            [top * mp.exp(-order * log) for (order, _), top in zip(rule, tops, strict=True)]
            for log in logs
        ]
        spread = int(self.phi.highest_order + 1) * (count.bit_length() - magnitude(xs[0]) + 1)
        bits = self._bits(xs) + spread
        with mp.workprec(bits):
            lowered = [
                (to_fixed(constant(self.power), bits), to_fixed(order, bits)) for order, _ in rule
            ]
            ratios = [[1 << bits] for _ in rule]
            for row, (power, order) in zip(ratios, lowered, strict=True):
                for j in range(count - 1, 0, -1):
                    row.append(row[-1] * (power + (j << bits) - order) // (power + (j << bits)))
            sums = Matrix.of(weights) @ Matrix([row[::-1] for row in ratios], bits)
            rows = []
            for x, row in zip(xs, sums.rows, strict=True):
                step, powers = to_fixed(x, bits), [1 << bits]
                for _ in row[1:]:
                    powers.append(powers[-1] * step >> bits)
                rows.append([a * b >> bits for a, b in zip(row, powers, strict=True)])
            plain = Matrix(rows, sums.bits) @ _lagrange(xs)
            matrix = plain.scaled([x**nu for x in xs], [x**-nu for x in xs])
        return matrix.trimmed()

    def multiplication(self, coefficient: Curve) -> Matrix:
        return Matrix.diagonal(self.load(coefficient))

    def load(self, forcing: Curve) -> list[Real]:
        return [forcing(at) for at in self.times()]

    def function(self, unknowns: list[Real]) -> Fractonomial:
        xs = unit_nodes(self.nodes, self.N)
        nu = constant(self.power)
        with mp.workprec(self._bits(xs)):
            values = Matrix.of([[y / x**nu] for x, y in zip(xs, unknowns, strict=True)])
            return Fractonomial.of(nu, (_lagrange(xs) @ values).column(), self.T)

    def _bits(self, xs: list[Real]) -> int:
        """The working precision, plus the size of the interpolants' monomial coefficients."""
        at = [float(x) for x in xs]
        growth = sum(math.log2(1 + x) for x in at)
        gaps = np.abs(np.subtract.outer(at, at))
        for i, (a, b) in enumerate(pairwise(xs)):  # neighbours may be closer than a float can tell
            gaps[i, i + 1] = gaps[i + 1, i] = max(float(b - a), 1e-300)
        smallest = np.log2(np.maximum(gaps + np.eye(len(at)), 1e-300)).sum(axis=1).min()
        return int(
            mp.prec + 16 + growth - min(0, smallest) + int(self.power + 1) * (1 - magnitude(xs[0]))
        )


@lru_cache(maxsize=256)
def _times(nodes: NodeSet, N: int, T: sp.Expr, precision: int) -> list[Point]:
    # An end or the middle is kept exact, since a forcing is apt to switch or be 0/0 just there.
    exact = {mp.one: T, mp.mpf(0.5): T / 2}
    if not isinstance(nodes, str):
        return [exact_point(T * (1 + x) / 2) for x in nodes[1:]]
    if nodes == "equispaced":
        return [exact_point(T * k / (N - 1)) for k in range(1, N)]
    return [
        exact_point(exact[x]) if x in exact else point_at(x * constant(T))
        for x in unit_nodes(nodes, N)
    ]


def _lagrange(xs: list[Real]) -> Matrix:
    """Column j holds the monomial coefficients of the polynomial that is 1 at xs[j] alone."""
    bits = mp.prec + 2 * len(xs)  # the product of all the gaps is about 4^-N
    nodes, whole = [to_fixed(x, bits) for x in xs], [1 << bits]
    for x in nodes:
        whole = [
            low - (x * high >> bits) for low, high in zip([0, *whole], [*whole, 0], strict=True)
        ]
    columns = []
    for x in nodes:
        quotient, value = [whole[-1]], whole[-1]
        for c in whole[-2:0:-1]:
            quotient.append(c + (x * quotient[-1] >> bits))
            value = quotient[-1] + (x * value >> bits)
        if not value:
            raise Unresolved("Two collocation nodes are too close together.")
        scale = (1 << 2 * bits) // value
        columns.append([c * scale >> bits for c in reversed(quotient)])
    return Matrix(columns, bits).transpose

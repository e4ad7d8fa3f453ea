"""The collocation scheme: fractional Lagrange interpolants, and the equation at their nodes."""

import math
from dataclasses import replace
from itertools import accumulate, pairwise
from operator import mul
from typing import Any, Self

import numpy as np
from mpmath import mp

from symdode.base.aliases import Nodes, Number
from symdode.base.errors import SymdodeError
from symdode.base.isolation import isolated
from symdode.formulas.display import decimal
from symdode.model.distribution import Distribution
from symdode.numeric.arithmetic.fixed import Fixed, ones
from symdode.numeric.arithmetic.points import Point, point_at
from symdode.numeric.arithmetic.precision import SPARE, Real, magnitude, per_precision, span
from symdode.numeric.evaluation.compiler import constant, exact_point
from symdode.numeric.evaluation.curves import Curve
from symdode.numeric.evaluation.orders import log_of, order_rule
from symdode.numeric.linalg.dense import Matrix
from symdode.numeric.quadrature.interpolation import lagrange, node_polynomials
from symdode.schemes.fractonomial import Fractonomial
from symdode.schemes.nodes import checked_nodes, unit_nodes
from symdode.schemes.scheme import Scheme

_LONG, _BLOCK = 400, 128  # from this N on, progress is shown after so many rows


@isolated
def collocation_matrix(
    phi: Distribution,
    *,
    N: int,
    mu: Number,
    T: Number,
    dps: int = 30,
    order_points: int | None = None,
    nodes: Nodes = "paper",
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

    @per_precision(256)
    def times(self) -> list[Point]:
        nodes, N, T = self.nodes, self.N, self.T
        if not isinstance(nodes, str):
            return [exact_point(T * (1 + x) / 2) for x in nodes[1:]]
        if nodes == "equispaced":
            return [exact_point(T * k / (N - 1)) for k in range(1, N)]
        # An end or the middle is kept exact, since a forcing is apt to switch or be 0/0 just there.
        exact = {mp.one: exact_point(T), mp.mpf(0.5): exact_point(T / 2)}
        return [exact.get(x) or point_at(x * constant(T)) for x in unit_nodes(nodes, N)]

    def matrix(self) -> Matrix:
        """The power rule on monomials, then a change of basis to the interpolants.

        That change cancels badly. It magnifies only errors that vary with the monomial, so the
        nodes, the orders and their weights can stay at the working precision.
        """
        xs = unit_nodes(self.nodes, self.N)
        count, nu, T = len(xs), constant(self.power), constant(self.T)
        rates = -log_of(self.T), float(-mp.log(xs[0] * T)) + math.log(self.N)
        rule = order_rule(self.phi, rates, self.order_points)
        # The power rule for the top monomial; each lower one is a rational multiple of it.
        tops = [(a, w * mp.gamma(nu + count) * mp.rgamma(nu + count - a)) for a, w in rule]
        spread = int(self.phi.highest_order + 1) * (count.bit_length() - magnitude(xs[0]) + 1)
        bits, rows = self._bits(xs) + spread, list[Fixed]()
        height = _BLOCK if self.N >= _LONG else count
        with self.progress(_LONG) as report:
            with mp.workprec(bits):
                ratios = _gamma_ratios(constant(self.power), [a for a, _ in rule], count)
                quotients, values = node_polynomials(xs, bits)
                polynomials = Matrix.stacked(quotients).trimmed()
            for block in (xs[i : i + height] for i in range(0, count, height)):
                logs = [-mp.log(x * T) for x in block]
                weights = Matrix.exponentials(tops, logs, mp.prec + SPARE + spread)
                with mp.workprec(bits):
                    x, one = Fixed.exact(block, bits), ones(len(block), bits)
                    powers = accumulate([x] * (count - 1), mul, initial=one)
                    on_monomials = Matrix.stacked([*map(mul, ratios @ weights, powers)]).transpose
                    rows += on_monomials @ polynomials
                report(len(rows) / count)
        left = [x**nu for x in xs]
        right = [1 / (power * value) for power, value in zip(left, values.values(), strict=True)]
        # Nothing cancels any more, but the scaling lifts small entries.
        with mp.extraprec(span(left) + span(right)):
            matrix = Matrix.stacked(rows).trimmed().scaled(left, right)
        return matrix.trimmed()

    def multiplication(self, coefficient: Curve) -> Matrix:
        return Matrix.diagonal(self.load(coefficient))

    def load(self, forcing: Curve) -> list[Real]:
        return [forcing(at) for at in self.times()]

    def function(self, unknowns: list[Real]) -> Fractonomial:
        xs = unit_nodes(self.nodes, self.N)
        nu = constant(self.power)
        with mp.workprec(self._bits(xs)):
            values = [y / x**nu for x, y in zip(xs, unknowns, strict=True)]
            return Fractonomial.of(nu, lagrange(xs).apply(values), self.T)

    def _bits(self, xs: list[Real]) -> int:
        """The working precision, plus the size of the interpolants' monomial coefficients."""
        at = [float(x) for x in xs]
        growth = sum(math.log2(1 + x) for x in at)
        gaps = np.abs(np.subtract.outer(at, at))
        for i, (a, b) in enumerate(pairwise(xs)):  # neighbours may be closer than a float can tell
            gaps[i, i + 1] = gaps[i + 1, i] = max(float(b - a), 1e-300)
        smallest = np.log2(np.maximum(gaps + np.eye(len(at)), 1e-300)).sum(axis=1).min()
        division = int(self.power + 1) * (1 - magnitude(xs[0]))  # by x^power
        return int(mp.prec + SPARE + growth - min(0, smallest) + division)


def _gamma_ratios(nu: Real, orders: list[Real], count: int) -> Matrix:
    """Row j holds Γ(ν+j+1)/Γ(ν+j+1−α) for each order, over the same in the last row."""
    power, alphas = Fixed.of(nu, mp.prec), Fixed.of(orders, mp.prec)
    rows = [ones(len(orders), mp.prec)]
    for j in range(count - 1, 0, -1):
        rows.append(rows[-1] * (power + j - alphas) / (power + j))
    return Matrix.stacked(rows[::-1])

"""The orders k + β with 0 < β < 1, which act as the convolution of u^(k+1) with

K(τ) = ∫ φ(k + β) τ^(−β)/Γ(1 − β) dβ = Σ_j ω_j exp(−σ_j τ).
"""

import math
from functools import cache, lru_cache
from operator import mul
from typing import NamedTuple

import numpy as np
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.fixed import Fixed, ones, wholes
from symdode.numeric.arithmetic.precision import SPARE, Real
from symdode.numeric.linalg.dense import Matrix
from symdode.numeric.linalg.doubles import Doubles
from symdode.numeric.quadrature.orthogonal import Rule, jacobi_values
from symdode.reference.stepping.tables import Tables

_CACHED_STEPS = 128


class Local(NamedTuple):
    """The part of the convolution that lies inside a step, at its nodes."""

    matrix: Matrix  # from the monomials of u^(k+1)
    factor: Real  # of that matrix
    doubles: Doubles  # from its nodal values, with the factor


class Kernel:
    """K for a ``rule`` of pairs (β, weight)."""

    def __init__(self, rule: Rule, tables: Tables) -> None:
        self.rule, self.tables, self.bits = rule, tables, tables.bits + SPARE
        self.local = lru_cache(_CACHED_STEPS)(self._local)
        self._octave = cache(self._weights_in_octave)
        self._below = lru_cache(_CACHED_STEPS)(self._weights_below)
        self._scaled = lru_cache(_CACHED_STEPS)(self._scaled_weights)
        betas, spacing = [beta for beta, _ in rule], mp.ln2 / tables.per_octave
        sines = [spacing * mp.sinpi(beta) / mp.pi for beta in betas]
        self._within_octave = [
            Fixed.fitted(
                (s * mp.exp(b * k * spacing) for b, s in zip(betas, sines, strict=True)), self.bits
            )
            for k in range(tables.per_octave)
        ]
        self._tails = Matrix.stacked([*map(self._tail, betas)]).transpose
        logs, gammas = [*map(mp.log, tables.nodes)], [mp.rgamma(2 - beta) for beta in betas]
        self._node_powers = [
            Fixed.of((g * mp.exp((1 - b) * log) for log in logs), self.bits)
            for b, g in zip(betas, gammas, strict=True)
        ]
        one, m = ones(tables.size - 1, self.bits + tables.size), wholes(1, tables.size)
        ratios = (one[0].recurrence(one * m / (m + 1 - Fixed.of(b, one.bits))) for b in betas)
        self._ratios = Matrix.stacked([*ratios]).transpose  # m! Γ(2 − β)/Γ(m + 2 − β)
        self._doubles = np.array([_integration(1 - float(beta), tables) for beta in betas])

    def _scaled_weights(self, s: Real) -> Fixed:
        """weight · s^β for each order. An error in these is a tiny change of φ, and no more."""
        with mp.workprec(self.bits + SPARE):
            log = mp.log(s)
            return Fixed.fitted((w * mp.exp(beta * log) for beta, w in self.rule), self.bits)

    def _local(self, h: Real) -> Local:
        """By the power rule: x^m gives Σ weight (c h)^(1−β) c^m m!/Γ(m + 2 − β) at the node c."""
        if len(self.rule) == 1 and h != 1:  # a single order only scales
            unit, factor = self.local(mp.one), h ** (1 - self.rule[0][0])
            return Local(unit.matrix, factor, unit.doubles * factor)
        weights = self._scaled(1 / h)
        rows = Matrix.stacked([*map(mul, weights, self._node_powers)])
        sums = self._ratios.exact_product(rows).rescaled(rows.bits + self.tables.size)
        matrix = Matrix.stacked([*map(mul, sums, self.tables.powers)]).transpose
        rough = Doubles.of(weights.values())
        doubles = Doubles(np.tensordot(rough.entries, self._doubles, 1), rough.exponent)
        return Local(matrix, h, doubles * h)

    def weights(self, window: range) -> list[Real]:
        """ω_j for a window of rates, whose slowest also carry the weight of all below it."""
        m = self.tables.per_octave
        found = [self._octave(j // m)[j % m] for j in window]
        for i, more in enumerate(self._below(window.start // m)):
            found[i] += more
        return found

    def _weights_in_octave(self, octave: int) -> list[Real]:
        """ω_j = (log 2/m) Σ weight · sin(πβ)/π · σ_j^β."""
        weights = self._scaled(mp.ldexp(1, octave))
        return [weights.dot(row).value() for row in self._within_octave]

    def _weights_below(self, octave: int) -> list[Real]:
        return self._tails.apply(self._scaled(mp.ldexp(1, octave)))

    def _tail(self, beta: Real) -> Fixed:
        """Σ ω_j ℓ_i(σ_j) over the rates below σ = 1, for one order. Powers sum geometrically."""
        tables = self.tables
        with mp.workprec(tables.slow_precision):
            spacing = mp.ln2 / tables.per_octave
            size, first = spacing * mp.sinpi(beta) / mp.pi, mp.expm1(beta * spacing)
            moments = [size / first if beta else mp.one]
            moments += [size / ((first + 1) * rate - 1) for rate in tables.slow_rates[1:]]
            return Fixed.of(tables.slow_polynomials.apply(moments), tables.precision)


def _integration(order: float, tables: Tables) -> Floats:
    """I^γ from nodes to nodes. It takes P_m to x^γ m!/Γ(m + 1 + γ) P_m^(−γ, γ)."""
    x, m = np.array(tables.nodes, dtype=float), np.arange(1, tables.size)
    factors = np.cumprod([1 / math.gamma(1 + order), *(m / (m + order))])
    jacobi = np.array(jacobi_values(tables.size, 2 * x - 1, -order)).T
    return (x**order)[:, None] * (jacobi * factors) @ tables.legendre


def log_range(shortest: Real, longest: Real, tables: Tables) -> tuple[int, int]:
    """The rates r of the functions exp(r β) that steps between these lengths put under the rule."""
    window = tables.window(shortest, longest)
    spacing = math.log(2) / tables.per_octave
    return math.floor(window.start * spacing), math.ceil(window.stop * spacing)

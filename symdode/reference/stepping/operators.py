"""∫ φ(α) D^α dα on one step, from the nodal values of a function and of its derivatives."""

import math
from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.model.distribution import Distribution, density_bands
from symdode.numeric.arithmetic.fixed import Fixed
from symdode.numeric.arithmetic.precision import SPARE, Real, magnitude
from symdode.numeric.evaluation.compiler import constant
from symdode.numeric.evaluation.orders import steep_rule
from symdode.numeric.linalg.doubles import Doubles
from symdode.numeric.quadrature.orthogonal import Rule
from symdode.reference.stepping.kernel import Kernel, log_range
from symdode.reference.stepping.memory import Memory
from symdode.reference.stepping.tables import Tables

Nodal = list[Real]
_RULE_GUARD = 24  # bits; the integrator calls its last 16 noise


class Levels(list[Nodal]):
    """The nodal values of a function and of its derivatives."""

    def __init__(self, highest: Nodal, tables: Tables) -> None:
        super().__init__([highest])
        self._tables, self._polynomials = tables, dict[int, Fixed]()

    def polynomial(self, level: int) -> Fixed:
        if level not in self._polynomials:
            self._polynomials[level] = self._tables.coefficients(self[level])
        return self._polynomials[level]


class Operator:
    """Caputo's derivatives, weighted: whole orders read a level, and the rest convolve one.

    Level k is the k-th derivative. ``rule`` holds pairs of an order and its weight.
    """

    def __init__(self, rule: Rule, tables: Tables) -> None:
        self.rule, self.tables = rule, tables
        self.whole: dict[int, Real] = {}
        bands: dict[int, Rule] = {}
        for order, weight in rule:
            level = int(mp.ceil(order))
            if level == order:
                self.whole[level] = self.whole.get(level, 0) + weight
            else:
                bands.setdefault(level, []).append((order - (level - 1), weight))
        self.kernels = {level: Kernel(band, tables) for level, band in bands.items()}
        table = [(order, mp.log(abs(weight)), mp.sign(weight)) for order, weight in rule]
        self._orders, self._logs, self._signs = np.array(table, dtype=float).T
        self.highest = float(self._orders.max())
        self.symbol = cache(self._symbol)

    @classmethod
    def of(cls, phi: Distribution, shortest: Real, longest: Real, tables: Tables) -> "Operator":
        """For steps between two lengths. A mass at the order 0 is left to the terms."""
        rule = [(constant(a), constant(weight)) for a, weight in phi.masses.items() if a != 0]
        with mp.workprec(tables.bits + _RULE_GUARD):
            for band in density_bands(phi).values():
                rule += steep_rule(band, *log_range(shortest, longest, tables))
        return cls(rule, tables)

    @classmethod
    def single(cls, order: sp.Expr, tables: Tables) -> "Operator":
        return cls([(constant(order), mp.one)], tables)

    def past(self, memories: Mapping[int, Memory], h: Real, end: Real) -> tuple[Nodal, Real]:
        """What the earlier steps contribute at the nodes, and the size of what cancels in that."""
        tables = self.tables
        total, size, (shift, unit) = [mp.zero] * tables.size, mp.zero, tables.shape(h)
        for level, kernel in self.kernels.items():
            window, values = memories[level].recall(tables.window(h, end))
            terms = [w * y for w, y in zip(kernel.weights(window), values, strict=True)]
            if any(terms):
                factors = Fixed.fitted(terms, tables.precision + SPARE)
                rows = [tables.at_nodes(j + shift, unit) for j in window]
                total = [a + b for a, b in zip(total, factors.combined(rows).values(), strict=True)]
                size += mp.fsum(terms[tables.slow_count :], absolute=True)
        return total, size

    def values(self, levels: Levels, past: Nodal, h: Real) -> Nodal:
        parts = [(weight, levels[level]) for level, weight in self.whole.items()]
        for level, kernel in self.kernels.items():
            matrix, factor, _ = kernel.local(h)
            parts.append((factor, matrix.apply(levels.polynomial(level))))
        total = past if self.kernels else None
        for factor, part in parts:
            part = part if factor == 1 else [factor * x for x in part]
            total = part if total is None else [a + b for a, b in zip(total, part, strict=True)]
        return total or past

    def jacobian(self, integrals: Sequence[Doubles], h: Real) -> Doubles:
        """With respect to the highest level; ``integrals[k]`` is that of level k."""
        parts = [integrals[level] * weight for level, weight in self.whole.items()]
        parts += [k.local(h).doubles @ integrals[level] for level, k in self.kernels.items()]
        return sum(parts[1:], parts[0])

    def _symbol(self, octave: int) -> tuple[Real, Real, float]:
        """At s = 2^octave: B(s) = Σ weight · s^order, the same for |weight|, and its mean order.

        The second has the sign that B has for large s.
        """
        exponents = self._logs + self._orders * (octave * math.log(2))
        terms, scale = np.exp(exponents - exponents.max()), mp.exp(exponents.max())
        mean, lead = terms @ self._orders / terms.sum(), self._signs[self._orders.argmax()]
        return scale * float(terms @ self._signs), scale * float(lead * terms.sum()), float(mean)

    def strength(self, time: Real) -> Real:
        """About how much it multiplies a function that changes in this time."""
        return abs(self.symbol(1 - magnitude(time))[1])

"""A power times a polynomial: the form of every discrete solution."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from operator import mul

import sympy as sp
from mpmath import mp

from symdode.numeric.arithmetic.fixed import from_fixed, in_common, to_fixed
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.compiler import constant


def monomial_guard(count: int) -> int:
    """The bits that cancel among the monomials of an orthogonal polynomial on [0, 1]."""
    return 16 * ((count * 41) // 256 + 2)  # its coefficients reach (3 + √8)^count


def power_rule_factors(nu: Real, order: Real, count: int) -> list[Real]:
    """Γ(ν+j+1)/Γ(ν+j+1−order) for j < count. Downwards, so that a pole gives exact zeros."""
    factors = [mp.gamma(nu + count) * mp.rgamma(nu + count - order)]
    for j in range(count - 1, 0, -1):
        factors.append(factors[-1] * (nu + j - order) / (nu + j))
    return factors[::-1]


@dataclass(frozen=True)
class Fractonomial:
    """x^power · Σ coefficients[j] x^j / 2^bits, with x = t/T.

    Monomials cancel badly, so the coefficients are integers, longer than the working precision.
    """

    power: Real
    coefficients: list[int]
    bits: int
    T: sp.Expr

    @classmethod
    def of(cls, power: Real, coefficients: Sequence[Real], T: sp.Expr) -> Fractonomial:
        return cls(power, *in_common(coefficients, mp.prec), T)

    @property
    def guard(self) -> int:
        return monomial_guard(len(self.coefficients))

    def __call__(self, time: Real) -> Real:
        x, bits, total = time / constant(self.T), mp.prec + self.guard, 0
        fixed = to_fixed(x, bits)
        for c in reversed(self.coefficients):
            total = (total * fixed >> bits) + c
        return from_fixed(total, self.bits) * x**self.power

    def derivative(self, order: Real) -> Fractonomial:
        """The Riemann-Liouville derivative from 0."""
        with mp.extraprec(self.guard):
            factors = power_rule_factors(self.power, order, len(self.coefficients))
            unit = constant(self.T) ** -order
            scaled = [
                from_fixed(c, self.bits) * f * unit
                for c, f in zip(self.coefficients, factors, strict=True)
            ]
            return Fractonomial.of(self.power - order, scaled, self.T)

    def inner(self, other: Fractonomial) -> Real:
        """∫₀ᵀ self · other dt, exactly. The powers must add up to more than −1."""
        a, b = self.coefficients, other.coefficients[::-1]
        with mp.extraprec(self.guard + other.guard):
            first, terms = self.power + other.power + 1, []
            for m in range(len(a) + len(b) - 1):
                start = m - len(b) + 1
                square = sum(map(mul, a[max(start, 0) : m + 1], b[max(-start, 0) :]))
                terms.append(
                    from_fixed(square, self.bits + other.bits) / (first + m) if square else mp.zero
                )
            return mp.fsum(terms) * constant(self.T)

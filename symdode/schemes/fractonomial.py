"""A power times a polynomial: the form of every discrete solution."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import sympy as sp
from mpmath import mp

from symdode.numeric.arithmetic.fixed import Fixed
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.compiler import constant
from symdode.numeric.quadrature.interpolation import monomial_guard


def power_rule_factors(nu: Real, order: Real, count: int) -> list[Real]:
    """Γ(ν+j+1)/Γ(ν+j+1−order) for j < count. Downwards, so that a pole gives exact zeros."""
    factors = [mp.gamma(nu + count) * mp.rgamma(nu + count - order)]
    for j in range(count - 1, 0, -1):
        factors.append(factors[-1] * (nu + j - order) / (nu + j))
    return factors[::-1]


@dataclass(frozen=True)
class Fractonomial:
    """x^power · Σ coefficients[j] x^j, with x = t/T.

    Monomials cancel badly, so the coefficients are longer than the working precision.
    """

    power: Real
    coefficients: Fixed
    T: sp.Expr

    @classmethod
    def of(cls, power: Real, coefficients: Iterable[Real], T: sp.Expr) -> Fractonomial:
        return cls(power, Fixed.fitted(coefficients, mp.prec), T)

    @property
    def guard(self) -> int:
        return monomial_guard(self.coefficients.count)

    def __call__(self, time: Real) -> Real:
        x = time / constant(self.T)
        return self.coefficients.polynomial(x, mp.prec + self.guard) * x**self.power

    def derivative(self, order: Real) -> Fractonomial:
        """The Riemann-Liouville derivative from 0."""
        with mp.extraprec(self.guard):
            factors = power_rule_factors(self.power, order, self.coefficients.count)
            unit, pairs = constant(self.T) ** -order, zip(self.coefficients, factors, strict=True)
            return self.of(self.power - order, (c.value() * f * unit for c, f in pairs), self.T)

    def inner(self, other: Fractonomial) -> Real:
        """∫₀ᵀ self · other dt, exactly. The powers must add up to more than −1."""
        with mp.extraprec(self.guard + other.guard):
            product = self.coefficients.convolved(other.coefficients).values()
            first = self.power + other.power + 1
            return mp.fsum(c / (first + m) for m, c in enumerate(product) if c) * constant(self.T)

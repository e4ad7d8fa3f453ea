"""The ranges of the coefficients along one axis, once the equation is divided by its diffusion."""

from typing import NamedTuple

import numpy as np
import sympy as sp

from symdode.base.errors import SymdodeError
from symdode.formulas.expansion import is_zero
from symdode.formulas.piecewise import derivative_of, switches_in
from symdode.numeric.arithmetic.arrays import DOUBLES
from symdode.numeric.evaluation.compiler import constant
from symdode.reference.equations.refusals import NoTransform
from symdode.reference.equations.well_posed import CONTRAST, check_diffusion
from symdode.reference.laplace.pde.linear import Line, Part
from symdode.reference.space.legendre import basis, gauss, tail
from symdode.reference.space.mesh import EIGHTHS, Mesh

_SIZE, _RESOLVED = 12, 1e-2  # Gauss's points on an element, and the error that they may leave
_CHEBYSHEV = 128  # points on which a polynomial's range is taken


class Range(NamedTuple):
    low: float
    high: float

    @property
    def size(self) -> float:
        return max(abs(self.low), abs(self.high))


class DivergenceForm(NamedTuple):
    """−(A U')' + d U' + C U, by order. The real part of d's share, −d'/2, is in the reaction."""

    diffusion: dict[sp.Expr, Range]
    reaction: dict[sp.Expr, Range]
    drift: float  # the largest |d|


def _regular_parts(line: Line) -> list[Part]:
    """Without the singularities at the ends.

    That of the drift is only a weight d^β in the integrals, and that of the reaction is positive.
    """
    axis, sums = line.axis, dict[tuple[int, sp.Expr], sp.Expr]()
    if not axis.singular:
        return line.parts
    for times, order, coefficient in line.parts:
        shares = {times: coefficient}
        if times == 2:
            ends = [(axis.distance(end), singularity) for end, singularity in axis.singular.items()]
            shares[1] = -coefficient * sum(s.drift * d.diff(axis.x) / d for d, s in ends)
            shares[0] = coefficient * sum(s.potential / d**2 for d, s in ends)
        for k, share in shares.items():
            sums[k, order] = sums.get((k, order), 0) + (share / axis.degeneracy if k else share)
    return [Part(*key, sp.expand_mul(total)) for key, total in sums.items()]


class Bounds:
    """Of Σ s^order · coefficient · (d/dx)^times, over the sum of the diffusion coefficients."""

    def __init__(self, line: Line) -> None:
        self.line, self._mesh = line, Mesh(line.axis.x, line.breaks, line.breaks)
        self.length = float(line.breaks[-1] - line.breaks[0])
        self._regular = parts = _regular_parts(line)
        self._check()
        diffusion = -sp.Add(*(part.coefficient for part in parts if part.times == 2))
        self.mass = self._positive(1 / diffusion)  # what multiplies B(s)
        self.diffusion = Range(1 / self.mass.high, 1 / self.mass.low)
        check_diffusion(np.array(self.diffusion), line.axis)
        self.parts: list[dict[sp.Expr, Range]] = [{}, {}, {}]  # by times, and then by order
        self._sums = sums = dict[tuple[int, sp.Expr], sp.Expr]()
        for times, order, coefficient in parts:
            sums[times, order] = sums.get((times, order), 0) + coefficient
        for (times, order), coefficient in sums.items():
            ratio = coefficient / diffusion
            self.parts[times][order] = self._positive(-ratio) if times == 2 else self.of(ratio)
        self.reaction = self.of(sums.get((0, sp.S.Zero), sp.S.Zero))
        self.is_drift_real = len(self.parts[1].keys() | self.parts[2].keys()) == 1

    def _check(self) -> None:
        name = self.line.axis.x.name
        for times, _, coefficient in self._regular:
            values = self._mesh.at_fractions(coefficient, EIGHTHS, DOUBLES)
            if times == 2:
                check_diffusion(-values, self.line.axis)
            elif abs(values).max() > CONTRAST * (1 + abs(values[:, 1:-1]).max()):
                if self.line.axis.singular:
                    raise NoTransform("the coefficients are singular in several ways")
                raise SymdodeError(f"A coefficient is singular along {name}; it must be bounded.")

    def of(self, formula: sp.Expr) -> Range:
        """It encloses the polynomials that resolve a formula, and what they leave of it.

        On m of Chebyshev's points, a polynomial of degree n shows its range but for the factor
        1/cos(π n/2m).
        """
        if not formula.has(self._mesh.x):
            return Range(*[float(constant(formula))] * 2)
        mesh = self._mesh.resolving(formula, _SIZE, DOUBLES, lambda _: np.array(_RESOLVED))
        series = mesh.sampled(formula, _SIZE, DOUBLES) @ gauss(_SIZE, DOUBLES).to_series
        values = series @ basis(np.polynomial.chebyshev.chebpts1(_CHEBYSHEV), _SIZE).T
        low, high = values.min(axis=1), values.max(axis=1)
        slack = (high - low) / 2 * (1 / np.cos(np.pi * _SIZE / (2 * _CHEBYSHEV)) - 1) + tail(series)
        return Range(float((low - slack).min()), float((high + slack).max()))

    def sampled_size(self, formula: sp.Expr) -> float:
        """Not a bound, but the formula may be singular. Its narrow peaks lie between breaks."""
        return float(abs(self._mesh.sampled(formula, _SIZE, DOUBLES)).max())

    def _positive(self, formula: sp.Expr) -> Range:
        """A small minimum is the large maximum of the reciprocal, which has its digits."""
        return Range(1 / self.of(1 / formula).high, self.of(formula).high)

    def divergence_form(self) -> DivergenceForm | None:
        """None unless it can be integrated by parts, with no gain at a boundary or a jump."""
        axis, x = self.line.axis, self.line.axis.x
        reactions, drifts, diffusions = (
            {order: c for (k, order), c in self._sums.items() if k == times} for times in range(3)
        )
        if self.floor(0) < 0 or any(map(axis.is_abrupt, [*drifts.values(), *diffusions.values()])):
            return None
        for order, coefficient in diffusions.items():
            drifts[order] = drifts.get(order, 0) - derivative_of(coefficient, x)
        drift = drifts.pop(sp.S.Zero, sp.S.Zero)
        is_held = bool(axis.conditions) and all(c.derivative == 0 for c in axis.conditions)
        if not (all(map(is_zero, drifts.values())) and (is_held or is_zero(drift))):
            return None
        reactions[sp.S.Zero] = reactions.get(sp.S.Zero, 0) - derivative_of(drift, x) / 2
        try:
            return DivergenceForm(
                {order: self._positive(-c) for order, c in diffusions.items()},
                {order: self.of(c) for order, c in reactions.items()},
                0.0 if is_zero(drift) else self.of(drift).size,
            )
        except SymdodeError:  # a derivative of a coefficient is singular
            return None

    def size(self, times: int, s: float) -> float:
        """Of the coefficient of that derivative, at a real s."""
        return sum(each.size * s ** float(order) for order, each in self.parts[times].items())

    @property
    def remote_drift(self) -> float:
        """Diffusion that vanishes like d² makes a half-line in log d, with a drift of its own."""
        ends = self.line.axis.singular.values()
        return sum(abs(float(s.drift) - 1) / self.length for s in ends if s.power == 2)

    def floor(self, drift: float) -> float:
        """A lower bound on ∫|U'|²/∫|U|², with the boundary terms and the weight of that drift.

        It is from the trace inequality where a boundary feeds the solution; else from Poincaré's.
        """
        axis, breaks = self.line.axis, self.line.breaks
        gains = [
            sign * float(c.value / c.derivative)
            for sign, c in zip((1, -1), axis.conditions, strict=False)
            if c.derivative != 0
        ]
        if (gain := sum(max(g, 0) for g in gains)) > 0:
            reach = float(min(breaks[1] - breaks[0], breaks[-1] - breaks[-2]))
            weight = sum(abs(float(s.drift)) + float(s.power) for s in axis.singular.values())
            return -gain * (gain + 2 * (1 + weight) / reach + drift)
        if switches_in(axis.flux, axis.x) or axis.singular:
            return 0.0
        held = len(axis.conditions) - len(gains)
        return float((held * np.pi / 2 / self.length) ** 2 * np.exp(-drift * self.length))

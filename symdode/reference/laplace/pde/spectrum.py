"""Where the transform of a linear PDE is sure to have no pole.

Divided by its diffusion, the operator is −U'' + β U' + q(x, s) U. Multiply it by the conjugate of U
and integrate, with the weight that leaves the drift β no real part. With the ``floor`` added to q,
the result cannot vanish if, for all x,

    Re q > 0,    or Im q has one sign and  β² Re q + (Im q)² > 0.

Outside that parabola the transform is of moderate size too, which the poles alone would not tell
of advection. If β is complex there is no such weight, and β²/4 is taken from q. Where the terms
hold no derivative in time, q is B(s) itself, and the floor is the lowest eigenvalue.

With such derivatives, the division can make up a complex drift. So the operator is also tested as
it stands, −(A U')' + q U: there is no pole where A and q + floor · A lie in one half-plane.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdode.base.errors import AccuracyError
from symdode.numeric.arithmetic.arrays import DOUBLES, Array
from symdode.reference.equations.symbol import rough_symbol
from symdode.reference.laplace.pde.bounds import Bounds, DivergenceForm, Range
from symdode.reference.laplace.pde.linear import LinearForm, Load, Side
from symdode.reference.laplace.pde.modes import Modes
from symdode.reference.laplace.pde.polar import IMAGINARY, MINUS_IMAGINARY, REAL, Cells, PolarSum
from symdode.reference.laplace.pde.resolvent import degree_for, mesh_for

_GENTLE_DRIFT = 12  # β times the length, below which only the poles matter
_EIGENVALUE_DIGITS = (6, 8)  # of two estimates, whose gap is their error
_GAP_ROOM = 10  # times that gap, by which the better one may be wrong


class Energy(NamedTuple):
    """A and q + floor · A of the operator in divergence form, and the half-planes that count."""

    diffusion: PolarSum
    rest: PolarSum
    phases: tuple[float, ...]

    def is_positive(self, cells: Cells) -> Array:
        proofs = [
            (self.diffusion.least(cells, phase)[0] >= 0) & (self.rest.least(cells, phase)[0] > 0)
            for phase in self.phases
        ]
        return np.any(proofs, axis=0)


class Characteristic(NamedTuple):
    """q and β², each times the same positive function, as functions of s − ``origin``."""

    q: PolarSum
    drift_squared: PolarSum
    origin: float = 0.0
    energy: Energy | None = None

    def is_regular(self, cells: Cells) -> Array:
        """For each cell, whether it is proved to hold no pole."""
        regular = self.q.least(cells, REAL)[0] > 0
        for phase in (IMAGINARY, MINUS_IMAGINARY):
            imaginary, pivot = self.q.least(cells, phase)
            real, _ = self.q.least(cells, REAL, pivot)
            drift_squared = -(self.drift_squared * _constant(-1)).least(cells, REAL, pivot)[0]
            regular |= imaginary > np.sqrt(abs(real * drift_squared))
        return regular | self.energy.is_positive(cells) if self.energy else regular


class Spectrum:
    def __init__(self, form: LinearForm) -> None:
        self.form, self.phi, self.lines = form, form.phi, [*map(Bounds, form.lines)]

    def width(self, index: int, s: float) -> float:
        """Of the thinnest layer along one axis, at the time 1/s."""
        line = self.lines[index]
        diffusion = sum(each.low * s ** float(order) for order, each in line.parts[2].items())
        q = (abs(rough_symbol(self.phi, s)(s)) * line.mass.high + line.size(0, s)) / diffusion
        return float(1 / (np.sqrt(q) + line.size(1, s) / diffusion))

    @cached_property
    def lowest(self) -> list[float]:
        """A bound on the eigenvalues along each axis, if the terms hold no derivative in time."""
        return [*map(self._lowest, self.lines)]

    def amplitude(self, load: Load, s: float) -> float:
        """About the largest response to a load, at a real s so large that B outweighs all."""
        is_on_boundary = any(isinstance(shape, Side) for shape in load.shapes)
        size = 1.0 if is_on_boundary else 1 / abs(rough_symbol(self.phi, s)(s))
        for index, (line, shape) in enumerate(zip(self.lines, load.shapes, strict=True)):
            if isinstance(shape, Side):
                side = line.line.axis.conditions[shape.end]
                size /= abs(float(side.value)) + abs(float(side.derivative)) / self.width(index, s)
            else:
                size *= line.sampled_size(shape)
        return size

    def characteristic(self, s: float) -> Characteristic:
        """For a contour whose nodes are about as large as s."""
        symbol = rough_symbol(self.phi, s)
        B = PolarSum.of(symbol.orders, symbol.signs.repeat(2), symbol.logs)
        if self.form.has_memory_terms:
            return _with_memory(B, self.lines[0])._replace(energy=self._energy(B))
        squares = [_harmful_drift(line) ** 2 * line.diffusion.high for line in self.lines]
        drift_squared, lowest = _constant(sum(squares)), sum(self.lowest)
        if self.form.is_semigroup:  # then the contour can follow a decay
            lead = float(self.phi.masses[sp.S.One])
            origin = -(lowest + float(self.phi.masses.get(sp.S.Zero, 0))) / lead
            return Characteristic(_powers({sp.S.One: Range(lead, lead)}), drift_squared, origin)
        return Characteristic(B + _constant(lowest), drift_squared)

    def _energy(self, B: PolarSum) -> Energy | None:
        line, form = self.lines[0], self._divergence_form
        if form is None or form.drift * line.length > _GENTLE_DRIFT * line.diffusion.low:
            return None
        A = _powers(form.diffusion)
        rest = B + _powers(form.reaction) + A * _constant(line.floor(0))
        return Energy(A, rest, (REAL,) if form.drift else (REAL, IMAGINARY))

    @cached_property
    def _divergence_form(self) -> DivergenceForm | None:
        return self.lines[0].divergence_form()

    def _lowest(self, line: Bounds) -> float:
        drift, (least, most) = line.size(1, 1.0), line.diffusion
        floor = line.floor(drift)
        bound = line.reaction.low + min(floor * least, floor * most)
        if bound >= 0 and self.phi.highest_order != 1:
            return bound  # nothing grows, and nothing decays exponentially
        # A loose bound would put the contour where exp(s t) is far larger than the solution.
        shift = least / line.length**2 - bound
        width = float(np.sqrt(least / (shift + line.reaction.high)))
        found = []
        try:
            for attempt, digits in enumerate(_EIGENVALUE_DIGITS):
                mesh = mesh_for(line.line, width / (1 + drift * width), digits, DOUBLES, attempt)
                modes = Modes(line.line, mesh, degree_for(digits), shift)
                found.append(1 / modes.eigenvalues.real.max() - shift)
        except AccuracyError:
            return bound
        estimate = found[1] - _GAP_ROOM * abs(found[1] - found[0])
        return max(bound, min(estimate, line.reaction.low) if _harmful_drift(line) else estimate)


def _harmful_drift(line: Bounds) -> float:
    """For a real one. Between two boundaries a gentle drift moves no pole off the real axis."""
    drift = line.size(1, 1.0)
    is_gentle = not line.line.axis.is_periodic and drift * line.length < _GENTLE_DRIFT
    return line.remote_drift + (0 if is_gentle else drift)


def _with_memory(B: PolarSum, line: Bounds) -> Characteristic:
    """Everything is multiplied by |A|², where A(x, s) is the diffusion."""
    reaction, drift, A = map(_powers, line.parts)
    square = A * A.conjugate()
    q = (B * _powers({sp.S.Zero: line.mass}) + reaction) * A.conjugate()
    if line.is_drift_real:
        floor = line.floor(line.size(1, 1.0))
        drift_squared = square * _constant(_harmful_drift(line) ** 2)
        return Characteristic(q + square * _constant(floor), drift_squared)
    floor, drift_squared = line.floor(0), drift.modulus() * drift.modulus()
    if line.parts[1] and floor < 0:  # the boundary and the drift each take half of ∫|U'|²
        floor, drift_squared = 2 * floor, drift_squared * _constant(2)
    elif line.parts[1]:
        floor = 0
    q = q + square * _constant(floor) + drift_squared * _constant(-1 / 4)
    return Characteristic(q, drift_squared)


def _powers(ranges: dict[sp.Expr, Range]) -> PolarSum:
    return PolarSum.of(np.array([*ranges], dtype=float), np.array([*ranges.values()]))


def _constant(value: float) -> PolarSum:
    return _powers({sp.S.Zero: Range(value, value)})

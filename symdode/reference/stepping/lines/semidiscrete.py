"""A PDE on one grid as the dynamics of its nodes, and one run of them."""

from collections.abc import Sequence
from decimal import Decimal
from functools import partial, reduce
from typing import Any

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.base.errors import AccuracyError
from symdode.formulas.numbers import from_decimal
from symdode.formulas.symbols import t
from symdode.numeric.arithmetic.arrays import (
    DOUBLES,
    SAFE_OCTAVES,
    Array,
    NumberKind,
    decimals,
    floats,
)
from symdode.numeric.arithmetic.points import Point, point_at
from symdode.numeric.arithmetic.precision import rounded
from symdode.numeric.evaluation.compiler import constant
from symdode.reference.confirmation.pde import Run, Way
from symdode.reference.confirmation.work import Effort
from symdode.reference.equations.variables import Variable
from symdode.reference.space.grid import Grid
from symdode.reference.space.mesh import PLACES, Mesh
from symdode.reference.space.profiles import Profiles
from symdode.reference.stepping.failures import BeyondDoubles, TooMuchWork
from symdode.reference.stepping.lines.monitor import Monitor
from symdode.reference.stepping.lines.nodal_terms import Assembly, jets_of
from symdode.reference.stepping.lines.shared import Lines, instants
from symdode.reference.stepping.path import Path
from symdode.reference.stepping.stepper import Stepper
from symdode.reference.stepping.system.dynamics import Dynamics

_MOST_ALONG, _MOST_IN_ALL = 700, 24_000  # nodes along one axis; and unknowns
_MOST_STEPS = 1500
_WAVE_WORK = 40_000  # steps times nodes along an axis, of undamped waves
_JUST_BEFORE = Decimal("0.99999999999999999999")  # of a time, which doubles cannot tell from it
_TINY = Decimal("1e-1000")  # far below the range of doubles
_DITHER = 2.0**-48  # of the initial values; several roundings
_DATA_GUARD = 48  # bits of the initial values beyond those of a run


def is_affordable(lines: Lines, meshes: Sequence[Mesh], degree: int) -> bool:
    counts = [len(mesh.elements) * degree for mesh in meshes]
    total = np.prod(counts) * len(lines.formulas.components)
    return bool(max(counts) <= _MOST_ALONG and total <= _MOST_IN_ALL)


class Semidiscrete:
    """Up to the last of the ``times``."""

    def __init__(
        self,
        lines: Lines,
        meshes: Sequence[Mesh],
        degree: int,
        bits: int,
        times: Array,
        *,
        is_scout: bool = False,
    ) -> None:
        if not is_affordable(lines, meshes, degree):
            most = _MOST_ALONG if len(meshes) == 1 else _MOST_IN_ALL
            raise AccuracyError(
                f"Stepping with {most} unknowns does not resolve the solution: it has fronts that "
                "are too sharp, or data that are too singular. Ask for fewer digits."
            )
        self.lines, self.bits, self.terms = lines, bits, lines.terms_on(meshes, degree)
        # At a switch, the last step must not see the data beyond it.
        self._times = np.array([x * _JUST_BEFORE if x in lines.switches else x for x in times])
        self._points = [point_at(PLACES.real(time)) for time in self._times]
        self.grid, self.monitor = self.terms.grid, Monitor(self.terms, lines, is_scout)
        self._stepper = Stepper(self._dynamics)

    def advanced(self) -> Path:
        """Raises an ``Ending``, or ``TooMuchWork``."""
        stepper = self._stepper
        budget = _WAVE_WORK // max(self.grid.shape) if self.lines.has_waves else _MOST_STEPS
        with stepper.reporting():
            run = stepper.run(self.bits)
            try:
                return stepper.advance(run, run.path.place_of(self._points[-1]), budget)
            except TooMuchWork:
                raise TooMuchWork(
                    f"{budget} steps on {len(stepper.dynamics.components)} unknowns do not reach "
                    f"t = {float(self._times[-1]):g}. Ask for an earlier time, or for fewer digits."
                    " At order 2, the data must also fit the boundary smoothly."
                ) from None

    def solved(self, unknown: int = 0, order: int = 0) -> Run:
        """One of the problem's unknowns, with that derivative in time."""
        path, count, parts = self.advanced(), self.grid.count, self.lines.unknowns[unknown]
        rows = np.concatenate([i * count + np.arange(count) for i in parts])
        values = path.floats_at(floats(self._times), order)[rows]
        for k in np.flatnonzero(np.isnan(values).any(axis=0)):
            with self._stepper.reporting():
                first = rows[np.isnan(values[:, k])][0]
                trusted, place = self._stepper.trusted(self.bits, self._points[k], first)
            values[:, k] = floats(trusted.path.values(place, rows, order))
        profiles = self._profiles(parts, values, self._points, order)
        self._check_range(profiles.sizes)
        ends = np.array([*self.monitor.times[:-1], float(self._times[-1])])
        segments = [path.segment_at(path.place_of(point)) for point in self._points]
        peaks = floats([max(path.size(i * count, x) for i in parts) for x in segments])
        effort = Effort("stepping", len(path.segments), len(self._stepper.dynamics.components))
        way = Way(np.unique(ends[ends <= ends[-1]]), partial(self._on_the_way, path, parts, rows))
        # Two runs may share a step, and so the error of its derivative.
        scales = [np.array(path.scales(x, order))[rows].max() for x in segments if order]
        doubts = floats(scales) * 2.0**-self.bits if order else 0.0
        return Run(profiles, np.maximum(peaks, profiles.sizes), effort, doubts, way)

    def _dynamics(self) -> Dynamics:
        lines, grid, formulas = self.lines, self.grid, self.lines.formulas
        numbers = DOUBLES if self.terms.is_lumped else decimals(rounded(self.bits + _DATA_GUARD))
        components = []
        with numbers.active():
            assembly = Assembly(formulas, Grid(grid.meshes, grid.ends, grid.degree, numbers))
            for i, component in enumerate(formulas.components):
                load = lines.load(i) if i in lines.model.stated else None
                common = component._replace(exact=None, rests=False, load=load)
                starts = (self._dithered(x, i, numbers) for x in lines.initial_values(assembly, i))
                values = zip(*starts, strict=True)
                components += [
                    common._replace(initial=[*map(_exact, each)], leading=leading)
                    for each, leading in zip(values, self._at_nodes(component.leading), strict=True)
                ]
        derivatives = [
            Variable(layer.unknown * grid.count + node, operator)
            for layer in formulas.layers[len(formulas.components) :]
            for node, operator in enumerate(self._at_nodes(layer.operator))
        ]
        end = self._times[-1]
        switches = lines.switch_points[: sum(x < end for x in lines.switches[1:])]
        T = from_decimal(str(end))
        return Dynamics(
            components, self.terms, T, derivatives, switches, nodes=grid.count, observe=self.monitor
        )

    def _dithered(self, values: Array, field: int, numbers: NumberKind) -> Array:
        """Two runs would round their initial values alike, and both lose a mode that grows.

        So each moves them its own way, by a shape that has a share of every mode.
        """
        if self.lines.formulas.is_simple and not self.terms.is_lumped:
            return values
        sign = (-1) ** (self.grid.degree // 2)  # it alternates from run to run
        shape = reduce(np.multiply.outer, (np.linspace(1, 0, n) ** 2 for n in self.grid.shape))
        shifts = numbers.array(sign * _DITHER * shape.ravel() / (1 + field % 3))
        return values + values * shifts

    def _at_nodes(self, operator: Any) -> list[Any]:
        if not (operator and operator.in_space):
            return [operator] * self.grid.count
        (elements,) = self.grid.axes
        places = dict(zip(elements.owners, elements.points[elements.free], strict=True))
        exact = (sp.Rational(float(places[node]())) for node in range(elements.count))
        return [operator.at({elements.mesh.x: x}) for x in exact]

    def _profiles(
        self, parts: list[int], values: Floats, points: list[Point], order: int = 0
    ) -> Profiles:
        """From the unknowns, or from their derivatives of that order in time."""
        pairs = zip(parts, np.split(values, len(parts)), strict=True)
        series = [self._series(i, own, points, order) for i, own in pairs]
        return Profiles(
            self.grid.meshes, series[0] + 1j * series[1] if series[1:] else series[0], DOUBLES
        )

    def _series(self, i: int, own: Floats, points: list[Point], order: int) -> Array:
        """A held node has no derivative in time among the unknowns.

        If its data vary, the inner nodes must serve, which magnifies their rounding.
        """
        grid, u = self.grid, Variable(i)
        conditions = (c for axis in self.lines.model.all_axes[i] for c in axis.conditions)
        if order and any(condition.formulas.has(t) for condition in conditions):
            return grid.series(grid.gathered(own), from_inner_nodes=True)

        def field(values: Floats) -> Array:
            return jets_of(self.terms.assembly(DOUBLES), [u], values, instants(points))[u]

        with DOUBLES.active():
            if order:
                return grid.series(field(own) - field(0 * own))
            offset = float(constant(self.lines.formulas.components[i].offset))
            return grid.series(field(own - offset) + offset)

    def _on_the_way(self, path: Path, parts: list[int], rows: Array, times: Floats) -> Profiles:
        values = path.floats_at(times)[rows]
        return self._profiles(parts, values, [point_at(mp.mpf(time)) for time in times])

    def _check_range(self, sizes: Floats) -> None:
        """Two runs that underflow would agree."""
        may_be_lost = self.terms.has_flushed or self.monitor.has_flushed
        is_tiny = (sizes < 2.0**-SAFE_OCTAVES) & ((sizes > 0) | may_be_lost)
        if is_tiny.any() or np.isinf(sizes).any():
            raise BeyondDoubles


def _exact(value: Decimal | float) -> sp.Expr:
    """The far tail of a pulse would be too long a fraction."""
    if not np.isfinite(float(value)):
        raise AccuracyError("The initial condition has no finite value somewhere in the domain.")
    if isinstance(value, Decimal) and value and value.adjusted() < _TINY.adjusted():
        value = _TINY.copy_sign(value)
    return sp.Rational(*value.as_integer_ratio())

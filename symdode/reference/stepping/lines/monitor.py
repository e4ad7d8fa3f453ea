"""Looks at each step of a PDE for what its mesh cannot show, or hides from every run alike.

- A growing reaction −c has waves down to the length √(diffusion/c). A coarser mesh would lack them.
- A narrow feature of the terms, in u or along a moving line, can lie between two nodes. It is
  probed as in ``safeguards/probes.py``, but along the elements. ``peaks.py`` looks between those.
- A switch of the terms that moves through the domain leaves a kink that no mesh follows.
"""

import math

import numpy as np
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import DOUBLES, Array, floats
from symdode.numeric.arithmetic.points import Point, point_at
from symdode.numeric.arithmetic.precision import Real
from symdode.reference.equations.variables import Variable
from symdode.reference.space.legendre import basis, tail
from symdode.reference.space.profiles import element_tails
from symdode.reference.stepping.failures import Stalled
from symdode.reference.stepping.lines.moving import moving_switch, too_narrow
from symdode.reference.stepping.lines.nodal_terms import Nodal, NodalTerms
from symdode.reference.stepping.lines.peaks import has_hidden_peak
from symdode.reference.stepping.lines.shared import Lines
from symdode.reference.stepping.safeguards import probes
from symdode.reference.stepping.system.terms import Arguments, Instants

_SLOW_GROWTH, _FAST_GROWTH = 4, 64  # e-foldings in the time so far, between which a reaction counts
_NODES_PER_LENGTH = 2  # the degree over the radius of an element, in lengths of the reaction
_ROUGH = 0.02  # a tail that leaves no digit
_RUNAWAY = 2.0**-9  # a step, over the time
_FLEETING = 2.0**-14  # the same, of one whose tails do not count
_FASTEST_DECAY = 400  # e-foldings in the time so far
_CLEAR_SIGN = 1e-3  # of the largest value so far of a switching function
_TAIL_ROOM = 64  # times their last coefficients, by which the terms may miss their polynomial


class Monitor:
    """For one run. Its arrays end in an axis over the elements of each mesh in turn."""

    def __init__(self, terms: NodalTerms, lines: Lines, is_scout: bool) -> None:
        self._is_scout = is_scout
        self.has_flushed = False  # whether u stayed 0 only through underflow
        self._peak = self._h = 0.0  # the largest |u| so far, and the length of the last step
        self.terms, self.lines, self.grid = terms, lines, terms.grid
        self._recent = np.zeros(len(lines.unknowns))
        counts = [len(mesh.elements) for mesh in self.grid.meshes]
        self._axes = np.arange(len(counts)).repeat(counts)  # that of each element
        self.times: list[float] = []  # the end of each step
        self.tails: list[Floats] = []  # on each step, over the recent size of each unknown
        self._diffusions: list[Floats] = []  # (axis, least or largest), at the end of each step
        self._are_elliptic: list[bool] = []
        self.longest = np.full(sum(counts), np.inf)  # the radius that the reaction allows
        self._hidden = np.zeros(sum(counts))  # ∫ |terms − their polynomial| dt, between the nodes
        self._size = 0.0  # the same integral of the size of the equation
        self._grazed = np.zeros(sum(counts), dtype=bool)  # whether a switch came near to its zero
        self._switch_peaks = np.zeros(len(terms.formulas.terms.events))

    def __call__(self, at: Arguments, h: Real) -> None:
        nodal, time = self.terms.nodal(at), float(at.times.points[-1]())
        if not time:  # below the range of doubles
            return
        fields = [[floats(nodal.jets[Variable(i)]) for i in parts] for parts in self.lines.unknowns]
        sizes = np.array([max(abs(part).max() for part in parts) for parts in fields])
        if not sizes.all():  # then any term that is not exactly 0 has been lost
            self._check_underflow(at, sizes)
        self.times.append(time)
        # Where u passes through 0 everywhere, only noise is left of it for a moment.
        self._recent = np.maximum(sizes, self._recent * math.exp(-_FASTEST_DECAY * float(h) / time))
        scaled = (
            u / (size or 1) for parts, size in zip(fields, self._recent, strict=True) for u in parts
        )
        tails = np.vstack([np.hstack(element_tails(self.grid.series(u))) for u in scaled]).max(
            axis=0
        )
        self.tails.append(tails if h > _FLEETING * time else 0 * tails)
        if self._is_scout:
            self._check_runaway(sizes.max(), float(h), time)
        dispersion = self.terms.dispersion(at)
        diffusions = [dispersion.diffusions(k) for k in range(len(self.grid.axes))]
        self._diffusions.append(np.array([[x.min(), x.max()] for x in diffusions]))
        self._are_elliptic.append(dispersion.is_elliptic())
        self._limit_lengths(dispersion.growth, diffusions, time)
        self._size += (
            float(h) * sizes[sizes > 0].min(initial=sizes.max()) * self._strength(1 / time)
        )
        if self.terms.events:
            with DOUBLES.active():
                self._hidden += float(h) * self._probed(nodal)
                self._check_peaks(nodal)

    def by_mesh(self, values: Array) -> list[Array]:
        return [values[self._axes == k] for k in range(len(self.grid.axes))]

    def unresolved(self, allowed: float) -> Array:
        """Where too much is hidden. No mesh would help if a switch hides it."""
        found = self._hidden_share() > allowed
        if (found & self._grazed).any():
            raise moving_switch()
        return found

    def check_diffusion(self, chosen: Array) -> None:
        """On some of the steps."""
        for k in np.flatnonzero(chosen):
            self.lines.check_diffusion(self._diffusions[k], self._are_elliptic[k])

    def _check_underflow(self, at: Arguments, sizes: Floats) -> None:
        fields = len(self.terms.formulas.components)
        nothing = at.times.numbers.zeros(fields * self.grid.count)
        bounds = self.terms.values(at, nothing).error_bound.reshape(fields, -1)
        idle = [
            i
            for parts, size in zip(self.lines.unknowns, sizes, strict=True)
            if not size
            for i in parts
        ]
        self.has_flushed |= bool(bounds[idle].any())

    def _hidden_share(self) -> Floats:
        """Beside the size of the equation. It weighs more if it cannot spread over its element."""
        if not self._hidden.any():
            return self._hidden
        diffusions = np.maximum(self._diffusions[-1][:, 0], np.finfo(float).tiny)
        spreads = (diffusions / self._strength(1 / self.times[-1])) ** (1 / self.lines.orders)
        radii = np.concatenate([mesh.radii(DOUBLES) for mesh in self.grid.meshes])
        return np.maximum(1, radii / spreads[self._axes]) * self._hidden / (self._size or 1)

    def _check_runaway(self, size: float, h: float, time: float) -> None:
        """On a mesh that is too coarse a solution may blow up, and following it shows no more."""
        is_growing, self._peak = size > self._peak, max(size, self._peak)
        is_slowing, self._h = h < self._h, h
        if is_growing and is_slowing and h < _RUNAWAY * time and self.tails[-1].max() > _ROUGH:
            raise Stalled.at(mp.mpf(time))

    def _strength(self, s: float) -> float:
        return min(self.lines.strengths(s))

    def _limit_lengths(self, growth: Floats, diffusions: list[Floats], time: float) -> None:
        grid, shortest = self.grid, []
        is_growing = growth > self._strength(_SLOW_GROWTH / time)
        growth = np.minimum(growth, self._strength(_FAST_GROWTH / time))
        for k, elements in enumerate(grid.axes):
            diffusion = self.lines.combined(diffusions[k])
            lengths = (diffusion / growth) ** (1 / self.lines.orders[k])
            lengths = np.where(is_growing & (diffusion > 0), lengths, np.inf).reshape(
                grid.free_shape
            )
            along = np.full(elements.unknowns.size, np.inf)
            along[elements.free] = (
                lengths.swapaxes(0, k).reshape(grid.free_shape[k], -1).min(axis=1)
            )
            shortest += [*along.reshape(elements.unknowns.shape).min(axis=1)]
        # Where the solution is rough, the reaction may be the mesh's fault.
        allowed = np.where(self.tails[-1] > _ROUGH, np.inf, shortest)
        self.longest = np.minimum(self.longest, allowed * grid.degree / _NODES_PER_LENGTH)

    def _probed(self, nodal: Nodal) -> Floats:
        """At the end of the step, along every line of nodes."""
        shape, times = self.grid.full_shape, nodal.at.times
        values = np.array([np.broadcast_to(floats(x[..., -1]), shape) for x in nodal.fields])
        found = self.terms.formulas.terms.event_values(_arguments(values, times.points[-1:]))
        functions, bounds = (part.reshape(len(part), -1) for part in found)
        clear, hidden = self._clear_signs(functions, bounds), np.zeros(len(self._axes))
        for k, elements in enumerate(self.grid.axes):

            def by_element(rows: Floats, k: int = k, size: int = elements.degree + 1) -> Floats:
                return rows.reshape(-1, *shape).swapaxes(k + 1, -1).reshape(len(rows), -1, size)

            indices = np.flatnonzero(self._axes == k)
            landmarks = self._landmarks(by_element(functions), clear, indices, hidden)
            for piece, marks in landmarks.items():
                error = self._between_nodes(by_element(values)[:, piece], marks, times)
                element = indices[piece % len(indices)]
                hidden[element] = max(hidden[element], error)
        return hidden

    def _check_peaks(self, nodal: Nodal) -> None:
        terms, times = self.terms.formulas.terms, nodal.at.times
        if not any(event.is_mixed for event in terms.events):
            return
        shape = (*self.grid.full_shape, times.count)
        values = np.array([np.broadcast_to(floats(x), shape) for x in nodal.fields])
        functions = terms.event_values(_arguments(values, times.points)).value
        nodes = [*(floats(x.reference.points) for x in self.grid.axes), floats(times.array)]
        for event, g in zip(terms.events, functions, strict=True):
            if event.is_mixed and has_hidden_peak(g.reshape(shape), nodes, event):
                raise too_narrow()

    def _landmarks(
        self, functions: Floats, clear: Array, indices: Array, hidden: Floats
    ) -> dict[int, list[float]]:
        """From the functions (event, piece, node). The pieces run through the elements in turn."""
        found: dict[int, list[float]] = {}
        events, to_series = self.terms.formulas.terms.events, self.grid.axes[0].reference.to_series
        for event, function, is_clear in zip(events, functions, clear, strict=True):
            if event.is_switch and not is_clear:  # it switches everywhere at once
                continue
            for piece in np.flatnonzero(probes.may_be_abrupt(event.power, function @ to_series)):
                if marks := probes.landmarks_of(function[piece] @ to_series):
                    element = indices[piece % len(indices)]
                    found.setdefault(int(piece), []).extend(marks)
                    self._grazed[element] |= event.is_switch
                    if probes.is_too_sharp(event, abs(function[piece]).max()):
                        hidden[element] = np.inf
        return found

    def _clear_signs(self, functions: Floats, bounds: Floats) -> Array:
        """For each event function, whether it has a clear sign somewhere. A switch may have one."""
        self._switch_peaks = np.fmax(self._switch_peaks, np.fmax.reduce(bounds, axis=1))
        clear = _CLEAR_SIGN * self._switch_peaks[:, None]
        above, below = ((sign * functions > clear).any(axis=1) for sign in (1, -1))
        is_switch = [event.is_switch for event in self.terms.formulas.terms.events]
        if (above & below & np.array(is_switch)).any():
            raise moving_switch()
        return above | below

    def _between_nodes(self, values: Floats, landmarks: list[float], times: Instants) -> float:
        """The mean over an element of what its nodes do not show of the terms."""
        fractions, distances = probes.ladder(landmarks)
        formulas, reference, size = (
            self.terms.formulas,
            self.grid.axes[0].reference,
            values.shape[1],
        )
        interpolation = reference.to_series @ basis(2 * fractions - 1, size).T
        arguments = _arguments(np.hstack([values, values @ interpolation]), times.points[-1:])
        anything = np.full(len(formulas.rows), np.inf)
        terms = formulas.terms.values(arguments, anything).value[: len(formulas.components)]
        at_nodes, probed = terms[:, :size], terms[:, size:]
        explained = _TAIL_ROOM * tail(at_nodes @ reference.to_series)[:, None]
        gaps = np.nan_to_num(abs(probed - at_nodes @ interpolation) - explained)
        return float((gaps.clip(0) @ distances).max())


def _arguments(values: Floats, times: list[Point]) -> Arguments:
    """In doubles. The times repeat along the values."""
    values = values.reshape(len(values), -1)
    count = values.shape[1]
    instants = Instants(count, lambda: times * (count // len(times)), DOUBLES)
    return Arguments(instants, values, lambda row, column: point_at(mp.mpf(values[row, column])))

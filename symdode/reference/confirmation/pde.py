"""The runs of a PDE as a ladder. They differ in mesh and degree, and in their contour or steps."""

import math
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache, partial
from typing import NamedTuple, Protocol

import numpy as np
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.base.errors import AccuracyError, SymdodeError
from symdode.base.progress import Report, progress
from symdode.numeric.arithmetic.arrays import Array, floats
from symdode.numeric.arithmetic.precision import MAX_BITS
from symdode.reference.confirmation.ladder import SAME_PATH, Comparison, Ending, Ladder, confirmed
from symdode.reference.confirmation.work import Effort, Work, digits_in
from symdode.reference.space.mesh import PLACES
from symdode.reference.space.profiles import Coordinate, Interpolant, Profiles

END_BITS, _END_DIGITS = 8, 2  # of the time at which a solution ends: a mesh gives few
_CHUNK = 2**17  # points that are compared at once
_TAIL_ROOM = 16  # times its last coefficients, by which a profile may be wrong
_ON_THESE_MESHES = "A front that is too sharp for every mesh that was tried would look the same."
_KEPT_RUNS = 8
_PROGRESS_DELAY = 1.0  # seconds before a progress bar appears
# Fractions of each axis at which runs must agree too: at one point they might by chance.
_PROBES = [Decimal(fraction) for fraction in ("0.0713", "0.2931", "0.4517", "0.6389", "0.8747")]
# And those at which the size of a derivative is looked for, with some in the boundary layers.
_SPREAD = [
    Decimal(f"{fraction:.9f}")
    for fraction in sorted([*np.arange(0.5, 31) / 31.3, *0.1 ** np.r_[3:9], *1 - 0.1 ** np.r_[3:9]])
]
_VOUCHED = 8  # times the gap between two runs, which is taken from a value
_NUDGE = Decimal("1e-80")


class Disagreement(AccuracyError):
    """The runs of a route have ended without agreeing."""


class Rung(NamedTuple):
    """What a run is told. No two attempts share a mesh or a degree."""

    digits: int  # that were asked for
    attempt: int
    bits: int
    orders: tuple[int, ...]  # of the derivative that is wanted, in time and along each axis
    unknown: int = 0


class Way(NamedTuple):
    """How a stepped run got there."""

    times: Floats  # of its steps, up to the last time
    profiles: Callable[[Floats], Profiles]  # nan where it has no trusted value


class Run(NamedTuple):
    solution: Interpolant
    scales: Floats  # at each time, the size of what u was computed from
    effort: Effort
    doubts: Floats | float = 0.0  # at each time, an error that other runs may share
    way: Way | None = None


class Route(Protocol):
    """A method in time, on one kind of domain."""

    method: str
    window: int  # the ratio of the times that one run serves
    most_times: int  # and their number
    most_digits: int

    def first_bits(self, digits: int) -> int: ...

    def next_bits(self, last: Rung, needed: int) -> int | None:
        """None if it is no use to go on."""

    def run(self, times: Array, rung: Rung, report: Report) -> Run: ...


class Values(NamedTuple):
    """For each point."""

    values: Array  # floats, complex numbers or Decimals
    sizes: Floats  # the largest |u| at its time


class Confirmation:
    """Keeps its latest runs, so that further points at the same time cost little."""

    def __init__(
        self,
        route: Route,
        ends: Sequence[tuple[Decimal, Decimal]],
        work: Work,
        orders: tuple[int, ...],
        unknown: int = 0,
    ) -> None:
        self.route, self.ends, self.work, self.orders = route, ends, work, orders
        self.unknown = unknown
        self._report: Report = lambda *_: None
        self.run = lru_cache(_KEPT_RUNS)(self._run)

    def fill(
        self, found: Values, time: Coordinate, space: Sequence[Coordinate], digits: int
    ) -> None:
        """The rows at positive times. The places of ``time`` ascend."""
        times, stop = floats(time.places), len(time.places)
        # Its context also keeps the caller's settings for Decimals from the positions.
        with PLACES.active(), progress(_PROGRESS_DELAY) as self._report:
            while stop and times[stop - 1]:
                start = int(np.searchsorted(times, times[stop - 1] / self.route.window))
                start = max(start, stop - self.route.most_times)
                window = _Window(self, found, time, space, range(start, stop), digits)
                try:
                    confirmed(window, digits, self.work)
                except Ending as ending:
                    if not ending.time:
                        raise
                    words = ending.at(ending.time, _END_DIGITS)
                    raise AccuracyError(f"{words} {_ON_THESE_MESHES}") from None
                stop = start

    def _run(self, times: tuple[Decimal, ...], rung: Rung) -> Run:
        run = self.route.run(np.array(times), rung, self._report)
        self.work.note((run.effort.method, times, rung._replace(unknown=0)), run.effort)
        return run


class _Window(Ladder[Run]):
    """For the times with those indices. A comparison leaves the finer values in ``found``."""

    end_bits = END_BITS

    def __init__(
        self,
        owner: Confirmation,
        found: Values,
        time: Coordinate,
        space: Sequence[Coordinate],
        indices: range,
        digits: int,
    ) -> None:
        self._owner, self._found, self._time, self._space = owner, found, time, space
        self._indices, self._times = indices, tuple(time.places[indices])
        self._rung = Rung(digits, 0, owner.route.first_bits(digits), owner.orders, owner.unknown)

    def first(self, target: int) -> int:
        return self._rung.bits

    def after(self, bits: int, needed: int) -> int | None:
        following = self._owner.route.next_bits(self._rung, needed)
        self._rung = self._rung._replace(attempt=self._rung.attempt + 1, bits=following or bits)
        return following

    def read(self, bits: int) -> Run:
        return self._owner.run(self._times, self._rung)

    def compare(self, coarse: Run, fine: Run) -> Comparison:
        sizes, gaps = self._sizes(coarse, fine), np.zeros(len(self._times))
        for rows, times, space in self._chunks():
            values, differences = self._both(coarse, fine, times, space)
            np.maximum.at(gaps, times, differences)
            if rows is not None:
                self._found.values[rows], self._found.sizes[rows] = values, sizes[times]
        gaps = gaps + fine.doubts
        errors = np.nan_to_num(np.where(gaps == 0, 0, gaps / sizes), nan=1, posinf=1)
        worst = int(errors.argmax())
        shared = max(0, math.floor(-math.log2(errors[worst]))) if errors[worst] else MAX_BITS
        measures = fine.solution.sizes[worst], coarse.solution.sizes[worst], fine.scales[worst]
        value, earlier, scale = map(mp.mpf, np.nan_to_num(measures))
        return Comparison(shared, value, earlier, scale, _parting(coarse.way, fine.way))

    def _both(
        self, coarse: Run, fine: Run, times: Array, space: Sequence[Coordinate]
    ) -> tuple[Array, Floats]:
        """The finer values, and the gaps. A derivative may jump, so each run takes one side."""
        sides = (-1, 1) if any(self._owner.orders[1:]) else (0, 0)
        others, values = (
            run.solution.at(times, [*map(partial(_nudged, side), space, self._owner.ends)])
            for run, side in zip((coarse, fine), sides, strict=True)
        )
        if object in (others.dtype, values.dtype, self._found.values.dtype):
            others, values = map(_decimals, (others, values))
        return values, floats(abs(values - others))

    def _sizes(self, coarse: Run, fine: Run) -> Floats:
        """The largest value at each time. Of a derivative, the largest that both runs vouch for:
        on a tiny element it may be rounding, and at a corner infinite.
        """
        if not any(self._owner.orders):
            return fine.solution.sizes
        sizes = np.zeros(len(self._times))
        for _, times, space in [*self._chunks(), self._probes(_SPREAD)]:
            values, gaps = self._both(coarse, fine, times, space)
            np.maximum.at(sizes, times, floats(abs(values)) - _VOUCHED * gaps)
        return sizes

    def refusal(self, last: Comparison | None) -> SymdodeError:
        cause = (
            "runs on finer meshes keep disagreeing. It may be singular at a point that was asked "
            "for, have sharp fronts, or be tiny beside its data."
        )
        reached = digits_in(last.shared) if last else 0
        if last and last.parted is not None:
            time = float(last.parted) * float(self._times[-1])
            cause, reached = f"it is so sensitive that runs part near t = {time:.2g}.", 0
        advice = f"Ask for dps={reached}." if reached else "No digit is certain."
        return Disagreement(
            f"Could not confirm {self._rung.digits} digits of the solution by "
            f"t = {float(self._times[-1]):g}: {cause} {advice}"
        )

    def _chunks(self) -> Iterator[tuple[Array | None, Array, list[Coordinate]]]:
        """Rows of the result, their times and their places. The last are the probes."""
        first, stop = self._indices.start, self._indices.stop
        for start in range(0, len(self._time.codes), _CHUNK):
            codes = self._time.codes[start : start + _CHUNK]
            if len(rows := start + np.flatnonzero((first <= codes) & (codes < stop))):
                yield rows, self._time.codes[rows] - first, [x.rows(rows) for x in self._space]
        yield self._probes(_PROBES)

    def _probes(self, fractions: list[Decimal]) -> tuple[None, Array, list[Coordinate]]:
        count, probes = len(self._times), np.arange(len(fractions))
        space = [
            Coordinate(
                low + (high - low) * np.array(fractions),
                np.tile(np.roll(probes, i * (len(probes) // 2)), count),
            )
            for i, (low, high) in enumerate(self._owner.ends)
        ]
        return None, np.arange(count).repeat(len(probes)), space


def _nudged(side: int, x: Coordinate, ends: tuple[Decimal, Decimal]) -> Coordinate:
    if not side:
        return x
    return x._replace(places=(x.places + side * _NUDGE * max(map(abs, ends))).clip(*ends))


def _decimals(values: Array) -> Array:
    return values if values.dtype == object else PLACES.from_floats(values)


def _parting(coarse: Way | None, fine: Way | None) -> float | None:
    """The fraction of the way at which two runs part, even if both end on the same attractor.

    Early layers may be too thin for the meshes, so what their tails explain does not count.
    """
    if not (coarse and fine):
        return None
    first, second = coarse.profiles(fine.times), fine.profiles(fine.times)
    places = [mesh.grid() for mesh in first.meshes]
    gaps = abs(first.on_grid(*places) - second.on_grid(*places)).max(axis=1)
    peaks = np.fmax.accumulate(second.sizes)
    apart = gaps > peaks / 2**SAME_PATH + _TAIL_ROOM * (first.tails + second.tails)
    return float(fine.times[apart.argmax()] / fine.times[-1]) if apart.any() else None

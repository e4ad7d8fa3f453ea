"""The precision contract for stepping: runs of rising accuracy, until two of them agree."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import NamedTuple

import sympy as sp
from mpmath import mp

from symdode.base.caps import MAX_STEPPING_DPS, MAX_STEPS
from symdode.base.errors import AccuracyError, SymdodeError
from symdode.base.progress import Report, progress
from symdode.formulas.symbols import t
from symdode.model.problem import Problem
from symdode.model.system import System
from symdode.numeric.arithmetic.points import Point
from symdode.numeric.arithmetic.precision import Real, V, agreement, bits_for, magnitude
from symdode.numeric.arithmetic.zero import FORESEEN, patience
from symdode.numeric.evaluation.compiler import exact_point, written_bits
from symdode.numeric.evaluation.curves import curve
from symdode.reference.stepping.dynamics import Dynamics
from symdode.reference.stepping.failures import BlowUp, Stalled, TooMuchWork, is_unbounded
from symdode.reference.stepping.path import Path, Place
from symdode.reference.stepping.run import NEAR, SCOUT, Focus, Run

STRIDE = 16  # bits between two runs that check each other
_SCOUT_STEPS = 400
_LEAST_BITS = 24
_MOST_BITS = bits_for(MAX_STEPPING_DPS) + 2 * STRIDE
_SAME_TIME = 20  # bits on which two runs must agree about where the solution ends
_SAME_PATH = 6  # bits on which they must agree all along the way
_NOISE = 20  # bits above the tolerance, up to which a value may be the error of the steps
_TRIED_ENOUGH = 64  # bits beyond the target, after which a forecast of the need is believed
_DEEPEST_FOCUS = 1024
_PATIENCE = 1.0  # seconds before a progress bar appears


class Reading(NamedTuple):
    """A number from a run that reached ``place``, and the size of the solution behind it."""

    value: Real
    scale: Real
    run: Run
    place: Place


class Stepper:
    """Keeps its runs, so that further times cost one polynomial each."""

    def __init__(self, describe: Callable[[], Dynamics]) -> None:
        self._describe = describe
        self.runs: dict[int, list[Run]] = {}
        self._compared: dict[tuple[Run, Run], int] = {}
        self._report: Report = lambda *_: None

    @cached_property
    def dynamics(self) -> Dynamics:
        return self._describe()

    @cached_property
    def graded(self) -> "Stepper":
        """One whose steps resolve the fractional derivatives of the solution too."""
        return Stepper(lambda: replace(self.dynamics, graded=True))

    def value(self, unknown: int, time: sp.Expr, digits: int) -> Real:
        point = exact_point(time)

        def read(bits: int) -> Reading:
            run, place = self.trusted(bits, point)
            piece = run.path.piece_at(place)
            if piece.h < mp.ldexp(place.offset, STRIDE - bits) and is_unbounded(
                run.path.up_to(piece)
            ):
                raise BlowUp.at(point())  # as near to it as this run can tell
            return Reading(run.path.value(unknown, place), piece.sizes[unknown], run, place)

        def zero_from() -> int:
            exact = self.dynamics.equations[unknown].exact
            with suppress(SymdodeError):
                if exact is not None and not curve(exact, t)(point):
                    return bits_for(digits) + FORESEEN
            # A time or a datum can put the solution about as near to 0 as its last digit.
            return bits_for(digits) + patience(0, (written_bits(time) + self.dynamics.written) // 4)

        return self.confirmed(read, digits, point, zero_from)

    def run(self, bits: int) -> Run:
        """The one without a focus."""
        if bits not in self.runs:
            self.runs[bits] = [Run(self.dynamics, bits)]
        return self.runs[bits][0]

    def advance(
        self, run: Run, place: Place, budget: int = MAX_STEPS, most: int | None = None
    ) -> Path:
        """Step a run as far as ``place``; with ``most``, only until it has that many steps."""
        path, digits = run.path, int(run.bits / 3.32)
        try:
            for _ in run.towards(place, budget):
                if len(path.pieces) == most:
                    break
                share = float(path.time(path.reached) / path.time(place))
                self._report(
                    min(share, 1), f"Stepping at {digits} digits: {len(path.pieces)} steps"
                )
        except SymdodeError:
            raise
        except BaseException:  # such as Ctrl-C, in the middle of a step
            self.runs.pop(run.bits, None)
            raise
        return path

    def trusted(self, bits: int, point: Point) -> tuple[Run, Place]:
        """A run that has all its digits at a time, and where that time is in it."""
        place = self.run(bits).path.place_of(point)
        for run in self.runs[bits]:
            if (not run.focus or run.focus.place <= place) and self.advance(run, place).is_trusted(
                place
            ):
                return run, place
        depth = NEAR
        while depth <= _DEEPEST_FOCUS:
            run = Run(self.dynamics, bits, Focus(self.run(bits).path.clipped(place), depth))
            if self.advance(run, place).is_trusted(place):
                self.runs[bits].append(run)
                return run, place
            depth *= 4
        raise AccuracyError(
            f"The solution is too singular at t = {mp.nstr(point(), 8)} to resolve."
        )

    @contextmanager
    def watched(self) -> Iterator[None]:
        outer = self._report
        with progress(_PATIENCE) as self._report:
            try:
                yield
            finally:
                self._report = outer

    def confirmed(
        self,
        read: Callable[[int], Reading],
        digits: int,
        end: Point,
        zero_from: Callable[[], float],
    ) -> Real:
        """What ``read`` gives at some number of bits, once two readings agree on ``digits`` digits.

        A value that is still the error of the steps at ``zero_from()`` bits is zero.
        """
        if digits > MAX_STEPPING_DPS:
            raise TooMuchWork(f"Stepping is limited to dps = {MAX_STEPPING_DPS}, not {digits}.")
        target, earlier = bits_for(digits), None
        bits = self._rung(max(target + 4, _LEAST_BITS), generous=True)
        with self.watched():
            if (
                bits > SCOUT + STRIDE
                and bits not in self.runs
                and not self.dynamics.formulas.has(sp.Integral)
            ):
                self._scout(end, bits)
            while bits <= _MOST_BITS:
                outcome = _outcome(partial(read, bits))
                needed = self._needed(earlier, outcome, target, zero_from)
                if not isinstance(needed, int):
                    return needed
                earlier, bits = outcome, self._rung(max(needed, bits + STRIDE))
        if isinstance(earlier, Stalled):
            raise earlier
        raise TooMuchWork(
            f"Could not confirm {digits} digits up to t = {mp.nstr(end(), 8)} within the limit of "
            f"{MAX_STEPPING_DPS} working digits: the solution is too sensitive to its data, or the "
            "value is too small beside the terms that cancel in it."
        )

    def _rung(self, bits: int, generous: bool = False) -> int:
        """An accuracy of at least so many bits: one that has been run already, if that is near."""
        known = [
            b
            for b in self.runs
            if bits <= b and (b < bits + STRIDE or (generous and b + STRIDE in self.runs))
        ]
        return min(known, default=-4 * (-bits // 4))

    def _needed(
        self,
        coarse: Reading | Stalled | None,
        fine: Reading | Stalled,
        target: int,
        zero_from: Callable[[], float],
    ) -> Real | int:
        """The confirmed value, or else the bits for the next run."""
        if isinstance(fine, Stalled) and same_end(coarse, fine):
            raise fine
        if not (isinstance(coarse, Reading) and isinstance(fine, Reading)):
            return 0
        low, bits = coarse.run.bits, fine.run.bits
        if parted := self._parting(coarse.run, fine.run, fine.place):
            # Errors that grew to the size of the solution by then may go on growing at that rate.
            likely = target + int(low * fine.run.path.time(fine.place) / parted)
            return likely if low > target + _TRIED_ENOUGH else min(likely, 2 * bits)
        with mp.workprec(bits + STRIDE):
            shared = agreement(coarse.value, fine.value)
        if shared >= target and (fine.value or not fine.scale):
            return fine.value
        if shared >= _SAME_PATH and fine.value:
            return low + target - shared + 4
        depth = magnitude(fine.scale) - magnitude(fine.value)
        if depth < bits - _NOISE and magnitude(fine.value) > magnitude(coarse.value) - STRIDE // 2:
            return max(target + depth + 4, bits * 5 // 4)
        enough, fall = zero_from(), magnitude(coarse.value) - magnitude(fine.value)
        # The error of the steps falls as the bits rise. A value that has stopped falling is none.
        is_noise = depth >= bits - 3 * _NOISE and (not coarse.value or fall > bits - low - _NOISE)
        return mp.zero if is_noise and bits >= enough else int(min(2 * bits, enough))

    def _parting(self, coarse: Run, fine: Run, place: Place) -> Real | None:
        """The time at which two runs part, even if both end on the same attractor."""
        pieces, start = fine.path.pieces, self._compared.get((coarse, fine), 1)
        for index in range(start, len(pieces)):
            piece, sizes = pieces[index], pieces[index - 1].sizes
            if piece.place > place:
                break
            self._compared[coarse, fine] = index
            if fine.path.is_trusted(piece.place) and coarse.path.is_trusted(piece.place):
                for unknown, size in enumerate(sizes):
                    value = piece.starts[unknown][0]
                    gap = coarse.path.value(unknown, piece.place) - value
                    if size and abs(gap) > mp.ldexp(max(size, abs(value)), -_SAME_PATH):
                        return fine.path.time(piece.place)
        return None

    def _scout(self, end: Point, bits: int) -> None:
        """Raise what a cheap run meets in its first steps, if a second one meets it too."""

        def go(cheap: int) -> None:
            run = self.run(cheap)
            self.advance(run, run.path.place_of(end), MAX_STEPS * bits // cheap, _SCOUT_STEPS)

        if isinstance(first := _outcome(partial(go, SCOUT)), Stalled):
            if agreement(end(), first.time) >= _SAME_TIME:  # too near to tell
                return
            for other in (SCOUT - STRIDE, SCOUT + STRIDE):
                if same_end(_outcome(partial(go, other)), first):
                    raise first


def _outcome(compute: Callable[[], V]) -> V | Stalled:
    """A run may stall only because its own errors grew, so that too is a result to be confirmed."""
    try:
        return compute()
    except Stalled as stalled:
        return stalled


def same_end(first: object, second: Stalled) -> bool:
    return isinstance(first, Stalled) and agreement(first.time, second.time) >= _SAME_TIME


def stepper_of(problem: Problem | System) -> Stepper:
    """Shared by all who ask, unless the forcing is a function, which may have changed since."""
    fixed = isinstance(problem, System) or isinstance(problem.forcing, sp.Expr)
    return _shared(problem) if fixed else _shared.__wrapped__(problem)


@lru_cache(maxsize=4)
def _shared(problem: Problem | System) -> Stepper:
    return Stepper(partial(Dynamics.of, problem))

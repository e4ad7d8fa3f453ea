"""One run at one accuracy: the choice of its steps."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from mpmath import mp

from symdode.base.caps import MAX_STEPS
from symdode.base.errors import SymdodeError
from symdode.formulas.symbols import t
from symdode.numeric.arithmetic.points import point_at
from symdode.numeric.arithmetic.precision import SPARE, Real, magnitude
from symdode.numeric.evaluation.compiler import compiled, constant
from symdode.numeric.quadrature.adaptive import Divergent
from symdode.reference.stepping.dynamics import Dynamics, Equation
from symdode.reference.stepping.failures import (
    Fault,
    Rejected,
    TooMuchWork,
    check_pace,
    diagnosis,
    shown,
)
from symdode.reference.stepping.memory import Memory
from symdode.reference.stepping.operators import Operator
from symdode.reference.stepping.pace import GROWTH, Pace
from symdode.reference.stepping.path import Path, Piece, Place
from symdode.reference.stepping.sampling import Sampler
from symdode.reference.stepping.step import State, Step
from symdode.reference.stepping.tables import tables

NEAR = 16  # octaves below a stretch: the digits are kept from this near to its start
_FLOOR_POWER = 8  # a solution this many times NEAR below the forcing to come is negligible
_STRETCHES_AHEAD = 4  # in which that forcing is looked for
_STALL = 80  # octaves below the time, at which a step that cannot be solved ends the run
SCOUT = 40  # bits of the cheap run that goes first, to find an obstacle in seconds
_CHEAP_STALL = 32  # its limit; the run that confirms it goes all the way
_RECENT = 8  # rejections that tell why a run has stalled
_BLIND_SHARE = 16  # a step takes at most this share of T, where no formula shows the features
_FIRST_STALL = 512  # the same, below the first step tried after a switch
_SMALLEST_POWER = 12  # u may approach a switch like the 12th root of the distance


class _Cancels(Exception):
    """The run must start over, with as many guard bits as the argument says."""


class Focus(NamedTuple):
    """A time near which no step may be rough; ``depth`` takes the place of ``NEAR``."""

    place: Place
    depth: int


class Run:
    """It steps only as far as it is asked to.

    Beside a singularity, a step needs only those digits that later times will notice. Such a step
    is rough, and a time just after it takes a run with that time as its ``focus``.
    """

    def __init__(self, dynamics: Dynamics, bits: int, focus: Focus | None = None) -> None:
        self.dynamics, self.bits, self.focus = dynamics, bits, focus
        self.path = Path(dynamics.edges, tables(bits, 0))
        self.failure: SymdodeError | None = None
        self._faults: deque[Fault] = deque(maxlen=_RECENT)
        self._restart(0)

    def _restart(self, guard: int) -> None:
        self.tables = self.path.tables = tables(self.bits, guard)
        self.path.pieces.clear()
        self._steps = self._march()

    def towards(self, goal: Place, budget: int) -> Iterator[None]:
        """Take one step at a time, until the path holds ``goal``."""
        goal, self._budget = self.path.clipped(goal), budget
        while self.path.reached < goal:
            if self.failure:
                raise self.failure
            check_pace(self.path, goal, budget)
            try:
                with mp.workprec(self.tables.precision):
                    self.path.pieces.append(next(self._steps))
            except _Cancels as cancels:
                self._restart(*cancels.args)
            except TooMuchWork:  # a larger budget may do
                self._restart(self.tables.guard)
                raise
            except SymdodeError as error:
                self.failure = error
            yield

    def _march(self) -> Iterator[Piece]:
        dynamics, lengths = self.dynamics, self.path.lengths
        self._shortest = mp.ldexp(min(lengths), -NEAR - self.tables.bits - GROWTH)
        blind = any(part.opaque for equation in dynamics.equations for part in equation.forcings)
        self._longest = (
            mp.ldexp(1, magnitude(self.path.origins[-1] / _BLIND_SHARE) - 1) if blind else mp.inf
        )
        self.readers = {
            x: Operator.single(v.order, self.tables) for x, v in dynamics.variables.items()
        }
        self.states = []
        for i, (equation, own) in enumerate(
            zip(dynamics.equations, self._operators(), strict=True)
        ):
            others = [self.readers[x] for x, v in dynamics.variables.items() if v.unknown == i]
            memories = {k: Memory(self.tables) for each in (own, *others) for k in each.kernels}
            self.states.append(State(own, [*map(constant, equation.initial)], memories))
        self._debts, self._trusted_from = [mp.zero] * len(self.states), mp.zero
        for stretch, length in enumerate(lengths):
            yield from self._cross(Place(stretch, mp.zero))
            self._trusted_from = mp.fsub(self._trusted_from, length, exact=True)

    def _operators(self) -> list[Operator]:
        ends = self._shortest, self.path.origins[-1]
        return [Operator.of(e.phi, *ends, self.tables) for e in self.dynamics.equations]

    def _cross(self, place: Place) -> Iterator[Piece]:
        """The steps from one switch to the next."""
        self._allow(place)
        pace = Pace(self.tables.size - 2)
        step = self._over_switch(place) or self._first_step(place)
        while True:
            near = self._near(place)
            if not place.offset or self._is_closing_in(place, step.h):
                self._check_guard(step, near)
            yield self._take(step, place, near)
            h = pace.after_success(place.offset, step.h, step.margin, near)
            if not self.path.left(place := place.after(step.h)):
                return
            h = min(h, mp.ldexp(1, magnitude(place.offset) - 1)) if self.dynamics.graded else h
            step = self._next_step(place, h, pace)

    def _near(self, place: Place) -> Real:
        """How soon after a step its errors must have faded."""
        span, depth = self.path.lengths[place.stretch], NEAR
        if self.focus:
            (stretch, offset), depth = self.focus
            between = mp.fsum(self.path.lengths[place.stretch + 1 : stretch])
            ahead = self.path.left(place) + between + offset
            span = min(
                span, abs(ahead if place.stretch < stretch else offset - place.offset) or span
            )
        return mp.ldexp(1, magnitude(span) - 1 - depth)

    def _allow(self, place: Place) -> None:
        """From the equation at the nearest time after a switch that is to have all its digits."""
        near, lengths = self._near(place), self.path.lengths
        scope = {t: self.path.point(place.after(near))}
        for x, (unknown, order) in self.dynamics.variables.items():
            scope[x] = point_at(self.states[unknown].values[order] if order.is_Integer else mp.zero)
        later = range(place.stretch, len(lengths))[:_STRETCHES_AHEAD]
        for equation, state in zip(self.dynamics.equations, self.states, strict=True):
            with mp.workprec(53):
                forcing = abs(equation.forcing(scope[t]))
                try:
                    inner = state.size(abs(compiled(equation.terms)(scope)), near)
                except SymdodeError:
                    inner = state.size(mp.zero, near)
                floor = max(self._coming(equation, stretch) for stretch in later)
                if self.focus and place.stretch == self.focus.place.stretch:  # as for t⁴⁰ near 0
                    there = abs(equation.forcing(self.path.point(self.focus.place)))
                    floor = min(floor, there * lengths[place.stretch] or floor)
            floor *= (near / lengths[place.stretch]) ** _FLOOR_POWER
            state.allow(forcing, inner, floor)
            mass = near * (forcing + inner)
            state.sampler = Sampler(equation.forcings, self.path, place.stretch, mass)

    def _coming(self, equation: Equation, stretch: int) -> Real:
        """A low guess at the integral of |forcing| over the later part of a stretch."""
        length = self.path.lengths[stretch]
        try:
            points = (self.path.point(Place(stretch, length * x)) for x in (0.618, 0.99))
            return length * min(abs(equation.forcing(at)) for at in points)
        except SymdodeError:  # a fault so far ahead must not cost the times before it
            return mp.zero

    def _over_switch(self, place: Place) -> Step | None:
        """A step like the last ones, in case the solution is smooth across the switch."""
        if not self.path.pieces or self.dynamics.graded:
            return None
        longest = max(piece.h for piece in self.path.pieces[-3:])
        try:
            step = self._attempt(
                place, min(mp.ldexp(1, magnitude(longest) - 1), self.path.left(place))
            )
        except Rejected:
            return None
        return None if step.is_rough else step

    def _first_step(self, place: Place) -> Step:
        """One so short that it hardly matters how the solution behaves on it."""
        h = first = min(
            map(self._negligible, [place] * len(self.states), self.dynamics.equations, self.states)
        )
        for state in self.states:
            state.derivative, state.highest = None, mp.zero
        fall = 2
        while True:
            try:
                return self._attempt(place, h)
            except Rejected as rejected:
                deepest = self._budget if rejected.fault is Fault.INACCURATE else _FIRST_STALL
                if magnitude(first) - magnitude(h) > deepest:
                    raise diagnosis(self.path, place, self._faults) from None
                h, fall = mp.ldexp(h, -max(fall, int(min(rejected.excess, deepest)) + 1)), 2 * fall

    def _negligible(self, place: Place, equation: Equation, state: State) -> Real:
        """A length over which the forcing adds up to nothing that matters."""
        near, bits, (forcing, inner, floor) = self._near(place), self.tables.bits, state.allowance
        goal = mp.ldexp(max(near * (forcing + (inner or 0)), floor), -bits)
        h, power, earlier, where = mp.ldexp(near, -bits), 1, None, shown(self.path.time(place))
        while goal:
            with mp.workprec(53):
                mass = h * abs(
                    equation.forcing(self.path.point(place.after(h * self.tables.nodes[0])))
                )
            if mass <= goal:
                break
            if earlier and (power := mp.log(mass / earlier[1]) / mp.log(h / earlier[0])) < 1e-9:
                raise Divergent(
                    f"The forcing, with the terms in t alone, is not integrable at t = {where}."
                )
            fall = max(4, int(mp.log(mass / goal, 2) / power) + 1)
            if magnitude(near) - magnitude(h) + fall > self._budget:
                raise TooMuchWork(
                    f"The forcing is so singular at t = {where} that it would take more than the "
                    f"limit of {MAX_STEPS} steps."
                )
            earlier, h = (h, mass), mp.ldexp(h, -fall)
        return h

    def _next_step(self, place: Place, h: Real, pace: Pace) -> Step:
        """The first that is accepted, as its length falls from h."""
        left = self.path.left(place)
        h = min(h, left, self._longest)
        while True:
            try:
                return self._attempt(place, h)
            except Rejected as rejected:
                if self._has_stalled(place, h, rejected.fault):
                    raise diagnosis(self.path, place, self._faults) from None
                whole_way, h = h == left, pace.after_failure(place.offset, h, rejected.excess)
                if whole_way and left < 2 * h:  # one odd step, and what is left is a power of 2
                    h = mp.fsub(left, h, exact=True)

    def _is_closing_in(self, place: Place, h: Real) -> bool:
        """On the next switch, by steps that shrink with the distance."""
        return bool(self.path.left(place) < 64 * h < self._near(place))

    def _has_stalled(self, place: Place, h: Real, fault: Fault) -> bool:
        depth = magnitude(place.offset) - magnitude(h)
        # Across a jump of the terms Newton's method may circle, until the step is negligible.
        if fault is not Fault.INACCURATE and not (fault is Fault.UNSOLVED and self.dynamics.jumps):
            return depth > (_CHEAP_STALL if self.bits == SCOUT else _STALL)
        if self._is_closing_in(place, h):
            return depth > _SMALLEST_POWER * self.bits or (depth > _STALL and self._diverges(place))
        return (
            magnitude(min(self._near(place), place.offset)) - magnitude(h) > self.bits + 2 * SPARE
        )

    def _diverges(self, place: Place) -> bool:
        """Whether a forcing is not integrable at the next switch."""
        end, left = self.path.edges[place.stretch + 1], self.path.left(place)
        for equation in self.dynamics.equations:
            far, near = (
                gap * abs(equation.forcing(end.shifted(-gap)))
                for gap in (left, left**2 / place.offset)
            )
            if near > 0.99 * far:
                return True
        return False

    def _attempt(self, place: Place, h: Real) -> Step:
        if h < self._shortest:  # the rule over the orders must reach further
            self._shortest = h * (h / self.path.origins[-1]) ** 0.5
            for state, operator in zip(self.states, self._operators(), strict=True):
                state.operator = operator
        step = Step(self.dynamics, self.states, self.readers, self.path, place, h)
        try:
            step.solve(self._near(place))
        except Rejected as rejected:
            self._faults.append(rejected.fault)
            raise
        return step

    def _check_guard(self, step: Step, near: Real) -> None:
        """A solution that is unbounded at a switch is, later on, a small sum of huge changes."""
        for state, part in zip(self.states, step.parts, strict=True):
            peak = max(map(abs, part.levels[-2])) * near ** (len(state.values) - 1)
            usual = (
                state.allowance.forcing + (state.allowance.inner or 0)
            ) / state.operator.strength(near)
            if usual and (lost := magnitude(peak) - magnitude(usual)) > self.tables.guard + SPARE:
                raise _Cancels(max(lost + SPARE, 2 * self.tables.guard))

    def _take(self, step: Step, place: Place, near: Real) -> Piece:
        starts, h, pieces = [state.values for state in self.states], step.h, self.path.pieces
        in_debt = False
        for i, (state, part) in enumerate(zip(self.states, step.parts, strict=True)):
            if part.error > step.tolerance * part.size:  # the floor may have let this error through
                mass = min(state.allowance.floor, part.error * h / step.tolerance)
                self._debts[i] = max(self._debts[i], mass)
            in_debt |= self.path.lengths[place.stretch] * part.size < self._debts[i]
        if step.is_rough or in_debt:
            self._trusted_from = place.after(h).after(near).offset
        step.commit(near)
        polynomials = [[*map(p.levels.polynomial, range(1, len(p.levels)))] for p in step.parts]
        earlier = pieces[-1].sizes if pieces else [mp.zero] * len(starts)
        # An unknown that is a small difference of others has only the digits that they leave it.
        reached = (
            max(
                *map(abs, p.levels[0]), p.coupling / (state.operator.strength(step.end) + p.damping)
            )
            for p, state in zip(step.parts, self.states, strict=True)
        )
        counts = min(place.offset + h, self.path.left(place)) > near
        sizes = [*map(max, earlier, reached)] if counts else earlier
        terms = max(abs(part.terms[-1]) for part in step.parts)
        return Piece(place, h, starts, polynomials, sizes, terms, self._trusted_from)

"""What the steps of a run are allowed, and which of its values have all their digits for that.

Digits are kept from ``near`` after the start of each subinterval, which is 2^−depth of its length.
Nearer times follow rough steps, and are not *trusted*; nor is a value that is smaller than an
error which was let through as negligible. Such a time takes a run with it as its ``Focus``.
"""

from typing import NamedTuple

import numpy as np
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.numeric.arithmetic.arrays import Array, largest
from symdode.numeric.arithmetic.precision import Real, magnitude
from symdode.numeric.evaluation.compiler import constant
from symdode.reference.stepping.accuracy import Accuracy, Allowance, inner_size
from symdode.reference.stepping.capacity import check_data
from symdode.reference.stepping.newton import Root
from symdode.reference.stepping.path import Path, Place, Segment
from symdode.reference.stepping.sampling import Sampler
from symdode.reference.stepping.softening import softening_of
from symdode.reference.stepping.step import Setup, State, TimeStep, frozen
from symdode.reference.stepping.system.dynamics import Component, Yardstick

NEAR = 16  # the depth of a run without a focus
_FLOOR_POWER = 8  # what lies this many times the depth below something else is negligible beside it
_SUBINTERVALS_AHEAD = 4  # in which the forcing to come is looked for
_LATE_FRACTIONS = (0.618, 0.99)  # of a subinterval, where it is sampled
_ROUGH_BITS = 53  # at which sizes are computed


class Focus(NamedTuple):
    """A time near which no step may be rough; ``depth`` takes the place of ``NEAR``."""

    place: Place
    depth: int


def is_rough(accuracy: Accuracy, step: TimeStep) -> bool:
    """Whether its values lack digits, though its effect on later times does not."""
    return bool((accuracy.error > step.tables.tolerance * accuracy.size).any())


class ErrorBudget:
    """Its arrays have an entry for each unknown."""

    def __init__(self, setup: Setup, path: Path, focus: Focus | None) -> None:
        self.path, self.focus, self.numbers = path, focus, setup.numbers
        self.depth = focus.depth if focus else NEAR
        zeros = setup.numbers.zeros(setup.count)
        self.forcing = self.inner = self.floor = zeros  # as in an Allowance
        self.floor_used = zeros  # the largest integral of error that the floor has let through
        self.faint_used = zeros  # the largest value that has been called faint, if that mattered
        self.peaks = self.sizes = zeros  # of the values so far: all, and those clear of switches
        self.rising = np.array(
            [not any(component.initial) for component in setup.dynamics.components]
        )
        self.offsets = setup.numbers.array(constant(c.offset) for c in setup.dynamics.components)
        self.trusted_from = mp.zero  # an offset in the present subinterval
        self.samplers: dict[int, Sampler] = {}

    def near(self, place: Place) -> Real:
        """How soon after a step its errors must have faded."""
        span = self.path.lengths[place.subinterval]
        if self.focus:
            subinterval, offset = self.focus.place
            between = mp.fsum(self.path.lengths[place.subinterval + 1 : subinterval])
            ahead = self.path.left(place) + between + offset
            distance = abs(ahead if place.subinterval < subinterval else offset - place.offset)
            span = min(span, distance or span)
        return mp.ldexp(1, magnitude(span) - 1 - self.depth)

    def allowance(self, setup: Setup, state: State, place: Place) -> Allowance:
        dynamics, zeros = setup.dynamics, self.numbers.zeros(setup.count)
        values = dynamics.by_field(abs(state.values[0]))
        present = values if dynamics.nodes > 1 else zeros
        reference = self.sizes if dynamics.yardstick is Yardstick.PEAK else present
        # The far end of a chain starts like t^100. It is faint until it first nears the others.
        negligible = values.max() * self.numbers.power_of_two(-_FLOOR_POWER * self.depth)
        faint = np.where(self.rising & (self.peaks < negligible), negligible, zeros)
        return Allowance(self.near(place), self.forcing, self.inner, self.floor, reference, faint)

    def open_subinterval(self, setup: Setup, state: State, subinterval: int) -> None:
        """Size up the equations at the first time in it that is to have all its digits."""
        path, numbers, components = self.path, self.numbers, setup.dynamics.components
        nodes = setup.dynamics.nodes
        if subinterval:
            self.trusted_from = mp.fsub(
                self.trusted_from, path.lengths[subinterval - 1], exact=True
            )
        near = self.near(Place(subinterval, mp.zero))
        at = path.point(Place(subinterval, near))
        with mp.workprec(_ROUGH_BITS):
            forcings = [component.forcing_size(at) for component in components[::nodes]]
            floors = [
                self._floor(component, subinterval, near) for component in components[::nodes]
            ]
        check_data([*map(max, forcings, floors)], setup)
        terms = numbers.zeros(setup.count)
        enough = inner_size(setup, state, terms, near) * path.tables.tolerance
        for_all = setup.terms.values(frozen(setup, state, at), enough).value[:, 0]
        terms = np.where(numbers.is_finite(for_all), for_all, terms)
        self.forcing, self.floor = (numbers.array(x).repeat(nodes) for x in (forcings, floors))
        self.inner = inner_size(setup, state, terms, near)
        self.samplers, edge = {}, path.edges[subinterval]
        for i, parts in enumerate(component.forcings for component in components):
            if parts:
                integral = near * numbers.real(self.forcing[i] + self.inner[i])
                softening = softening_of(parts, edge, near, integral, path.tables.bits)
                self.samplers[i] = Sampler(parts, path, subinterval, integral, softening)
                if softening:
                    self.trusted_from = max(self.trusted_from, near)

    def _floor(self, component: Component, subinterval: int, near: Real) -> Real:
        if not (component.forcings or component.load):
            return mp.zero
        length, later = self.path.lengths[subinterval], range(subinterval, len(self.path.lengths))
        coming = max(self._integral(component, index) for index in later[:_SUBINTERVALS_AHEAD])
        if self.focus and subinterval == self.focus.place.subinterval:  # as for t⁴⁰ near 0
            there = component.forcing_size(self.path.point(self.focus.place))
            coming = min(coming, there * length or coming)
        return coming * (near / length) ** _FLOOR_POWER

    def _integral(self, component: Component, subinterval: int) -> Real:
        """A low guess at the integral of |forcing| over the later part of a subinterval."""
        length = self.path.lengths[subinterval]
        try:
            points = (self.path.point(Place(subinterval, length * x)) for x in _LATE_FRACTIONS)
            return length * min(component.forcing_size(at) for at in points)
        except SymdodeError:  # a fault so far ahead must not cost the times before it
            return mp.zero

    def entered(self, step: TimeStep, root: Root, allowance: Allowance) -> Segment:
        """Take an accepted step into account."""
        (trial, _, accuracy), numbers, tables = root, self.numbers, step.tables
        place, h, near = step.place, step.h, allowance.near
        values = step.setup.dynamics.by_field(largest(trial.levels[0]))
        error = accuracy.error / tables.tolerance  # as the size that would justify it
        integral = np.minimum(self.floor, error * step.lengths[1])
        self.floor_used = _raised(self.floor_used, integral, error > accuracy.size)
        self.faint_used = _raised(self.faint_used, allowance.faint, error > accuracy.own_size)
        length = numbers.number(self.path.lengths[place.subinterval])
        if is_rough(accuracy, step) or (length * accuracy.size < self.floor_used).any():
            self.trusted_from = place.after(h).after(near).offset
        if h >= near:
            self.forcing = abs(step.forcing[:, -1])  # in a PDE it is now among the terms
            self.inner = inner_size(step.setup, step.state, trial.terms[:, -1], near)
        self.peaks = np.maximum(self.peaks, values)
        if min(place.offset + h, self.path.left(place)) > near:
            values = values + abs(self.offsets)
            self.sizes = np.maximum.reduce([self.sizes, values, _inherited(step, root)])
        return Segment(
            place,
            h,
            starts=step.state.values[0] + self.offsets,
            means=(trial.changes / tables.nodes) @ tables.to_legendre,
            levels=trial.levels[: step.setup.tops[0] + 1, 0].copy(),
            sizes=self.sizes,
            terms=numbers.real(abs(trial.terms[:, -1]).max()),
            trusted_from=self.trusted_from,
            faint=np.asarray(self.peaks < self.faint_used, dtype=bool),
        )


def _raised(known: Array, new: Array, where: Array) -> Array:
    return np.where(where, np.maximum(known, new), known)


def _inherited(step: TimeStep, root: Root) -> Array:
    """An unknown that is a small difference of others has only the digits that they leave it."""
    setup = step.setup
    in_itself = setup.terms.columns == setup.terms.rows
    damping = setup.by_equation(abs(root.jacobian.entries[:, -1]), in_itself)
    return root.accuracy.coupling / (setup.strengths(step.end, step.end) + damping)

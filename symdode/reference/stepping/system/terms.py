"""How the stepper asks for the terms of the equations: on whole arrays.

``ArrayTerms`` are given as functions of arrays; ``formula_terms`` makes them from SymPy's formulas.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import Array, NumberKind
from symdode.numeric.arithmetic.points import Point
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.running_error import Rounded
from symdode.numeric.linalg.blocks import Indices


class Instants:
    """Some times in a step. Exact points are costly, so they are made only if they are needed."""

    def __init__(self, count: int, points: Callable[[], list[Point]], numbers: NumberKind) -> None:
        self.count, self._points, self.numbers = count, points, numbers
        self.known: dict[Any, Rounded] = {}  # functions of t alone, for the terms to keep

    @cached_property
    def points(self) -> list[Point]:
        return self._points()

    @cached_property
    def array(self) -> Array:
        return self.numbers.array(point() for point in self.points)


class Arguments(NamedTuple):
    """Of the terms. ``values`` has a row for each variable, and a column for each time."""

    times: Instants
    values: Array
    point: Callable[[int, int], Point]  # one of the values, with the digits that rounding hides


class Event(NamedTuple):
    """A function of the variables, near whose zeros and turning points the terms may be abrupt."""

    is_switch: bool  # whether the terms change their formula at its zeros
    is_affine: bool
    power: float  # to which it is raised, at least 1; or 0 if it is the argument of a function
    is_mixed: bool = False  # whether it may make a peak in several variables at once


class Solver(Protocol):
    def solve(self, right: Floats) -> Floats:
        """Both have a row for each unknown, and a column for each node of the step."""


class SteppedTerms(ABC):
    """Entry k of the Jacobian differentiates equation ``rows[k]`` in variable ``columns[k]``."""

    rows: Indices
    columns: Indices
    events: Sequence[Event] = ()
    is_linear = False
    pointwise = slice(None)  # the entries that come from no derivative in space
    is_damped_in_space = False  # whether the others raise no growth beyond ``growth_rates``
    has_waves = False  # whether they have modes of any frequency, which never decay
    is_stiffness: Any = False  # for each entry: whether it bounds its own unknown's changes too
    is_lumped = False  # whether the others only stand for the size of too many to list
    iterates = False  # whether, in doubles, it has a ``solver`` of its own

    @abstractmethod
    def values(self, at: Arguments, enough: Array) -> Rounded:
        """For each equation and time. An error below ``enough`` in an equation does no harm."""

    @abstractmethod
    def entries(self, at: Arguments, enough: Array) -> Array:
        """Of the Jacobian at each time, to a few digits or within ``enough``; else nan."""

    def event_values(self, at: Arguments) -> Rounded:
        """For each event function and time."""
        nothing = at.times.numbers.zeros(0, at.times.count)
        return Rounded(nothing, nothing)

    def growth_rates(self, at: Arguments) -> Floats | None:
        """For each equation, a value of B(s) that no mode exceeds, if the entries hide it."""
        return None

    def solver(
        self, at: Arguments, own: list[Floats], layers: list[Floats], scales: Floats
    ) -> Solver:
        """Of the linearised step, from the responses to z of each field's equation and variable.

        Each unknown has about its scale.
        """
        raise NotImplementedError

    def secants(self, at: Arguments, entry: int, time: int, gap: Real) -> list[Real]:
        """Difference quotients to both sides, as far as they exist, where an entry does not."""
        return []


ArrayFunction = Callable[[Array, Array, NumberKind], Array]


@dataclass(eq=False)
class ArrayTerms(SteppedTerms):
    """Terms that are smooth in the variables, as two functions of (t, values, numbers).

    ``function`` gives a row for each equation, and ``jacobian`` one for each Jacobian entry. They
    compute in the kind of number that they are handed, and turn their constants into it with
    ``numbers.array``. Nothing but their Jacobian entries tells of their rounding, so a sum that
    cancels by more than its Jacobian entries show, such as exp(u) − 1 near 0, must be written in a
    stable form.
    """

    function: ArrayFunction
    jacobian: ArrayFunction
    rows: Indices
    columns: Indices

    def values(self, at: Arguments, enough: Array) -> Rounded:
        values = self.function(at.times.array, at.values, at.times.numbers)
        return Rounded(values, abs(values))

    def entries(self, at: Arguments, enough: Array) -> Array:
        entries = self.jacobian(at.times.array, at.values, at.times.numbers)
        return np.broadcast_to(entries, (len(self.rows), at.times.count))

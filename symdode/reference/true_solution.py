"""What the true solutions of an equation and of a system share."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import sympy as sp

from symdode.base.aliases import Times, Values
from symdode.base.storage import Stored
from symdode.model.view import view_of
from symdode.numeric.arithmetic.balls import Ball
from symdode.numeric.arithmetic.precision import Real, verified
from symdode.numeric.evaluation.columns import Column
from symdode.numeric.evaluation.values import FLOAT_DIGITS, checked_time, over_times
from symdode.reference.drawing import traced
from symdode.reference.start import value_at_zero
from symdode.reference.stepping.stepper import Stepper, stepper_of


class TrueSolution(Stored):
    """The values of each unknown, by its index. Nothing is computed until a time is asked for."""

    # A quicker way to many floats at once, where a subclass has one.
    _enclosed: Callable[[Column], Ball] | None = None

    def __init__(self, problem: Any, dps: int) -> None:
        self.problem, self.dps, self._view = problem, dps, view_of(problem)

    @cached_property
    def _stepper(self) -> Stepper:
        return stepper_of(self.problem)

    def _columns(self, at: Times, dps: int) -> list[Values]:
        """Each unknown at those times."""
        return [
            over_times(partial(self._value, unknown), at, dps, self._enclosed)
            for unknown in range(len(self._view.equations))
        ]

    def _value(self, unknown: int, time: sp.Expr, digits: int) -> Real:
        if checked_time(time, self.problem.T) != 0:
            return self._after_zero(unknown, time, digits)
        start = partial(value_at_zero, self._stepper.dynamics, unknown)
        return verified(start, digits, f"{self._view.names[unknown]}(0)")

    def _after_zero(self, unknown: int, time: sp.Expr, digits: int) -> Real:
        return self._stepper.value(unknown, time, digits)

    def _curves(self, names: list[str], ax: Any) -> tuple[list[Any], list[list[float]]]:
        """Times, and the values of those unknowns, to draw. Where they end is marked on ``ax``."""
        unknowns, digits = [*map(self._view.names.index, names)], min(self.dps, FLOAT_DIGITS)

        def row(time: Any) -> list[Real]:
            return [self._value(unknown, time, digits) for unknown in unknowns]

        times, rows = traced(self._stepper, row, ax)
        return times, [[float(row[i]) for row in rows] for i in range(len(names))]

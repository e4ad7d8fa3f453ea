"""The true solution of a system."""

from functools import partial
from typing import Any

import sympy as sp

from symdode.base.aliases import FilePath, Times, Values
from symdode.base.errors import SymdodeError
from symdode.base.isolation import isolated
from symdode.base.storage import Data, Stored
from symdode.formulas.expressions import as_list, require_values
from symdode.model.problem import check_in_time
from symdode.model.system import System, system_latex
from symdode.numeric.arithmetic.precision import Real, verified
from symdode.numeric.evaluation.values import FLOAT_DIGITS, over_times, within
from symdode.reference.drawing import axes, draw_curves, traced
from symdode.reference.start import value_at_zero
from symdode.reference.stepping.stepper import stepper_of


class SystemSolution(Stored):
    """Called with times, it gives the values of each unknown by name, each to its own digits."""

    method = "stepping"

    def __init__(self, problem: System, dps: int) -> None:
        check_in_time(sp.Tuple(*problem.rates.values()))
        require_values(problem.parameters, "Use system.subs({name: value}), or --subs name=value.")
        self.problem, self.dps, self._stepper = problem, dps, stepper_of(problem)
        self._dynamics = self._stepper.dynamics

    def _data(self) -> Data:
        return {"problem": self.problem, "dps": self.dps}

    _restore = __init__

    @isolated
    def __call__(self, at: Times) -> dict[str, Values]:
        return {
            name: over_times(partial(self._value, name), at, self.dps)
            for name in self.problem.rates
        }

    def _value(self, name: str, time: sp.Expr, digits: int) -> Real:
        unknown = list(self.problem.rates).index(name)
        if within(time, self.problem.T) == 0:
            return verified(partial(value_at_zero, self._dynamics, unknown), digits, f"{name}(0)")
        return self._stepper.value(unknown, time, digits)

    @isolated
    def plot(self, path: FilePath | None = None, *, ax: Any = None, phase: Any = None) -> Any:
        """Draw the unknowns against time; or with ``phase``, the second name against the first."""
        names, digits = list(self.problem.rates), min(self.dps, FLOAT_DIGITS)
        if phase:
            pair = names[:2] if phase is True else [*map(str, as_list(phase, "phase"))]
            if len(pair) != 2 or not set(pair) <= set(names):
                raise SymdodeError(f"A phase portrait takes two of the names {', '.join(names)}.")
            names = pair
        with axes(path, ax) as ax:
            times, rows = traced(
                self._stepper,
                lambda time: [self._value(name, time, digits) for name in names],
                None if phase else ax,
            )
            columns = [[float(row[i]) for row in rows] for i in range(len(names))]
            if phase:
                ax.plot(*columns, marker="o", markevery=[0])
                ax.set(xlabel=names[0], ylabel=names[1])
            else:
                draw_curves(ax, times, dict(zip(names, columns, strict=True)))
                ax.set(ylabel="")
        return ax

    def __repr__(self) -> str:
        names = ", ".join(self.problem.rates)
        return f"ReferenceSolution({names}; stepping, {self.dps} digits, Caputo derivative)"

    def _repr_latex_(self) -> str:
        return rf"$${system_latex(self.problem)} \quad \text{{(solved to {self.dps} digits)}}$$"

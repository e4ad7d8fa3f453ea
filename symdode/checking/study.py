"""The runs from coarse to fine, with the history of each unknown's error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.checking import refinement
from symdode.checking.deviations import Errors
from symdode.checking.extents import mismatch
from symdode.checking.refinement import Steps
from symdode.checking.rounding import Precision, magnified_level, precision_of, usual_level
from symdode.checking.runs import SolverRun
from symdode.numeric.arithmetic.precision import Real

NORMS = ("Linf", "L2", "final")


class History(NamedTuple):
    """One unknown's error in each run. That of L2 is a mean, so that all compare with ``size``."""

    unknown: int  # its place among the equations
    errors: list[Real]
    size: Real  # the largest true |u|
    rounding: Real  # the largest error that is taken for it
    precision: Precision

    def is_rounding(self, run: int) -> bool:
        return bool(self.errors[run] <= self.rounding)


@dataclass(frozen=True)
class Study:
    runs: list[SolverRun]
    steps: list[Steps]
    errors: list[Errors]
    measure: Callable[[SolverRun], Errors]
    names: list[str]  # of the unknowns of a system
    sizes_nearby: list[Real]  # of each unknown, beyond the points of the runs

    @cached_property
    def last_times(self) -> list[SolverRun]:
        return [run.at_last_time() for run in self.runs]

    @cached_property
    def final_errors(self) -> list[Errors]:
        return [*map(self.measure, self.last_times)]

    @cached_property
    def has_final_profile(self) -> bool:
        """Whether the last time has a grid in space, and so an L2 norm."""
        return all(run.mesh.steps.keys() - {"t"} for run in self.last_times)

    def finals(self) -> list[Real]:
        """The column ``final`` of the table."""
        if any(run.mesh.scattered for run in self.last_times):
            raise _no_norm("final")
        return [e.row["L2" if self.has_final_profile else "Linf"] for e in self.final_errors]

    @cached_property
    def mismatches(self) -> list[str | None]:
        """Of each run but the coarsest, with the one before."""
        return [*map(mismatch, self.runs, self.runs[1:])]

    @cached_property
    def series(self) -> range:
        """The finest runs that are comparable, and in which the same steps shrink."""
        shrinking = [set(x) for x in map(refinement.refined, self.steps, self.steps[1:])]
        first = len(shrinking)
        while first and shrinking[first - 1] == shrinking[-1] and not self.mismatches[first - 1]:
            first -= 1
        return range(first if shrinking and shrinking[-1] else len(shrinking), len(self.runs))

    @property
    def refines_time(self) -> bool:
        """Steps that the user lists are taken for those in time."""
        return bool({"t", ""} & refinement.refined(*self.steps[-2:]).keys())

    def histories(self, norm: str) -> list[History]:
        runs, measured = self.runs, self.errors
        if norm == "final":
            runs, measured = self.last_times, self.final_errors
            norm = "L2" if self.has_final_profile else "Linf"
        if norm == "L2" and any(run.mesh.scattered for run in runs):
            raise _no_norm(norm)
        scale = 1.0 if norm == "Linf" else math.sqrt(runs[-1].mesh.weights(np.s_[:]).high.sum())
        intervals = [max(len(run.places(x)) for x in run.coordinates) for run in self.runs]
        found = []
        for i, (size, precision) in enumerate(zip(self._sizes, self._precisions, strict=True)):
            errors = [getattr(run.each[i], norm) / scale for run in measured]
            rounding = max(
                usual_level(precision, self._coordinates, size),
                magnified_level(precision, size, errors, intervals),
            )
            found.append(History(i, errors, size, rounding, precision))
        return found

    def whose(self, history: History) -> str:
        """As it follows "the error"."""
        return f" of {self.names[history.unknown]}" if self.names else ""

    @cached_property
    def _sizes(self) -> list[Real]:
        """An unknown that is 0 has no scale of its own, so it takes that of the others."""
        own = (deviation.size for deviation in self.errors[-1].each)
        sizes = [*map(max, own, self.sizes_nearby)]
        return [size or max(sizes) or mp.one for size in sizes]

    @cached_property
    def _coordinates(self) -> list[Precision]:
        return [
            precision_of([run.coordinates[x] for run in self.runs if x in run.coordinates])
            for x in self.runs[-1].coordinates
        ]

    @cached_property
    def _precisions(self) -> list[Precision]:
        count = len(self._sizes)  # a complex unknown has two columns
        return [
            precision_of([column for run in self.runs for column in run.columns[i::count]])
            for i in range(count)
        ]


def _no_norm(norm: str) -> SymdodeError:
    return SymdodeError(f"Points that are not on a grid have no {norm} norm. Judge them by Linf.")


def rough(number: Real) -> str:
    return str(mp.nstr(mp.mpf(number), 2, min_fixed=-3, max_fixed=4)).removesuffix(".0")

"""The runs from coarse to fine, with the history of each unknown's error."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.checking import refinement
from symdode.checking.deviations import Deviation, Errors
from symdode.checking.extents import mismatch
from symdode.checking.mesh import SPACE
from symdode.checking.naming import Naming
from symdode.checking.quadrature import effort_for, h1_errors, is_interpolated
from symdode.checking.refinement import Steps
from symdode.checking.rounding import Precision, Rounding, moved_by, precision_of, rounding_of
from symdode.checking.runs import SolverRun
from symdode.model.view import View
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.columns import Column

NORMS = ("Linf", "L2", *refinement.AT_LAST_TIME)
_UNSEEN_CELLS = 1000  # are assumed, where a run shows only a point of its grid
_UNLIKE = 0.04  # by this fraction, the orders in the diameter and in the mean size may differ
_STRETCHED = 1.5  # beyond this ratio of them, cells are split only along their long side
_NEARBY = [sp.Rational(k, 17) for k in (4, 9, 14)]  # fractions of a range


class History(NamedTuple):
    """One unknown's error in each run. An integral is a mean, so that all compare with ``size``."""

    unknown: int  # its place among the equations
    errors: list[Real]
    size: Real  # the largest true |u|; for H1, or of a derivative
    own_size: Real  # and that at the points that are judged
    rounding: Rounding
    precision: Precision

    def is_rounding(self, run: int) -> bool:
        return bool(self.errors[run] <= self.rounding.level)


@dataclass(frozen=True)
class Study:
    runs: list[SolverRun]
    steps: list[Steps]
    errors: list[Errors]
    measure: Callable[[SolverRun], Errors]
    naming: Naming
    view: View

    @property
    def names(self) -> list[str]:
        """Of the unknowns of a system."""
        return self.naming.own_names

    @property
    def is_pde(self) -> bool:
        return any([*run.steps] != ["t"] or run.mesh.scattered for run in self.runs)

    @cached_property
    def last_times(self) -> list[SolverRun]:
        return [run.at_last_time() for run in self.runs]

    @cached_property
    def final_errors(self) -> list[Errors]:
        return [
            errors if last is run else self.measure(last)
            for run, last, errors in zip(self.runs, self.last_times, self.errors, strict=True)
        ]

    @cached_property
    def h1_errors(self) -> list[list[Deviation]]:
        """Of each unknown in each run."""
        return [h1_errors(run, self.measure, effort_for(self.view)) for run in self.last_times]

    def deviations(self, norm: str) -> list[list[Deviation]]:
        """Of each unknown in each run, at the times that the norm covers."""
        if norm == "H1":
            return self.h1_errors
        return [errors.each for errors in (self.final_errors if norm == "final" else self.errors)]

    def uncertainties(self, norm: str) -> list[float]:
        """Of each run's error: what its integral may miss, and the last bit of its values."""
        found = []
        for run, last, each in zip(self.runs, self.last_times, self.deviations(norm), strict=True):
            pairs = zip(each, self._precisions, strict=True)
            bit = float(max(own.size * digits.arithmetic.epsilon / 2 for own, digits in pairs))
            if norm == "Linf" or (norm == "final" and not self.has_final_profile):
                found.append(bit)
                continue
            if norm == "H1" and is_interpolated(last):
                bit *= 1 + 1 / float(min(last.mesh.steps.values()))
            volume = 0 if run.mesh.scattered else _root_of_volume(run if norm == "L2" else last)
            found.append(bit * volume + sum(own.doubt for own in each))
        return found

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
    def series(self) -> list["Study"]:
        """Each sequence of comparable runs in which the same steps shrink. Two may share a run."""

        def shrinking(i: int) -> set[str]:
            return set() if self.mismatches[i] else {*refinement.refined(*self.steps[i : i + 2])}

        groups = [[*pairs] for x, pairs in groupby(range(len(self.runs) - 1), shrinking) if x]
        return [self._part(slice(pairs[0], pairs[-1] + 2)) for pairs in groups]

    @cached_property
    def judged_steps(self) -> list[Steps]:
        """Of a series. The mean size of the cells replaces a diameter that does not follow it.

        One cell sets the largest diameter, and all of them the error.
        """
        if SPACE not in refinement.refined(*self.steps[-2:]) or not self.runs[-1].cells:
            return self.steps
        means = [run.cells.mean_size() for run in self.runs if run.cells]
        diameters = [steps[SPACE] for steps in self.steps]
        if len(means) < len(diameters) or not all(refinement.shrinks(*x) for x in pairwise(means)):
            return self.steps
        ratios = np.diff(np.log(diameters)) / np.diff(np.log(means))
        if abs(ratios - 1).max() <= _UNLIKE or ratios[-1] > _STRETCHED:
            return self.steps
        return [steps | {SPACE: mean} for steps, mean in zip(self.steps, means, strict=True)]

    def _part(self, runs: slice) -> "Study":
        if len(self.runs[runs]) == len(self.runs):
            return self  # with what it has measured
        return replace(self, runs=self.runs[runs], steps=self.steps[runs], errors=self.errors[runs])

    @property
    def left_out(self) -> list[SolverRun]:
        """The runs that are in no series."""
        used = {id(run) for series in self.series for run in series.runs}
        return [run for run in self.runs if id(run) not in used]

    @property
    def refines_time(self) -> bool:
        return "t" in self.refined_variables

    @property
    def refined_variables(self) -> set[str]:
        """Between the two finest runs. Listed steps that no row shows are taken for time's."""
        coarse, fine = map(_apparent_steps, self.runs[-2:])
        shown = {x for x in fine if x in coarse and refinement.shrinks(coarse[x], fine[x])}
        if self.steps[-1].keys() <= self.runs[-1].steps.keys():
            return shown & self.steps[-1].keys()
        return shown or ({"t"} if "" in self.steps[-1] else set())

    def histories(self, norm: str) -> list[History]:
        if norm == "H1":
            return [*map(self._in_h1, self.histories("final"))]
        runs, measured = self.runs, self.errors
        if norm == "final":
            runs, measured = self.last_times, self.final_errors
            norm = "L2" if self.has_final_profile else "Linf"
        if norm == "L2" and any(run.mesh.scattered for run in runs):
            raise _no_norm(norm)
        scale = 1.0 if norm == "Linf" else _root_of_volume(runs[-1])
        steps = len(self.runs[-1].places("t"))
        found = []
        for i, (size, precision) in enumerate(zip(self.sizes, self._precisions, strict=True)):
            errors = [getattr(run.each[i], norm) / scale for run in measured]
            moved = sum(excused for excused, _ in self.moved(i).values())
            rounding = rounding_of(precision, moved, size, errors, self._cells, steps)
            found.append(History(i, errors, size, measured[-1].each[i].size, rounding, precision))
        return found

    def _in_h1(self, final: History) -> History:
        """A gradient has a size of its own, and one from differences magnifies rounding."""
        run, each = self.last_times[-1], [own[final.unknown] for own in self.h1_errors]
        size = max(final.size, each[-1].size)
        noise, level = (x * size / final.size for x in final.rounding)
        if is_interpolated(run):
            noise += final.rounding.noise / float(min(run.mesh.steps.values()))
        return final._replace(
            errors=[mp.mpf(own.L2) / _root_of_volume(run) for own in each],
            size=size,
            own_size=each[-1].size,
            rounding=Rounding(noise, max(noise, level)),
        )

    def whose(self, history: History) -> str:
        """As it follows "the error"."""
        return f" of {self.names[history.unknown]}" if self.names else ""

    def moved(self, unknown: int) -> dict[str, tuple[float, float]]:
        """What the printing of each coordinate does to an unknown, in any run."""
        return {
            x: max(
                moved_by(run, x, precision, column)
                for run in self.runs
                if x in run.coordinates
                for column in self._columns(run, unknown)
            )
            for x, precision in self.coordinate_precisions.items()
        }

    @cached_property
    def coordinate_precisions(self) -> dict[str, Precision]:
        return {
            x: precision_of([run.coordinates[x] for run in self.runs if x in run.coordinates])
            for x in self.runs[-1].coordinates
        }

    def _columns(self, run: SolverRun, unknown: int) -> list[Column]:
        """A complex unknown has two."""
        return run.columns[unknown :: len(self.naming.unknowns)]

    @cached_property
    def _precisions(self) -> list[Precision]:
        return [
            precision_of([column for run in self.runs for column in self._columns(run, i)])
            for i in range(len(self.naming.unknowns))
        ]

    @cached_property
    def _cells(self) -> int:
        """The most along any direction of space."""
        run = self.runs[-1]
        if run.mesh.rule:
            return round(self.last_times[-1].points ** (1 / len(run.space)))
        counts = (len(run.places(x)) if x in run.coordinates else 1 for x in self.naming.space)
        return max((count if count > 1 else _UNSEEN_CELLS for count in counts), default=0)

    @cached_property
    def sizes(self) -> list[Real]:
        """An unknown that is 0 has no scale of its own, so it takes that of the others."""
        return [size or max(self.own_sizes) or mp.one for size in self.own_sizes]

    @cached_property
    def own_sizes(self) -> list[Real]:
        """The largest true value of each unknown, at the rows of the finest run and near them."""
        sizes = [deviation.size for deviation in self.errors[-1].each]
        if nearby := self._nearby(between_rows=not all(sizes)):
            with suppress(SymdodeError):
                sizes = [*map(max, sizes, (each.size for each in self.measure(nearby).each))]
        return sizes

    def _nearby(self, *, between_rows: bool) -> SolverRun | None:
        """Points at other values of each coordinate that has only one in the finest run, or of all.

        A final profile or a probe may sit where the solution vanishes, and then shows no scale.
        """
        run = self.runs[-1]
        point = {x: column.exact(run.points // 3) for x, column in run.coordinates.items()}
        point |= {
            x: self.naming.fixed[x]
            for x in self.naming.space
            if x not in point and x in self.naming.fixed
        }
        ranges = {}
        for x in point.keys() & {"t", *self.naming.space}:
            if x not in run.coordinates or len(run.places(x)) == 1:
                ranges[x] = self.view.region.domain.get(x, (0, point[x]))
            elif between_rows:
                ranges[x] = run.coordinates[x].exact(0), run.coordinates[x].exact(-1)
        points = [
            point | {x: low + fraction * (high - low) for x, (low, high) in ranges.items()}
            for fraction in _NEARBY
        ]
        return run.moved_to(points) if ranges else None


def _no_norm(norm: str) -> SymdodeError:
    return SymdodeError(
        f"Points that are not on a grid have no {norm} norm. Give their cells, or a column weight, "
        "or judge them by Linf."
    )


def _apparent_steps(run: SolverRun) -> Steps:
    """Scattered points have no step in space, but more of them are a refinement."""
    if run.mesh.scattered:
        return {**run.mesh.steps, SPACE: len(run.places("t")) / run.points}
    return run.steps


def _root_of_volume(run: SolverRun) -> float:
    return math.sqrt(run.mesh.weights(np.s_[:]).high.sum())


def rough(number: Real) -> str:
    return str(mp.nstr(mp.mpf(number), 2, min_fixed=-3, max_fixed=4)).removesuffix(".0")

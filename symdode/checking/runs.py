"""The output of another solver, as points in order with the values at them."""

from os import PathLike, fspath
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from symdode.base.aliases import Floats
from symdode.base.errors import SymdodeError
from symdode.checking.cells import Cells
from symdode.checking.frames import is_indexed
from symdode.checking.mesh import Mesh
from symdode.checking.naming import Naming
from symdode.checking.rules import rule_of
from symdode.checking.sources import Source, depth, keys_of, read_source
from symdode.formulas.display import decimal as shown
from symdode.numeric.evaluation.columns import Column, Indices, from_entries

Runs: TypeAlias = Any  # a file, columns or rows of t and the unknowns, or a list of any of those
_ROUNDED = sp.Rational(5, 10**7)  # T itself may have been, on its way into a file
_SIX_DIGITS = 5e-6  # and so may the coordinate that subs picks
_FAR_OFF = sp.Integer(10**30)


class SolverRun(NamedTuple):
    name: str
    coordinates: dict[str, Column]  # t first; ascending, but with a rule in space only t
    columns: list[Column]  # one for each unknown
    transposes: list[list[Column]]  # of each, if its grid has equally long axes
    mesh: Mesh
    steps: dict[str, sp.Expr]  # of all its rows, though subs may have picked some
    picked: list[str]  # the variables by which it did
    gradient: dict[str, list[Column]]  # the derivatives of the unknowns, where they are given
    cells: Cells | None  # then the rows are [time, node]
    unused: tuple[str, ...]  # the titles of columns that were not read
    derivative_in: str | None = None  # the variable, if the columns are derivatives

    @property
    def points(self) -> int:
        return len(self.columns[0].codes)

    @property
    def space(self) -> list[str]:
        """The variables besides t that vary."""
        if self.mesh.rule:
            return self.mesh.rule.variables
        return [x for x in self.coordinates if x != "t" and len(self.places(x)) > 1]

    def places(self, name: str) -> Floats:
        """The distinct values of a coordinate, ascending."""
        return np.unique(self.coordinates[name].ball().high)

    def at_last_time(self) -> "SolverRun":
        ranks = self.coordinates["t"].ranks()
        rows = np.flatnonzero(ranks == ranks.max())
        if len(rows) == self.points:
            return self
        coordinates = {x: column.taken(rows) for x, column in self.coordinates.items()}
        mesh = Mesh(coordinates, self.mesh.rule.taken(rows) if self.mesh.rule else None)
        return self._taken(rows[mesh.order])._replace(mesh=mesh, transposes=self._no_transposes)

    def derivative(self, x: str) -> "SolverRun":
        return self._replace(
            columns=self.gradient[x], transposes=self._no_transposes, derivative_in=x
        )

    def at_time_zero(self) -> "SolverRun":
        """The same values, as if they were initial ones."""
        return self._with(self.coordinates | {"t": _constant(sp.S.Zero, self.points)}, self.columns)

    def moved_to(self, points: list[dict[str, sp.Expr]]) -> "SolverRun":
        """To ask the truth for its size there. The values are far off, so few digits will do."""
        coordinates = {x: from_entries([point[x] for point in points]) for x in points[0]}
        return self._with(coordinates, [_constant(_FAR_OFF, len(points))] * len(self.columns))

    def _with(self, coordinates: dict[str, Column], columns: list[Column]) -> "SolverRun":
        """Mere points, with no rule in space."""
        mesh = Mesh(coordinates)
        return self._replace(
            coordinates=coordinates,
            columns=columns,
            transposes=self._no_transposes,
            mesh=mesh,
            gradient={},
            cells=None,
        )._taken(mesh.order)

    def _taken(self, rows: Indices) -> "SolverRun":
        def taken(columns: list[Column]) -> list[Column]:
            return [column.taken(rows) for column in columns]

        return self._replace(
            coordinates={x: column.taken(rows) for x, column in self.coordinates.items()},
            columns=taken(self.columns),
            transposes=[*map(taken, self.transposes)],
            gradient={x: taken(columns) for x, columns in self.gradient.items()},
        )

    @property
    def _no_transposes(self) -> list[list[Column]]:
        return [[] for _ in self.columns]


def read_runs(
    runs: tuple[Runs, ...], naming: Naming, T: sp.Expr, decimal: str | None
) -> list[SolverRun]:
    def is_run(item: Any) -> bool:
        """A path, columns by name, two levels of sequences with numbers inside, or a grid."""
        last = item[-1] if isinstance(item, tuple) and item else None
        shape = last.shape if isinstance(last, np.ndarray) and not keys_of(last) else None
        if shape is not None and (naming.free or shape[1:] == (1,)):  # or a column vector
            return True
        return isinstance(item, str | PathLike) or depth(item) == 2

    several = len(runs) == 1 and isinstance(runs[0], list | tuple) and not is_run(runs[0])
    if (several and runs[0] and all(map(is_run, runs[0]))) or _are_series(runs):
        runs = tuple(runs[0])
    names = [
        fspath(x) if isinstance(x, str | PathLike) else f"run {i}" for i, x in enumerate(runs, 1)
    ]
    read = [
        _arranged(read_source(run, name, naming, decimal), name, naming.in_parts, T)
        for run, name in zip(runs, names, strict=True)
    ]
    # Scattered points show their step in time only if nothing else changes from run to run.
    return [
        run._replace(steps={}) if run.mesh.scattered and not _is_fixed(run, read) else run
        for run in read
    ]


def _is_fixed(run: SolverRun, runs: list[SolverRun]) -> bool:
    """Whether every time of every run has the same points in space."""
    return all(
        x in other.coordinates
        and other.points * len(run.places("t")) == run.points * len(other.places("t"))
        and np.array_equal(run.places(x), other.places(x))
        for other in runs
        for x in run.space
    )


def _are_series(runs: tuple[Runs, ...]) -> bool:
    """Whether the one item is a list of runs that are series. Equally long ones are columns."""
    if len(runs) != 1 or not isinstance(runs[0], list | tuple):
        return False
    return all(map(is_indexed, runs[0])) and len({len(series) for series in runs[0]}) > 1


def _arranged(source: Source, name: str, naming: Naming, T: sp.Expr) -> SolverRun:
    given, values = source.columns, [source.columns[x] for x in naming.unknowns]
    count = len(values[0].codes)
    time = given.get("t") or _constant(naming.fixed.get("t", T), count)
    _check_times(time, source, name, T)
    coordinates = {"t": time} | {x: given[x] for x in naming.variables if x in given}
    for x in naming.fixed.keys() & coordinates.keys() - {"t"}:
        if _is_rounded(given[x], naming.fixed[x]):
            coordinates[x] = given[x] = _constant(naming.fixed[x], count)
    rows, picked = _picked({x: given[x] for x in coordinates if x in given}, count, name, naming)
    rule, cells, is_used = rule_of(source, coordinates, name, naming)
    for row in np.flatnonzero(source.is_nan & is_used)[:1]:
        raise SymdodeError(f"{name}, {source.place(row)}: the solution is nan at a node of a cell.")
    whole = mesh = Mesh(coordinates, rule)
    if not rule:
        _check_repeats(whole, values, [x for x in naming.fixed if x not in given], name, naming)
    elif set(picked) - {"t"}:
        raise SymdodeError(
            f"{name} has cells or weights, which are for all of its points, so subs cannot pick "
            f"those at one {picked[-1]}."
        )
    if len(rows := rows[is_used[rows]]) < count:
        kept_coordinates = {x: column.taken(rows) for x, column in coordinates.items()}
        mesh = Mesh(kept_coordinates, rule.taken(rows) if rule else None)
    transposes = [[column.taken(other) for other in source.transposes] for column in values]
    gradient = {
        x: [given[title] for title in titles]
        for x, titles in naming.gradients.items()
        if given.keys() >= set(titles)
    }
    run = SolverRun(
        name,
        coordinates,
        values,
        transposes,
        mesh,
        whole.steps,
        picked,
        gradient,
        cells,
        source.unused,
    )
    return run._taken(rows[mesh.order])


def _picked(
    coordinates: dict[str, Column], count: int, name: str, naming: Naming
) -> tuple[Indices, list[str]]:
    """The rows at the values in subs, and the variables by which any were left out."""
    rows, picked = np.arange(count), list[str]()
    for x in filter(coordinates.__contains__, naming.fixed):
        if len(kept := _at_value(coordinates[x], rows, x, naming, name)) < len(rows):
            rows, picked = kept, [*picked, x]
    if len(rows) == 1 and picked not in ([], ["t"]) and "t" not in naming.fixed:
        raise SymdodeError(
            f"{name} has a column {picked[0]}, and subs gives {picked[0]} a value that only one "
            "row has. Leave it out of subs; or rename the column, if it means something else."
        )
    return rows, picked


def _constant(value: sp.Expr, count: int) -> Column:
    return from_entries([value]).taken(np.zeros(count, int))


def _is_rounded(column: Column, value: sp.Expr) -> bool:
    """Whether every row holds the value, rounded to three digits or more."""
    nearest = (float(f"{float(value):.{digits}g}") for digits in range(3, 18))
    return float(column.exact(0)) in nearest and not np.ptp(column.ranks())


def _check_times(time: Column, source: Source, name: str, T: sp.Expr) -> None:
    rounded = time.ball()
    suspects = np.flatnonzero(~((rounded.high > 0) & (rounded.high <= float(T))))
    for row in suspects[np.sort(np.unique(time.codes[suspects], return_index=True)[1])]:
        if not 0 <= time.exact(row) <= T * (1 + _ROUNDED):
            where = source.place(row) if "t" in source.columns else "by subs"
            last = shown(time.exact(int(np.argmax(rounded.high))))
            advice = f" To check the whole run, raise T to {last} or more, with T= or -T."
            raise SymdodeError(
                f"{name}, {where}: the time {shown(time.exact(row))} is outside [0, {shown(T)}]."
                + (advice if time.exact(row) > 0 else "")
            )
    if not rounded.bound.any():
        raise SymdodeError(f"{name} has no time after 0.")


def _at_value(column: Column, rows: Indices, x: str, naming: Naming, name: str) -> Indices:
    """The rows at the value that subs gives a variable, which has a column too."""
    value, given = naming.fixed[x], column.ball(rows).high
    gaps = abs(given - float(value))
    nearest = np.argmin(gaps)
    noise = np.finfo(float).eps * abs(given).max()  # as in a grid's 1e-17 for 0
    if gaps[nearest] > _SIX_DIGITS * abs(float(value)) + 4 * noise:
        raise SymdodeError(
            f"{name} has a column {x}, but no row at {x} = {shown(value)}, the value in subs; "
            f"the nearest is {given[nearest]}. Leave {x} out of subs to check every row."
        )
    return rows[gaps <= gaps[nearest] + 4 * noise]


def _check_repeats(
    mesh: Mesh, values: list[Column], fixed: list[str], name: str, naming: Naming
) -> None:
    """Several values at most points mean that the column for some variable is missing."""
    again = ~mesh.new_point[1:]
    if fixed and 2 * again.sum() > max(len(again), 2):
        differs = any((np.diff(column.ranks()[mesh.order]) != 0)[again].any() for column in values)
        if differs:
            raise SymdodeError(
                f"{name} has several values at each point, though subs fixes {', '.join(fixed)}. "
                f"Add the column that tells them apart, and name the columns: {naming.example}."
            )

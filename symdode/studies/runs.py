"""The output of another solver, from a file or from arrays."""

from collections.abc import Mapping
from itertools import pairwise
from os import PathLike
from typing import Any, NamedTuple, TypeAlias

import sympy as sp

from symdode.model.datafile import Column, read_columns
from symdode.model.display import decimal as shown
from symdode.model.errors import SymdodeError
from symdode.model.expressions import as_list, as_number
from symdode.model.problem import Problem
from symdode.model.system import System, by_name

Runs: TypeAlias = Any  # a file, columns or rows of t and the unknowns, or a list of any of those
_OVERSHOOT = 1 + sp.Rational(5, 10**7)  # T itself may have been rounded on its way into a file


class SolverRun(NamedTuple):
    name: str
    times: list[sp.Expr]  # ascending
    columns: list[list[sp.Expr]]  # one for each unknown

    @property
    def step(self) -> sp.Expr:
        return max(b - a for a, b in pairwise([0, *self.times]))


def read_runs(
    runs: tuple[Runs, ...], problem: Problem | System, decimal: str | None
) -> list[SolverRun]:
    several = len(runs) == 1 and isinstance(runs[0], list | tuple) and not _is_run(runs[0])
    if several and runs[0] and all(map(_is_run, runs[0])):
        runs = tuple(runs[0])
    return [_read(run, i, problem, decimal) for i, run in enumerate(runs, 1)]


def _is_run(item: Any) -> bool:
    """A path, columns by name, or two levels of sequences with numbers inside."""
    return isinstance(item, str | PathLike | Mapping) or _depth(item) == 2


def _depth(item: Any) -> int:
    if isinstance(item, Mapping):
        return 2
    if isinstance(item, str) or not hasattr(item, "__len__"):
        return 0
    return 1 + _depth(item[0]) if len(item) else 1


def _read(run: Any, number: int, problem: Problem | System, decimal: str | None) -> SolverRun:
    names = [*problem.rates] if isinstance(problem, System) else ["u"]
    if isinstance(run, str | PathLike):
        wanted = map(Column, names) if isinstance(problem, System) else names
        name, lines = str(run), read_columns(run, ("time", *wanted), decimal)
        rows: list[tuple[Any, ...]] = [(f"line {i}", *values) for i, *values in lines]
    else:
        name, titles = f"run {number}", ["t", *names]
        rows = [
            (
                f"row {i}",
                *(as_number(x, f"{name}, row {i}: {n}") for x, n in zip(row, titles, strict=True)),
            )
            for i, row in enumerate(_rows(run, name, titles), 1)
        ]
    for place, time, *_ in rows:
        if not 0 <= time <= problem.T * _OVERSHOOT:
            raise SymdodeError(
                f"{name}, {place}: the time {shown(time)} is outside [0, {shown(problem.T)}]."
            )
    if not any(row[1] for row in rows):
        raise SymdodeError(f"{name} has no time after 0.")
    _, times, *columns = map(list, zip(*sorted(rows, key=lambda row: row[1]), strict=True))
    return SolverRun(name, times, columns)


def _rows(run: Any, name: str, titles: list[str]) -> list[Any]:
    count = len(titles)
    if isinstance(run, Mapping):
        run = tuple(by_name(run, titles, name).values())
    elif isinstance(run, list | tuple) and len(run) == 2 and _depth(run[1]) == 2:
        run = run[0], *_columns(run[1], len(as_list(run[0], "The times")), name, titles[1:])
    table = [as_list(part, "Each part of a run") for part in as_list(run, "A run")]
    as_columns = len(table) == count and (isinstance(run, tuple) or len(table[0]) != count)
    widths = {len(part) for part in table}
    if 0 in widths or widths != {len(table[0]) if as_columns else count}:
        raise SymdodeError(
            f"{name} must be a {'pair' if count == 2 else 'tuple'} ({', '.join(titles)}) of "
            f"equally long arrays, or rows of {' and '.join(titles)}."
        )
    return [*zip(*table, strict=True)] if as_columns else table


def _columns(values: Any, length: int, name: str, names: list[str]) -> list[Any]:
    """From a mapping, or from a table with the times along either side."""
    if isinstance(values, Mapping):
        return [*by_name(values, names, name).values()]
    if len(values) == length == len(names) > 1:
        raise SymdodeError(f"{name} is square, so give its values by name: (t, {{name: values}}).")
    return [*zip(*values, strict=True)] if len(values) == length else list(values)

"""Runs the cells of a study, here or on an executor, and keeps whatever finishes."""

import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from rich.console import Console
from rich.progress import Progress

from symdode.model.display import decimal
from symdode.model.distribution import Distribution
from symdode.model.errors import SymdodeError, brief
from symdode.model.expressions import as_number
from symdode.model.isolation import isolated
from symdode.model.numbers import whole
from symdode.numeric.evaluation.orders import numeric_distribution
from symdode.studies.plots import Layout
from symdode.studies.table import Row, Table


class Cell(NamedTuple):
    """The settings that label a row, and the call that gives its results. It must pickle."""

    settings: Row
    compute: Callable[[], Row]


def default_jobs() -> int:
    """The number of processes for a job of fixed size."""
    return min(os.cpu_count() or 1, 8)


def several(values: Any, what: str) -> list[Any]:
    """One setting or several, as a list."""
    single = isinstance(values, str) or not isinstance(values, Iterable)
    found = [values] if single else list(values)
    if not found:
        raise SymdodeError(f"No value of {what} is given.")
    return found


@isolated
def labelled_mu(values: Any) -> dict[str, Any]:
    """Each μ by its label."""
    return {
        "auto" if mu is None else decimal(as_number(mu, "mu")): mu for mu in several(values, "mu")
    }


@isolated
def labelled_phi(values: Any) -> dict[str, Distribution]:
    """Each distribution by its label: the user's, or its formula."""
    if isinstance(values, Mapping):
        return {str(label): numeric_distribution(phi) for label, phi in values.items()}
    found = [numeric_distribution(phi) for phi in several(values, "phi")]
    labels = [brief(phi, 48) for phi in found]
    distinct = len(set(labels)) == len(labels)
    return {
        label if distinct else f"#{i} {label}": phi
        for i, (label, phi) in enumerate(zip(labels, found, strict=True), 1)
    }


def layout_for(cells: Sequence[Cell], quantities: Sequence[str], label: str) -> Layout:
    """Plots run against N if it varies, else against Q or μ."""
    names = dict.fromkeys(name for cell in cells for name in cell.settings)
    varies = [
        name for name in ("N", "Q", "mu") if len({cell.settings.get(name) for cell in cells}) > 1
    ]
    numeric = [
        n
        for n in varies
        if not any(c.settings.get(n) == "auto" or "/" in str(c.settings.get(n)) for c in cells)
    ]
    variable = (*numeric, "N")[0]
    return Layout(
        tuple(name for name in names if name != variable), variable, tuple(quantities), label
    )


def sweep(
    title: str, cells: Sequence[Cell], dps: int, executor: Executor | None, jobs: int
) -> Table:
    """A row for each cell. One that fails says why, and Ctrl-C keeps the rows that are done."""
    workers = whole(jobs, "jobs", 1, 1024)
    if executor is not None and not hasattr(executor, "submit"):
        raise SymdodeError(
            f"executor must be a concurrent.futures.Executor, not {brief(executor)}."
        )
    results: dict[int, Row] = {}
    table = Table(title, [], dps)
    try:
        with ExitStack() as stack:
            if executor is None and workers > 1:
                executor = stack.enter_context(_processes(min(workers, len(cells))))
            finished = (
                _here(cells)
                if executor is None
                else stack.enter_context(_submitted(cells, executor))
            )
            advance = stack.enter_context(_progress(len(cells)))
            for index, row in finished:
                results[index] = row
                advance()
    except KeyboardInterrupt:
        table.interrupted = True
        table.notes.append(f"Interrupted: {len(results)} of {len(cells)} rows are finished.")
    table.rows = [cells[i].settings | results[i] for i in sorted(results)]
    return table


def _attempt(compute: Callable[[], Row]) -> Row:
    try:
        return compute()
    except SymdodeError as error:
        return {"failure": str(error)}
    except Exception as error:  # one cell, even by a fault of ours, must not cost the others
        return {"failure": repr(error)}


def _here(cells: Sequence[Cell]) -> Iterator[tuple[int, Row]]:
    return ((i, _attempt(cell.compute)) for i, cell in enumerate(cells))


@contextmanager
def _submitted(cells: Sequence[Cell], executor: Executor) -> Iterator[Iterator[tuple[int, Row]]]:
    futures = {executor.submit(_attempt, cell.compute): i for i, cell in enumerate(cells)}
    try:
        yield ((futures[future], _attempt(future.result)) for future in as_completed(futures))
    finally:
        for future in futures:
            future.cancel()


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    # Ctrl-C reaches every process of the terminal. Only this one should act on it.
    pool = ProcessPoolExecutor(
        count, initializer=signal.signal, initargs=(signal.SIGINT, signal.SIG_IGN)
    )
    try:
        yield pool
    except BaseException:
        for process in list(pool._processes.values()):  # a running cell may take hours
            process.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def _progress(total: int) -> Iterator[Callable[[], None]]:
    shown = total > 1 and sys.stderr.isatty()
    console = Console(stderr=True, force_jupyter=False, quiet=not shown)
    with Progress(console=console, transient=True, disable=not shown, redirect_stdout=False) as bar:
        task = bar.add_task("Computing", total=total)
        yield lambda: bar.advance(task)

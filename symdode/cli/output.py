"""Printing results."""

import json
import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import sympy as sp
import typer
from rich.console import Console

from symdode.base.errors import SymdodeError
from symdode.cli.options import File, Json, flag
from symdode.cli.status import INTERRUPTED, NegativeVerdict
from symdode.files.text import content_of
from symdode.model.problem import statement
from symdode.model.statement import formula_text
from symdode.model.view import View
from symdode.reference.drawing import require_plotting
from symdode.tables.table import Table, as_json, verdict_of

_FORMAT_LINE = re.compile(rb"^\W*format *= *\d", re.MULTILINE)


def print_json(content: Any, dps: int) -> None:
    print(json.dumps(as_json(content, dps), indent=2))


def print_lines(lines: list[tuple[str, str]]) -> None:
    width = max(len(name) for name, _ in lines) + 2
    print("\n".join(f"{name:<{width}}{value}".rstrip() for name, value in lines))


def _print_table(table: Table) -> None:
    """A terminal shows the verdict in colour."""
    for line in str(table).split("\n"):
        if line == verdict_of(table):
            Console().out(line, style="bold green" if table.passed else "bold red", highlight=False)
        else:
            print(line)


def described(view: View) -> dict[str, Any]:
    """A problem for JSON."""
    problem = view.problem
    if view.is_system:
        return {
            "rates": {name: formula_text(rate) for name, rate in problem.rates.items()},
            "orders": {name: str(phi) for name, phi in problem.orders.items()},
            "exact": problem.exact and {name: formula_text(x) for name, x in problem.exact.items()},
            "initial": {e.name: [*map(str, e.initial)] for e in view.equations},
            "T": str(problem.T),
            "derivative": "caputo",
        }
    return statement(problem) | {
        "forcing": sp.sstr(problem.forcing),
        "exact": None if problem.exact is None else sp.sstr(problem.exact),
        "initial": [str(value) for value in problem.initial],
        "T": str(problem.T),
        "derivative": problem.derivative,
    }


def check_targets(*paths: Path | None, plot: Path | None = None) -> None:
    """Refuse a file that cannot be written before the work is done, not after."""
    for path in filter(None, (*paths, plot)):
        _check_writable(path)
        if path.suffix.lower() == ".toml" and _holds_a_problem(path):
            raise SymdodeError(f"{path} is a problem file, which only --save overwrites.")
    if plot:
        formats = require_plotting().Figure().canvas.get_supported_filetypes()
        if plot.suffix[1:].lower() not in formats:
            raise SymdodeError(
                f"Cannot tell a picture format from {plot}. End it in .png, .pdf or .svg."
            )


def check_problem_target(path: Path) -> None:
    """In `check --save run1.txt run2.txt`, the name of the problem file has been forgotten."""
    _check_writable(path)
    if not path.is_file() or path.suffix.lower() == ".toml" or not path.stat().st_size:
        return
    if not _holds_a_problem(path):
        raise SymdodeError(
            f"{path} exists and is no problem file, so --save does not overwrite it."
        )


def _check_writable(path: Path) -> None:
    if path.is_dir() or not os.access(path if path.exists() else path.parent, os.W_OK):
        raise SymdodeError(
            f"Cannot write {path}: it is a folder, or its folder is missing or read-only."
        )


def _holds_a_problem(path: Path) -> bool:
    if not path.is_file():
        return False
    return bool(_FORMAT_LINE.search(content_of(path).replace(b"\0", b"")))  # as in UTF-16


@dataclass
class Output:
    """The flags that say where a table goes."""

    as_json: Json = False
    csv: Annotated[File, flag("--csv FILE", "Also write the table as CSV.")] = None
    latex: Annotated[File, flag("--latex FILE", "Also write the table as LaTeX.")] = None
    plot: Annotated[File, flag("--plot FILE", "Also save a plot.")] = None

    def __post_init__(self) -> None:
        check_targets(self.csv, self.latex, plot=self.plot)

    def report(self, table: Table) -> None:
        """Print and save a table, and leave with the status that it calls for."""
        failures = [row["failure"] for row in table if "failure" in row]
        if failures and len(failures) == len(table) and not table.interrupted:
            raise SymdodeError(failures[0])
        if self.as_json:
            print(table.to_json(), end="")
        else:
            _print_table(table)
        writers = (self.csv, table.to_csv), (self.latex, table.to_latex), (self.plot, table.plot)
        for path, write in writers:
            if path:
                write(path)
        if failures:
            print(f"{len(failures)} of {len(table)} rows failed; each says why.", file=sys.stderr)
        if table.interrupted:
            raise typer.Exit(INTERRUPTED)
        if table.passed is False:
            raise NegativeVerdict

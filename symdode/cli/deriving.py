"""``symdode derive`` and ``symdode problems``."""

import sys
from typing import Annotated, Any

import sympy as sp
import typer

from symdode.base.errors import SymdodeError
from symdode.cli.lists import items
from symdode.cli.options import Dps, File, Json, Text, Texts, flag, with_groups
from symdode.cli.output import check_targets, described, print_json, print_lines
from symdode.cli.reading import ProblemFlags
from symdode.export.languages import export
from symdode.formulas.display import decimal
from symdode.model.view import View, view_of
from symdode.numeric.arithmetic.precision import checked_dps
from symdode.numeric.evaluation.values import evaluate
from symdode.numeric.evaluation.verification import verify_forcing
from symdode.studies.catalogue import CATALOGUE, Entry, SystemEntry
from symdode.tables.table import Table, as_text, written


@with_groups("forcing")
def derive(
    flags: ProblemFlags,
    to: Annotated[Text, flag("--to LANGUAGE", "Print python, c, fortran, matlab or latex.")] = None,
    output: Annotated[File, flag("--output -o FILE", "Write that code to a file.")] = None,
    verify: Annotated[bool, flag("--verify", "Check against the defining integral.")] = False,
    at: Annotated[Texts, flag("--at LIST", "Times at which to print the forcing.")] = None,
    dps: Dps = 30,
    as_json: Json = False,
) -> None:
    """Derive the forcing for a solution of your choice, and export it.

    \b
    Example:
      symdode derive --u "t^2 sin(pi x)" --phi 1 --orders 0 1 --terms "-diff(u,x,2)" --to c
    """
    if output and not to:
        raise SymdodeError("--output needs a language, as in --to python.")
    check_targets(output)
    problem, digits = flags.problem(), checked_dps(dps)
    view = view_of(problem)
    result: dict[str, Any] = described(view)
    result["values"], lines = _at(view, items(at), flags.values, digits)
    if verify:
        result["verification"], verdict = _verified(view, flags.values, digits)
        lines += verdict
    if to:
        result["code"] = written(export(problem, to), output)
    if as_json:
        print_json(result, digits)
    elif to and not output:  # standard output is then nothing but the code
        print(result["code"], end="")
        sys.stderr.writelines(f"{name}  {line}\n" for name, line in lines)
    else:
        print_lines([*view.statement(), *lines])
    if verify and result["verification"]["digits"] < digits - 1:
        raise typer.Exit(1)


def _at(
    view: View, times: list[str], values: dict[str, Any], dps: int
) -> tuple[list[dict[str, Any]], list[tuple[str, str]]]:
    """The forcing at those times; of a system, what the rates hold besides the terms."""
    if not times:
        return [], []
    if not view.is_system:
        parts = [("forcing", "f", view.equations[0].forcing)]
    elif view.is_derived:
        parts = [(e.name, f"f_{e.name}", e.forcing) for e in view.equations]
    else:
        raise SymdodeError("--at prints a derived forcing, so it needs --u.")
    rows = [
        {"t": x} | {key: evaluate(f, x, dps=dps, subs=values) for key, _, f in parts} for x in times
    ]
    lines = [(f"{f}({row['t']})", as_text(row[key], dps)) for row in rows for key, f, _ in parts]
    return rows, lines


def _verified(
    view: View, given: dict[str, Any], dps: int
) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    # A parameter with no value gets one that is no integer, and above every order.
    above = sp.ceiling(max(e.phi.highest_order for e in view.equations))
    values = {
        s.name: given.get(s.name, above + sp.Rational(3 + 2 * i, 13))
        for i, s in enumerate(view.problem.parameters)
    }
    rows = verify_forcing(view.problem, values, dps)
    digits = min(row.digits for row in rows)
    where = ", ".join(f"{name} = {decimal(value)}" for name, value in values.items())
    lines = []
    for time, derived, defined, _ in rows:
        both = f"derived {as_text(derived, dps)}, by definition {as_text(defined, dps)}"
        lines.append((f"t = {decimal(time)}", both))
    verdict = f"{digits} digits agree with the defining integral"
    if where:
        verdict += f", for {where}"
    lines.append(("verified" if digits >= dps - 1 else "MISMATCH", verdict))
    return {"digits": digits, "subs": values, "rows": [row._asdict() for row in rows]}, lines


def problems(as_json: Json = False) -> None:
    """List the problems that --problem NAME can name.

    \b
    Example:
      symdode problems
    """
    if as_json:
        rows = [{"name": name} | _listed(entry) for name, entry in CATALOGUE.items()]
        print(Table("Named problems, Caputo derivative", rows, 1).to_json(), end="")
        return
    indent = max(map(len, CATALOGUE)) + 2
    for name, entry in CATALOGUE.items():
        row = _listed(entry)
        keys = ("u", "forcing", "T", "terms", "initial")
        data = ";  ".join(f"{key} = {row[key]}" for key in keys if row[key] not in (None, "0"))
        lines = filter(None, (row["description"], row["rates"], data, f"phi = {row['phi']}"))
        print(name.ljust(indent) + f"\n{'':<{indent}}".join(lines))
    print("All use the Caputo derivative.")


def _listed(entry: Entry | SystemEntry) -> dict[str, Any]:
    keys = ("u", "phi", "terms", "T", "description", "forcing", "initial", "rates")
    row: dict[str, Any] = dict.fromkeys(keys) | {"T": entry.T, "description": entry.description}
    defaults = "".join(f", {key} = {value}" for key, value in entry.defaults.items())
    if isinstance(entry, SystemEntry):
        starts = {
            n: x if isinstance(x, str) else f"({', '.join(x)})" for n, x in entry.initial.items()
        }
        return row | {
            "rates": ",  ".join(f"D {n} = {rate}" for n, rate in entry.rates.items()) + defaults,
            "phi": ", ".join(f"order {order} for {n}" for n, order in entry.orders.items()),
            "initial": ", ".join(f"{value} for {n}" for n, value in starts.items()),
        }
    row |= {"phi": str(entry.phi()), "terms": entry.terms}
    if entry.exact is None:
        return row | {"forcing": entry.forcing, "initial": ", ".join(entry.initial) or None}
    return row | {"u": entry.exact + defaults}

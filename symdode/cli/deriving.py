"""``symdode derive`` and ``symdode problems``."""

import sys
from typing import Annotated, Any

import sympy as sp
import typer

from symdode.cli.options import Dps, File, Json, Text, Texts, flag, with_groups
from symdode.cli.output import check_targets, described, print_json, print_lines
from symdode.cli.reading import ProblemFlags, items
from symdode.export.languages import export
from symdode.model.display import decimal
from symdode.model.errors import SymdodeError
from symdode.model.problem import Problem, statement
from symdode.numeric.arithmetic.precision import checked_dps
from symdode.numeric.evaluation.values import evaluate
from symdode.numeric.evaluation.verification import verify_forcing
from symdode.studies.catalogue import CATALOGUE
from symdode.studies.table import Table, as_text, written


@with_groups("forcing", "initial")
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
    result: dict[str, Any] = described(problem)
    result["values"] = [
        {"t": x, "forcing": evaluate(problem.forcing, x, dps=digits, subs=flags.values)}
        for x in items(at)
    ]
    lines = [(f"f({row['t']})", as_text(row["forcing"], digits)) for row in result["values"]]
    if verify:
        result["verification"], verdict = _verified(problem, flags.values, digits)
        lines += verdict
    if to:
        result["code"] = written(export(problem, to), output)
    if as_json:
        print_json(result, digits)
    elif to and not output:  # standard output is then nothing but the code
        print(result["code"], end="")
        sys.stderr.writelines(f"{name}  {line}\n" for name, line in lines)
    else:
        print_lines([*statement(problem).items(), *lines])
    if verify and result["verification"]["digits"] < digits - 1:
        raise typer.Exit(1)


def _verified(
    problem: Problem, given: dict[str, Any], dps: int
) -> tuple[dict[str, Any], list[tuple[str, str]]]:
    # A parameter with no value gets one that is no integer, and above every order.
    above = sp.ceiling(problem.phi.highest_order)
    values = {
        s.name: given.get(s.name, above + sp.Rational(3 + 2 * i, 13))
        for i, s in enumerate(problem.parameters)
    }
    rows = verify_forcing(problem, values, dps)
    digits = min(row.digits for row in rows)
    where = ", ".join(f"{name} = {decimal(value)}" for name, value in values.items())
    lines = []
    for time, derived, defined, _ in rows:
        both = f"derived {as_text(derived, dps)}, by definition {as_text(defined, dps)}"
        lines.append((f"t = {decimal(time)}", both))
    verdict = f"{digits} digits agree with the defining integral" + f", for {where}" * bool(where)
    lines.append(("verified" if digits >= dps - 1 else "MISMATCH", verdict))
    return {"digits": digits, "subs": values, "rows": [row._asdict() for row in rows]}, lines


def problems(as_json: Json = False) -> None:
    """List the problems that --problem NAME can name.

    \b
    Example:
      symdode problems
    """
    rows = [
        {
            "name": name,
            "u": entry.exact
            + "".join(f", {key} = {value}" for key, value in entry.defaults.items()),
            "phi": str(entry.phi()),
            "terms": entry.terms,
            "T": entry.T,
            "description": entry.description,
        }
        for name, entry in CATALOGUE.items()
    ]
    if as_json:
        print(Table("Named problems, Caputo derivative", rows, 1).to_json(), end="")
        return
    for row in rows:
        terms = f";  terms = {row['terms']}" * (row["terms"] != "0")
        lines = row["description"], f"u = {row['u']};  T = {row['T']}{terms}", f"phi = {row['phi']}"
        print(f"{row['name']:<13}" + f"\n{'':<13}".join(lines))
    print("All use the Caputo derivative.")

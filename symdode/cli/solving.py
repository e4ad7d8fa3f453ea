"""``symdode solve``."""

from collections.abc import Callable
from typing import Annotated, Any

import sympy as sp

from symdode.cli.options import (
    ORDER_POINTS,
    Dps,
    Json,
    Text,
    Texts,
    flag,
    with_groups,
)
from symdode.cli.output import described, print_json, print_lines
from symdode.cli.reading import ProblemFlags, items
from symdode.model.display import decimal
from symdode.model.errors import SymdodeError, choice
from symdode.model.expressions import as_number
from symdode.model.problem import linear_coefficient, statement
from symdode.numeric.evaluation.values import within
from symdode.reference.laplace.solver import reference_solution
from symdode.schemes import solution as schemes
from symdode.schemes.spectra import checked_norm
from symdode.studies.table import as_text

_SHORT = 6
_METHODS = "pg, collocation, or laplace for the true solution."


@with_groups()
def solve(
    flags: ProblemFlags,
    size: Annotated[int, flag("-N --N", "The size of the scheme.")] = 16,
    mu: Annotated[Text, flag("--mu", "The power in the basis; chosen if left out.")] = None,
    method: Annotated[str, flag("--method", _METHODS)] = "pg",
    at: Annotated[Texts, flag("--at LIST", "Times at which to print u.")] = None,
    norm: Annotated[str, flag("--norm", "Of the condition number: 1, 2 or inf.")] = "inf",
    order_points: Annotated[int | None, flag("--order-points -Q", ORDER_POINTS)] = None,
    dps: Dps = 30,
    as_json: Json = False,
) -> None:
    """Solve a problem, and measure the solution.

    \b
    Example:
      symdode solve --u "t^5" --phi "gamma(6-alpha)/120" --orders 0 2 -T 2 -N 10 --mu 1.5
    """
    problem, norm = flags.problem(), checked_norm(norm)
    kind = choice(method, (*schemes.SCHEMES, "laplace"), "method")
    quarters = [problem.T * sp.Rational(k, 4) for k in range(1, 5)]
    times = [within(as_number(x, "A time"), problem.T) for x in items(at)] or quarters
    result: dict[str, Any] = {"method": kind, "dps": dps}
    function: Callable[[Any], Any]
    if kind == "laplace":
        function = reference_solution(problem, dps=dps)
        lines = [("method", f"Laplace inversion, {dps} digits")]
    else:
        function = schemes.solve(problem, kind, N=size, mu=mu, dps=dps, order_points=order_points)
        result |= _measured(function, norm, dps if as_json else min(dps, _SHORT))
        lines = [("method", function._summary()), *_lines(result)]
    result["values"] = [{"t": decimal(time), "u": function(time)} for time in times]
    if as_json:
        print_json(described(problem) | result, dps)
        return
    values = [(f"u({row['t']})", as_text(row["u"], dps)) for row in result["values"]]
    measures = [("", ""), *lines[1:]] if lines[1:] else []
    print_lines([*statement(problem).items(), lines[0], ("", ""), *values, *measures])


def _measured(solution: schemes.Solution, norm: str, digits: int) -> dict[str, Any]:
    errors: dict[str, Any] = {}
    notes = []
    for name in schemes.NORMS if solution.problem.exact is not None else ():
        if name != "nodal" or solution.method == "collocation":
            try:
                errors[name] = solution.error(name, dps=digits)
            except SymdodeError as error:  # an infinite norm should not cost the others
                errors[name] = None
                notes.append(f"{name}: {error}")
    if solution._estimate.is_slow:
        coefficient = linear_coefficient(solution.problem)
        invertible = coefficient is not None and coefficient.is_number
        notes.append(
            "Convergence in N is slow, so only the leading digits are those of the true solution. "
            + (
                "For the reference solution, use --method laplace."
                if invertible
                else "Raise N or change mu; a reference solution exists only for linear "
                "problems with constant coefficients."
            )
        )
    return {
        "N": solution.N,
        "mu": decimal(solution._equations.scheme.mu),
        "mu_reason": solution.mu_reason,
        "errors": errors,
        "error_estimate": as_text(solution.error_estimate, 2),
        "condition_number": solution.condition_number(norm),
        "condition_norm": norm,
        "notes": notes,
    }


def _lines(result: dict[str, Any]) -> list[tuple[str, str]]:
    digits = min(result["dps"], _SHORT)
    errors, condition = result["errors"].items(), as_text(result["condition_number"], digits)
    return [
        *((f"error {name}", as_text(value, digits) or "see the note") for name, value in errors),
        ("error estimate", f"{result['error_estimate']} (largest distance from the true solution)"),
        ("condition number", f"{condition} ({result['condition_norm']}-norm)"),
        *(("note", note) for note in result["notes"]),
    ]

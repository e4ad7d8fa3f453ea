"""``symdode solve``."""

from itertools import product
from typing import Annotated, Any

import sympy as sp

from symdode.base.errors import SymdodeError, choice, warn
from symdode.cli.expanding import expansions
from symdode.cli.lists import items, numbers
from symdode.cli.options import (
    GRADING,
    ORDER_POINTS,
    Text,
    Texts,
    flag,
    with_groups,
)
from symdode.cli.output import Output, described, print_json, print_lines
from symdode.cli.reading import ProblemFlags
from symdode.formulas.display import decimal
from symdode.formulas.fractional import DERIVATIVE_NODES
from symdode.model.problem import Problem, as_problem
from symdode.model.solvable import check_local, linear_coefficient
from symdode.model.view import View, view_of
from symdode.numeric.evaluation.values import checked_time
from symdode.reference.defaults import digits_for
from symdode.reference.equations.complex_parts import has_complex_solution
from symdode.reference.pde_solution import FieldSolution
from symdode.reference.solution import METHODS, USUAL_DPS, reference_solution
from symdode.schemes import solution as schemes
from symdode.schemes.spectra import checked_norm
from symdode.tables.table import Row, Table, as_text

_SHORT = 6
_FAR = 0.05  # of the solution; with such an error not even a leading digit is safe
_METHODS = (
    "pg or collocation; left out, pg unless the terms are nonlinear. For the true solution: "
    "reference, which is taken where neither applies, or one of its methods, laplace and stepping."
)
_USUAL_SIZE = 16
_SIZE = f"The size of the scheme; {_USUAL_SIZE} if left out."
_TIMES = "Times at which to print u: 1 2 3, or first:last:step."
_DPS = "The number of correct digits: 30, or 8 with a domain."
_DIFF = "Show this derivative of the true solution: t, or x x for the second in x."
_EXPAND = "Show the leading terms near t = 0 and for long times."
_BESIDE = "The scheme's values have the digits of the discrete solution, not of the true one."


@with_groups("latex")
def solve(
    flags: ProblemFlags,
    output: Output,
    size: Annotated[int | None, flag("-N --N", _SIZE)] = None,
    mu: Annotated[Text, flag("--mu", "The power in the basis; chosen if left out.")] = None,
    method: Annotated[Text, flag("--method", _METHODS)] = None,
    at: Annotated[Texts, flag("--at LIST", _TIMES)] = None,
    norm: Annotated[str, flag("--norm", "Of the condition number: 1, 2 or inf.")] = "inf",
    order_points: Annotated[int | None, flag("--order-points -Q", ORDER_POINTS)] = None,
    phase: Annotated[Text, flag("--phase X,Y", "Make the plot a phase portrait.")] = None,
    dps: Annotated[int | None, flag("--dps", _DPS)] = None,
    grading: Annotated[Text, flag("--grading R", GRADING)] = None,
    diff: Annotated[Texts, flag("--diff LIST", _DIFF)] = None,
    expand: Annotated[bool, flag("--expand", _EXPAND)] = False,
    count: Annotated[int, flag("--count", "The number of terms for --expand.")] = 3,
) -> None:
    """Solve a problem, and measure the solution.

    With a domain, u is shown at the place in --subs x=0.25, or else at the quarters.

    \b
    Example:
      symdode solve --u "t^5" --phi "gamma(6-alpha)/120" --orders 0 2 -T 2 -N 10 --mu 1.5
      symdode solve --masses 0.75:1 --terms "u^2 - 2u" --forcing 1 --method reference --dps 10
      symdode solve --equation "x: y" --equation "y: -x" --order x=0.8,y=1 --initial x=1 --dps 8
      symdode solve --problem step-diffusion --at 0.001 1 --subs x=0.25
      symdode solve --phi 1 --orders 0 1 --terms "pi^2 u" --forcing 0 --initial 1 --expand
    """
    problem, norm = flags.problem(), checked_norm(norm)
    view, dps = view_of(problem), digits_for(problem, USUAL_DPS if dps is None else dps)
    about, heading = described(view), view.statement()
    if expand:
        found, expanded = expansions(view, count)
        about, heading = about | {"expansion": found}, [*heading, *expanded]
        if not (at or method or size or grading or diff or output.csv or output.plot):
            if output.as_json:
                print_json(about, dps)
            else:
                print_lines(heading)
            return
    if diff or not _suits_a_scheme(view):
        default = "reference"
    else:
        default = "collocation" if grading or linear_coefficient(view.problem) is None else "pg"
    kind = choice(method or default, (*schemes.SCHEMES, "reference", *METHODS), "method")
    quarters = [problem.T * sp.Rational(k, 4) for k in range(1, 5)]
    times = [checked_time(time, problem.T) for time in numbers(at, "A time")] or quarters
    result: dict[str, Any] = {"method": kind, "dps": dps}
    names = view.names
    drawn: dict[str, Any] = _phase(phase, names, output)
    solution: Any
    if kind in schemes.SCHEMES:
        problem, size = as_problem(problem), _USUAL_SIZE if size is None else size
        if diff:
            raise SymdodeError("--diff is for the true solution. Use --method reference.")
        solution = schemes.solve(
            problem, kind, N=size, mu=mu, dps=dps, order_points=order_points, grading=grading or 1
        )
        result |= _measured(solution, norm, dps if output.as_json else min(dps, _SHORT))
        how = solution._summary()
    else:
        _warn_of_unused(
            {"-N": size, "--mu": mu, "--order-points": order_points, "--grading": grading}
        )
        solution = reference_solution(problem, dps=dps, method=kind if kind in METHODS else None)
        for variable in items(diff):
            solution = solution.diff(variable)
        result["reference_method"] = solution.method
        how = f"{METHODS[solution.method]}, {dps} digits of the true solution"
    if isinstance(solution, FieldSolution):
        if phase:
            raise SymdodeError("--phase is for a system without a domain.")
        rows, drawn = _pde_rows(solution, times, flags.values), {"at": times if at else None}
        result["reference_method"] = solution.method  # it may have turned to stepping
        how = f"spectral elements and {METHODS[solution.method]}, {dps} digits of the largest |u|"
    else:
        rows = [
            {"t": decimal(time)} | (value if isinstance(value, dict) else {"u": value})
            for time, value in zip(times, map(solution, times), strict=True)
        ]
    if diff:
        rows = [
            {solution._named(k) if k in names else k: v for k, v in row.items()} for row in rows
        ]
        names = [*map(solution._named, names)]
    result["values"] = rows
    if kind in schemes.SCHEMES and problem.exact is None:
        result["notes"].append(_add_true_values(rows, times, as_problem(problem), dps))
    if output.as_json:
        print_json(about | result, dps)
    else:
        measures = [("", ""), *_lines(result)] if kind in schemes.SCHEMES else []
        print_lines([*heading, ("method", how), ("", ""), *_values(rows, names, dps), *measures])
    if output.csv:
        Table("", rows, dps).to_csv(output.csv)
    if output.plot:
        solution.plot(output.plot, **drawn)


def _suits_a_scheme(view: View) -> bool:
    try:
        check_local(view.problem)
    except SymdodeError:
        return False
    return not (view.is_system or view.terms.has(*DERIVATIVE_NODES) or has_complex_solution(view))


def _warn_of_unused(settings: dict[str, Any]) -> None:
    for name in (name for name, value in settings.items() if value is not None):
        warn(
            f"{name} is ignored, since it is a setting of the two schemes. This is the true "
            "solution, whose accuracy is set by --dps."
        )


def _pde_rows(solution: FieldSolution, times: list[sp.Expr], given: dict[str, Any]) -> list[Row]:
    domain = solution.problem.domain
    places = [
        [given[x]] if x in given else [low + (high - low) * k / 4 for k in (1, 2, 3)]
        for x, (low, high) in domain.items()
    ]
    points = [dict(zip(domain, point, strict=True)) for point in product(*places)]
    return [
        {"t": decimal(time)}
        | {x: decimal(at) for x, at in point.items()}
        | solution._printed(time, point)
        for time, point in product(times, points)
    ]


def _phase(phase: str | None, names: list[str], output: Output) -> dict[str, list[str]]:
    pair = items(phase)
    if pair and not (output.plot and len(set(pair) & set(names)) == len(pair) == 2):
        raise SymdodeError("--phase takes two unknowns of a system, and goes with --plot FILE.")
    return {"phase": pair} if pair else {}


def _add_true_values(rows: list[Row], times: list[sp.Expr], problem: Problem, dps: int) -> str:
    """As many as can be had, and the note that goes with them."""
    for row in rows:
        row["u_true"] = None
    try:
        truth = reference_solution(problem, dps=dps)
        for row, time in sorted(zip(rows, times, strict=True), key=lambda pair: pair[1]):
            row["u_true"] = truth(time)
    except SymdodeError as error:
        return f"{_BESIDE} The true solution cannot be shown: {error}"
    also = ", or --method laplace" if truth.method == "laplace" else ""
    return f"{_BESIDE} For that alone, use --method reference{also}."


def _values(rows: list[Row], names: list[str], dps: int) -> list[tuple[str, str]]:
    variables = [key for key in rows[0] if key not in (*names, "u_true")]
    cells = [
        (f"{name}({', '.join(row[x] for x in variables)})", as_text(row[name], dps))
        for row in rows
        for name in names
    ]
    if len(rows[0]) == len(variables) + len(names):
        return cells
    truths = ["true solution", *(as_text(row["u_true"], dps) or "see the note" for row in rows)]
    cells = [("", "discrete solution"), *cells]
    width = max(len(value) for _, value in cells) + 2
    return [
        (name, value.ljust(width) + true) for (name, value), true in zip(cells, truths, strict=True)
    ]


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
    if solution.error_estimate > _FAR * solution._size:
        notes.append("The scheme is far from the true solution. Raise N, or change mu.")
    elif solution._estimate.is_slow:
        notes.append("Convergence in N is slow, so only the leading digits are true.")
        if solution.grading == 1:
            notes.append(
                "If the solution is rough at t = 0, as --expand would show, try --grading auto."
            )
    return {
        "N": solution.N,
        "mu": decimal(solution._equations.scheme.mu),
        "mu_reason": solution.mu_reason,
        "grading": decimal(solution._equations.scheme.grading),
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

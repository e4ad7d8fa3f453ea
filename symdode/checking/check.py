"""Checks the output of another solver against the true solution."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from symdode.base.aliases import Number, Numbers, Substitutions
from symdode.base.errors import SymdodeError
from symdode.base.isolation import isolated
from symdode.checking import refinement
from symdode.checking.deviations import Truth, errors_of, values_at
from symdode.checking.fields import field_errors
from symdode.checking.naming import Naming, naming_of
from symdode.checking.runs import Runs, SolverRun, read_runs
from symdode.formulas.complex_parts import parts_of
from symdode.formulas.construct import substitute
from symdode.formulas.display import decimal as shown
from symdode.formulas.expressions import as_number, as_positive
from symdode.model.problem import DERIVATIVES, Problem
from symdode.model.system import System
from symdode.model.view import View, view_of
from symdode.numeric.arithmetic.precision import Real
from symdode.reference.defaults import DefaultDigits, digits_for
from symdode.reference.solution import reference_solution
from symdode.tables.plots import Layout
from symdode.tables.table import Row, Table

USUAL_DPS = DefaultDigits(10, with_domain=3)


@isolated
def check(
    problem: Problem | System,
    *runs: Runs,
    expect_order: Number | None = None,
    tolerance: Number = 0.15,
    steps: Numbers | str | None = None,
    subs: Substitutions | None = None,
    decimal: str | None = None,
    dps: int = USUAL_DPS,
) -> Table:
    """The errors of another solver's runs, and the order observed between refinements.

    A run is a text, .npy or .npz file with the columns t and u, a pair (t, u) of arrays, an array
    of such rows, or a dict of columns. A :class:`System` has a column for each unknown, and also
    takes a pair (t, {name: values}). A field has a column for each space variable too, as in
    (t, x, u), where u may be a grid u[t, x] beside its axes. ``subs`` gives the value of a variable
    that has no column, such as t for a final profile; of one that has, it picks the rows.

    The truth is ``problem.exact``, or else :func:`reference_solution`. The step h of a run is its
    widest gap in the variable that is refined, unless ``steps`` lists them or names the variable.
    With ``expect_order``, ``passed`` says whether the order of the largest error between the two
    finest runs reaches it, less ``tolerance``. With a ``domain``, ``dps`` is 3 unless it is given.
    For a complex solution the error is the modulus, and a text file has the columns re and im.

    >>> problem = sd.manufacture("t^2", sd.Distribution(1, (0, 1)))
    >>> grids = [numpy.linspace(0, 1, n + 1) for n in (10, 20)]
    >>> table = sd.check(problem, *[(x, x**2 + x[1] ** 2) for x in grids], expect_order=2)
    >>> table.rows[1]["order"], table.passed
    (2.0, True)
    """
    view = view_of(problem)
    digits, naming = digits_for(problem, dps), naming_of(view, subs)
    goal = None if expect_order is None else float(as_positive(expect_order, "expect_order"))
    slack = float(as_number(tolerance, "tolerance"))
    with np.errstate(all="ignore"):
        read = read_runs(runs, naming, problem.T, decimal)
        if len(read) < (1 if expect_order is None else 2):
            raise SymdodeError(
                "Give the output of at least one run, and of two or more for an order."
            )
        pairs = zip(refinement.steps_of(read, steps), read, strict=True)
        ordered = sorted(pairs, key=lambda p: -math.prod(p[0].values()) if p[0] else p[1].points)
        sizes = [size for size, _ in ordered]
        errors = _measure(view, naming, read, digits)
        is_field, leading = any([*run.steps] != ["t"] for run in read), refinement.leading(sizes)
        rows = [
            {"run": run.name, "points": run.points, "h": size.get(leading)}
            | {f"d{x}": float(step) for x, step in run.steps.items() if is_field}
            | errors(run)
            for size, run in ordered
        ]
    refinement.add_orders(rows, sizes, say_which=is_field and leading != "")
    source = "the reference solution" if problem.exact is None else "the exact solution"
    layout = Layout((), "h", ("Linf", "L2"), "error")
    kind = DERIVATIVES[view.derivative]
    table = Table(f"Errors against {source}, {kind} derivative", rows, digits, _layout=layout)
    if len({tuple(refinement.refined(*pair)) for pair in pairwise(sizes)} - {()}) == 1:
        table.fits = layout.fits(rows)
    if goal is not None:
        table.passed, words = refinement.verdict(rows[-1], sizes, goal, slack)
        table.notes.append(words)
    if steps is None and not is_field and len(rows) > 1:
        counts = [int(np.sum(run.coordinates["t"].ball().high > 0)) for _, run in ordered[-2:]]
        ratio = counts[1] / max(counts[0], 1)
        table.notes += refinement.in_number_of_steps(rows[-2], rows[-1], ratio)
    for x in dict.fromkeys(x for run in read for x in run.picked):
        table.notes.append(
            f"Only the rows at {x} = {shown(naming.fixed[x])} are checked, since subs gives that "
            "value. Leave it out to check them all."
        )
    if any(run.mesh.scattered for run in read):
        table.notes.append("Points that are not on a grid have no step and no L2 norm.")
    return table


def _measure(
    view: View, naming: Naming, runs: list[SolverRun], dps: int
) -> Callable[[SolverRun], Row]:
    """The errors of a run, against whichever truth there is."""
    if view.exact:
        truth = _exact(view, naming)
    elif view.region.domain:
        solution = reference_solution(_as_run(view, naming, runs))
        return lambda run: field_errors(run, solution, naming.fixed, dps)
    else:
        truth = _reference(_as_run(view, naming, runs))
    return lambda run: errors_of(run, truth(run), dps, naming.own_names)


def _exact(view: View, naming: Naming) -> Callable[[SolverRun], Truth]:
    def truth(run: SolverRun) -> Truth:
        values = {x: value for x, value in naming.fixed.items() if x not in run.coordinates}
        formulas = substitute(view.exact, values).args
        if naming.is_complex:
            formulas = parts_of(formulas[0])
        return Truth(
            lambda rows, dps: [values_at(f, run.coordinates, rows, dps) for f in formulas],
            formulas,
            naming.is_complex,
        )

    return truth


def _as_run(view: View, naming: Naming, runs: list[SolverRun]) -> Any:
    """The problem with the values that the runs give its parameters, up to their last time."""
    variables = {"t", *view.region.domain}
    values = {x: value for x, value in naming.fixed.items() if x not in variables}
    for run in runs:
        for x, column in [*run.coordinates.items()][1:]:
            if x not in {*naming.fixed, *variables} and (
                np.ptp(column.ranks()) or values.setdefault(x, column.exact(0)) != column.exact(0)
            ):
                raise SymdodeError(
                    f"{run.name} has a column {x}, but a reference solution is for one value of "
                    f"{x}. Give the exact solution, or pick a value with subs or --subs."
                )
    known = view.problem.subs(values) if values else view.problem
    end = max(known.T, *(run.coordinates["t"].exact(-1) for run in runs))
    return view_of(known).until(end)


def _reference(problem: Problem | System) -> Callable[[SolverRun], Truth]:
    solution = reference_solution(problem)

    def truth(run: SolverRun) -> Truth:
        def at_rows(rows: Sequence[int], dps: int) -> list[list[Real]]:
            return solution._columns([*map(run.coordinates["t"].exact, rows)], dps)

        return Truth(at_rows, [None] * len(run.columns))

    return truth

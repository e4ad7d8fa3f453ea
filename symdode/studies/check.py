"""Checks the output of another solver against the true solution."""

import math
from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import sympy as sp
from mpmath import mp

from symdode.model.aliases import Number, Numbers, Substitutions
from symdode.model.construct import substitute
from symdode.model.errors import SymdodeError
from symdode.model.expressions import as_list, as_number, as_positive, as_values, require_values
from symdode.model.isolation import isolated
from symdode.model.limits import MAX_DPS
from symdode.model.problem import DERIVATIVES, Problem, as_problem, changed
from symdode.model.symbols import t
from symdode.model.system import System, changed_system
from symdode.numeric.arithmetic.precision import Real, checked_dps, first_precision
from symdode.numeric.evaluation.compiler import constant, written_bits
from symdode.numeric.evaluation.values import evaluate
from symdode.reference.solution import reference_solution
from symdode.studies.plots import Layout
from symdode.studies.runs import Runs, SolverRun, read_runs
from symdode.studies.table import Row, Table

Truth = Callable[[list[sp.Expr], int], list[list[Real]]]  # of times and digits; by unknown


@isolated
def check(
    problem: Problem | System,
    *runs: Runs,
    expect_order: Number | None = None,
    tolerance: Number = 0.15,
    steps: Numbers | None = None,
    subs: Substitutions | None = None,
    decimal: str | None = None,
    dps: int = 10,
) -> Table:
    """The errors of another solver's runs, and the order observed between refinements.

    A run is a file with the columns t and u, a pair (t, u) of arrays, or an array of such rows.
    A :class:`System` has a column for each unknown, and also takes a pair (t, {name: values}).
    The truth is ``problem.exact``, or else :func:`reference_solution`. The step h of a run is its
    widest gap in t, unless ``steps`` gives them. With ``expect_order``, ``passed`` says whether the
    order of the largest error between the two finest runs reaches it, less ``tolerance``.

    >>> problem = sd.manufacture("t^2", sd.Distribution(1, (0, 1)))
    >>> grids = [numpy.linspace(0, 1, n + 1) for n in (10, 20)]
    >>> table = sd.check(problem, *[(x, x**2 + x[1] ** 2) for x in grids], expect_order=2)
    >>> table.rows[1]["order"], table.passed
    (2.0, True)
    """
    problem = problem if isinstance(problem, System) else as_problem(problem)
    digits, read = checked_dps(dps), read_runs(runs, problem, decimal)
    if len(read) < (1 if expect_order is None else 2):
        raise SymdodeError("Give the output of at least one run, and of two or more for an order.")
    given = [run.step for run in read] if steps is None else as_list(steps, "steps")
    sizes = [as_positive(h, "A step") for h in given]
    if len(sizes) != len(read):
        raise SymdodeError(f"{len(sizes)} steps are given for {len(read)} runs.")
    goal = None if expect_order is None else float(as_positive(expect_order, "expect_order"))
    slack = float(as_number(tolerance, "tolerance"))
    truth = _truth(problem, subs, max(run.times[-1] for run in read))
    names = [*problem.rates] if isinstance(problem, System) else []
    ordered = sorted(zip(sizes, read, strict=True), key=lambda pair: -pair[0])
    rows = [
        {"run": run.name, "points": len(run.times), "h": float(h)}
        | _errors(run, truth, digits, names)
        for h, run in ordered
    ]
    for coarse, fine in pairwise(rows):
        fine |= {"order": _order(coarse, fine, "Linf"), "order_L2": _order(coarse, fine, "L2")}
    source = "the reference solution" if problem.exact is None else "the exact solution"
    layout = Layout((), "h", ("Linf", "L2"), "error")
    kind = DERIVATIVES["caputo" if isinstance(problem, System) else problem.derivative]
    title = f"Errors against {source}, {kind} derivative"
    table = Table(title, rows, digits, fits=layout.fits(rows), _layout=layout)
    if goal is not None:
        order = table.rows[-1]["order"]
        if order is None:
            raise SymdodeError(
                "The two finest runs have the same step, so they show no order. If they are "
                "printed at the same times, give their true steps with steps= or --steps."
            )
        table.passed = order >= goal - slack
        verdict = "passed" if table.passed else "FAILED"
        table.notes.append(
            f"{verdict}: the observed order is {order:.3g}, "
            f"against {goal:g} expected (tolerance {slack:g})."
        )
    return table


def _truth(problem: Problem | System, subs: Any, last: sp.Expr) -> Truth:
    if problem.exact is not None:
        values = as_values(subs, [s.name for s in problem.parameters])
        known = problem.exact.values() if isinstance(problem.exact, Mapping) else [problem.exact]
        exact = substitute(sp.Tuple(*known), values)
        require_values(exact.free_symbols - {t}, "Pass subs={name: value}, or --subs name=value.")
        return lambda times, dps: [evaluate(x, times, dps=dps) for x in exact]
    problem, end = problem.subs(subs) if subs else problem, max(problem.T, last)
    if isinstance(problem, System):
        system = changed_system(problem, {}, end)
        return lambda times, dps: [*reference_solution(system, dps=dps)(times).values()]
    reference = reference_solution(changed(problem, T=end))

    def column(times: list[sp.Expr], dps: int) -> list[list[Real]]:
        reference.dps = dps  # its contours are kept from one run to the next
        return [list(reference(times))]

    return column


def _errors(run: SolverRun, truth: Truth, dps: int, names: list[str]) -> Row:
    """The largest error and the trapezoidal L2 norm, from enough digits of the truth."""
    times, extra = run.times, 10
    most = min(max(written_bits(x) for c in run.columns for x in c) // 3 + 30, MAX_DPS - dps)
    while True:
        true = truth(times, min(dps + extra, MAX_DPS))
        with mp.workprec(first_precision(dps + extra)):
            found = [_gaps(*pair, extra) for pair in zip(run.columns, true, strict=True)]
            if all(map(any, found)) or extra >= most:
                ends = [0, *((a + b) / 2 for a, b in pairwise(times)), times[-1]]
                widths = [constant(b - a) for a, b in pairwise(ends)]
                square = mp.fsum(w * e**2 for c in found for w, e in zip(widths, c, strict=True))
                largest = [*map(max, zip(*found, strict=True))]
                linf = max(largest)
                worst = float(times[largest.index(linf)]) if linf else None
                each = {f"Linf_{name}": max(c) for name, c in zip(names, found, strict=False)}
                return {"Linf": linf, "at_t": worst, "L2": mp.sqrt(square)} | each
        extra = min(2 * extra, most)


def _gaps(column: list[sp.Expr], true: list[Real], extra: int) -> list[Real]:
    """All 0, unless the ``extra`` digits of the truth resolve them."""
    errors = [abs(constant(value) - y) for value, y in zip(column, true, strict=True)]
    resolved = max(errors) > max(map(abs, true)) * mp.mpf(10) ** (2 - extra)
    return [error * resolved for error in errors]


def _order(coarse: Row, fine: Row, norm: str) -> float | None:
    if coarse["h"] < fine["h"] * 1.001:
        return None
    if not (coarse[norm] and fine[norm]):
        return -math.inf if fine[norm] else math.inf
    return round(float(mp.log(coarse[norm] / fine[norm])) / math.log(coarse["h"] / fine["h"]), 6)

"""Checks the output of another solver against the true solution."""

import math
from collections.abc import Callable
from itertools import pairwise
from os import PathLike
from typing import Any, NamedTuple, TypeAlias

import sympy as sp
from mpmath import mp

from symdode.model.aliases import Number, Numbers, Substitutions
from symdode.model.construct import substitute
from symdode.model.datafile import read_columns
from symdode.model.display import decimal as shown
from symdode.model.errors import SymdodeError
from symdode.model.expressions import as_list, as_number, as_positive, as_values, require_values
from symdode.model.isolation import isolated
from symdode.model.limits import MAX_DPS
from symdode.model.problem import DERIVATIVES, Problem, as_problem, changed
from symdode.model.symbols import t
from symdode.numeric.arithmetic.precision import Real, checked_dps, first_precision
from symdode.numeric.evaluation.compiler import constant, written_bits
from symdode.numeric.evaluation.values import evaluate
from symdode.reference.solution import reference_solution
from symdode.studies.plots import Layout
from symdode.studies.table import Row, Table

Runs: TypeAlias = Any  # a file, a pair (t, u), rows of t and u, or a list of any of those
_OVERSHOOT = 1 + sp.Rational(5, 10**7)  # T itself may have been rounded on its way into a file


class _Run(NamedTuple):
    name: str
    points: list[tuple[sp.Expr, sp.Expr]]  # ascending in t

    @property
    def step(self) -> sp.Expr:
        return max(b - a for a, b in pairwise([0, *(time for time, _ in self.points)]))


@isolated
def check(
    problem: Problem,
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
    The truth is ``problem.exact``, or else :func:`reference_solution`. The step h of a run is its
    widest gap in t, unless ``steps`` gives them. With ``expect_order``, ``passed`` says whether the
    order of the largest error between the two finest runs reaches it, less ``tolerance``.

    >>> problem = sd.manufacture("t^2", sd.Distribution(1, (0, 1)))
    >>> grids = [numpy.linspace(0, 1, n + 1) for n in (10, 20)]
    >>> table = sd.check(problem, *[(x, x**2 + x[1] ** 2) for x in grids], expect_order=2)
    >>> table.rows[1]["order"], table.passed
    (2.0, True)
    """
    problem, digits = as_problem(problem), checked_dps(dps)
    several = len(runs) == 1 and isinstance(runs[0], list | tuple) and not _is_run(runs[0])
    if several and runs[0] and all(map(_is_run, runs[0])):
        runs = tuple(runs[0])
    if len(runs) < (1 if expect_order is None else 2):
        raise SymdodeError("Give the output of at least one run, and of two or more for an order.")
    read = [_read(run, i, problem.T, decimal) for i, run in enumerate(runs, 1)]
    given = [run.step for run in read] if steps is None else as_list(steps, "steps")
    sizes = [as_positive(h, "A step") for h in given]
    if len(sizes) != len(read):
        raise SymdodeError(f"{len(sizes)} steps are given for {len(read)} runs.")
    goal = None if expect_order is None else float(as_positive(expect_order, "expect_order"))
    slack = float(as_number(tolerance, "tolerance"))
    truth = _truth(problem, subs, max(run.points[-1][0] for run in read))
    ordered = sorted(zip(sizes, read, strict=True), key=lambda pair: -pair[0])
    rows = [
        {"run": run.name, "points": len(run.points), "h": float(h)} | _errors(run, truth, digits)
        for h, run in ordered
    ]
    for coarse, fine in pairwise(rows):
        fine |= {"order": _order(coarse, fine, "Linf"), "order_L2": _order(coarse, fine, "L2")}
    source = "the reference solution" if problem.exact is None else "the exact solution"
    layout = Layout((), "h", ("Linf", "L2"), "error")
    title = f"Errors against {source}, {DERIVATIVES[problem.derivative]} derivative"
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


def _is_run(item: Any) -> bool:
    """A path, or two levels of sequences with numbers inside."""
    return isinstance(item, str | PathLike) or _depth(item) == 2


def _depth(item: Any) -> int:
    if isinstance(item, str) or not hasattr(item, "__len__"):
        return 0
    return 1 + _depth(item[0]) if len(item) else 1


def _read(run: Any, number: int, end: sp.Expr, decimal: str | None) -> _Run:
    if isinstance(run, str | PathLike):
        name = str(run)
        rows = [(f"line {i}", x, y) for i, x, y in read_columns(run, ("time", "u"), decimal)]
    else:
        name = f"run {number}"
        table = [as_list(part, "Each part of a run") for part in as_list(run, "A run")]
        as_columns = len(table) == 2 and (isinstance(run, tuple) or len(table[0]) != 2)
        widths = {len(part) for part in table}
        if 0 in widths or widths != {len(table[0]) if as_columns else 2}:
            raise SymdodeError(
                f"{name} must be a pair (t, u) of equally long arrays, or rows of t and u."
            )
        pairs = zip(*table, strict=True) if as_columns else table
        rows = [
            (f"row {i}", as_number(x, f"{name}, row {i}: t"), as_number(y, f"{name}, row {i}: u"))
            for i, (x, y) in enumerate(pairs, 1)
        ]
    for place, time, _ in rows:
        if not 0 <= time <= end * _OVERSHOOT:
            raise SymdodeError(
                f"{name}, {place}: the time {shown(time)} is outside [0, {shown(end)}]."
            )
    if not any(time for _, time, _ in rows):
        raise SymdodeError(f"{name} has no time after 0.")
    return _Run(
        name, sorted(((time, value) for _, time, value in rows), key=lambda point: point[0])
    )


def _truth(
    problem: Problem, subs: Any, last: sp.Expr
) -> Callable[[list[sp.Expr], int], list[Real]]:
    if problem.exact is not None:
        exact = substitute(problem.exact, as_values(subs, [s.name for s in problem.parameters]))
        require_values(exact.free_symbols - {t}, "Pass subs={name: value}, or --subs name=value.")
        return lambda times, dps: evaluate(exact, times, dps=dps)
    known = problem.subs(subs) if subs else problem
    reference = reference_solution(changed(known, T=max(known.T, last)))

    def values(times: list[sp.Expr], dps: int) -> list[Real]:
        reference.dps = dps  # its contours are kept from one run to the next
        return list(reference(times))

    return values


def _errors(run: _Run, truth: Callable[[list[sp.Expr], int], list[Real]], dps: int) -> Row:
    """The largest error and the trapezoidal L2 norm, from enough digits of the truth."""
    times, extra = [time for time, _ in run.points], 10
    most = min(max(written_bits(value) for _, value in run.points) // 3 + 30, MAX_DPS - dps)
    while True:
        true = truth(times, min(dps + extra, MAX_DPS))
        with mp.workprec(first_precision(dps + extra)):
            errors = [
                abs(constant(value) - y) for (_, value), y in zip(run.points, true, strict=True)
            ]
            resolved = max(errors) > max(map(abs, true)) * mp.mpf(10) ** (2 - extra)
            if resolved or extra >= most:
                ends = [0, *((a + b) / 2 for a, b in pairwise(times)), times[-1]]
                square = mp.fsum(
                    constant(b - a) * e**2 for (a, b), e in zip(pairwise(ends), errors, strict=True)
                )
                worst = float(times[errors.index(max(errors))]) if resolved else None
                linf, l2 = max(errors) * resolved, mp.sqrt(square) * resolved
                return {"Linf": linf, "at_t": worst, "L2": l2}
        extra = min(2 * extra, most)


def _order(coarse: Row, fine: Row, norm: str) -> float | None:
    if coarse["h"] < fine["h"] * 1.001:
        return None
    if not (coarse[norm] and fine[norm]):
        return -math.inf if fine[norm] else math.inf
    return round(float(mp.log(coarse[norm] / fine[norm])) / math.log(coarse["h"] / fine["h"]), 6)

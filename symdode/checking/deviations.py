"""The errors of one run, to the digits asked for.

Every row's error is first enclosed in a ball. The rows whose balls are too wide for those digits,
and the row of the largest error, are then computed one by one at whatever precision they need.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.caps import MAX_DPS
from symdode.base.errors import SymdodeError
from symdode.checking.runs import SolverRun
from symdode.numeric.arithmetic import balls
from symdode.numeric.arithmetic.balls import Ball, in_blocks
from symdode.numeric.arithmetic.precision import Real, bits_for, first_precision
from symdode.numeric.evaluation.columns import Column
from symdode.numeric.evaluation.compiler import constant, written_bits
from symdode.numeric.evaluation.enclosures import Columns, enclosure, row_values
from symdode.numeric.evaluation.functions import NotReal, Singular
from symdode.numeric.evaluation.values import evaluate
from symdode.tables.table import Row

_TRANSPOSED = 10  # times smaller an error, in another order of the axes
_LARGEST = 1e290  # a sum of smaller terms cannot overflow


class Truth(NamedTuple):
    """At the rows of a run, for each unknown."""

    values: Callable[[Sequence[int], int], list[list[Real]]]  # of rows and digits
    formulas: Sequence[sp.Expr | None]
    is_complex: bool = False  # then the two columns are the parts of one unknown


def values_at(formula: sp.Expr, columns: Columns, rows: Sequence[int], dps: int) -> list[Real]:
    """To ``dps`` digits, each of them confirmed."""
    direct = row_values(formula, columns, dps)

    def value(row: int) -> Real:
        point = {x.name: columns[x.name].exact(row) for x in formula.free_symbols}
        if point.get("t") != 0:
            with suppress(Singular, NotReal):
                return direct(row)
        return evaluate(formula, point.pop("t", 1), dps=dps, subs=point)  # it takes limits

    return [*map(value, rows)]


def errors_of(run: SolverRun, truth: Truth, dps: int, names: list[str]) -> Row:
    """The largest error, where it is, and the trapezoidal L2 norm."""
    share = 2.0 ** -bits_for(dps)
    doubtful, squares = np.zeros(run.points, bool), []
    columns = zip(run.columns, run.transposes, truth.formulas, strict=True)
    errors = [error for column in columns if (error := _enclosed(run, *column)) is not None]
    if truth.is_complex and len(errors) == 2:
        errors = [_modulus(*errors)]
    for error in errors:
        doubtful |= _may_be_largest(error, share)
        if not run.mesh.scattered:
            squares.append(_squares(run, error))
            doubtful |= _too_wide(squares[-1], share)
    rows = np.flatnonzero(doubtful).tolist() or [0]
    found = _confirmed(run, truth, rows, dps)
    with mp.workprec(first_precision(dps)):
        if truth.is_complex:
            found = [[*map(mp.hypot, *found)]]
        largest = [*map(max, zip(*found, strict=True))]
        linf = max(largest)
        worst = rows[largest.index(linf)]
        result = {"Linf": linf}
        for name, column in run.coordinates.items():
            result[f"at_{name}"] = float(column.exact(worst)) if linf else None
        if not run.mesh.scattered:
            weights = [constant(run.mesh.weight(row)) for row in rows]
            square = mp.fsum(w * e**2 for c in found for w, e in zip(weights, c, strict=True))
            result["L2"] = mp.sqrt(square + sum(balls.total(x[~doubtful]) for x in squares))
        return result | {f"Linf_{name}": max(c) for name, c in zip(names, found, strict=False)}


def _modulus(real: Ball, imaginary: Ball) -> Ball:
    """Where both parts may be 0 a root has no bound, but their sum is one."""
    half = balls.around([mp.mpf(0.5)])[0]
    root = in_blocks(lambda i: balls.power(real[i] ** 2 + imaginary[i] ** 2, half), len(real.high))
    return balls.where(root.known, root, real.widened(imaginary.bound))


def _enclosed(
    run: SolverRun, column: Column, transposes: list[Column], formula: sp.Expr | None
) -> Ball | None:
    """The size of each error. None if they are all exactly zero."""
    if formula is None:
        return balls.unknown(run.points)
    true = enclosure(formula, run.coordinates, run.points)
    error = in_blocks(lambda rows: abs(column.ball(rows) - true[rows]), run.points)
    for other in transposes:
        instead = np.max(abs(other.ball().high - true.high), where=error.known, initial=0)
        noise = np.finfo(float).eps * np.max(abs(true.high), where=error.known, initial=0)
        check_axes(run, np.max(error.high, where=error.known, initial=0), instead + noise)
    if error.known.all() and (error.high <= error.radius).all():
        # No ball proves a zero, but a fraction that is below 1/denominator is one.
        denominator = math.lcm(column.denominator(), _denominator(formula, run))
        if denominator and mp.mpf(error.bound.max()) * denominator < 0.5:
            return None
    return error


def check_axes(run: SolverRun, error: float, transposed: float) -> None:
    """Given the largest error of a grid, and what it would be in another order of the axes."""
    if _TRANSPOSED * transposed < error:
        raise SymdodeError(
            f"{run.name} has equally long axes, and its values fit far better transposed. "
            f"Index them as [{', '.join(run.steps)}], or give the coordinates their shape."
        )


def _denominator(e: sp.Expr, run: SolverRun) -> int:
    """A common one for all values of a polynomial; 0 for anything else."""
    if e.is_Symbol:
        return run.coordinates[e.name].denominator()
    if e.is_Pow and e.exp.is_Integer and 0 < e.exp < balls.DIGITS:
        return _denominator(e.base, run) ** int(e.exp)
    if e.is_Add or e.is_Mul:
        parts = [_denominator(part, run) for part in e.args]
        return math.lcm(*parts) if e.is_Add else math.prod(parts)
    return int(e.q) if e.is_Rational else 0


def _squares(run: SolverRun, error: Ball) -> Ball:
    return in_blocks(lambda rows: run.mesh.weights(rows) * error[rows] ** 2, run.points)


def _may_be_largest(error: Ball, share: float) -> Any:
    """The rows that could hold the largest error. Of those that tie closely enough, the first."""
    known = error.known
    top = error[np.argmax(np.where(known, error.high - error.radius, -1))]
    lead = in_blocks(lambda rows: error[rows] - top, len(known))
    rivals = ~(
        known
        & (lead.high + lead.radius < np.max(lead.high - lead.radius, where=known, initial=-np.inf))
    )
    tied = rivals & known & (4 * lead.radius < share * top.high)
    tied[np.argmax(tied)] = False
    return rivals & ~tied


def _too_wide(terms: Ball, share: float) -> Any:
    """The fewest terms without which the rest of a sum of positive terms is known well enough."""
    usable = terms.known & (terms.bound < _LARGEST)
    allowed = share * np.sum(np.maximum(terms.high - terms.radius, 0), where=usable)
    radii = np.sort(terms.radius[usable])
    beyond = radii[np.cumsum(radii) > allowed]
    return ~usable | (terms.radius >= beyond.min(initial=np.inf))


def _confirmed(run: SolverRun, truth: Truth, rows: list[int], dps: int) -> list[list[Real]]:
    """The errors of some rows, from enough digits of the truth to resolve the largest."""
    given, extra = [[column.exact(row) for row in rows] for column in run.columns], 10
    most = min(max(written_bits(x) for c in given for x in c) // 3 + 30, MAX_DPS - dps)
    while True:
        true = truth.values(rows, min(dps + extra, MAX_DPS))
        with mp.workprec(first_precision(dps + extra)):
            noise = mp.mpf(10) ** (2 - extra)
            found = [
                [(abs(constant(x) - y), noise * abs(y)) for x, y in zip(*pair, strict=True)]
                for pair in zip(given, true, strict=True)
            ]
            if all(max(e for e, _ in c) > max(floor for _, floor in c) for c in found):
                return [[e for e, _ in c] for c in found]
            if extra >= most:
                return [[e if e > floor else mp.zero for e, floor in c] for c in found]
        extra = min(2 * extra, most)

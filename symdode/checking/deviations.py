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
from symdode.base.errors import SymdodeError, brief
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
Values = list[list[Real]]  # for each unknown, at some rows


class Truth(NamedTuple):
    """At the rows of a run, for each unknown."""

    values: Callable[[Sequence[int], int], Values]  # of rows and digits
    formulas: Sequence[sp.Expr | None]
    is_complex: bool = False  # then the second half of the columns are imaginary parts


class Deviation(NamedTuple):
    """Of one unknown in one run."""

    Linf: Real
    L2: Real | None  # scattered points have none
    size: Real  # the largest true |u|, roughly
    worst_row: int
    doubt: float = 0  # on cells: an estimate of the error of L2, as an integral
    place: tuple[float, ...] = ()  # and the centre of the cell that adds most to it

    @property
    def relative_doubt(self) -> float:
        return self.doubt and (float(self.doubt / self.L2) if self.L2 else math.inf)


class Errors(NamedTuple):
    row: Row  # of all unknowns together, for the table
    each: list[Deviation]
    signed: Any = None  # [column, row]: the value less the true one, or nan where that has none


def values_at(formula: sp.Expr, columns: Columns, rows: Sequence[int], dps: int) -> list[Real]:
    """To ``dps`` digits, each of them confirmed."""
    direct = row_values(formula, columns, dps)

    def value(row: int) -> Real:
        point = {x.name: columns[x.name].exact(row) for x in formula.free_symbols}
        if point.get("t") != 0:
            with suppress(Singular, NotReal):
                return direct(row)
        where = ", ".join(f"{x} = {float(point[x])!r}" for x in sorted(point))
        try:
            return evaluate(formula, point.pop("t", 1), dps=dps, subs=point)  # it takes limits
        except NotReal:
            raise NotReal(
                f"{brief(formula)} is not real at {where}. If rounding has put that point just "
                "outside the domain, write abs(...) under the root."
            ) from None

    return [*map(value, rows)]


def errors_of(run: SolverRun, truth: Truth, dps: int, names: list[str]) -> Errors:
    """The largest error, where it is, and the trapezoidal L2 norm."""
    fraction = 2.0 ** -bits_for(dps)
    columns = zip(run.columns, run.transposes, truth.formulas, strict=True)
    gaps, sizes = zip(*(_enclosed(run, *column) for column in columns), strict=True)
    errors = tuple(None if gap is None else abs(gap) for gap in gaps)
    signed = np.array([np.zeros(run.points) if gap is None else gap.high for gap in gaps])
    if truth.is_complex:
        errors, sizes = tuple(map(_modulus, *_halves(errors))), tuple(map(max, *_halves(sizes)))
    doubtful, squares = np.zeros(run.points, bool), {}
    for i, error in enumerate(errors):
        if error is None:
            continue
        doubtful |= _may_be_largest(error, fraction)
        if not run.mesh.scattered:
            squares[i] = _squares(run, error)
            doubtful |= _too_wide(squares[i], fraction)
    rows = np.flatnonzero(doubtful).tolist() or [0]
    found, true = _confirmed(run, truth, rows, dps)
    given = np.array([column.ball(rows).high for column in run.columns])
    signed[:, rows] = np.copysign(np.array(found, float), given - np.array(true, float))
    with mp.workprec(first_precision(dps)):
        if truth.is_complex:
            found, true = _moduli(found), _moduli(true)
        weights = [] if run.mesh.scattered else [constant(run.mesh.weight(row)) for row in rows]
        each = []
        for i, own in enumerate(found):
            norm = None
            if weights:
                rest = balls.total(squares[i][~doubtful]) if i in squares else 0
                norm = mp.sqrt(rest + mp.fdot(weights, [error**2 for error in own]))
            size = max(mp.mpf(sizes[i]), *map(abs, true[i]))
            each.append(Deviation(max(own), norm, size, rows[own.index(max(own))]))
        return summary(run, each, names)._replace(signed=signed)


def summary(run: SolverRun, each: list[Deviation], names: list[str]) -> Errors:
    worst = max(each, key=lambda own: (own.Linf, -own.worst_row))
    row = {"Linf": worst.Linf}
    for name, column in run.coordinates.items():
        row[f"at_{name}"] = float(column.exact(worst.worst_row)) if worst.Linf else None
    if worst.L2 is not None:
        row["L2"] = mp.norm([own.L2 for own in each])
    row |= {f"Linf_{name}": own.Linf for name, own in zip(names, each, strict=False)}
    return Errors(row, each)


def _halves(items: Sequence[Any]) -> tuple[Sequence[Any], Sequence[Any]]:
    return items[: len(items) // 2], items[len(items) // 2 :]


def _moduli(parts: Values) -> Values:
    return [[*map(mp.hypot, *pair)] for pair in zip(*_halves(parts), strict=True)]


def _modulus(real: Ball | None, imaginary: Ball | None) -> Ball | None:
    """Where both parts may be 0 a root has no bound, but their sum is one."""
    if real is None or imaginary is None:
        return imaginary if real is None else real
    half = balls.around([mp.mpf(0.5)])[0]
    root = in_blocks(lambda i: balls.power(real[i] ** 2 + imaginary[i] ** 2, half), len(real.high))
    return balls.where(root.known, root, real.widened(imaginary.bound))


def _enclosed(
    run: SolverRun, column: Column, transposes: list[Column], formula: sp.Expr | None
) -> tuple[Ball | None, float]:
    """Each error, or None if they are all exactly zero; and the largest known |u|."""
    if formula is None:
        return balls.unknown(run.points), 0
    true = enclosure(formula.replace(sp.atan2, _angle), run.coordinates, run.points)
    gap = in_blocks(lambda rows: column.ball(rows) - true[rows], run.points)
    error = abs(gap)
    size = float(np.max(abs(true.high), where=true.known, initial=0))
    for other in transposes:
        instead = np.max(abs(other.ball().high - true.high), where=error.known, initial=0)
        noise = np.finfo(float).eps * size
        check_axes(run, np.max(error.high, where=error.known, initial=0), instead + noise)
    if error.known.all() and (error.high <= error.radius).all():
        # No ball proves a zero, but a fraction that is below 1/denominator is one.
        denominator = math.lcm(column.denominator(), _denominator(formula, run))
        if denominator and mp.mpf(error.bound.max()) * denominator < 0.5:
            return None, size
    return gap, size


def _angle(y: sp.Expr, x: sp.Expr) -> sp.Expr:
    """atan2, in terms that have enclosures. It is unknown at y = 0, so those rows go singly."""
    return sp.sign(y) * sp.pi / 2 - sp.atan(x / y)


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


def _may_be_largest(error: Ball, fraction: float) -> Any:
    """The rows that could hold the largest error. Of those that tie closely enough, the first."""
    known = error.known
    top = error[np.argmax(np.where(known, error.high - error.radius, -1))]
    lead = in_blocks(lambda rows: error[rows] - top, len(known))
    rivals = ~(
        known
        & (lead.high + lead.radius < np.max(lead.high - lead.radius, where=known, initial=-np.inf))
    )
    tied = rivals & known & (4 * lead.radius < fraction * top.high)
    tied[np.argmax(tied)] = False
    return rivals & ~tied


def _too_wide(terms: Ball, fraction: float) -> Any:
    """The fewest terms without which the rest of a sum of positive terms is known well enough."""
    usable = terms.known & (terms.bound < _LARGEST)
    allowed = fraction * np.sum(np.maximum(terms.high - terms.radius, 0), where=usable)
    radii = np.sort(terms.radius[usable])
    beyond = radii[np.cumsum(radii) > allowed]
    return ~usable | (terms.radius >= beyond.min(initial=np.inf))


def _confirmed(run: SolverRun, truth: Truth, rows: list[int], dps: int) -> tuple[Values, Values]:
    """The errors of some rows, and the truth there, with enough digits to resolve the largest."""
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
                return [[e for e, _ in c] for c in found], true
            if extra >= most:
                return [[e if e > floor else mp.zero for e, floor in c] for c in found], true
        extra = min(2 * extra, most)

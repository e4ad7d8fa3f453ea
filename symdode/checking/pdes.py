"""The errors of one run against the true solution of a PDE, whose digits are those of its size."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import TYPE_CHECKING

import numpy as np
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.base.errors import AccuracyError
from symdode.checking.deviations import Deviation, Errors, check_axes, summary
from symdode.checking.naming import Naming
from symdode.checking.runs import SolverRun
from symdode.numeric.arithmetic.arrays import Array, floats
from symdode.numeric.arithmetic.precision import first_precision
from symdode.numeric.evaluation.columns import Column
from symdode.reference.space.mesh import PLACES, place
from symdode.reference.space.profiles import Coordinate

if TYPE_CHECKING:
    from symdode.reference.pde_solution import FieldSolution

_FIRST_EXTRA = 3  # digits of the truth beyond those of the errors, until their size is known
_ROUNDED = Decimal("5e-6")  # of an end, which a file may hold to six digits
_ON_A_JUMP = 1e-6  # of the length of the domain

Points = Mapping[str, Coordinate]


def pde_errors(run: SolverRun, solution: "FieldSolution", naming: Naming, dps: int) -> Errors:
    """The largest error, where it is, and the L2 norm."""
    points = {"t": _coordinate(run.coordinates["t"])}
    for x, (low, high) in solution._ends.items():
        if x in run.coordinates:
            points[x] = _onto_ends(_coordinate(run.coordinates[x]), low, high)
        else:
            points[x] = Coordinate(np.array([place(naming.fixed[x])]), np.zeros(run.points, int))
    signed, count = np.full((len(run.columns), run.points), np.nan), len(naming.unknowns)
    each = [_of_unknown(run, solution, points, i, dps, signed[i::count]) for i in range(count)]
    with mp.workprec(first_precision(dps)):
        return summary(run, each, naming.own_names)._replace(signed=signed)


def _of_unknown(
    run: SolverRun,
    solution: "FieldSolution",
    points: Points,
    unknown: int,
    dps: int,
    signed: Floats,
) -> Deviation:
    """It fills in ``signed``, the errors of the unknown's columns."""
    rows = np.flatnonzero(~_on_initial_jump(points, solution._data_of[unknown].initial_breaks()))
    points = {x: Coordinate(places, codes[rows]) for x, (places, codes) in points.items()}
    weights = None if run.mesh.scattered else run.mesh.weights(rows).high
    own = slice(unknown, None, len(solution._data_of))  # a complex unknown has two columns
    given = [_numbers(column, rows) for column in run.columns[own]]
    digits = min(dps + _FIRST_EXTRA, solution._most_digits)
    while True:
        true, sizes = solution._values(points, digits, unknown=unknown)
        parts = (
            [true] if true.dtype == object else [*map(PLACES.from_floats, (true.real, true.imag))]
        )
        with PLACES.active():
            differences = [x - part for x, part in zip(given, parts, strict=True)]
            gaps = [*map(abs, differences)]
            errors = np.sqrt(gaps[0] ** 2 + gaps[1] ** 2) if gaps[1:] else gaps[0]
        needed = dps + _hidden_digits(floats(errors), sizes, weights)
        if needed <= digits:
            break
        if digits >= solution._most_digits:
            raise AccuracyError(
                f"{dps} digits of the errors of {run.name} need more than the {digits} digits of "
                "the true solution that can be confirmed. Lower dps, or check coarser runs."
            )
        digits = min(math.ceil(min(needed, 2 * digits + dps)), solution._most_digits)
    signed[:, rows] = [*map(floats, differences)]
    for others, part, gap in zip(run.transposes[own], parts, gaps, strict=True):
        for other in others:
            instead = abs(other.ball(rows).high - floats(part)).max()
            check_axes(run, float(gap.max()), instead + sizes.max() * 10.0**-digits)
    return _deviation(run, rows, errors, max(sizes.max(), floats(abs(true)).max()), dps)


def _hidden_digits(errors: Floats, sizes: Floats, weights: Floats | None) -> float:
    """By how many digits the norms of the error lie below those of the solution's size."""
    if not sizes.any():
        return 0
    ratios = [sizes.max() / errors.max()]
    if weights is not None and weights.any():
        ratios.append(np.sqrt(weights @ sizes**2 / (weights @ errors**2)))
    return float(np.log10(max(ratios)))


def _deviation(run: SolverRun, rows: Array, errors: Array, size: float, dps: int) -> Deviation:
    worst, norm = int(np.argmax(errors)), None
    with PLACES.active():
        largest = PLACES.real(errors[worst])
        if not run.mesh.scattered:
            weights = run.mesh.weights(rows)
            exact = PLACES.from_floats(weights.high) + PLACES.from_floats(weights.low)
            norm = mp.sqrt(PLACES.real(exact @ errors**2))
    with mp.workprec(first_precision(dps)):
        return Deviation(+largest, norm, mp.mpf(size), rows[worst])


def _coordinate(column: Column) -> Coordinate:
    used, codes = np.unique(column.codes, return_inverse=True)
    entries = (column.entries[code] for code in used)
    places = [Decimal(x) if isinstance(x, str) else place(x) for x in entries]
    return Coordinate(np.array(places), codes)


def _numbers(column: Column, rows: Array) -> Array:
    places, codes = _coordinate(column)
    return places[codes[rows]]


def _onto_ends(x: Coordinate, low: Decimal, high: Decimal) -> Coordinate:
    """An end such as pi may have been rounded outward, on its way into a file."""
    with PLACES.active():
        inside = x.places.clip(low, high)
        is_rounded = abs(x.places - inside) <= _ROUNDED * abs(inside)
    return x._replace(places=np.where(is_rounded, inside, x.places))


def _on_initial_jump(points: Points, all_breaks: Mapping[str, list[Decimal]]) -> Array:
    """The rows at t = 0 that have no one true value."""
    time = points["t"]
    near = np.zeros(len(time.codes), dtype=bool)
    for x, breaks in all_breaks.items():
        gaps = abs(floats(points[x].places)[:, None] - floats(breaks)).min(axis=1)
        near |= (gaps <= _ON_A_JUMP * float(breaks[-1] - breaks[0]))[points[x].codes]
    return near & (floats(time.places) == 0)[time.codes]

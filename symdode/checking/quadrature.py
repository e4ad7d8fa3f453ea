"""Norms on cells, by a Gauss rule. A cell on which the error is far from a polynomial is split."""

from collections.abc import Callable
from functools import cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.base.errors import SymdodeError
from symdode.checking import pieces
from symdode.checking.cells import Cells, boxes
from symdode.checking.deviations import Deviation, Errors
from symdode.checking.elements import Element, corners
from symdode.checking.pieces import Pieces
from symdode.checking.runs import SolverRun
from symdode.model.view import View

Measure = Callable[[SolverRun], Errors]
_POINTS = 3  # each way: degree 5, where the square of a linear element's error starts with 4
_BLOCK = 2**18  # rows that are held at a time
_INWARD = 2.0**-40  # of the cell: the truth may be singular, or jump, at a vertex itself
_NOISE = 2.0**-46  # of the solution: a smaller residual is the rounding of our interpolation
_SINGULAR = 100  # times the slope of its residual, the rule may miss of a gradient like x^-0.4
_ROUNDS = 12
_FEW, _MOST_PARTS = 256, 64  # so many pieces cost as little as one; and the parts of an edge
_THINNEST = 2.0**-40  # of its coordinates: a thinner piece is not split, for doubles would blur it
_norm = np.hypot.reduce  # squares might overflow


class Effort(NamedTuple):
    tolerance: float  # relative, of a norm
    rows: int  # that may be spent on splitting the cells of a run


def effort_for(view: View) -> Effort:
    """A reference solution has fewer digits than a formula, and each row of it costs far more."""
    return Effort(2e-5, 2**18) if view.exact else Effort(5e-4, 2**12)


class _Sums(NamedTuple):
    """Each is [unknown, piece]."""

    norms: Floats
    missed: Floats  # an estimate of the root of what the rule misses of each square
    sizes: Floats


def integrals(
    run: SolverRun, measure: Measure, effort: Effort, *, in_h1: bool = False
) -> list[Deviation]:
    """Each unknown's error on the cells of a run: its ``L2``, ``size``, ``doubt`` and ``place``."""
    cells = run.cells
    assert cells is not None
    nodal = np.array([column.ball().high.reshape(-1, len(cells.points)) for column in run.columns])
    dimension, parts = len(cells.variables), pieces.whole(cells)
    rows = nodal.shape[1] * (_POINTS**dimension + cells.nodes.shape[1])  # of one piece
    on_block = partial(_sums, run, cells, nodal, measure, in_h1)

    def on(parts: Pieces) -> _Sums:
        every = np.arange(len(parts.parents))
        blocks = np.array_split(every, min(1 + len(every) * rows // _BLOCK, len(every)))
        return _Sums(*map(np.hstack, zip(*(on_block(parts.taken(i)) for i in blocks), strict=True)))

    norms, missed, sizes = on(parts)  # later sizes would be those of a singularity
    centres = cells.points[cells.nodes[np.argmax(np.hypot(norms, missed), axis=1)]].mean(axis=1)
    budget = effort.rows // rows
    for _ in range(_ROUNDS):
        worst = _unsettled(parts, cells, norms, missed, effort)[: budget // 2 ** (dimension + 1)]
        if not len(worst):
            break
        count = (min(_FEW, budget / _ROUNDS) / len(worst)) ** (1 / dimension)
        new = parts.taken(worst).split(dimension, int(np.clip(count, 2, _MOST_PARTS)))
        budget -= len(new.parents)
        kept, sums = np.delete(np.arange(len(parts.parents)), worst), on(new)
        parts = Pieces(*map(np.concatenate, zip(parts.taken(kept), new, strict=True)))
        norms, missed = np.c_[norms[:, kept], sums.norms], np.c_[missed[:, kept], sums.missed]
    totals = _norm(norms, axis=1)
    doubts = np.hypot(totals, _norm(missed, axis=1)) - totals
    return [
        Deviation(mp.zero, mp.mpf(total), mp.mpf(size), 0, float(doubt), (*centre,))
        for total, size, doubt, centre in zip(
            totals, sizes.max(axis=1), doubts, centres, strict=True
        )
    ]


def _unsettled(parts: Pieces, cells: Cells, norms: Floats, missed: Floats, effort: Effort) -> Any:
    """The worst first: the fewest without which the rest take up half of the tolerance."""
    totals = _norm(np.hypot(norms, missed), axis=1, keepdims=True)
    fractions = np.nan_to_num(missed / totals).max(axis=0) ** 2 / 2  # of the norm
    if fractions.sum() <= effort.tolerance:
        return []
    own = parts.as_cells(cells)
    heights = abs(np.linalg.det(own.jacobians())) / own.diameters() ** (len(own.variables) - 1)
    fractions[heights < _THINNEST * abs(own.points[own.nodes]).max(axis=(1, 2))] = 0
    order = np.argsort(fractions)
    return order[np.cumsum(fractions[order]) > effort.tolerance / 2][::-1]


def _sums(
    run: SolverRun, mesh: Cells, nodal: Floats, measure: Measure, in_h1: bool, parts: Pieces
) -> _Sums:
    """The rule is exact for the square of a quadratic error, and for the gradient of a cubic one.

    So the residuals of such fits tell what it misses. They include the vertices, which show a
    layer that lies between the boundary and every Gauss point.
    """
    cells, values = parts.as_cells(mesh), parts.values(mesh, nodal)
    element, probe, fits = _rules(cells.element, len(cells.variables))
    rows = pieces.as_rows(run, cells, values, probe)
    found = measure(rows)
    # Arrays are [real or imaginary part, unknown, time, piece], and then perhaps the point.
    shape = (-1, len(found.each), *values.shape[1:3])
    weights = rows.mesh.weights(np.s_[:]).high.reshape(*values.shape[1:3], -1)
    root, errors = np.sqrt(weights.sum(axis=2)), found.signed.reshape(*shape, len(probe.weights))
    sizes = _sizes(found)
    noise = _NOISE * np.maximum(sizes[:, None, None], abs(values).max(axis=3).reshape(shape))
    quadratic, cubic = (np.fmax(_norm(errors @ fit, axis=4) - noise, 0) * root for fit in fits)
    errors = np.nan_to_num(errors)
    norms = _norm(errors * np.sqrt(weights), axis=4)
    missed = np.hypot(quadratic, np.sqrt(2 * norms) * np.sqrt(cubic))
    if in_h1:
        each = [*map(measure, pieces.derivatives(run, cells, values, element))]
        slopes = np.array([own.signed.reshape(*shape, len(element.weights)) for own in each])
        gradients = _norm(slopes * np.sqrt(weights[..., : len(element.weights)]), axis=(0, 5))
        # Across a thin cell, the error varies over far less than the diameter.
        lengths = np.fmin(cells.diameters(), (np.ptp(errors, axis=4) + noise) * root / gradients)
        norms, missed = np.hypot(norms, gradients), np.hypot(missed, _SINGULAR * cubic / lengths)
        sizes = np.max([*map(_sizes, [found, *each])], axis=0)
    return _Sums(
        _norm(norms, axis=(0, 2)), _norm(np.nan_to_num(missed), axis=(0, 2)), sizes[:, None]
    )


def _sizes(errors: Errors) -> Floats:
    return np.array([float(own.size) for own in errors.each])


@cache
def _rules(
    kind: Callable[[int, int], Element], dimension: int
) -> tuple[Element, Element, list[Floats]]:
    """The Gauss rule; the same with the vertices, of weight 0; and matrices that give, from values
    at those points, the mean residual of a quadratic and of a cubic fit, as the norm of a row."""
    from scipy.linalg import null_space

    element = kind(dimension, _POINTS)
    count = element.shapes.shape[1]
    shapes = np.r_[element.shapes, (1 - _INWARD) * np.eye(count) + _INWARD / count]
    probe = element._replace(weights=np.r_[element.weights, np.zeros(count)], shapes=shapes)
    x = shapes @ (np.eye(count)[:, 1:] if count == dimension + 1 else corners(dimension))
    fits = []
    for degree in (2, 3):
        powers = (p for p in product(range(degree + 1), repeat=dimension) if sum(p) <= degree)
        fits.append(null_space([(x**p).prod(axis=1) for p in powers]) / np.sqrt(len(x)))
    return element, probe, fits


def h1_errors(run: SolverRun, measure: Measure, effort: Effort) -> list[Deviation]:
    """Of a run at one time: the values and all derivatives together, with the H1 norm as L2."""
    variables = run.space
    if not variables:
        raise SymdodeError(
            f"H1 is a norm in space, where {run.name} has no profile. Choose from Linf, L2, final."
        )
    if run.cells is None and is_interpolated(run):
        run = run._replace(cells=boxes({x: run.coordinates[x] for x in variables}))
    if run.cells:
        return integrals(run, measure, effort, in_h1=True)
    if run.mesh.scattered or set(variables) - run.gradient.keys():
        wanted = ", ".join(f"du_d{x}" for x in variables)
        raise SymdodeError(
            f"{run.name} has no H1 norm. That needs a tensor grid, or points and cells, or the "
            f"columns weight and {wanted}."
        )
    parts = (measure(part).each for part in (run, *map(run.derivative, variables)))
    return [
        max(own, key=lambda part: part.Linf)._replace(
            L2=mp.norm([part.L2 for part in own]), size=max(part.size for part in own)
        )
        for own in zip(*parts, strict=True)
    ]


def is_interpolated(run: SolverRun) -> bool:
    """Whether its gradient is that of its nodal values, on its cells or on the boxes of a grid."""
    return bool(run.cells or not (run.gradient or run.mesh.rule or run.mesh.scattered))

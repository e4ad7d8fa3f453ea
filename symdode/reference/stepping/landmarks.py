"""Where a kernel or a weight is abrupt, and the times to which the past carries a switch."""

import math
from collections.abc import Iterable

import sympy as sp
from mpmath import mp

from symdode.base.caps import MAX_STEPPING_DPS
from symdode.formulas.symbols import alpha, t
from symdode.numeric.arithmetic.points import Point, Scope, point_at
from symdode.numeric.arithmetic.precision import Real, bits_for
from symdode.numeric.evaluation import breakpoints
from symdode.numeric.evaluation.breakpoints import Features
from symdode.reference.equations.features import features_of
from symdode.reference.equations.operators import (
    Delay,
    Operator,
    VariableDensity,
    VolterraOperator,
    past_time,
)

_SMOOTH = 8  # derivatives, with which the steps find a breakpoint by themselves at little cost
_LEAST_GAIN = 0.25  # of derivatives, in a generation
_SOURCE_BITS = 2 * bits_for(MAX_STEPPING_DPS)
_MOST_BREAKPOINTS = 256  # after the first generation


def kernel_features(kernel: sp.Expr, x: sp.Symbol, diagonal: dict[sp.Symbol, sp.Expr]) -> Features:
    """Without its singularity on the ``diagonal``, which every rule expects."""
    found = breakpoints.features(kernel, x)

    def is_on_diagonal(g: sp.Expr) -> bool:
        return any(log.args[0].xreplace(diagonal) == 0 for log in g.atoms(sp.log))

    return found._replace(exponents=tuple(g for g in found.exponents if not is_on_diagonal(g)))


def centres(found: Features, x: sp.Symbol, low: Point, high: Point, scope: Scope) -> list[Point]:
    """The switches and the middles of the peaks between two ends; not a layer beside an end."""
    if not breakpoints.edges(found, x, low, high, scope)[1:-1]:
        return []
    marks = Features(found.zeros + found.exponents, (), found.symbols)
    return breakpoints.edges(marks, x, low, high, scope)[1:-1]


def cuts(found: Features, x: sp.Symbol, high: Point, scope: Scope) -> list[Real]:
    """Where to split an integral from 0, whose panels shrink towards 0 in any case."""
    zero = point_at(mp.zero)
    every = [edge() for edge in breakpoints.edges(found, x, zero, high, scope)[1:-1]]
    if every and not centres(found, x, zero, high, scope):
        return [edge for edge in every if 2 * edge > high()]
    return every


def features_in_time(operator: Operator) -> Features | None:
    """Those of a kernel in s alone, and of a weight in t alone."""
    if isinstance(operator, VariableDensity):
        middle = {alpha: sp.S.Half}
        return features_of((piece.formula for piece, _ in operator.bands), t, middle)
    if not isinstance(operator, VolterraOperator):
        return None
    found = features_of([operator.kernel], past_time)
    zeros, exponents = (tuple(g.xreplace({past_time: t}) for g in group) for group in found[:2])
    return Features(zeros, exponents, frozenset())


def with_breakpoints(edges: list[Point], operators: Iterable[Operator], gain: float) -> list[Point]:
    """A delay carries each edge forward, as does a kernel that is abrupt at some lag.

    The solution has ``gain`` more derivatives at each generation of these breakpoints.
    """
    carriers = [found for operator in operators if (found := _carrier(operator))]
    latest, end = edges[:-1], edges[-1]
    for generation in range(math.ceil(_SMOOTH / max(gain, _LEAST_GAIN))):
        reached = [
            point
            for source in latest
            for found in carriers
            for point in centres(found, t, source, end, {past_time: source})
        ]
        joined = breakpoints.merged(edges, reached)
        if generation and len(joined) > _MOST_BREAKPOINTS:
            break
        with mp.workprec(_SOURCE_BITS):  # or each would refine all its ancestors, again and again
            latest = [point_at(point()) for point in joined if point not in edges]
        edges = joined
    return edges


def _carrier(operator: Operator) -> Features | None:
    if isinstance(operator, Delay):
        return Features((operator.time - past_time,), (), frozenset([past_time]))
    if isinstance(operator, VolterraOperator):
        return kernel_features(operator.kernel, t, {past_time: t})
    return None

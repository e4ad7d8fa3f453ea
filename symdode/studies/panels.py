"""A special function at very many arguments, by Chebyshev series on panels."""

import math
from functools import partial

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.model.errors import SymdodeError
from symdode.numeric.arithmetic import balls
from symdode.numeric.arithmetic.balls import ZERO, Ball
from symdode.numeric.arithmetic.points import point_at
from symdode.numeric.arithmetic.precision import Real, first_precision, verified
from symdode.numeric.evaluation.compiler import compiled, real
from symdode.numeric.evaluation.functions import RULES

_FEWEST = 100  # arguments, for which a panel's series is quicker than one value each
_DEGREE = 24
_LAST = 4  # coefficients that must be negligible; their sum bounds all that follow
_NARROWEST = 2.0**-40  # of its centre: the ends of a panel must be floats
_z = sp.Dummy("z", real=True)


def is_special(e: sp.Basic) -> bool:
    """Whether it is a function that is analytic but for its singular points, of one argument."""
    known = e.func in RULES or isinstance(e, sp.gamma | sp.hyper)
    return known and not sp.Tuple(*e.args[:-1]).free_symbols


def interpolated(e: sp.Expr, argument: Ball) -> Ball:
    """Panels are halved until the series converges. Where few arguments are left, it is unknown."""
    result = Ball(*np.full((3, len(argument.high)), np.nan))
    rows = np.flatnonzero(argument.known)
    reach = np.max(abs(argument.high[rows]), initial=0)
    pending = [(rows, 0.0, np.ldexp(1.0, math.frexp(reach)[1]))]
    while pending:
        rows, centre, half = pending.pop()
        z = argument[rows]
        if (
            len(rows) < _FEWEST
            or not np.ptp(z.high)
            or not _NARROWEST * abs(centre) < half < np.inf
        ):
            continue
        left = z.high < centre
        series = _series(e, centre, half) if left.any() and not left.all() else None
        if series is None:
            quarter = half / 2
            pending += [(rows[left], centre - quarter, quarter)]
            pending += [(rows[~left], centre + quarter, quarter)]
            continue
        x = (z - Ball(centre)).scaled(1 / half)
        values = balls.in_blocks(partial(_clenshaw, series, x), len(rows))
        for part, found in zip(result.parts, values.parts, strict=True):
            part[rows] = found
    return result


def _series(e: sp.Expr, centre: float, half: float) -> Ball | None:
    """The coefficients, if the last ones have fallen to the level of rounding."""
    node, n = compiled(e.func(*e.args[:-1], _z)), _DEGREE

    def value(z: Real) -> Real:
        return verified(lambda: real(node({_z: point_at(z)}), ""), balls.DIGITS, "")

    with mp.workprec(first_precision(balls.DIGITS)):
        cosines = [mp.cospi(mp.mpf(j) / n) for j in range(2 * n)]
        halved = [0.5, *[1] * (n - 1), 0.5]
        try:
            values = [halved[j] * value(centre + half * cosines[j]) for j in range(n + 1)]
        except SymdodeError:
            return None
        series = balls.around(
            2 * halved[k] * mp.fdot(values, (cosines[j * k % (2 * n)] for j in range(n + 1))) / n
            for k in range(n + 1)
        )
    converged = (
        series.bound[-_LAST:].sum() <= balls.ROUNDING * series.bound.max() + 10 * balls.UNDERFLOW
    )
    return series if converged and series.known.all() else None


def _clenshaw(series: Ball, arguments: Ball, rows: slice) -> Ball:
    x, current, later = arguments[rows], ZERO, ZERO
    twice = x.scaled(2.0)
    for k in range(_DEGREE, 0, -1):
        current, later = twice * current - later + series[k], current
    return (x * current - later + series[0]).widened(series.bound[-_LAST:].sum())

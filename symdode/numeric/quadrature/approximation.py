"""A costly analytic function at very many arguments, by Chebyshev series on panels."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from mpmath import mp

from symdode.numeric.arithmetic import balls
from symdode.numeric.arithmetic.balls import ZERO, Ball
from symdode.numeric.arithmetic.fixed import Fixed
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.quadrature.interpolation import cosines

Sampler = Callable[[list[Real]], Ball | None]  # None if it has no value at one of the points

FEWEST = 40  # arguments, for which a series is quicker than one value each
_DEGREES = 12, 24, 48, 96  # each keeps the samples of the one before
_CROWD, _CROWD_DEGREE = 10_000, 24  # with more arguments, summing the series is the greater cost
_LAST = 4  # coefficients that must be negligible; their sum bounds all that follow
_LEBESGUE = 4  # bounds how the interpolant magnifies the samples' errors
_HOPE = 0.7  # of the bits: what the decay so far must promise, for a higher degree to be tried
_LOOSE = 2**8  # a value so far below the panel's largest gets a panel of its own


def interpolated(sample: Sampler, argument: Ball, bits: int, edges: Sequence[float] = ()) -> Ball:
    """To about ``bits`` bits. Panels never span an edge, and are halved until they converge.

    Where few arguments are left, the result is unknown. No more samples are taken than arguments.
    """
    result = balls.unknown(len(argument.high))
    rows, budget = np.flatnonzero(argument.known), len(argument.high)
    stretch = np.searchsorted(edges, argument.high[rows])
    pending = [rows[stretch == i] for i in range(len(edges) + 1)]
    while pending and budget > 0:
        z = argument[rows := pending.pop()]
        if len(rows) < FEWEST or not np.ptp(z.high):
            continue
        with mp.workprec(balls.BITS):
            low, high = (mp.mpf(z.high[i]) + z.low[i] for i in (z.high.argmin(), z.high.argmax()))
            most = _CROWD_DEGREE if len(rows) > _CROWD else len(rows) * 2 // 3
            series, spent = _series(sample, low, high, bits, most)
            centre, scale = (balls.around([x])[0] for x in ((low + high) / 2, 2 / (high - low)))
        budget -= spent
        if series is not None:
            values = balls.in_blocks(partial(_summed, series, (z - centre) * scale), len(rows))
            result[rows] = values
            rows = rows[values.bound * _LOOSE < values.bound.max()]
        left = argument.high[rows] < centre.high
        pending += [half for half in (rows[left], rows[~left]) if len(half) < len(z.high)]
    return result


def logarithmic(sample: Sampler, times: Ball, bits: int, edges: Sequence[float] = ()) -> Ball:
    """The same in log t, in which a power of t is as smooth near 0 as anywhere."""
    logs = np.log([edge for edge in edges if edge > 0]).tolist()
    return interpolated(lambda xs: sample([*map(mp.exp, xs)]), balls.log(times), bits, logs)


def _series(
    sample: Sampler, low: Real, high: Real, bits: int, most: int
) -> tuple[Ball | None, int]:
    """The coefficients, and the samples spent. The first one's radius bounds the whole error."""
    values: dict[int, tuple[Real, float]] = {}
    degrees, top = [n for n in _DEGREES if n <= most], _DEGREES[-1]
    for n in degrees:
        wanted = [j for j in range(0, top + 1, top // n) if j not in values]
        found = sample([low + (high - low) * mp.cospi(mp.mpf(j) / (2 * top)) ** 2 for j in wanted])
        if found is None or not found.known.all():
            break
        for j, upper, lower, radius in zip(wanted, *found.parts, strict=True):
            values[j] = mp.mpf(upper) + lower, radius
        series = _coefficients([values[j][0] for j in sorted(values)])
        tail, size = abs(series.high[-_LAST:]).sum(), abs(series.high).max()
        noise = _LEBESGUE * max(radius for _, radius in values.values())
        if tail <= size * 2.0**-bits + noise:
            radii = np.r_[tail + noise, np.zeros(n)]
            return Ball(series.high, series.low, radii), len(values)
        promised = np.log2(size / tail) * (degrees[-1] - _LAST) / (n - _LAST)
        if n > degrees[0] and promised < _HOPE * bits:
            break
    return None, len(values) or 1


def _coefficients(values: list[Real]) -> Ball:
    """From the values at the extrema of T_n, descending."""
    n, samples = len(values) - 1, Fixed.fitted(values, mp.prec)
    inner = np.array([1, *[2] * (n - 1), 1], dtype=object)  # the two ends count half
    weighted, table, j = samples * inner, cosines(n // 2, mp.prec), np.arange(n + 1)
    sums = Fixed([weighted.dot(table[j * k % (2 * n)]).n for k in j], samples.bits)
    return balls.around((sums * inner / (2 * n)).values())


def _summed(series: Ball, arguments: Ball, rows: Any) -> Ball:
    """By Clenshaw's recurrence. Balls would widen in each step, but the error does not."""
    x, current, later, k = arguments[rows], ZERO, ZERO, np.arange(len(series.high))
    twice = x.scaled(2.0)
    for i in k[:0:-1]:
        current, later = twice * current - later + series[i], current
    total = x * current - later + series[0]
    steepest = np.sum((k + 1) ** 2 * abs(series.high))  # Markov's bound on the slope
    return Ball(
        total.high, total.low, series.radius[0] + steepest * (x.radius + 4 * balls.ROUNDING)
    )

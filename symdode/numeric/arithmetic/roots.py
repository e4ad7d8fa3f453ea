"""Zeros of a function within a bracket."""

from collections.abc import Callable

from mpmath import mp

from symdode.numeric.arithmetic.precision import Real


def zero_between(function: Callable[[Real], Real], a: Real, b: Real, bits: int) -> Real:
    """Where ``function`` changes sign between a < b, to ``bits`` bits. A safeguarded secant."""
    older, newer = (a, function(a)), (b, function(b))
    rising, steps = newer[1] > older[1], [2 * (b - a)] * 2
    for _ in range(6 * bits + 100):
        (x0, y0), (x1, y1) = older, newer
        tolerance = mp.ldexp(max(abs(a), abs(b)), -bits)
        if not y1 or b - a <= 2 * tolerance:
            break
        x = x1 - y1 * (x1 - x0) / (y1 - y0) if y1 != y0 else b + (b - a)
        if abs(x - x1) < tolerance:  # step just across, to close the bracket
            x = x1 + (tolerance if x1 == a else -tolerance)
        if not a < x < b or abs(x - x1) > steps[-2] / 2:
            x = mp.zero if a < 0 < b else mp.sqrt(a * b) if 0 < 4 * a < b else (a + b) / 2
        steps.append(abs(x - x1))
        older, newer = newer, (x, function(x))
        a, b = (a, x) if (newer[1] > 0) == rising else (x, b)
    return newer[0]

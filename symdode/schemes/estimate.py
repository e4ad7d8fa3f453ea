"""The distance from a discrete solution to the true one, estimated from other values of N."""

from dataclasses import replace
from typing import NamedTuple

from mpmath import mp

from symdode.numeric.arithmetic.precision import Real, Unresolved, first_precision
from symdode.numeric.evaluation.compiler import constant
from symdode.numeric.linalg.newton import NoConvergence
from symdode.schemes.equations import Equations
from symdode.schemes.fractonomial import Fractonomial
from symdode.schemes.norms import sample_times

_LARGEST_DOUBLED = 128
_SLOW_RATIO = 2.0**-6  # no faster than N^-6
_SLOWEST_RATIO = 0.9  # keeps the geometric series finite
_SAFETY = 1.5


class ErrorEstimate(NamedTuple):
    """The largest error on [0, T], and the factor by which it falls when N doubles."""

    value: Real
    ratio: Real

    @property
    def is_slow(self) -> bool:
        return bool(self.ratio > _SLOW_RATIO)


def estimate_error(equations: Equations, dps: int) -> ErrorEstimate:
    """Compare with N/2 and 2N, and add the rest of the geometric series that the gaps begin.

    Without that sum, a slowly converging scheme would report a fraction of its error.
    """
    N = equations.scheme.N
    base = max(N, 6) if N <= _LARGEST_DOUBLED else N // 2
    with mp.workprec(first_precision(dps)):
        T, bounded = constant(equations.problem.T), bool(equations.scheme.power >= 0)
        times = sample_times(T, 6 * base + 16, towards_zero=bounded)
        own = _values(equations.solution().function, times)
        size = max(map(abs, own)) + equations.known_size()
        floor = size * mp.mpf(10) ** -dps

        def at(n: int) -> list[Real]:
            return _values(_resized(equations, n).solution().function, times)

        def gap(a: list[Real], b: list[Real]) -> Real:
            return max(abs(x - y) for x, y in zip(a, b, strict=True))

        try:
            middle, fine = at(base), at(2 * base if N <= _LARGEST_DOUBLED else N)
        except (NoConvergence, Unresolved):
            return ErrorEstimate(mp.inf, mp.one)
        last = gap(middle, fine)
        try:
            ratio = last / max(gap(at(base // 2), middle), floor) if last > floor else mp.zero
        except (NoConvergence, Unresolved):
            ratio = mp.mpf(0.5)
        tail = last / (1 - min(ratio, _SLOWEST_RATIO)) - last
        return ErrorEstimate(max(_SAFETY * (gap(own, fine) + tail), floor), ratio)


def _values(function: Fractonomial, times: list[Real]) -> list[Real]:
    return [function(time) for time in times]


def _resized(equations: Equations, N: int) -> Equations:
    """The same problem at another N, with the converged integral over α."""
    scheme = replace(equations.scheme, N=N, order_points=None, nodes="paper")
    return equations if scheme == equations.scheme else Equations(equations.problem, scheme)

"""Arguments that are known to any precision."""

from collections.abc import Callable

from mpmath import mp

from symdode.numeric.arithmetic.precision import Real, magnitude

MAX_DETAIL = 20_000  # bits of fine structure that a comparison of points follows


class Point:
    """A number as an exact anchor plus a small offset.

    A quadrature node may lie 1e-500 from a singular end at 0.3. Rounded, it would be the end
    itself; kept this way, a sum that cancels can ask for it again with more digits.
    Points are compared by identity, which makes them cheap keys for caches.
    """

    __slots__ = ("_precision", "_value", "anchor", "detail", "offset")

    def __init__(
        self, anchor: Callable[[], Real] | None, offset: Real = 0, detail: int = 0
    ) -> None:
        self.anchor, self.offset = anchor, offset
        self.detail = detail + (abs(magnitude(offset)) if offset else 0)  # bits of fine structure
        self._precision, self._value = 0, None

    def __call__(self) -> Real:
        """The value at the working precision."""
        if self.anchor is None:
            return self.offset
        if self._precision != mp.prec:
            self._value, self._precision = self.anchor() + self.offset, mp.prec
        return self._value

    def shifted(self, offset: Real) -> "Point":
        return Point(self, offset, self.detail)

    def distance_to(self, other: "Point") -> Real:
        with mp.extraprec(mp.prec + min(self.detail + other.detail, MAX_DETAIL)):
            gap = other() - self()
        return +gap


def point_at(value: Real) -> Point:
    """The point whose exact value is an mpf."""
    return Point(None, mp.mpf(value) if isinstance(value, int) else value)


Scope = dict[object, Point]  # the value of each free symbol
Node = Callable[[Scope], Real]

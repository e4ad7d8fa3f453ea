"""Arguments for true values, with a limit on the effort."""

from mpmath import mp

from symdode.base.errors import AccuracyError
from symdode.numeric.arithmetic.points import Point
from symdode.numeric.arithmetic.precision import Real

_MOST_BITS = 8192  # room to recognise an exact zero, which takes 3000


class TooFine(AccuracyError):
    """The value hides behind too many digits, as that of log(1 + exp(−10⁹)) does."""


def bounded(point: Point) -> Point:
    """The same point, which ends an evaluation that would go on raising its precision."""

    def value() -> Real:
        if mp.prec > _MOST_BITS:
            raise TooFine("Too many digits cancel in the formula to check its code.")
        return point()

    return Point(value, 0, point.detail)

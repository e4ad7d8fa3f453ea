"""How much of an error may be rounding, from the digits that a solver's values have."""

from collections.abc import Sequence
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.columns import Column

_FEWEST_DIGITS = 6  # with fewer, too many faults would pass for rounding
_SAMPLE, _LARGEST = 200, 8  # values of a column: at random, and from the top
_FEWEST_SINGLES = 8  # values, of which it is no accident that all are single precision
_SLOPE = 4  # of an ordinary solution, in its size over the size of a coordinate
_MOST_PLACES = 10  # last digits of a value, that coordinates printed alike may cost it
_RISE = 1.02  # an error that changes by less is systematic, since rounding never repeats itself
_EXACT = 17  # digits that an exact number counts as, at least


class Arithmetic(NamedTuple):
    """Its spacing at 1, and by how many of those a sound solver may be off."""

    epsilon: Real
    usual: float
    most: float


_SINGLE = Arithmetic(2.0**-23, usual=16, most=1e3)
_DOUBLE = Arithmetic(2.0**-52, usual=4096, most=1e7)


class Precision(NamedTuple):
    """That of one unknown or one coordinate, in all runs."""

    digits: int  # significant ones, of the longest numeral
    last_place: Real  # the worth of that numeral's last digit
    largest: Real
    arithmetic: Arithmetic

    @property
    def in_print(self) -> Real:
        """What printing did to the numbers. Short ones are taken for round, not for rounded."""
        return self.last_place / 2 / 10 ** max(_FEWEST_DIGITS - self.digits, 0)


def precision_of(columns: Sequence[Column]) -> Precision:
    entries = {entry for column in columns for entry in _sample(column)}
    numerals = [number for number in map(_numeral, entries) if number]
    if not numerals:
        return Precision(_EXACT, mp.zero, mp.zero, _DOUBLE)
    digits, exponent = max((len(x.as_tuple().digits), int(x.as_tuple().exponent)) for x in numerals)
    if len(numerals) >= _FEWEST_SINGLES and _are_singles(numerals):
        arithmetic = _SINGLE
    elif all(_rounds_from(number, float(number)) for number in numerals):
        arithmetic = _DOUBLE
    else:
        arithmetic = _DOUBLE._replace(epsilon=mp.mpf(10) ** (1 - digits))
    largest = mp.mpf(str(max(number.copy_abs() for number in numerals)))
    return Precision(digits, mp.mpf(10) ** exponent, largest, arithmetic)


def usual_level(values: Precision, coordinates: Sequence[Precision], size: Real) -> Real:
    """The error that printing and arithmetic leave in a sound solution of this size."""
    moved = sum(_SLOPE * size * x.in_print / x.largest for x in coordinates if x.largest)
    in_print = values.in_print + min(moved, 2 * _MOST_PLACES * values.in_print)
    return max(in_print, values.arithmetic.usual * values.arithmetic.epsilon * size)


def magnified_level(
    values: Precision, size: Real, errors: Sequence[Real], intervals: Sequence[int]
) -> Real:
    """A difference operator on n intervals can magnify rounding n² times.

    That much is granted only to an error that has risen as the runs were refined, as rounding does.
    """
    epsilon, _, most = values.arithmetic
    runs = zip(errors, accumulate(errors, min), intervals, strict=True)
    return max(
        (e for e, least, n in runs if _RISE * least < e <= min(n**2, most) * epsilon * size),
        default=mp.zero,
    )


def _sample(column: Column) -> list[str | sp.Expr]:
    at_random = np.random.default_rng(0).choice(column.codes, _SAMPLE)
    used = np.flatnonzero(np.bincount(column.codes))
    top = used[np.argsort(abs(column.balls.high[used]))[-_LARGEST:]]
    return [column.entries[code] for code in (*at_random, *top)]


def _numeral(entry: str | sp.Expr) -> Decimal:
    """A fraction, such as an mpf, has as many digits as the bits of its numerator are worth."""
    if isinstance(entry, str):
        return Decimal(entry)
    bits = entry.p.bit_length() if entry.is_Rational else 0
    return Decimal(str(entry.evalf(max(_EXACT, round(bits * np.log10(2))))))


def _rounds_from(number: Decimal, binary: float) -> bool:
    """Whether printing that float could have given this numeral."""
    half_place = Decimal((0, (5,), int(number.as_tuple().exponent) - 1))
    return abs(number - Decimal.from_float(binary)) <= half_place


def _are_singles(numerals: list[Decimal]) -> bool:
    """Exact values on a grid of 2^k steps are singles too, but leave the last bit unused."""
    singles = np.array([*map(float, numerals)]).astype(np.float32)
    uses_last_bit = (singles.view(np.uint32) & 1).any()
    return bool(uses_last_bit) and all(map(_rounds_from, numerals, singles.tolist()))

"""A long column of exact numbers, which become SymPy's only when one is asked for."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from decimal import Context, Decimal
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.formulas.expressions import as_number
from symdode.formulas.numbers import from_decimal, numeral
from symdode.numeric.arithmetic import balls
from symdode.numeric.arithmetic.balls import Ball
from symdode.numeric.arithmetic.precision import first_precision
from symdode.numeric.evaluation.compiler import constant

Indices = Any  # a NumPy array of integers
_SAMPLE = 20_000  # entries


class Column(NamedTuple):
    """A grid repeats its coordinates, so an entry serves many rows."""

    entries: Sequence[str | sp.Expr]  # text is a decimal numeral
    balls: Ball  # of the entries
    codes: Indices  # the entry of each row

    def entry(self, code: int) -> sp.Expr:
        entry = self.entries[code]
        return from_decimal(entry) if isinstance(entry, str) else entry

    def exact(self, row: int) -> sp.Expr:
        return self.entry(self.codes[row])

    def ball(self, rows: Any = slice(None)) -> Ball:
        return self.balls[self.codes[rows]]

    def taken(self, rows: Any) -> Column:
        return self._replace(codes=self.codes[rows])

    def ranks(self, blur: float = 0) -> Indices:
        """Each row's place among the values. Those within ``blur`` of the span count as one."""
        order = np.lexsort((self.balls.low, self.balls.high))
        high, low, _ = self.balls[order].parts
        rises = np.diff(high) + np.diff(low) > (blur and blur * np.ptp(high))
        ranks = np.empty_like(order)
        ranks[order] = np.r_[0, np.cumsum(rises)]
        return ranks[self.codes]

    def denominator(self) -> int:
        """A common one, or 0 if there is none."""
        return math.lcm(
            *{
                Decimal(x).as_integer_ratio()[1] if isinstance(x, str) else getattr(x, "q", 0)
                for x in self.entries
            }
        )


def from_entries(entries: Sequence[str | sp.Expr]) -> Column:
    sample = random.Random(0).sample(entries, _SAMPLE) if len(entries) > _SAMPLE else ()
    if len(set(sample)) > 0.99 * _SAMPLE:  # too few repeat to be worth finding
        return Column(entries, _enclosed(entries), np.arange(len(entries)))
    codes: dict[str | sp.Expr, int] = {}
    rows = np.array([codes.setdefault(entry, len(codes)) for entry in entries])
    return Column([*codes], _enclosed([*codes]), rows)


def from_array(values: Any, what: Callable[[int], str]) -> Column:
    """A float means its shortest decimal. ``what`` names an entry in a message."""
    flat = values.ravel()
    if flat.dtype.kind in "iuf" and np.isfinite(flat).all():
        distinct, codes = np.unique(flat, return_inverse=True)
        numerals = [
            *(map(repr, distinct.tolist()) if flat.dtype == float else map(numeral, distinct))
        ]
        return Column(numerals, _enclosed(numerals), codes)
    if flat.dtype.kind not in "fOU":
        raise SymdodeError(f"{what(0)} must be a real number, not of the type {flat.dtype}.")
    return from_entries(
        [numeral(x) if _is_plain(x) else as_number(x, what(i)) for i, x in enumerate(flat)]
    )


def _is_plain(x: Any) -> bool:
    return (type(x) is int and abs(x) < 2**64) or (
        isinstance(x, float | np.floating) and math.isfinite(x)
    )


def _enclosed(entries: Sequence[Any]) -> Ball:
    if not all(isinstance(entry, str) for entry in entries):
        with mp.workprec(first_precision(balls.DIGITS)):
            return balls.around(mp.mpf(x) if isinstance(x, str) else constant(x) for x in entries)
    high = np.fromiter(map(float, entries), float)
    exact, rounded = map(Decimal, entries), map(Decimal.from_float, high.data)
    rests = map(Context(prec=20, traps=[]).subtract, exact, rounded)
    low = np.fromiter(map(float, rests), float)
    radius = balls.ROUNDING * abs(high) + balls.UNDERFLOW
    radius[[i for i in np.flatnonzero(high == 0).tolist() if not Decimal(entries[i])]] = 0
    return Ball(high, low, radius)

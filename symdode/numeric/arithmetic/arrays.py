"""Two kinds of number behind NumPy's arrays, so that a formula on arrays is written once.

``DOUBLES`` are float64. ``decimals(bits)`` are Python's ``Decimal`` in arrays of objects: they have
any precision and any exponent, need no extra package, and multiply ten times faster than mpf.
They mix with ints but not with floats, so a float cannot spoil their digits unnoticed.
"""

import decimal
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any, TypeAlias

import numpy as np
from mpmath import libmp, mp

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.precision import Real

Array: TypeAlias = Any  # of one kind of number
Scalar: TypeAlias = Any  # one such number

SAFE_OCTAVES = 700  # doubles within 2^±this leave room for the products that a formula makes
_DECIMAL_OCTAVES = 10**17  # beyond 2^±this, even a Decimal is zero or infinite
_SHORT_EXPONENT = 400  # of a Decimal that is cheap to write as a fraction


class NumberKind(ABC):
    """A kind of number. Compute with it inside ``active()``; what has no value is then nan."""

    precision: int  # of the mpf that are exchanged with it
    rounding: Scalar  # the relative error of one operation
    dtype: type

    @contextmanager
    def active(self) -> Iterator[None]:
        with mp.workprec(self.precision), np.errstate(all="ignore"):
            yield

    @abstractmethod
    def number(self, x: Real) -> Scalar:
        """From an mpf, an int or a float."""

    @abstractmethod
    def real(self, x: Scalar) -> Real:
        """As an mpf."""

    @abstractmethod
    def from_floats(self, values: Floats) -> Array: ...

    @abstractmethod
    def is_finite(self, values: Array) -> Any: ...

    @abstractmethod
    def powers(self, base: Real, exponents: list[Real]) -> Array: ...

    def array(self, values: Iterable[Real]) -> Array:
        return np.array([*map(self.number, values)], dtype=self.dtype)

    def zeros(self, *shape: int) -> Array:
        return np.full(shape, self.number(0), dtype=self.dtype)

    def mixer(self, table: Array) -> Callable[[Array], Array]:
        """weights ↦ table @ weights, for a large table of entries below 4, and Σ |weights| ≤ 1."""
        return lambda weights: table @ weights

    def power_of_two(self, exponent: int) -> Scalar:
        return self.number(mp.ldexp(1, exponent))


class _Doubles(NumberKind):
    precision, rounding, dtype = 80, 2.0**-53, float

    def number(self, x: Real) -> Scalar:
        return np.float64(float(x))

    def real(self, x: Scalar) -> Real:
        return mp.mpf(float(x))

    def from_floats(self, values: Floats) -> Array:
        return values

    def zeros(self, *shape: int) -> Array:
        return np.zeros(shape)

    def is_finite(self, values: Array) -> Any:
        return np.isfinite(values)

    def powers(self, base: Real, exponents: list[Real]) -> Array:
        return float(base) ** self.array(exponents)


class _Decimals(NumberKind):
    dtype = object

    def __init__(self, bits: int) -> None:
        self.precision, digits = bits, math.ceil(bits * math.log10(2)) + 1
        self.rounding = Decimal(f"5e-{digits}")
        self._context = decimal.Context(
            digits, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, 1, 0, [], []
        )
        self._two_to = lru_cache(4096)(lambda n: self._context.power(2, n))

    @contextmanager
    def active(self) -> Iterator[None]:
        with super().active(), decimal.localcontext(self._context):
            yield

    def number(self, x: Real) -> Scalar:
        if isinstance(x, int | float):
            return self._context.create_decimal_from_float(x)
        sign, mantissa, exponent, _ = x._mpf_
        if not mantissa:
            return Decimal.from_float(float(x))
        scale = self._two_to(int(max(-_DECIMAL_OCTAVES, min(exponent, _DECIMAL_OCTAVES))))
        return self._context.multiply(int(-mantissa if sign else mantissa), scale)

    def real(self, x: Scalar) -> Real:
        if not x or not x.is_finite():
            return mp.mpf(float(x))
        if abs(exponent := x.adjusted()) > _SHORT_EXPONENT:
            return self.real(x.scaleb(-exponent, self._context)) * mp.mpf(10) ** exponent
        return mp.make_mpf(libmp.from_rational(*x.as_integer_ratio(), self.precision, "n"))

    def from_floats(self, values: Floats) -> Array:
        return np.frompyfunc(self._context.create_decimal_from_float, 1, 1)(values)

    def is_finite(self, values: Array) -> Any:
        return np.asarray(np.frompyfunc(Decimal.is_finite, 1, 1)(values), dtype=bool)

    def powers(self, base: Real, exponents: list[Real]) -> Array:
        logarithm = mp.log(base)
        return self.array(mp.exp(exponent * logarithm) for exponent in exponents)

    def mixer(self, table: Array) -> Callable[[Array], Array]:
        """Each slice is packed in one long integer, so that a single product scales all of it."""
        unit, width, shape = 1 << self.precision, self.precision // 4 + 1, table.shape[:-1]
        middle = 1 << (8 * width - 1)  # added to each field, which may not be negative

        def packed(fields: Iterable[int]) -> int:
            return int.from_bytes(b"".join((n + middle).to_bytes(width) for n in fields))

        zero, scale = packed([0] * math.prod(shape)), Decimal(unit)
        columns = (table * scale).reshape(-1, table.shape[-1]).T
        slices = [packed(map(int, column)) - zero for column in columns]

        def mixed(weights: Array) -> Array:
            total = sum(int(w * scale) * part for w, part in zip(weights, slices, strict=True))
            data = (total + zero).to_bytes(width * math.prod(shape))
            fields = [int.from_bytes(data[k : k + width]) for k in range(0, len(data), width)]
            return (np.array(fields, dtype=object).reshape(shape) - middle) * (1 / scale**2)

        return mixed


DOUBLES: NumberKind = _Doubles()


@cache
def decimals(bits: int) -> NumberKind:
    return _Decimals(bits)


def floats(values: Array) -> Floats:
    """Either kind as float64, which may overflow or underflow."""
    return np.asarray(values, dtype=float)


def largest(values: Array) -> Array:
    """The largest absolute value in each row."""
    return np.maximum.reduce(abs(values), axis=-1)


def quotient(a: Array, b: Array) -> Array:
    """a/b, or a where b is 0."""
    return a / np.where(b == 0, 1, b)

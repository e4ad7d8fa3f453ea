"""Fixed-point integers, the fast currency of the inner loops."""

from collections.abc import Iterable

from mpmath import libmp, mp

from symdode.numeric.arithmetic.precision import NOTHING, Real, magnitude


def shifted(n: int, bits: int) -> int:
    """n · 2^bits, rounded down."""
    return n << bits if bits >= 0 else n >> min(-bits, n.bit_length() + 1)


def to_fixed(x: Real, bits: int) -> int:
    """x · 2^bits as an integer."""
    sign, mantissa, exponent, _ = x._mpf_
    n = shifted(int(mantissa), exponent + bits) if mantissa else 0
    return -n if sign else n


def from_fixed(n: int, bits: int) -> Real:
    """n / 2^bits at the working precision."""
    return mp.make_mpf(libmp.from_man_exp(libmp.MPZ(n), -bits, mp.prec, "n"))


def in_common(values: Iterable[Real], length: int) -> tuple[list[int], int]:
    """Integers of up to ``length`` bits, and the ``bits`` by which all were scaled up."""
    values = list(values)
    top = max(map(magnitude, values), default=NOTHING)
    bits = 0 if top == NOTHING else length - top
    return [to_fixed(value, bits) for value in values], bits

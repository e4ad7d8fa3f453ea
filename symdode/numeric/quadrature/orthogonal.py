"""Gauss-Legendre rules at any precision."""

from functools import lru_cache

import numpy as np
from mpmath import libmp, mp

from symdode.numeric.arithmetic.fixed import from_fixed
from symdode.numeric.arithmetic.precision import Real


def gauss_legendre(n: int) -> list[tuple[Real, Real]]:
    """The n nodes, ascending in (−1, 1), each with its weight."""
    return _rule(n, mp.prec)


@lru_cache(maxsize=256)
def _rule(n: int, precision: int) -> list[tuple[Real, Real]]:
    if n == 0:
        return []
    guard = 16 + 4 * n.bit_length()
    ladder = [precision + guard]
    while ladder[-1] > 60 + guard:  # Newton's method doubles the digits, so it starts coarse
        ladder.append((ladder[-1] + guard) // 2 + 1)
    half = []
    for guess in _float_zeros(n):
        x, bits = libmp.MPZ(int(guess * 2**53)), 53
        for finer in [*ladder[-1:], *reversed(ladder)]:
            x, bits = x << (finer - bits), finer
            x, slope = _newton_step(n, x, bits)
        weight = (2 << 5 * bits) // (((1 << 2 * bits) - x * x) * slope**2)
        half.append((from_fixed(x, bits), from_fixed(weight, bits)))
    return [(-x, w) for x, w in half[: n // 2]] + half[::-1]


def _float_zeros(n: int) -> list[float]:
    """The zeros in [0, 1), descending."""
    x = np.cos(np.pi * (np.arange((n + 1) // 2) + 0.75) / (n + 0.5))
    for _ in range(5):
        before, value = np.ones_like(x), x
        for k in range(1, n):
            before, value = value, ((2 * k + 1) * x * value - k * before) / (k + 1)
        x = x - value * (x * x - 1) / (n * (x * value - before))
    return [*x[: n // 2], *[0.0] * (n % 2)]


def _newton_step(n: int, x: int, bits: int) -> tuple[int, int]:
    """A better zero of P_n, and P_n' there."""
    before, value = 1 << bits, x
    for k in range(1, n):
        before, value = value, ((2 * k + 1) * (x * value >> bits) - k * before) // (k + 1)
    gap = (1 << bits) - (x * x >> bits)
    slope = n * ((before << bits) - x * value) // gap
    step = (value << bits) // slope
    # Legendre's equation gives the curvature, which carries the slope to the new point.
    curvature = (2 * x * slope - (n * (n + 1) * value << bits)) // gap
    return x - step, slope - (curvature * step >> bits)

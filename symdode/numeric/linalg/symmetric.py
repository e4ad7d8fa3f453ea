"""All eigenvalues of a symmetric matrix, multiple or not, to the working precision of its norm.

Householder's reduction is followed by QR steps with Wilkinson's shift, in integers. The shift is
subtracted outright: with a fixed point, the bulge of an implicit step could be rounded away.
"""

from math import isqrt

import numpy as np
from mpmath import mp

from symdode.base.errors import AccuracyError
from symdode.numeric.arithmetic.fixed import from_fixed
from symdode.numeric.arithmetic.precision import NOTHING, SPARE, Real
from symdode.numeric.linalg.dense import Matrix

_NOISE_BITS = 32  # kept below the entries that count as zero, to take the rounding of all steps
_MOST_STEPS = 100  # for one eigenvalue; each step about triples its digits


def symmetric_eigenvalues(a: Matrix) -> list[Real]:
    """In no particular order."""
    if a.magnitude == NOTHING:
        return [mp.zero] * len(a.rows)
    length = mp.prec + SPARE + _NOISE_BITS
    a = a.rescaled(length - a.magnitude)
    diagonal, beside = _tridiagonal(a, length)
    for end in range(len(diagonal), 1, -1):
        for _ in range(_MOST_STEPS):
            start = end - 1
            while start and beside[start - 1].bit_length() > _NOISE_BITS:
                start -= 1
            if start == end - 1:
                break
            diagonal[start:end], beside[start : end - 1] = _qr_step(
                diagonal[start:end], beside[start : end - 1], length
            )
        else:
            raise AccuracyError("The QR iteration for the spectrum does not converge.")
    return [+from_fixed(x, a.bits) for x in diagonal]


def _tridiagonal(matrix: Matrix, bits: int) -> tuple[list[int], list[int]]:
    """The diagonal of a similar tridiagonal matrix, and the entries beside it."""
    a = np.array(matrix.rows, dtype=object)
    diagonal, beside = [a[0, 0]], []
    while len(a) > 1:
        column, a = a[1:, 0], a[1:, 1:]
        if any(column[1:]):
            # The mirror's normal v has all its bits, however small the column is.
            length = isqrt(column @ column)
            v = (column << bits) // length
            sign = 1 if v[0] >= 0 else -1
            v[0] += sign * isqrt(v @ v)
            square = v @ v
            p = ((a @ v) << (bits + 1)) // square
            update = np.outer(v, p - v * (v @ p) // square) >> bits
            a = a - update - update.T
            beside.append(length)
        else:
            beside.append(column[0])
        diagonal.append(a[0, 0])
    return diagonal, beside


def _qr_step(diagonal: list[int], beside: list[int], bits: int) -> tuple[list[int], list[int]]:
    """R Q + shift, where Q R is the tridiagonal matrix less the shift."""
    gap = diagonal[-2] - diagonal[-1]
    root = isqrt(gap**2 + 4 * beside[-1] ** 2)
    shift = diagonal[-1] + (gap - root if gap >= 0 else gap + root) // 2
    new_diagonal, new_beside = [], []
    pivot, cosine, sine = diagonal[0] - shift, 1 << bits, 0
    for below, entry in zip(beside, diagonal[1:], strict=True):
        radius = isqrt((pivot**2 + below**2) << 2 * bits)  # with twice the bits
        new_beside.append(sine * radius >> 2 * bits)
        left, above = cosine * pivot >> bits, cosine * below >> bits
        cosine, sine = (pivot << 2 * bits) // radius, (below << 2 * bits) // radius
        right = (cosine * above + sine * (entry - shift)) >> bits
        new_diagonal.append(left + (sine * right >> bits) + shift)
        pivot = (cosine * (entry - shift) - sine * above) >> bits
    new_diagonal.append((cosine * pivot >> bits) + shift)
    new_beside.append(sine * pivot >> bits)
    return new_diagonal, new_beside[1:]

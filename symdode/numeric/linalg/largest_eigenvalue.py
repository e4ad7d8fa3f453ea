"""The largest eigenvalue of a matrix with a positive spectrum, without finding the others."""

from collections.abc import Iterator

import numpy as np
from mpmath import mp
from numpy.typing import ArrayLike

from symdode.numeric.arithmetic.precision import Real, Unresolved, magnitude
from symdode.numeric.linalg.dense import Matrix

_POWER_STEPS = 12
_NOISE_BITS = 20
_CLEAR_GAP = 1e-8  # relative; float64 can tell the top eigenvector apart down to this


def largest_eigenvalue(a: Matrix, *, symmetric: bool = False) -> Real:
    """To the working precision, as shown by the residual of its eigenvector."""
    if symmetric and (value := _refined_from_doubles(a)) is not None:
        return value
    for vector in _power_iterates(a, Matrix.random_column(len(a.rows))):
        value, residual = _rayleigh(a, vector)
        if residual is None:
            return value
    raise Unresolved("The largest eigenvalue does not settle.")


def irreducible_blocks(a: Matrix, noise: int) -> list[Matrix]:
    """The diagonal blocks of its triangular form, if entries below 2^noise count as zero.

    They hold its eigenvalues. Left in place, noise of size ε could move those by ε^(1/N).
    """
    groups = irreducible_groups([[x.bit_length() - a.bits > noise for x in row] for row in a.rows])
    return [Matrix([[a.rows[i][j] for j in group] for i in group], a.bits) for group in groups]


def irreducible_groups(pattern: ArrayLike) -> list[tuple[int, ...]]:
    """The indices of each diagonal block, given which entries are not zero."""
    linked = np.array(pattern, float)
    linked += np.eye(len(linked))
    for _ in range(len(linked).bit_length()):
        linked = np.sign(linked @ linked)
    return sorted({tuple(np.flatnonzero(row)) for row in linked * linked.T})


def perron_root(a: Matrix, bits: int) -> Real:
    """The spectral radius of an irreducible matrix with no negative entry, to so many bits.

    It lies between the least and the greatest (a v)_i/v_i, by Collatz and Wielandt.
    """
    for vector in _power_iterates(a, abs(Matrix.random_column(len(a.rows)))):
        if not all(v := vector.column()):
            break
        ratios = [y / x for x, y in zip(v, a.exact_product(vector).column(), strict=True)]
        if max(ratios) - min(ratios) <= mp.ldexp(min(ratios), -bits):
            return max(ratios)
    raise Unresolved("The spectral radius does not settle.")


def _rayleigh(a: Matrix, vector: Matrix) -> tuple[Real, Matrix | None]:
    """The Rayleigh quotient, and the residual unless that is negligible."""
    v, image = vector.column(), (a @ vector).column()
    value = mp.fdot(v, image) / mp.fdot(v, v)
    residual = Matrix.of([y - value * x] for x, y in zip(v, image, strict=True))
    noise = max(map(magnitude, image)) - mp.prec + _NOISE_BITS
    return value, residual if residual.magnitude >= noise else None


def _refined_from_doubles(a: Matrix) -> Real | None:
    """Newton's method, with the float64 eigenvectors as its Jacobian; None within a cluster."""
    size = a.magnitude
    values, vectors = np.linalg.eigh(a.doubles(size))
    gaps, others = values[-1] - values[:-1], vectors[:, :-1]
    if gaps.size and gaps[-1] < _CLEAR_GAP * values[-1]:
        return None
    vector = Matrix.of([mp.mpf(x)] for x in vectors[:, -1])
    for _ in range(mp.prec // 10):
        value, residual = _rayleigh(a, vector)
        if residual is None:
            return value
        step = others @ (others.T @ residual.doubles(residual.magnitude)[:, 0] / gaps)
        vector += Matrix.of([mp.ldexp(x, residual.magnitude - size)] for x in step)
    return None


def _power_iterates(a: Matrix, vector: Matrix) -> Iterator[Matrix]:
    """Steps with ever higher powers of the matrix. Squaring doubles every gap, however tight."""
    power = a
    for _ in range(mp.prec + 16):
        for _ in range(_POWER_STEPS):
            vector = power @ vector
        power, vector = power.normalised(), vector.normalised()
        yield vector
        power = power @ power

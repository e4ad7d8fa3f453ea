"""The largest eigenvalue of a matrix with a positive spectrum, without finding the others."""

from collections.abc import Iterator

import numpy as np
from mpmath import mp

from symdode.numeric.arithmetic.precision import Real, Unresolved, magnitude
from symdode.numeric.linalg.dense import Matrix

_POWER_STEPS = 12
_NOISE_BITS = 20
_CLEAR_GAP = 1e-8  # relative; float64 can tell the top eigenvector apart down to this


def largest_eigenvalue(a: Matrix, *, symmetric: bool = False) -> Real:
    """To the working precision, as shown by the residual of its eigenvector."""
    if symmetric and (value := _refined_from_doubles(a)) is not None:
        return value
    for vector in _power_iterates(a):
        value, residual = _rayleigh(a, vector)
        if residual is None:
            return value
    raise Unresolved("The largest eigenvalue does not settle.")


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


def _power_iterates(a: Matrix) -> Iterator[Matrix]:
    """Steps with ever higher powers of the matrix. Squaring doubles every gap, however tight."""
    vector, power = Matrix.random_column(len(a.rows)), a
    for _ in range(mp.prec + 16):
        for _ in range(_POWER_STEPS):
            vector = power @ vector
        power, vector = power.normalised(), vector.normalised()
        yield vector
        power = power @ power

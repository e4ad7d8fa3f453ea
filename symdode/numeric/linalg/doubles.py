"""Matrices in double precision with an exponent of any size, for Jacobians that need few digits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.precision import NOTHING, Real, magnitude
from symdode.numeric.linalg.dense import Matrix

_UNDERFLOW = -2000  # any exponent that takes a double to zero


@dataclass(frozen=True)
class Doubles:
    """``entries`` · 2^``exponent``."""

    entries: Floats
    exponent: int

    @classmethod
    def of(cls, values: list[Real]) -> Doubles:
        top = max(map(magnitude, values))
        scaled = (
            [0.0] * len(values) if top == NOTHING else [float(mp.ldexp(x, -top)) for x in values]
        )
        return cls(np.array(scaled), top)

    @classmethod
    def of_matrix(cls, matrix: Matrix) -> Doubles:
        size = matrix.magnitude
        return cls(matrix.doubles(0 if size == NOTHING else size), size)

    @classmethod
    def identity(cls, size: int) -> Doubles:
        return cls(np.eye(size), 0)

    def over(self, exponent: int) -> Floats:
        """The entries over 2^exponent, which is no less than its own."""
        return np.ldexp(self.entries, max(self.exponent - exponent, _UNDERFLOW))

    def floats(self) -> Floats:
        """Unscaled, so they may overflow or underflow."""
        return np.ldexp(self.entries, max(_UNDERFLOW, min(self.exponent, -_UNDERFLOW)))

    def norm(self) -> Real:
        size = np.abs(self.entries).sum(axis=1).max()
        return mp.ldexp(size, self.exponent) if size else mp.zero

    def __add__(self, other: Doubles) -> Doubles:
        top = max(self.exponent, other.exponent)
        return Doubles(self.over(top) + other.over(top), top)

    def __mul__(self, factor: Real) -> Doubles:
        return self.rows_times([factor])

    def __matmul__(self, other: Doubles) -> Doubles:
        return Doubles(self.entries @ other.entries, self.exponent + other.exponent)

    def rows_times(self, factors: list[Real]) -> Doubles:
        column = Doubles.of(factors)
        return Doubles(column.entries[:, None] * self.entries, column.exponent + self.exponent)


def solve_blocks(
    blocks: list[list[Doubles | None]], right: list[list[Real]]
) -> list[list[Real]] | None:
    """The solution of a system in square blocks, each to digits of its own; None if it is singular.

    None stands for a block of zeros, which the diagonal has none of.
    """
    sides, size, count = [*map(Doubles.of, right)], len(right[0]), len(right)
    exponents = [[block.exponent if block else NOTHING for block in row] for row in blocks]
    # Each unknown is scaled by its likely size: from its own equation, or through another unknown.
    columns = [side.exponent - exponents[i][i] for i, side in enumerate(sides)]
    for i in [*range(count)] * (count - 1):
        if columns[i] < NOTHING // 2:
            columns[i] = (
                max(e + c for e, c in zip(exponents[i], columns, strict=True)) - exponents[i][i]
            )
    live = [i for i in range(count) if columns[i] > NOTHING // 2]
    found = [[mp.zero] * size for _ in right]
    if not live:
        return found
    rows, loads = [], []
    for i in live:
        top = max(exponents[i][j] + columns[j] for j in live)
        rows.append(
            [
                b.over(top - columns[j]) if (b := blocks[i][j]) else np.zeros((size, size))
                for j in live
            ]
        )
        loads.append(sides[i].over(top))
    matrix = np.block(rows)
    with np.errstate(all="ignore"):
        scale = 1 / np.abs(matrix).max(axis=1)
        try:
            solution = np.linalg.solve(matrix * scale[:, None], np.concatenate(loads) * scale)
        except np.linalg.LinAlgError:
            return None
    if not np.isfinite(solution).all():
        return None
    for i, part in zip(live, solution.reshape(-1, size).tolist(), strict=True):
        found[i] = [mp.ldexp(x, columns[i]) for x in part]
    return found

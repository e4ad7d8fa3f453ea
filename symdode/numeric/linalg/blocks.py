"""Linear systems in doubles that consist of square blocks, most of them zero.

A breadth-first search sorts the block rows into layers, each of which touches only the layers
before and after it. The matrix is then tridiagonal in layers, and elimination stays within them.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from symdode.base.aliases import Floats

Indices = Any  # a NumPy array of integers
_FEWEST = 3  # block rows in a layer; thinner ones cost more in Python than they save


class Layers:
    """The structure of a matrix with blocks at (rows[k], columns[k]). A place may recur."""

    def __init__(self, count: int, rows: Indices, columns: Indices) -> None:
        self.members: list[list[int]] = [[]]
        for front in _fronts(count, rows, columns):
            if len(self.members[-1]) >= _FEWEST:
                self.members.append([])
            self.members[-1] += front
        self.places = {
            row: (layer, position)
            for layer, members in enumerate(self.members)
            for position, row in enumerate(members)
        }
        self.rows, self.columns = rows.tolist(), columns.tolist()


def _fronts(count: int, rows: Indices, columns: Indices) -> Iterator[list[int]]:
    linked = np.zeros((count, count), dtype=bool)
    linked[rows, columns] = linked[columns, rows] = True
    unseen = np.ones(count, dtype=bool)
    while unseen.any():
        # A row with few neighbours is likely to be an end, from which the layers are thin.
        front = np.array([np.where(unseen, linked.sum(axis=1), count + 1).argmin()])
        while front.size:
            unseen[front] = False
            yield front.tolist()
            front = np.flatnonzero(linked[front].any(axis=0) & unseen)


class Elimination:
    """The factors of one matrix. It pivots within a layer, and raises NumPy's ``LinAlgError``."""

    def __init__(self, layers: Layers, blocks: Floats) -> None:
        self.members, size = layers.members, blocks.shape[-1]
        count = len(self.members)
        parts = {
            (a, b): np.zeros((len(self.members[a]) * size, len(self.members[b]) * size))
            for a in range(count)
            for b in range(max(a - 1, 0), min(a + 2, count))
        }
        for row, column, block in zip(layers.rows, layers.columns, blocks, strict=True):
            (a, i), (b, j) = layers.places[row], layers.places[column]
            parts[a, b][i * size : (i + 1) * size, j * size : (j + 1) * size] += block
        self.inverses: list[Any] = [np.linalg.inv(parts[0, 0])]
        self.lower = [parts[a + 1, a] for a in range(count - 1)]
        self.upper: list[Any] = []
        for a, lower in enumerate(self.lower):
            self.upper.append(self.inverses[a] @ parts[a, a + 1])
            self.inverses.append(np.linalg.inv(parts[a + 1, a + 1] - lower @ self.upper[a]))

    def solve(self, right: Floats) -> Floats:
        """``right`` and the result have a row for each block row."""
        parts = [self.inverses[0] @ right[self.members[0]].ravel()]
        for a, lower in enumerate(self.lower, 1):
            parts.append(self.inverses[a] @ (right[self.members[a]].ravel() - lower @ parts[-1]))
        for a in reversed(range(len(self.upper))):
            parts[a] -= self.upper[a] @ parts[a + 1]
        solution = np.empty_like(right)
        for members, part in zip(self.members, parts, strict=True):
            solution[members] = part.reshape(len(members), -1)
        return solution

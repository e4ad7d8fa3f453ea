"""The points of a run as a mesh: its steps, and the weights of the trapezoidal rule."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symdode.numeric.arithmetic.balls import ONE, Ball
from symdode.numeric.evaluation.columns import Column, Indices

_JITTER = 1e-10  # of the span: a mesh generator's rounding does not start a new grid line
_SHORT_LINE = 4  # points


class _Axis(NamedTuple):
    """For each row, the rows of its neighbours along one variable."""

    column: Column
    before: Indices
    after: Indices
    side: Any  # -1 where the cell reaches back to t = 0, else 1


class Mesh:
    """The rule is applied along each variable in turn, so the lines of a grid may differ."""

    def __init__(self, coordinates: Mapping[str, Column]) -> None:
        """Time comes first. The rows that the methods take are counted in ``order``."""
        ranks = {name: column.ranks() for name, column in coordinates.items()}
        names = [name for name, rank in ranks.items() if np.ptp(rank)] or ["t"]
        ranks |= {name: coordinates[name].ranks(_JITTER) for name in names[:-1] if name != "t"}
        self.order = np.lexsort([ranks[name] for name in reversed(names)])
        self.steps: dict[str, sp.Expr] = {}  # the widest gap in each variable
        self.scattered = False  # then it has neither steps nor weights
        self._axes: list[_Axis] = []
        rows = np.arange(len(self.order))
        new_line = rows == 0
        for name in names:
            rank, column = ranks[name][self.order], coordinates[name].taken(self.order)
            self.new_point = new_line | (np.diff(rank, prepend=-1) != 0)
            length = self.new_point.sum() / new_line.sum()
            self.scattered |= length < _SHORT_LINE and len(np.unique(rank)) > 2 * length
            # Rows at one point, such as the two sides of a jump, share its cell.
            new_node = self.new_point | (name == names[-1])
            nodes, own = rows[new_node], np.cumsum(new_node) - 1
            first = new_line[nodes]
            before = np.where(first, nodes, np.roll(nodes, 1))
            after = np.where(np.roll(first, -1), nodes, np.roll(nodes, -1))
            side = np.where(first & (name == "t"), -1, 1)
            self._axes.append(_Axis(column, before[own], after[own], side[own]))
            i = np.argmax((column.ball(after) - column.ball(nodes)).high)
            gap = column.exact(after[i]) - column.exact(nodes[i])
            self.steps[name] = max(gap, column.exact(0)) if name == "t" else gap
            new_line = self.new_point
        if self.scattered:
            self.steps = {}

    def weight(self, row: int) -> sp.Expr:
        return sp.Mul(
            *(
                (column.exact(after[row]) - int(side[row]) * column.exact(before[row])) / 2
                for column, before, after, side in self._axes
            )
        )

    def weights(self, rows: slice | Indices) -> Ball:
        product = ONE
        for column, before, after, side in self._axes:
            width = column.ball(after[rows]) - column.ball(before[rows]).scaled(side[rows])
            product = product * width.scaled(0.5)
        return product

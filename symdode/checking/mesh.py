"""The steps and weights of a run's rows: the trapezoidal rule's, or those of a rule in space."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.balls import ONE, Ball
from symdode.numeric.evaluation.columns import Column, Indices

SPACE = "space"  # the name of the one step of an unstructured mesh
JITTER = 1e-10  # of the span: a mesh generator's rounding does not start a new grid line
_SHORT_LINE = 4  # points


class Rule(NamedTuple):
    """A quadrature rule in space."""

    weights: Column  # of each row
    variables: list[str]
    step: float

    def taken(self, rows: Indices) -> "Rule":
        return self._replace(weights=self.weights.taken(rows))


class _Axis(NamedTuple):
    """For each row, the rows of its neighbours along one variable."""

    column: Column
    before: Indices
    after: Indices
    side: Any  # -1 where the cell reaches back to t = 0, else 1


class Mesh:
    """The trapezoidal rule goes along each variable in turn, so the lines of a grid may differ."""

    def __init__(self, coordinates: Mapping[str, Column], rule: Rule | None = None) -> None:
        """Time comes first. The rows that the methods take are counted in ``order``.

        With a ``rule``, only time is an axis, and the rows of one time keep their order.
        """
        ranks = {name: coordinates[name].ranks() for name in (["t"] if rule else coordinates)}
        names = [name for name, rank in ranks.items() if np.ptp(rank)] or ([] if rule else ["t"])
        ranks |= {name: coordinates[name].ranks(JITTER) for name in names[:-1] if name != "t"}
        self.order = np.lexsort([ranks[name] for name in reversed(names or ["t"])])
        self.rule = rule.taken(self.order) if rule else None
        # The widest gap in each variable.
        self.steps: dict[str, sp.Expr] = {SPACE: sp.Float(rule.step)} if rule else {}
        self.scattered = False  # then it has no weights, and no step but that in time
        self._axes: list[_Axis] = []
        rows = np.arange(len(self.order))
        new_line = rows == 0
        for name in names:
            rank, column = ranks[name][self.order], coordinates[name].taken(self.order)
            self.new_point = new_line | (np.diff(rank, prepend=-1) != 0)
            length = self.new_point.sum() / new_line.sum()
            self.scattered |= length < _SHORT_LINE and len(np.unique(rank)) > 2 * length
            # Rows at one point, such as the two sides of a jump, share its cell.
            new_node = self.new_point | (name == names[-1] and not rule)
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
            self.steps = {name: step for name, step in self.steps.items() if name == "t"}

    def weight(self, row: int) -> sp.Expr:
        return sp.Mul(
            self.rule.weights.exact(row) if self.rule else 1,
            *(
                (column.exact(after[row]) - int(side[row]) * column.exact(before[row])) / 2
                for column, before, after, side in self._axes
            ),
        )

    def weights(self, rows: slice | Indices) -> Ball:
        product = self.rule.weights.ball(rows) if self.rule else ONE
        for column, before, after, side in self._axes:
            width = column.ball(after[rows]) - column.ball(before[rows]).scaled(side[rows])
            product = product * width.scaled(0.5)
        return product


def from_floats(values: Floats) -> Column:
    """Numbers that we computed. Unlike a user's, each is its binary value, which costs nothing."""
    flat = values.ravel()
    zeros = np.zeros(len(flat))
    return Column(_Numerals(flat), Ball(flat, zeros, zeros), np.arange(len(flat)))


class _Numerals(Sequence[str]):
    def __init__(self, values: Floats) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def __getitem__(self, index: Any) -> Any:
        return f"{Decimal.from_float(self._values[index]):e}"

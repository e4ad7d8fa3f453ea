"""The Jacobian of a PDE on a rectangle, or with a fractional derivative in space.

It has too many entries to list, so the stepper sees only their size at each node.
"""

from functools import cache, reduce

import numpy as np

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import Array
from symdode.numeric.linalg.blocks import Indices
from symdode.reference.equations.variables import Variable
from symdode.reference.space.grid import Grid
from symdode.reference.stepping.lines.nodal_terms import Assembly, NodalTerms
from symdode.reference.stepping.lines.pointwise import Block, Pointwise


class LumpedTerms(NodalTerms):
    """A spread block has an entry for each node: half the sum of the sizes in its row."""

    is_lumped = True

    def __init__(self, formulas: Pointwise, grid: Grid) -> None:
        super().__init__(formulas, grid)
        self._row_sums = cache(self._make_row_sums)

    def _pattern(self, block: Block) -> tuple[Indices, Indices]:
        return np.arange(self.grid.count), np.arange(self.grid.count)

    def _make_row_sums(self, jet: Variable) -> Floats:
        sums = (abs(self.stencil(jet, k)).sum(axis=1) for k in range(len(self.grid.axes)))
        return reduce(np.multiply.outer, sums).reshape(-1, 1)

    def _spread_entries(self, block: Block, weighted: list[Array], assembly: Assembly) -> Array:
        pairs = self.formulas.pairs
        sizes = sum(abs(weighted[k]) * self._row_sums(pairs[k].jet) for k in self.spread[block])
        return self.grid.assembled(sizes) / 2

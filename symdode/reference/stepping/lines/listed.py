"""The Jacobian of a PDE on an interval, entry by entry."""

from functools import cache

import numpy as np

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import Array
from symdode.numeric.linalg.blocks import Indices
from symdode.reference.space.grid import Grid
from symdode.reference.stepping.lines.nodal_terms import Assembly, NodalTerms
from symdode.reference.stepping.lines.pointwise import Block, Pointwise


class ListedTerms(NodalTerms):
    """A spread block has an entry for each position, and each unknown that it reads."""

    def __init__(self, formulas: Pointwise, grid: Grid) -> None:
        self._support = cache(self._make_support)
        super().__init__(formulas, grid)

    def _make_support(self, block: Block) -> tuple[Indices, Indices, list[Floats]]:
        """The positions and the unknowns; and for each pair, its stencil at those."""
        stencils = [self.stencil(self.formulas.pairs[k].jet, 0) for k in self.spread[block]]
        positions, unknowns = np.nonzero(np.any(stencils, axis=0))
        return positions, unknowns, [each[positions, unknowns, None] for each in stencils]

    def _pattern(self, block: Block) -> tuple[Indices, Indices]:
        positions, unknowns, _ = self._support(block)
        return self.grid.owners[positions], unknowns

    def _spread_entries(self, block: Block, weighted: list[Array], assembly: Assembly) -> Array:
        positions, _, stencils = self._support(block)
        pairs = zip(
            self.spread[block], map(assembly.grid.numbers.from_floats, stencils), strict=True
        )
        return sum(weighted[k][positions] * stencil for k, stencil in pairs)

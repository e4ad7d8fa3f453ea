"""The two factors of a step's Jacobian, for the iteration: in space, and in time."""

from collections.abc import Callable
from typing import NamedTuple

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import Array
from symdode.reference.equations.variables import Variable
from symdode.reference.space.grid import Grid
from symdode.reference.stepping.lines.pointwise import Pointwise


class Linearised(NamedTuple):
    formulas: Pointwise
    grid: Grid
    stencil: Callable[[Variable, int], Floats]  # of a jet, along an axis
    entries: list[Floats]  # for each pair (position, time), with the weights of its row

    def averaged(self) -> "Linearised":
        return self._replace(entries=[entry.mean(axis=1, keepdims=True) for entry in self.entries])


class Responses(NamedTuple):
    """Matrices that act on the nodes of a step."""

    own: list[Array]  # of the operator of each equation
    layers: dict[Variable, Array]

    def diagonals(self) -> "Responses":
        layers = {layer: matrix.diagonal() for layer, matrix in self.layers.items()}
        return Responses([matrix.diagonal() for matrix in self.own], layers)

"""Approximate solves on a rectangle, for the preconditioner.

The terms are averaged to a sum of an operator along each axis, and solved in the eigenvectors of
those: the fast diagonalisation of Lynch, Rice and Thomas (Numerische Mathematik 6, 1964).
"""

import numpy as np

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import Array
from symdode.reference.equations.variables import Variable
from symdode.reference.space.grid import multiplied, on_axis
from symdode.reference.stepping.lines.linearised import Linearised, Responses
from symdode.reference.stepping.lines.pointwise import Block

_MOST_SKEW = 1e6  # the condition number of the eigenvectors of an operator with a drift


class Diagonalised:
    """Fields with the same kinds of condition are a family. Only within one are they coupled."""

    def __init__(self, terms: Linearised, diagonals: Responses) -> None:
        formulas, families = terms.formulas, dict[object, list[int]]()
        self._shape, fields = terms.grid.shape, len(diagonals.own)
        for i in range(fields):
            axes = (formulas.axis_of(i, k) for k in (0, 1))
            kind = tuple((x.order, *(c.coefficients for c in x.conditions)) for x in axes)
            families.setdefault(kind, []).append(i)
        self._families = [_Family(terms, members) for members in families.values()]
        # For each layer, what each equation multiplies each of its modes by.
        self._factors = {v: np.zeros((fields, terms.grid.count), complex) for v in diagonals.layers}
        for family in self._families:
            for (i, layer), factor in family.factors:
                self._factors[layer][i].reshape(self._shape)[*family.inner] += factor
        matrices = np.zeros((len(diagonals.own[0]), terms.grid.count, fields, fields), complex)
        for layer, factors in self._factors.items():
            matrices[..., layer.unknown] += np.multiply.outer(diagonals.layers[layer], factors.T)
        for i, own in enumerate(diagonals.own):
            matrices[..., i, i] += own[:, None]
        self._inverses = 1 / matrices if fields == 1 else np.linalg.inv(matrices)

    def forward(self, right: Floats) -> Array:
        return self._transformed(right, is_forward=True)

    def backward(self, found: Array) -> Floats:
        is_real = all(family.kind is float for family in self._families)
        return self._transformed(found.real if is_real else found, is_forward=False).real

    def _transformed(self, values: Array, is_forward: bool) -> Array:
        kind = np.result_type(values, *(family.kind for family in self._families))
        fields = values.reshape(len(values), *self._shape, -1).astype(kind)
        for family in self._families:
            for i in family.members:
                part = fields[i, *family.inner]
                for k, matrix in enumerate(family.duals if is_forward else family.vectors):
                    part = multiplied(k, matrix, part)
                fields[i, *family.inner] = part
        return fields.reshape(values.shape)

    def product(self, layer: Variable, values: Array) -> Array:
        return self._factors[layer] * values

    def solve(self, k: int, right: Array) -> Array:
        return np.einsum("nij,jn->in", self._inverses[k], right)


class _Family:
    """``factors`` add up to the eigenvalues of the blocks, on the ``inner`` unknowns."""

    def __init__(self, terms: Linearised, members: list[int]) -> None:
        self._terms, self.members, grid = terms, members, terms.grid
        self.inner = [self._inner(k) for k in (0, 1)]
        self._pairs = [
            (row, jet, entry.reshape(grid.free_shape))
            for (row, jet), entry in zip(terms.formulas.pairs, terms.entries, strict=True)
            if row.equation in members and jet.unknown in members
        ]
        self.vectors, self.duals, (along_x, along_y) = zip(*map(self._modes, (0, 1)), strict=True)
        self.kind = complex if any(map(np.iscomplexobj, self.vectors)) else float
        self.factors: list[tuple[Block, Array]] = [
            ((row.equation, jet.in_time), grid.assembled(entry).mean())
            for row, jet, entry in self._pairs
            if row.axis is None and not jet.space
        ]
        self.factors += [(block, values[:, None]) for block, values in along_x.items()]
        self.factors += along_y.items()

    def _inner(self, k: int) -> slice:
        """The unknowns that have an equation."""
        formulas = self._terms.formulas
        source = formulas.stated.sources[self.members[0]]
        idle = {*formulas.without_equation(source, k)} - {*self._terms.grid.ends[k].held}
        return slice(int(0 in idle), -1 if -1 in idle else None)

    def _operators(self, k: int, with_drift: bool) -> dict[Block, Floats]:
        """Along one axis, averaged over the other."""
        grid, inner = self._terms.grid, self.inner[k]
        name, found = grid.meshes[k].x.name, dict[Block, Floats]()
        for row, jet, entry in self._pairs:
            is_along = jet.along == name and row.axis in (None, k)
            is_drift = jet.times == 1 and row.axis is None
            if (is_along or (row.axis == k and not jet.space)) and (with_drift or not is_drift):
                across = on_axis(1 - k, grid.axes[1 - k].assembled, entry).swapaxes(0, k)
                profile = across[:, self.inner[1 - k]].mean(axis=1, keepdims=True)
                matrix = grid.axes[k].assembled(profile * self._terms.stencil(jet, k))
                block = row.equation, jet.in_time
                found[block] = found.get(block, 0) + matrix[inner, inner]
        return found

    def _modes(self, k: int) -> tuple[Array, Array, dict[Block, Array]]:
        """The eigenvectors of the largest operator, their duals, and about all eigenvalues."""
        elements = self._terms.grid.axes[k]
        scales = np.sqrt(elements.assembled(elements.weights.ravel()[elements.free]))[self.inner[k]]
        for with_drift in (True, False):
            operators = self._operators(k, with_drift)
            largest = max(
                operators.values(), key=lambda x: abs(x).sum(), default=np.diag(0 * scales)
            )
            values, vectors = np.linalg.eig(scales[:, None] * largest / scales)
            duals = np.linalg.inv(vectors)
            if np.linalg.norm(duals, 1) < _MOST_SKEW:
                break
        diagonal = np.where(largest.diagonal() == 0, np.inf, largest.diagonal())
        eigenvalues = {
            block: np.median(matrix.diagonal() / diagonal) * values
            for block, matrix in operators.items()
        }
        return vectors / scales[:, None], duals * scales, eigenvalues

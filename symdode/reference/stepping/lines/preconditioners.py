"""An approximate inverse of a step's Jacobian. It sets only the speed of the iteration.

With its entries averaged over the step, the Jacobian is Σ (matrix in space) ⊗ (response in time).
In the Schur basis of one response all are nearly triangular, which leaves a problem in space for
each node of the step. (Their eigenvectors would be too ill-conditioned.) On an interval those
problems are factorised; a rectangle has ``diagonalisation``.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import Array
from symdode.reference.equations.variables import Variable
from symdode.reference.stepping.lines.diagonalisation import Diagonalised
from symdode.reference.stepping.lines.linearised import Linearised, Responses


class Preconditioner:
    def __init__(self, terms: Linearised, responses: Responses) -> None:
        from scipy.linalg import schur

        # The unknowns are the values at the nodes, and z is their derivative.
        to_z = [np.linalg.inv(responses.layers[Variable(i)]) for i in range(len(responses.own))]
        own = [matrix @ to_z[i] for i, matrix in enumerate(responses.own)]
        highest = max(own, key=lambda matrix: abs(np.angle(np.linalg.eigvals(matrix))).max())
        self._basis, self._to_z = schur(highest, output="complex")[1], np.array(to_z)

        def triangular(matrix: Floats) -> Array:
            return np.triu(self._basis.conj().T @ matrix @ self._basis)

        self._triangles = triangles = Responses(
            [*map(triangular, own)],
            {v: triangular(matrix @ to_z[v.unknown]) for v, matrix in responses.layers.items()},
        )
        self._operators = [layer for layer in triangles.layers if layer != Variable(layer.unknown)]
        kind = _Factorised if len(terms.grid.axes) == 1 else Diagonalised
        self._space = kind(terms.averaged(), triangles.diagonals())

    def solve(self, right: Floats) -> Floats:
        """Both have the axes field, unknown and node of the step."""
        space, (own, layers) = self._space, self._triangles
        found = self._basis.conj().T @ space.forward(right).swapaxes(1, 2)  # (field, node, unknown)
        for k in reversed(range(found.shape[1])):
            later = found[:, k + 1 :]
            rest = found[:, k] - [T[k, k + 1 :] @ x for T, x in zip(own, later, strict=True)]
            for layer in self._operators:
                rest -= space.product(layer, layers[layer][k, k + 1 :] @ later[layer.unknown])
            found[:, k] = space.solve(k, rest)
        return space.backward((self._to_z @ self._basis @ found).swapaxes(1, 2))


class _Factorised:
    """Sparse, unless the terms have a fractional derivative in space."""

    def __init__(self, terms: Linearised, diagonals: Responses) -> None:
        from scipy.sparse import csc_array, diags

        count, fields = terms.grid.count, len(diagonals.own)
        layers = {layer: np.zeros((fields, count, fields, count)) for layer in diagonals.layers}
        for (row, jet), entry in zip(terms.formulas.pairs, terms.entries, strict=True):
            block = terms.grid.assembled(entry * terms.stencil(jet, 0))
            layers[jet.in_time][row.equation, :, jet.unknown] += block
        is_dense, self._count = terms.formulas.is_lumped, count
        stored, diagonal = (np.asarray, np.diag) if is_dense else (csc_array, diags)
        self._matrices = {v: stored(x.reshape(fields * count, -1)) for v, x in layers.items()}
        factors = np.transpose([*diagonals.own, *diagonals.layers.values()])
        self._solvers: list[Callable[[Array], Array]] = []
        for k, row in enumerate(factors):
            if twins := [j for j in range(k) if np.allclose(factors[j].conj(), row, 1e-3, 0)]:
                self._solvers.append(partial(_conjugated, self._solvers[twins[0]]))
                continue
            parts = (
                x * each for x, each in zip(row[fields:], self._matrices.values(), strict=True)
            )
            matrix = sum(parts, diagonal(row[:fields].repeat(count)))
            self._solvers.append(_dense_solver(matrix) if is_dense else _sparse_solver(matrix))

    def forward(self, right: Floats) -> Floats:
        return right

    def backward(self, found: Array) -> Floats:
        return found.real

    def product(self, layer: Variable, values: Array) -> Array:
        own = slice(layer.unknown * self._count, (layer.unknown + 1) * self._count)
        whole = np.zeros(self._matrices[layer].shape[1], dtype=complex)
        whole[own] = values
        return (self._matrices[layer] @ whole).reshape(-1, self._count)

    def solve(self, k: int, right: Array) -> Array:
        return self._solvers[k](right.ravel()).reshape(right.shape)


def _conjugated(solve: Callable[[Array], Array], right: Array) -> Array:
    return solve(right.conj()).conj()


def _sparse_solver(matrix: Array) -> Callable[[Array], Array]:
    from scipy.sparse.linalg import splu

    return splu(matrix.tocsc()).solve


def _dense_solver(matrix: Array) -> Callable[[Array], Array]:
    """On a geometric mesh, the rows must be scaled for the pivots to be right."""
    from scipy.linalg import blas, lapack, lu_factor

    scales = 1 / abs(matrix.diagonal())
    scaled = np.multiply(matrix, scales[:, None], order="F")
    LU, pivots = lu_factor(scaled, overwrite_a=True, check_finite=False)

    def solve(right: Array) -> Array:
        """For one vector, this takes a third of the time of ``lu_solve``."""
        permuted = lapack.zlaswp((scales * right)[:, None], pivots)[:, 0]
        return blas.ztrsv(LU, blas.ztrsv(LU, permuted, lower=True, diag=True))

    return solve

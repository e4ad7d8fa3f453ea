"""Newton's corrections by GMRES, which needs only products with the Jacobian of a step."""

import numpy as np

from symdode.base.aliases import Floats
from symdode.reference.equations.variables import Variable
from symdode.reference.space.grid import multiplied
from symdode.reference.stepping.lines.linearised import Linearised, Responses
from symdode.reference.stepping.lines.preconditioners import Preconditioner

_MOST_ITERATIONS = 150
_USEFUL = 1e-2  # the error of a correction, with which Newton's method still gets on


class Iteration:
    """Its arrays have the axes field, unknown and node of the step."""

    def __init__(self, terms: Linearised, responses: Responses, scales: Floats) -> None:
        self._terms, (self._own, self._layers) = terms, responses
        self._scales = scales.reshape(len(self._own), -1, 1)
        self._preconditioner = Preconditioner(terms, responses)
        # For each jet and equation.
        self._entries: dict[Variable, dict[int, Floats]] = {}
        for (row, jet), entry in zip(terms.formulas.pairs, terms.entries, strict=True):
            entries = self._entries.setdefault(jet, {})
            entries[row.equation] = entries.get(row.equation, 0) + entry

    def _product(self, z: Floats) -> Floats:
        grid = self._terms.grid
        layers = {v: z[v.unknown] @ matrix.T for v, matrix in self._layers.items()}
        totals = np.zeros((len(z), grid.positions, z.shape[-1]))
        for jet, entries in self._entries.items():
            values = layers[jet.in_time].reshape(*grid.shape, -1)
            for k in range(len(grid.axes)):
                values = multiplied(k, self._terms.stencil(jet, k), values)
            for i, entry in entries.items():
                totals[i] += entry * values.reshape(entry.shape)
        parts = zip(z, self._own, totals, strict=True)
        return np.array([x @ own.T + grid.assembled(total) for x, own, total in parts])

    def solve(self, right: Floats) -> Floats:
        """Preconditioned from the left, so that what is made small is the error of z."""
        from scipy.sparse.linalg import LinearOperator, gmres

        shape = len(self._own), -1, right.shape[-1]

        def estimate(residual: Floats) -> Floats:
            return (self._preconditioner.solve(residual.reshape(shape)) / self._scales).ravel()

        def product(z: Floats) -> Floats:
            return estimate(self._product(z.reshape(shape) * self._scales))

        guess = estimate(right)
        guess /= (size := abs(guess).max())
        if not np.isfinite(guess).all():
            return np.nan * right
        matrix = LinearOperator((len(guess), len(guess)), product, dtype=float)
        z, has_failed = gmres(matrix, guess, atol=0, restart=_MOST_ITERATIONS, maxiter=1)
        if has_failed and np.linalg.norm(product(z) - guess) > _USEFUL * np.linalg.norm(guess):
            return np.nan * right
        return (z.reshape(shape) * self._scales * size).reshape(right.shape)

"""The modes of the operator L along one axis, in doubles.

They are found from (L + shift)⁻¹, which keeps the digits of the slow ones on a graded mesh.
"""

from functools import reduce

import numpy as np
import sympy as sp

from symdode.base.aliases import Floats
from symdode.base.errors import AccuracyError
from symdode.numeric.arithmetic.arrays import DOUBLES, Array
from symdode.reference.laplace.pde.linear import Line, Side
from symdode.reference.laplace.pde.resolvent import Resolvent, integrated_basis
from symdode.reference.space.elements import Elements
from symdode.reference.space.legendre import basis, differentiated
from symdode.reference.space.mesh import Mesh

_MOST_MODES = 1300


class Modes:
    """``vectors`` has a row for each unknown of the elements, and a column for each mode."""

    def __init__(self, line: Line, mesh: Mesh, degree: int, shift: float) -> None:
        self.shift = shift
        self.elements = elements = Elements(mesh, line.ends, degree, DOUBLES)
        if elements.count > _MOST_MODES:
            raise AccuracyError(
                f"{_MOST_MODES} modes along {mesh.x} do not resolve the solution. Ask for fewer "
                "digits, or a later time."
            )
        self._resolvent = Resolvent(line, elements, np.array([shift + 0j]), lambda _: np.ones(1))
        units = elements.unknowns == np.arange(elements.count)[:, None, None]
        inverse = self._responses(1.0 * units, np.zeros((elements.count, 2 * len(mesh.elements)))).T
        # With these scales the matrix is nearly symmetric, and its modes nearly orthogonal.
        scales = np.sqrt(elements.assembled(elements.weights.ravel()[elements.free]))
        self.eigenvalues, vectors = np.linalg.eig(scales[:, None] * inverse / scales)
        self.vectors, self._duals = vectors / scales[:, None], np.linalg.inv(vectors) * scales

    def _responses(self, f: Array, data: Array) -> Floats:
        """For each load and unknown."""
        elements, z = self.elements, self._resolvent.solve(f[:, None], data[:, None])
        nodal = z.real @ integrated_basis(elements.degree, DOUBLES).derivatives[0]
        values = np.empty((len(f), elements.count))
        values[:, elements.unknowns.ravel()[elements.free]] = nodal.reshape(len(f), -1)[
            :, elements.free
        ]
        return values

    def response(self, shape: sp.Expr | Side) -> Array:
        """The coefficient of each mode in (L + shift)⁻¹ of a load."""
        f, data = self._resolvent.load(shape)
        return self._duals @ self._responses(f[None], data[None])[0]

    def interpolation(self, places: Array, order: int = 0) -> Floats:
        """From the unknowns to the derivative of that order at the places."""
        elements, size = self.elements, self.elements.degree - 1
        index, local = elements.mesh.located(places, DOUBLES)
        series = reduce(lambda x, _: differentiated(x), range(order), elements.inner_series())
        radii = elements.mesh.radii(DOUBLES)[index, None]
        matrix = np.zeros((len(places), elements.count))
        rows = np.arange(len(places))[:, None]
        matrix[rows, elements.unknowns[index, 1:-1]] = basis(local, size) @ series.T / radii**order
        return matrix

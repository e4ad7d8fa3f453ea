"""Over a very short time, a bounded kernel acts like the factor K(t, t) on the change of u.

Its equations are then algebraic, with the matrix K + ∂terms/∂u. Where that is singular, a solution
turns vertical or branches, and a step may pass on any branch. So no step may change the sign of
the determinant, and the run ends where that is small and the steps have become tiny.
"""

import numpy as np
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import floats
from symdode.numeric.arithmetic.points import Point
from symdode.reference.equations.operators import Operator, VolterraOperator
from symdode.reference.equations.volterra import beside_diagonal
from symdode.reference.stepping.failures import Fault, Folds, Rejected
from symdode.reference.stepping.jacobian import Jacobian
from symdode.reference.stepping.safeguards.degenerate import is_bounded
from symdode.reference.stepping.step import Iterate, TimeStep
from symdode.reference.stepping.system.dynamics import Dynamics

_SMALL = 2.0**-6  # of the determinant, beside the parts that cancel in it
_TINY = 12  # octaves below the time
_TIME_DIGITS = 2
_ROUGH_BITS = 53


class FoldWatch:
    """For one run."""

    def __init__(self, dynamics: Dynamics) -> None:
        components = [*enumerate(dynamics.components)][:: dynamics.nodes]
        self._leading = {i: c.leading for i, c in components if c.leading and is_bounded(c.leading)}
        # Diffusion adds any positive number, so a PDE has a singular mode unless the sign is 1.
        self._variables, self._sign = dynamics.variables, float(dynamics.nodes > 1)

    def check(self, step: TimeStep, trial: Iterate) -> None:
        """Raises ``Rejected`` or ``Folds``."""
        if not self._leading:
            return
        determinants = self._determinants(Jacobian(step, trial))
        self._sign = self._sign or np.sign(determinants.flat[0])
        least = (determinants * self._sign).min()
        if least < 0:
            raise Rejected(Fault.UNSTABLE)
        if least < _SMALL and step.h < mp.ldexp(step.place.offset, -_TINY):
            raise Folds.at(step.end, _TIME_DIGITS)

    def _determinants(self, jacobian: Jacobian) -> Floats:
        """At each place and time, with each row over the size of what makes up its diagonal."""
        setup, points = jacobian.step.setup, jacobian.step.times.points
        terms, nodes = setup.terms, setup.dynamics.nodes
        index = {unknown: k for k, unknown in enumerate(self._leading)}
        M = np.zeros((nodes, len(points), len(index), len(index)))
        for i, operator in self._leading.items():
            M[..., index[i], index[i]] = self._factors(i, operator, points)
        sizes = abs(M).sum(axis=-1)
        rows, columns = (x[terms.pointwise][::nodes] for x in (terms.rows, terms.columns))
        blocks = jacobian.entries[terms.pointwise].reshape(-1, nodes, len(points))
        for i, column, entries in zip(rows, columns, blocks, strict=True):
            j, operator, _ = self._variables[column]
            if i in index and j in index:
                part = floats(entries) * self._factors(j, operator, points)
                M[..., index[i], index[j]] += part
                sizes[..., index[i]] += abs(part) * (i == j)
        return np.linalg.det(M / sizes[..., None])

    def _factors(self, unknown: int, operator: Operator, points: list[Point]) -> Floats:
        """By which it multiplies a sudden change of the level below the highest."""
        level = self._leading[unknown].initial_count
        if (
            isinstance(operator, VolterraOperator)
            and operator.is_bounded
            and operator.level == level
        ):
            with mp.workprec(_ROUGH_BITS):
                return floats([beside_diagonal(operator.kernel, point) for point in points])
        return np.full(len(points), float(operator.is_power and operator.order == level - 1))

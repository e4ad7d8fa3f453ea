"""Solves the equations of the elements for c₂ U'' + c₁ U' + c₀ U = f, for many s at once.

On an element, with the local coordinate ξ in [−1, 1], the unknowns z are those of

    U = z₀ + z₁ ξ + G[z₂, z₃, …],

where z₂, … are the values of d²U/dξ² at the inner nodes, and G integrates twice and vanishes at
both ends. Unlike nodal values, these stay well conditioned however small an element is. So a solve
in doubles gains a dozen digits each time that it is applied to a precise residual.

At a singular end the coefficients are taken a hair's breadth inside. The residual then outweighs
the flux in the condition there, so the equation itself holds.
"""

from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import sympy as sp

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arb_arrays import complex_doubles, product, real_part
from symdode.numeric.arithmetic.arrays import DOUBLES, Array, NumberKind, floats
from symdode.numeric.arithmetic.precision import per_precision
from symdode.numeric.evaluation.compiler import constant
from symdode.reference.laplace.pde.linear import Line, Side
from symdode.reference.space.elements import Elements, lobatto
from symdode.reference.space.legendre import basis, integrated
from symdode.reference.space.mesh import Mesh, graded

_FIRST_ELEMENT = 3  # widths of a layer
_ENDS = [0, -1]  # of the nodes of an element
_END_FRACTIONS = (Decimal(0), Decimal(1))


def degree_for(digits: int) -> int:
    return 4 * digits // 3 + 4


def mesh_for(line: Line, width: float, digits: int, numbers: NumberKind, attempt: int) -> Mesh:
    """For layers of that width. An element far within one needs only the integral of its data."""
    mesh = graded(line.axis.x, line.breaks, _FIRST_ELEMENT * width, attempt)
    reach = min(width, float(line.breaks[-1] - line.breaks[0]))

    def allowed(mesh: Mesh) -> Floats:
        return 10.0**-digits * (1 + reach / mesh.radii(DOUBLES))

    for formula in line.data:
        mesh = mesh.resolving(formula, degree_for(digits) + 1, numbers, allowed)
    return mesh


class Basis(NamedTuple):
    """Matrices that act on z from the right."""

    series: Array  # gives the Legendre coefficients of U
    derivatives: list[Array]  # give U, dU/dξ and d²U/dξ² at the nodes


@per_precision(32)
def integrated_basis(degree: int, numbers: NumberKind) -> Basis:
    points, _, to_series, _ = lobatto(degree, numbers)
    # U'' has two degrees less than U. That fixes its values at the ends.
    P = basis(points, degree + 1)
    last, before = (to_series[1:-1, k] / to_series[-1, k] for k in (-1, -2))
    ends = [(-1) ** degree * (before - last) / 2, -(before + last) / 2]
    inner = to_series[1:-1] + np.outer(ends[0], to_series[0]) + np.outer(ends[1], to_series[-1])
    second = numbers.zeros(degree + 1, degree - 1)
    second[2:] = inner[:, :-2]
    first = integrated(second)
    first[1, 0] += 1
    series = integrated(first)
    series[2:, 0], series[2:, 1] = -series[2:, 2::2].sum(axis=1), -series[2:, 3::2].sum(axis=1)
    series[0, 0] += 1
    nodal = [product(part, P.T[: part.shape[1]]) for part in (series, first, second)]
    return Basis(series, [*map(real_part, nodal)])


class _Equations(NamedTuple):
    """Arrays have the axes s, element and node, or length 1 where they do not vary."""

    c: Sequence[Array]  # the coefficients of U, dU/dξ and d²U/dξ²
    flux: Sequence[Array]  # those of U and dU/dξ, at the two ends of each element
    sides: Sequence[Array]  # those of U and dU/dξ in each boundary condition
    derivatives: Sequence[Array]
    end_weight: Array

    def local(self, z: Array, f: Array) -> tuple[Array, Array, Array]:
        """In each element: the residual at the inner nodes, and U and its slope at the ends."""
        U, slope, curvature = (product(z, matrix) for matrix in self.derivatives)
        residual = self.c[0] * U + self.c[1] * slope + self.c[2] * curvature - f
        # With this slope, w R/τ + n F at the end of an element is just n F.
        lag = residual[..., _ENDS] / self.c[2][..., _ENDS] * self.end_weight
        return residual[..., 1:-1], U[..., _ENDS], slope[..., _ENDS] - lag

    def conditions(self, U: Array, slopes: Array) -> Array:
        """The two boundary conditions, and then the jumps of U and of the flux at each joint."""
        fluxes = self.flux[0] * U + self.flux[1] * slopes
        U = U + 0 * fluxes  # for their shape and type
        jumps = [np.roll(ends[..., 1], 1, axis=-1) - ends[..., 0] for ends in (U, fluxes)]
        for jump, (a, b), end in zip(jumps, self.sides, _ENDS, strict=False):
            jump[..., 0] = U[..., end, end] * a + slopes[..., end, end] * b
        return np.stack(jumps, axis=-1).reshape(*U.shape[:-2], -1)

    def in_doubles(self) -> "_Equations":
        c, flux = ([*map(complex_doubles, arrays)] for arrays in self[:2])
        sides, derivatives = ([*map(floats, arrays)] for arrays in self[2:4])
        return _Equations(c, flux, sides, derivatives, floats(self.end_weight))


class Resolvent:
    """``power(order)`` gives s^order for each s, and ``symbol`` is added to c₀.

    Both z and f have the axes load, s, element, and coefficient or node. The ``data`` of the
    conditions have the axes load, s and condition.
    """

    def __init__(
        self, line: Line, elements: Elements, symbol: Array, power: Callable[[sp.Expr], Array]
    ) -> None:
        self.elements, self._numbers = elements, elements.numbers
        numbers, r = elements.numbers, elements.radii

        def times_s(order: sp.Expr, values: Array) -> Array:
            return power(order)[:, None, None] * values if order else values[None]

        nothing = numbers.zeros(1, len(r), elements.degree + 1)
        c = [symbol[:, None, None] + nothing, nothing, nothing]
        for times, order, coefficient in line.parts:
            is_sampled = times == 2 or line.axis.singular
            values = (elements.sampled if is_sampled else elements.projected)(coefficient)
            c[times] = c[times] + times_s(order, values / r**times)
        flux = [nothing[..., _ENDS]] * 2
        for times, order, coefficient in line.flux:
            values = elements.mesh.at_fractions(coefficient, _END_FRACTIONS, numbers)
            flux[times] = flux[times] + times_s(order, values / r**times)
        sides = [
            numbers.array(map(constant, (side.value, side.derivative))) / [1, r[end, 0]]
            for side, end in zip(line.axis.conditions, _ENDS, strict=False)
        ]
        derivatives = integrated_basis(elements.degree, numbers).derivatives
        end_weight = elements.reference.weights[_ENDS] * elements.outward[_ENDS].astype(
            numbers.dtype
        )
        self._precise = _Equations(c, flux, sides, derivatives, end_weight)
        self._rough = self._precise.in_doubles()
        self._inverses, self._homogeneous = self._condensed()
        matrix = self._joined()
        self._scales = abs(matrix).max(axis=-1)
        self._matrix = matrix / self._scales[..., None]

    def load(self, shape: sp.Expr | Side) -> tuple[Array, Array]:
        """Its f and its data, for one load and one s."""
        count, size = self.elements.unknowns.shape
        data = self._numbers.zeros(2 * count)
        if isinstance(shape, Side):
            data[shape.end] += 1
            return self._numbers.zeros(count, size), data
        return self.elements.projected(shape), data

    def solve(self, f: Array, data: Array, corrections: int = 0) -> Array:
        z = self._numbers.from_floats(self._solved(complex_doubles(f), complex_doubles(data)))
        for _ in range(corrections):
            residual, *ends = self._precise.local(z, f)
            conditions = self._precise.conditions(*ends)
            inner = np.zeros(f.shape, dtype=complex)
            inner[..., 1:-1] = -complex_doubles(residual)
            z = z + self._numbers.from_floats(
                self._solved(inner, complex_doubles(data - conditions))
            )
        return z

    def _condensed(self) -> tuple[Array, Array]:
        """Static condensation: within an element, z₀ and z₁ fix the rest.

        Returns the inverse for the inner nodes, and the z of the two solutions with f = 0.
        """
        pairs = zip(self._rough.c, self._rough.derivatives, strict=True)
        local: Array = sum(c[..., None, 1:-1] * matrix[:, 1:-1] for c, matrix in pairs)
        inverses = np.linalg.inv(local[..., 2:, :])
        units = np.broadcast_to(np.eye(2), (*local.shape[:2], 2, 2))
        homogeneous = np.concatenate([units, -local[..., :2, :] @ inverses], axis=-1)
        homogeneous[..., 1, :] *= floats(self.elements.radii)  # the slope in x scales better
        return inverses, np.moveaxis(homogeneous, -2, 0)

    def _joined(self) -> Array:
        """The conditions on those solutions, as a matrix (s, condition, solution and element)."""
        _, U, slopes = self._rough.local(self._homogeneous, 0)
        unit = np.eye(len(self.elements.radii))[:, None, :, None]
        columns = [self._rough.conditions(unit * U[k], unit * slopes[k]) for k in (0, 1)]
        return np.concatenate(columns).transpose(1, 2, 0)

    def _solved(self, f: Array, data: Array) -> Array:
        z = np.zeros(f.shape, dtype=complex)
        z[..., 2:] = (f[..., None, 1:-1] @ self._inverses)[..., 0, :]
        right = (data - self._rough.conditions(*self._rough.local(z, f)[1:])) / self._scales
        found = np.linalg.solve(self._matrix, right.transpose(1, 2, 0)).transpose(2, 0, 1)
        means, slopes = np.split(found[..., None], 2, axis=-2)
        return z + means * self._homogeneous[0] + slopes * self._homogeneous[1]

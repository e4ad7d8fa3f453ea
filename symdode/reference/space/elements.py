"""The one discretisation in space: spectral elements on the Gauss-Lobatto nodes.

Let R be the residual of the equation, F the flux, w the weights, n = ±1 the outward direction at
the ends of an element, and τ = −(∂R/∂u_xx)/(∂F/∂u_x). Summed over the elements that hold a node,

    Σ (w R/τ + n F) = 0.

Inside an element this is collocation, and for −(k u_x)_x it is Galerkin's method with Lobatto's
rule. On a boundary with a u + b u_x = g, F is (∂F/∂u_x)(a u + b u_x − g)/b. If b = 0, the node is
*held*: it has its prescribed value, and no equation. For a fourth derivative, u_xx is found in this
way first, and takes the place of u: the mixed method of Ciarlet and Raviart.
"""

from decimal import Decimal
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import Array, NumberKind, floats
from symdode.numeric.arithmetic.points import Point, point_at
from symdode.numeric.arithmetic.precision import Real, per_precision
from symdode.numeric.quadrature.orthogonal import lobatto_interior
from symdode.reference.space.legendre import basis, gauss
from symdode.reference.space.mesh import PLACES, Mesh


class Lobatto(NamedTuple):
    """On [−1, 1]. The matrices act from the right, on values along the last axis."""

    points: Array
    weights: Array
    to_series: Array  # (node, degree)
    derivative: Array  # (node, node)


@cache
def _points(degree: int) -> list[Real]:
    with PLACES.active():
        return [-mp.one, *lobatto_interior(degree), mp.one]


@cache
def _fractions(degree: int) -> tuple[Decimal, ...]:
    with PLACES.active():
        return tuple(PLACES.number((1 + x) / 2) for x in _points(degree))


@per_precision(64)
def lobatto(degree: int, numbers: NumberKind) -> Lobatto:
    points, diagonal = numbers.array(_points(degree)), np.diag_indices(degree + 1)
    P = basis(points, degree + 1)
    weights = 2 / (degree * (degree + 1) * P[:, -1] * P[:, -1])
    # The rule is not exact for the square of the last polynomial.
    norms = numbers.array([*(k + mp.mpf(0.5) for k in range(degree)), mp.mpf(degree) / 2])
    gaps = points - points[:, None]
    gaps[diagonal] = numbers.number(1)
    derivative = P[:, -1] / (P[:, -1:] * gaps)
    derivative[diagonal] -= derivative.sum(axis=0)
    return Lobatto(points, weights, P * weights[:, None] * norms, derivative)


@per_precision(64)
def _from_gauss(degree: int, numbers: NumberKind) -> Array:
    points = lobatto(degree, numbers).points
    return gauss(degree + 1, numbers).to_series @ basis(points, degree + 1).T


class Ends(NamedTuple):
    held: tuple[int, ...]  # 0 or −1
    is_periodic: bool


class Elements:
    """Its arrays have the axes element and node, unless they say otherwise.

    A *position* is a node of one element, so a joint has two. It is *free* unless it is held.
    """

    def __init__(self, mesh: Mesh, ends: Ends, degree: int, numbers: NumberKind) -> None:
        self.mesh, self.degree, self.numbers = mesh, degree, numbers
        self.held, self.is_periodic = ends
        self.reference: Lobatto = lobatto(degree, numbers)
        self.radii = mesh.radii(numbers)[:, None]
        self.weights = self.radii * self.reference.weights
        self.outward = np.array([-1, *[0] * (degree - 1), 1])  # (node,)
        count = len(mesh.elements) * degree + (not self.is_periodic)
        nodes = (degree * np.arange(len(mesh.elements))[:, None] + np.arange(degree + 1)) % count
        self.count = count - len(self.held)  # of the unknowns
        self.unknowns = nodes - (0 in self.held)  # the index of each node's; −1 if it is held
        for end in self.held:
            self.unknowns[end, end] = -1
        self.free = slice(int(0 in self.held), -1 if -1 in self.held else None)
        self.owners = owners = self.unknowns.ravel()[self.free]  # the unknown at each free position
        _, self._first = np.unique(owners, return_index=True)
        self._second = np.setdiff1d(np.arange(len(owners)), self._first)  # of each joint

    def assembled(self, values: Array) -> Array:
        """From a row for each free position, their sum for each unknown."""
        total = values[self._first]
        total[self.owners[self._second]] += values[self._second]
        return total

    def sampled(self, formula: sp.Expr) -> Array:
        """At the ends of an element, the limit from within."""
        return self.mesh.at_fractions(formula, _fractions(self.degree), self.numbers)

    def projected(self, formula: sp.Expr) -> Array:
        """Through Gauss's points, for a formula that may be singular at the ends."""
        if not formula.has(self.mesh.x):
            return self.sampled(formula)
        values = self.mesh.sampled(formula, self.degree + 1, self.numbers)
        return values @ _from_gauss(self.degree, self.numbers)

    @cached_property
    def points(self) -> list[Point]:
        """For each position."""
        places = (self.mesh.places(i, _fractions(self.degree)) for i in range(len(self.radii)))
        return [point_at(PLACES.real(x)) for each in places for x in each]

    def differentiated(self, values: Array) -> Array:
        """Of an array with a row for each position. A constant leaves no rounding in it."""
        blocks = values.reshape(*self.unknowns.shape, -1)
        found = self.reference.derivative.T @ (blocks - blocks[:, :1]) / self.radii[..., None]
        return found.reshape(values.shape)

    def joined(self, values: Array) -> Array:
        """The same array, in which the two positions of each joint have their sum."""
        blocks = values.reshape(*self.unknowns.shape, -1).copy()
        after = np.arange(not self.is_periodic, len(blocks))
        blocks[after, 0] = blocks[after - 1, -1] = blocks[after, 0] + blocks[after - 1, -1]
        return blocks.reshape(values.shape)

    def inner_series(self) -> Floats:
        """From the values at the inner nodes of an element, which are all unknowns, to a series."""
        return np.linalg.inv(basis(floats(self.reference.points[1:-1]), self.degree - 1)).T

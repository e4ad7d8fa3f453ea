"""Riemann-Liouville's derivative in space of an order b in (0, 2), on the same elements.

For u and v that vanish at both ends, Galerkin's method has

    ∫ v D^b u dx = −∫ v' I^γ u' dx,    with γ = 2 − b,

and the derivative from the right has the transposed matrix (Ervin and Roop, Numerical Methods for
Partial Differential Equations 22, 2006). Divided by Lobatto's weights, that is D^b u at the nodes.
The solution has a power of the distance at each end, which a geometric mesh resolves.
"""

import math
from functools import lru_cache

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import DOUBLES, floats
from symdode.numeric.evaluation.compiler import constant
from symdode.reference.space.elements import Elements, Ends
from symdode.reference.space.legendre import basis
from symdode.reference.space.mesh import PLACES, Mesh

_RATIO = 4  # of the lengths of two panels of a rule
_PANELS = 26  # after so many a length is below rounding
_EXTRA_POINTS = 18  # for the kernel, on a panel whose distance is a third of its length


def fractional_matrix(elements: Elements, order: sp.Expr, side: int) -> Floats:
    """From the unknowns to the derivative at them. ``side`` is 1 if it looks to the left."""
    stiffness = _stiffness(elements.mesh, elements.degree, order)
    masses = elements.assembled(elements.weights.ravel()[elements.free])
    return (stiffness if side > 0 else stiffness.T) / masses[:, None]


@lru_cache(maxsize=4)
def _stiffness(mesh: Mesh, size: int, order: sp.Expr) -> Floats:
    elements, edges = Elements(mesh, Ends((0, -1), False), size, DOUBLES), np.array(mesh.edges)
    count, gamma, radii = len(mesh.elements), float(2 - order), elements.radii[:, 0]
    with PLACES.active():
        gaps = floats(edges[:-1, None] - edges[None, 1:])
    # ∫∫ P_k(x) P_l(y) (x − y)^(γ−1)/Γ(γ) over the local coordinates of two elements, with y < x.
    moments = np.zeros((count, size, count, size))
    for e in range(count):
        moments[e, :, e] = radii[e] ** (gamma - 1) * _own_moments(2 - order, size)
        for f in range(e):
            (x, P), (y, Q) = (
                _graded_rule(_panels(2 * radii[i], gaps[e, f], gamma), size) for i in (e, f)
            )
            kernel = np.add.outer(radii[e] * x + gaps[e, f], radii[f] * y) ** (gamma - 1)
            moments[e, :, f] = P.T @ kernel @ Q * (-1) ** np.arange(size) / math.gamma(gamma)
    # For each position, the Legendre coefficients of its function's derivative.
    local = (elements.reference.derivative @ elements.reference.to_series)[:, :size]
    slopes = elements.assembled(np.kron(np.eye(count), local)[elements.free])
    return -slopes @ moments.reshape(count * size, -1) @ slopes.T


def _panels(length: float, gap: float, gamma: float) -> int:
    """So many that the first is no longer than _RATIO − 1 times the gap."""
    needed = 1 + math.log(length / (_RATIO - 1) / gap, _RATIO) if gap else math.inf
    return math.ceil(min(max(needed, 1), _PANELS / (1 + min(gamma, 1)) + 1))


@lru_cache(maxsize=256)
def _graded_rule(panels: int, size: int) -> tuple[Floats, Floats]:
    """Distances from the end −1 of [−1, 1], and the weights times each P_k."""
    points, weights = np.polynomial.legendre.leggauss(size // 2 + _EXTRA_POINTS)
    edges = np.r_[0, 2.0 * float(_RATIO) ** np.arange(1 - panels, 1)]
    radii = np.diff(edges)[:, None] / 2
    distances = (edges[:-1, None] + radii * (points + 1)).ravel()
    return distances, basis(distances - 1, size) * (radii * weights).reshape(-1, 1)


@lru_cache(maxsize=32)
def _own_moments(gamma: sp.Expr, size: int) -> Floats:
    """∫ P_k I^γ P_l on [−1, 1]. In Fourier space it is Weber and Schafheitlin's integral."""
    g = constant(gamma)

    def moment(k: int, j: int) -> mp.mpf:
        above = [1 + g, (k + j + 1 - g) / 2]
        below = [(k - j + 2 + g) / 2, (j - k + 2 + g) / 2, (k + j + 3 + g) / 2]
        return mp.cospi((k - j - g) / 2) * mp.gammaprod(above, below) / 2**g

    return floats([[moment(k, j) for j in range(size)] for k in range(size)])

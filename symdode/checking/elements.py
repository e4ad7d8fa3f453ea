"""Linear elements on the unit simplex and the unit box, at the points of a Gauss rule."""

from itertools import product
from typing import NamedTuple

import numpy as np

from symdode.base.aliases import Floats


class Element(NamedTuple):
    weights: Floats  # [point]
    shapes: Floats  # [point, vertex]: the shape functions
    gradients: Floats  # [point, vertex, direction]: theirs


def simplex(dimension: int, count: int) -> Element:
    """The collapsed Gauss-Jacobi rule, with ``count`` points each way: its degree is 2 count − 1.

    The first vertex is the origin, and the others follow the axes.
    """
    points, weights = _product_rule(count, powers=range(dimension))
    for i in range(1, dimension):
        points[:, :i] *= 1 - points[:, [i]]
    shapes = np.c_[1 - points.sum(axis=1), points]
    gradient = np.r_[-np.ones((1, dimension)), np.eye(dimension)]
    return Element(weights, shapes, np.broadcast_to(gradient, (len(points), *gradient.shape)))


def box(dimension: int, count: int) -> Element:
    """Multilinear, with the Gauss-Legendre rule. The vertices are in the order of ``corners``."""
    points, weights = _product_rule(count, powers=[0] * dimension)
    vertices = np.array(corners(dimension))
    factors = np.where(vertices, points[:, None], 1 - points[:, None])
    shapes = factors.prod(axis=2)
    return Element(weights, shapes, shapes[..., None] / factors * (2 * vertices - 1))


def corners(dimension: int) -> list[tuple[int, ...]]:
    return [*product((0, 1), repeat=dimension)]


def _product_rule(count: int, powers: range | list[int]) -> tuple[Floats, Floats]:
    """On the unit box, with the weight (1 − x)^power along each axis."""
    from scipy.special import roots_sh_jacobi

    nodes, weights = zip(*(roots_sh_jacobi(count, power + 1, 1) for power in powers), strict=True)
    return np.array([*product(*nodes)]), np.prod([*product(*weights)], axis=1)

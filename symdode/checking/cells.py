"""The cells on which nodal values are piecewise linear: a solver's mesh, or the boxes of a grid."""

from collections.abc import Callable, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from symdode.base.aliases import Floats
from symdode.base.errors import SymdodeError
from symdode.checking import elements
from symdode.checking.mesh import JITTER
from symdode.numeric.evaluation.columns import Column, Indices

_KINDS = {1: "intervals", 2: "triangles", 3: "tetrahedra"}
_FLAT = 1e-13  # of the product of its edges: a smaller volume is rounding


class Cells(NamedTuple):
    variables: list[str]
    points: Floats  # [node, variable]
    nodes: Indices  # [cell, vertex]
    element: Callable[[int, int], elements.Element]

    def jacobians(self) -> Floats:
        """[cell, variable, direction]: of the affine map from the element to each cell."""
        vertices = self.points[self.nodes]
        gradients = self.element(len(self.variables), 1).gradients[0]
        return np.swapaxes(vertices - vertices[:, :1], 1, 2) @ gradients

    def nodal_weights(self) -> Floats:
        """Each cell shares its volume among its vertices."""
        element = self.element(len(self.variables), 1)
        shares = np.outer(abs(np.linalg.det(self.jacobians())), element.weights @ element.shapes)
        return np.bincount(self.nodes.ravel(), shares.ravel()).astype(float)

    def mean_size(self) -> float:
        return float((self.nodal_weights().sum() / len(self.nodes)) ** (1 / len(self.variables)))

    def diameters(self) -> Floats:
        pairs = combinations(self.points[self.nodes.T], 2)
        return np.max([np.linalg.norm(a - b, axis=1) for a, b in pairs], axis=0)


def simplices(table: Any, coordinates: Mapping[str, Column], name: str) -> tuple[Cells, Indices]:
    """From a table of indices, and the coordinates of the nodes. Also the nodes that are used."""
    points = _points(coordinates)
    nodes = _indices(_by_cell(table, [*coordinates], name), len(points), name)
    used, places = np.unique(nodes, return_inverse=True)
    vertices = np.sort(places.reshape(nodes.shape), axis=1)
    cells = Cells([*coordinates], points[used], vertices, elements.simplex)
    _check_geometry(cells, name)
    return cells, used


def boxes(coordinates: Mapping[str, Column]) -> Cells | None:
    """Those of a tensor grid, whose rows are in lexical order. None for any other points."""
    points = _points(coordinates)
    ranks = np.array([column.ranks(JITTER) for column in coordinates.values()])
    shape = tuple(len(np.unique(rank)) for rank in ranks)
    if np.prod(shape, dtype=float) != len(points) or np.unique(ranks, axis=1).size != ranks.size:
        return None
    grid = np.arange(len(points)).reshape(shape)
    nodes = [
        grid[tuple(slice(1, None) if is_high else slice(-1) for is_high in corner)].ravel()
        for corner in elements.corners(len(shape))
    ]
    return Cells([*coordinates], points, np.transpose(nodes), elements.box)


def _points(coordinates: Mapping[str, Column]) -> Floats:
    return np.transpose([column.ball().high for column in coordinates.values()])


def _by_cell(table: Any, variables: list[str], name: str) -> Any:
    """With a row for each cell."""
    vertices = len(variables) + 1
    fits = table.ndim == 2 and table.size and vertices in table.shape
    if len(variables) not in _KINDS or not fits:
        kind = _KINDS.get(len(variables), "in one to three variables")
        raise SymdodeError(
            f"{name}: cells has the shape {table.shape}, but a mesh in {', '.join(variables)} "
            f"must have cells that are {kind}, with {vertices} nodes each. For any other element, "
            "give the values at quadrature points, with a column weight."
        )
    return table if table.shape[1] == vertices else table.T


def _indices(table: Any, count: int, name: str) -> Indices:
    """From 0. They start at 1 if one of them is the ``count`` of the nodes, and none is 0."""
    try:
        nodes = table.astype(float, casting="unsafe" if table.dtype == object else "same_kind")
    except (TypeError, ValueError, OverflowError):
        nodes = np.array(np.nan)
    if (nodes != np.round(nodes)).any():
        raise SymdodeError(f"{name}: cells must hold integers, the indices of the nodes.")
    if nodes.min() > 0 and nodes.max() < count:
        raise SymdodeError(
            f"{name}: the indices in cells run from {nodes.min():.0f} to {nodes.max():.0f}, for "
            f"{count} nodes, so they may start at 0 or at 1. Leave out the nodes of no cell."
        )
    first = int(nodes.min() > 0)
    for cell, vertex in np.argwhere((nodes < first) | (nodes >= count + first))[:1]:
        raise SymdodeError(
            f"{name}: {_cell(cell)} has the index {nodes[cell, vertex]:.0f}, which is out of "
            f"range: the {count} nodes are {first} to {count + first - 1}."
        )
    return nodes.astype(int) - first


def _check_geometry(cells: Cells, name: str) -> None:
    """Mesh generators list vertices in either sense, so a negative determinant means nothing.

    A mesh is folded where two cells lie on the same side of a facet that they share.
    """
    jacobians, vertices = cells.jacobians(), cells.nodes.shape[1]
    volumes = np.linalg.det(jacobians)
    is_flat = abs(volumes) <= _FLAT * np.linalg.norm(jacobians, axis=1).prod(axis=1)
    for cell in np.flatnonzero(is_flat)[:1]:
        raise SymdodeError(f"{name}: {_cell(cell)} is empty: its nodes span no volume.")
    # The nodes of each cell ascend, so the side alternates with the one that is left out.
    sides = np.concatenate(
        [np.c_[np.delete(cells.nodes, k, axis=1), (volumes > 0) == k % 2] for k in range(vertices)]
    )
    order = np.lexsort(sides.T)
    for i in np.flatnonzero(~np.diff(sides[order], axis=0).any(axis=1))[:1]:
        first, second = sorted(order[i : i + 2] % len(volumes))
        raise SymdodeError(
            f"{name}: {_cell(first)} overlaps cell {second + 1}, so one of them is inverted, or "
            "is listed twice. Check that points and cells number the nodes alike."
        )


def _cell(index: int) -> str:
    return f"cell {index + 1} (counted from 1)"

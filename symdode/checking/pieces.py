"""Cells and their parts, on which nodal values become rows at quadrature points."""

from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from symdode.base.aliases import Floats
from symdode.checking import elements
from symdode.checking.cells import Cells
from symdode.checking.mesh import Mesh, Rule, from_floats
from symdode.checking.runs import SolverRun
from symdode.numeric.evaluation.columns import Indices


class Pieces(NamedTuple):
    parents: Indices  # the cell of each
    shapes: Floats  # [piece, vertex, vertex of the parent]: the parent's shape functions

    def taken(self, which: Indices) -> "Pieces":
        return Pieces(self.parents[which], self.shapes[which])

    def split(self, dimension: int, count: int) -> "Pieces":
        """Each into ``count`` parts along every edge."""
        children = _children(dimension, self.shapes.shape[1], count)
        shapes = (children @ self.shapes[:, None]).reshape(-1, *children.shape[1:])
        return Pieces(np.repeat(self.parents, len(children)), shapes)

    def as_cells(self, cells: Cells) -> Cells:
        """With vertices of their own."""
        vertices = self.shapes @ cells.points[cells.nodes[self.parents]]
        nodes = np.arange(vertices[..., 0].size).reshape(len(vertices), -1)
        return cells._replace(points=vertices.reshape(nodes.size, -1), nodes=nodes)

    def values(self, cells: Cells, nodal: Floats) -> Floats:
        """[column, time, piece, vertex], from [column, time, node]."""
        return np.einsum("pvw,ctpw->ctpv", self.shapes, nodal[..., cells.nodes[self.parents]])


def whole(cells: Cells) -> Pieces:
    count, vertices = cells.nodes.shape
    return Pieces(np.arange(count), np.broadcast_to(np.eye(vertices), (count, vertices, vertices)))


def _children(dimension: int, vertices: int, count: int) -> Floats:
    """[child, vertex, vertex of the parent]. A simplex is split by Freudenthal's rule."""
    corners = np.array(elements.corners(dimension))
    origins = np.array([*product(range(count), repeat=dimension)])[:, None]
    if vertices == len(corners):
        x = (origins + corners)[:, :, None] / count
        return np.where(corners, x, 1 - x).prod(axis=3)
    # Of the simplices that fill the boxes of a grid, those in 1 ≥ x ≥ y ≥ z ≥ 0.
    path = np.tri(vertices, dimension, -1)
    x = np.concatenate([origins + path[:, axes] for axes in permutations(range(dimension))])
    shapes = -np.diff(x, prepend=count, append=0) / count
    return shapes[(shapes >= 0).all(axis=(1, 2))]


def as_rows(run: SolverRun, cells: Cells, values: Floats, element: elements.Element) -> SolverRun:
    """The ``values`` are [column, time, cell, vertex], and the rows are [time, cell, point]."""
    weights = np.outer(abs(np.linalg.det(cells.jacobians())), element.weights)
    times = values.shape[1]
    in_space = np.tile(np.arange(weights.size), times)
    first_nodes = np.repeat(np.arange(times) * (run.points // times), weights.size)
    coordinates = {x: column.taken(first_nodes) for x, column in run.coordinates.items()}
    for x, places in zip(cells.variables, cells.points.T, strict=True):
        coordinates[x] = from_floats(places[cells.nodes] @ element.shapes.T).taken(in_space)
    rule = Rule(from_floats(weights).taken(in_space), cells.variables, cells.diameters().max())
    return run._replace(
        coordinates=coordinates,
        columns=[from_floats(u @ element.shapes.T) for u in values],
        transposes=[[] for _ in values],
        mesh=Mesh(coordinates, rule),
        gradient={},
        cells=None,
    )


def derivatives(
    run: SolverRun, cells: Cells, values: Floats, element: elements.Element
) -> list[SolverRun]:
    """Such rows for the derivative in each variable, of a run at one time."""
    inverses = np.linalg.inv(cells.jacobians())
    local = [np.einsum("cv,pvd->cpd", u[0], element.gradients) @ inverses for u in values]
    gradient = {x: [from_floats(du[..., i]) for du in local] for i, x in enumerate(cells.variables)}
    rows = as_rows(run, cells, values, element)._replace(gradient=gradient)
    return [*map(rows.derivative, cells.variables)]

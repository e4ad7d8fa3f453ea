"""Norms on cells. Nodal values become rows at quadrature points, with weights and gradients."""

from collections.abc import Callable, Iterator

import numpy as np
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.base.errors import SymdodeError
from symdode.checking.cells import Cells, boxes
from symdode.checking.deviations import Deviation, Errors
from symdode.checking.mesh import Mesh, Rule, from_floats
from symdode.checking.runs import SolverRun

Measure = Callable[[SolverRun], Errors]
_POINTS = 3  # each way: degree 5, where the square of a linear element's error starts with 4
_BLOCK = 2**18  # rows that are held at a time


def integrals(run: SolverRun, measure: Measure, count: int = _POINTS) -> list[Deviation]:
    """Each unknown's error on the cells of a run."""
    return _joined([*map(measure, _at_quadrature_points(run, count))])


def h1_errors(run: SolverRun, measure: Measure, count: int = _POINTS) -> list[Deviation]:
    """Of a run at one time: the values and all derivatives together, with the H1 norm as L2."""
    variables = run.space
    if not variables:
        raise SymdodeError(
            f"H1 is a norm in space, where {run.name} has no profile. Choose from Linf, L2, final."
        )
    if run.cells is None and is_interpolated(run):
        run = run._replace(cells=boxes({x: run.coordinates[x] for x in variables}))
    if run.cells is None and (run.mesh.scattered or set(variables) - run.gradient.keys()):
        wanted = ", ".join(f"du_d{x}" for x in variables)
        raise SymdodeError(
            f"{run.name} has no H1 norm. That needs a tensor grid, or points and cells, or the "
            f"columns weight and {wanted}."
        )
    blocks = _at_quadrature_points(run, count) if run.cells else [run]
    return _joined(
        [measure(part) for block in blocks for part in (block, *map(block.derivative, variables))]
    )


def is_interpolated(run: SolverRun) -> bool:
    """Whether its gradient is that of its nodal values, on its cells or on the boxes of a grid."""
    return bool(run.cells or not (run.gradient or run.mesh.rule or run.mesh.scattered))


def _joined(parts: list[Errors]) -> list[Deviation]:
    return [
        max(own, key=lambda part: part.Linf)._replace(
            L2=mp.norm([part.L2 for part in own]), size=max(part.size for part in own)
        )
        for own in zip(*(part.each for part in parts), strict=True)
    ]


def _at_quadrature_points(run: SolverRun, count: int) -> Iterator[SolverRun]:
    """In blocks of cells, each with all times. Only a run at one time gets its gradient."""
    cells = run.cells
    assert cells is not None
    nodal = [column.ball().high.reshape(-1, len(cells.points)) for column in run.columns]
    rows = len(nodal[0]) * len(cells.nodes) * count ** len(cells.variables)
    for nodes in np.array_split(cells.nodes, min(1 + rows // _BLOCK, len(cells.nodes))):
        yield _block(run, cells._replace(nodes=nodes), nodal, count)


def _block(run: SolverRun, cells: Cells, nodal: list[Floats], count: int) -> SolverRun:
    """The ``nodal`` values are [time, node], and the rows of the result are [time, cell, point]."""
    element, jacobians = cells.element(len(cells.variables), count), cells.jacobians()
    weights = np.outer(abs(np.linalg.det(jacobians)), element.weights)
    times = len(nodal[0])
    in_space = np.tile(np.arange(weights.size), times)
    first_nodes = np.repeat(np.arange(times) * len(cells.points), weights.size)
    coordinates = {x: column.taken(first_nodes) for x, column in run.coordinates.items()}
    for x, places in zip(cells.variables, cells.points.T, strict=True):
        coordinates[x] = from_floats(places[cells.nodes] @ element.shapes.T).taken(in_space)
    values = [u[:, cells.nodes] for u in nodal]
    gradient = {}
    if times == 1:
        inverses = np.linalg.inv(jacobians)
        local = [np.einsum("cv,pvd->cpd", u[0], element.gradients) @ inverses for u in values]
        for i, x in enumerate(cells.variables):
            gradient[x] = [from_floats(du[..., i]) for du in local]
    rule = Rule(from_floats(weights).taken(in_space), cells.variables, cells.diameters().max())
    return run._replace(
        coordinates=coordinates,
        columns=[from_floats(u @ element.shapes.T) for u in values],
        transposes=[[] for _ in values],
        mesh=Mesh(coordinates, rule),
        gradient=gradient,
        cells=None,
    )

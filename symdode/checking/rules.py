"""The rule in space that a run brings with it: a column of weights, or cells."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from symdode.base.errors import SymdodeError, warn
from symdode.checking.cells import Cells, simplices
from symdode.checking.mesh import Rule, from_floats
from symdode.checking.naming import WEIGHT, Naming
from symdode.checking.sources import Source
from symdode.numeric.evaluation.columns import Column

_SAME_VOLUME = 0.02  # by this fraction, the weights of two times may differ in their sum


def rule_of(
    source: Source, coordinates: Mapping[str, Column], name: str, naming: Naming
) -> tuple[Rule | None, Cells | None, Any]:
    """The rule and the cells, where it has them; and whether each row belongs to them."""
    every_row = np.ones(len(coordinates["t"].codes), bool)
    is_weighted = WEIGHT in source.columns and WEIGHT not in [*coordinates, *naming.unknowns]
    if not is_weighted and source.cells is None:
        return None, None, every_row
    space = {x: coordinates[x] for x in naming.space if x in coordinates}
    if not (space := {x: column for x, column in space.items() if np.ptp(column.ranks())}):
        return None, None, every_row
    _, times = np.unique(coordinates["t"].ranks(), return_inverse=True)
    if is_weighted:
        return _of_weights(source, [*space], times, name), None, every_row
    return _of_cells(source.cells, space, times, name)


def _of_weights(source: Source, variables: list[str], times: Any, name: str) -> Rule:
    """The cells are not known, so the step is the mean spacing of the points."""
    weights = source.columns[WEIGHT].ball().high
    for row in np.flatnonzero(weights < 0)[:1]:
        raise SymdodeError(
            f"{name}, {source.place(row)}: the weight {weights[row]:g} is negative, so the sum is "
            "no norm. Choose a rule with positive weights, times the modulus of the Jacobian. In "
            "scikit-fem, intorder=6 is one."
        )
    volumes = np.bincount(times, weights)
    if not np.ptp(volumes) < _SAME_VOLUME * volumes.max():
        raise SymdodeError(
            f"{name}: at each time the weights must add up to the volume of the domain, but their "
            f"sums run from {volumes.min():g} to {volumes.max():g}."
        )
    count = np.count_nonzero(weights[times == times.max()])
    return Rule(source.columns[WEIGHT], variables, (volumes[-1] / count) ** (1 / len(variables)))


def _of_cells(
    table: Any, space: Mapping[str, Column], times: Any, name: str
) -> tuple[Rule, Cells, Any]:
    """The weights are those of the nodes. They give the volume, but no norm of an error."""
    counts = np.bincount(times)
    by_time = np.argsort(times, kind="stable")
    rows = None if np.ptp(counts) else by_time.reshape(len(counts), -1)
    if rows is None or any(np.ptp(x.ranks()[rows], axis=0).any() for x in space.values()):
        raise SymdodeError(f"{name} has cells, so each time must have the same nodes, once.")
    cells, used = simplices(table, {x: column.taken(rows[0]) for x, column in space.items()}, name)
    if unused := counts[0] - len(used):
        warn(
            f"{name}: {unused} of its {counts[0]} nodes belong to no cell, and are left out. The "
            "solution is taken as piecewise linear; for another element, give a column weight."
        )
    weights = np.zeros(len(times))
    weights[rows[:, used]] = cells.nodal_weights()
    rule = Rule(from_floats(weights), cells.variables, cells.diameters().max())
    return rule, cells, weights > 0

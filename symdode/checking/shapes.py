"""Arrays of coordinates and values, of any shapes that fit together, as equally long columns."""

from itertools import permutations
from typing import Any

import numpy as np

from symdode.base.errors import SymdodeError
from symdode.checking.naming import Naming
from symdode.files.text import check_size
from symdode.numeric.evaluation.columns import Column, Indices, from_array

_MOST_AXES = 4  # whose order is looked for


def as_rows(
    arrays: dict[str, Any], name: str, naming: Naming
) -> tuple[dict[str, Column], list[Indices]]:
    """The columns; and the rows of the values, had equally long axes been swapped.

    Coordinates are single values, the axes of the solution, or arrays that broadcast to it. Where
    all are vectors, it does not matter whether they stand as rows or as columns.
    """
    if all(array.size == max(array.shape, default=1) for array in arrays.values()):
        arrays = {x: array.ravel() if array.ndim else array for x, array in arrays.items()}
    shape = arrays[naming.unknowns[0]].shape
    given = [x for x, array in arrays.items() if array.ndim and x not in naming.values]
    if len(given) > len(shape):
        arrays |= {x: arrays[x].reshape(()) for x in given if arrays[x].size == 1}
    by_time = {x: shape[:1] if x == "t" else shape[1:] for x in {"t", *given}}
    if len(shape) > 2 and by_time == {x: arrays[x].shape for x in given}:  # u[t, cell, point]
        arrays |= {x: arrays[x][None] for x in given}
        arrays["t"] = arrays["t"].reshape(-1, *[1] * len(shape[1:]))
    shapes = ", ".join(f"{x} {array.shape}" for x, array in arrays.items())
    check_size(name, rows=int(np.prod(shape)))
    rows = np.arange(np.prod(shape, dtype=int)).reshape(shape)
    orders = _orders_of_axes({x: arrays[x] for x in given if arrays[x].ndim}, shape)
    for i, axis in enumerate(orders[0] if orders else ()):
        along = [-1 if k == i else 1 for k in range(len(shape))]
        arrays |= {x: arrays[x].reshape(along) for x in axis}
    transposes = [rows.transpose([*map(p.index, orders[0])]).ravel() for p in orders[1:]]
    for x, array in arrays.items():
        spreads = x not in naming.values and (not array.ndim or array.ndim == len(shape) > 1)
        fits = spreads and all(n in (1, m) for n, m in zip(array.shape, shape, strict=False))
        if not rows.size or not (fits or array.shape == shape):
            raise SymdodeError(
                f"{name}: the shapes do not fit: {shapes}. Give equally long arrays, or a grid of "
                "values with its axes, or coordinates that broadcast to it, such as t[:, None]."
            )

    def column(x: str) -> Column:
        array = arrays[x]
        if array.dtype.kind == "c" and x not in naming.values and not array.imag.any():
            array = array.real  # a table of complex values holds its coordinates as complex too
        read = from_array(array, lambda i: f"{name}, row {i + 1}: {x}")
        return read._replace(codes=np.broadcast_to(read.codes.reshape(array.shape), shape).ravel())

    return {x: column(x) for x in arrays}, transposes


def _orders_of_axes(
    coordinates: dict[str, Any], shape: tuple[int, ...]
) -> list[tuple[list[str], ...]]:
    """Each way in which vectors can lie along the axes. In u[t, node], all but t share one."""
    axes = [[x] for x in coordinates]
    if len(axes) > len(shape) == 2 and "t" in coordinates:
        axes = [["t"], [x for x in coordinates if x != "t"]]
    if not 1 < len(shape) == len(axes) <= _MOST_AXES:
        return []
    return [
        order
        for order in permutations(axes)
        if all(
            coordinates[x].shape == (n,) for axis, n in zip(order, shape, strict=True) for x in axis
        )
    ]

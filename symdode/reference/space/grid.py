"""The tensor product of the elements along each coordinate. An interval has one factor."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from symdode.numeric.arithmetic.arrays import Array, NumberKind
from symdode.reference.space.elements import Elements, Ends
from symdode.reference.space.mesh import Mesh


class Grid:
    """A *field* has an axis over the positions of each coordinate, and then one over the times.

    Arrays over the unknowns, and over the free positions, have one axis for those instead.
    """

    def __init__(
        self, meshes: Sequence[Mesh], ends: Sequence[Ends], degree: int, numbers: NumberKind
    ) -> None:
        self.meshes, self.ends, self.degree, self.numbers = meshes, ends, degree, numbers
        self.axes = [Elements(*each, degree, numbers) for each in zip(meshes, ends, strict=True)]
        self.shape = tuple(elements.count for elements in self.axes)
        self.full_shape = tuple(elements.unknowns.size for elements in self.axes)
        self.free_shape = tuple(len(elements.owners) for elements in self.axes)
        self.count, self.positions = math.prod(self.shape), math.prod(self.free_shape)
        owners = np.ix_(*(elements.owners for elements in self.axes))
        self.owners = np.ravel_multi_index(owners, self.shape).ravel()
        self.weights = [self.along(k, elements.weights) for k, elements in enumerate(self.axes)]

    def along(self, k: int, values: Array) -> Array:
        """Values at the positions of one axis, so that they broadcast against a field."""
        return values.reshape([-1 if i == k else 1 for i in range(len(self.axes) + 1)])

    def gathered(self, values: Array) -> Array:
        """The field of the unknowns. What it has at a held node means nothing."""
        indices = np.ix_(*(elements.unknowns.ravel() for elements in self.axes))
        return values.reshape(*self.shape, -1)[indices]

    def free(self, field: Array) -> Array:
        whole = np.broadcast_to(field, (*self.full_shape, field.shape[-1]))
        return whole[tuple(elements.free for elements in self.axes)].reshape(self.positions, -1)

    def free_index(self, position: int) -> tuple[int, ...]:
        """In a field."""
        indices = zip(np.unravel_index(position, self.free_shape), self.axes, strict=True)
        return tuple(int(i) + elements.free.start for i, elements in indices)

    def assembled(self, values: Array) -> Array:
        """From the free positions, their sum for each unknown."""
        total = values.reshape(*self.free_shape, -1)
        for k, elements in enumerate(self.axes):
            total = on_axis(k, elements.assembled, total)
        return total.reshape(self.count, -1)

    def measure(self, without: int | None = None) -> Array:
        """The weights of Lobatto's rule at the free positions, or those across one axis."""
        factors = (0 * w + 1 if k == without else w for k, w in enumerate(self.weights))
        return self.free(reduce(np.multiply, factors))

    def series(self, field: Array, *, from_inner_nodes: bool = False) -> Array:
        """In doubles: the axes are time, and for each coordinate element and degree."""
        found = np.moveaxis(field, -1, 0)
        for k, elements in reversed([*enumerate(self.axes)]):
            blocks = np.moveaxis(found, k + 1, -1)
            blocks = blocks.reshape(*blocks.shape[:-1], *elements.unknowns.shape)
            if from_inner_nodes:
                blocks = blocks[..., 1:-1] @ elements.inner_series()
            else:
                blocks = blocks @ elements.reference.to_series
            found = np.moveaxis(blocks, (-2, -1), (k + 1, k + 2))
        return found


def on_axis(k: int, change: Callable[[Array], Array], values: Array) -> Array:
    """For a ``change`` that acts on the first axis."""
    return change(values.swapaxes(0, k)).swapaxes(0, k)


def multiplied(k: int, matrix: Array, values: Array) -> Array:
    """Along that axis."""
    shape = values.shape
    product = matrix @ values.reshape(math.prod(shape[:k]), shape[k], -1)
    return product.reshape(*shape[:k], len(matrix), *shape[k + 1 :])

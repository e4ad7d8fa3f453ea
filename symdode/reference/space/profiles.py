"""What a run of a PDE leaves: its values at some times, as functions of the place."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import DOUBLES, Array, NumberKind, floats
from symdode.reference.space.grid import multiplied
from symdode.reference.space.legendre import basis, differentiated, tail
from symdode.reference.space.mesh import PLACES, Mesh


class Coordinate(NamedTuple):
    """Of many points, which may share few places. Point i lies at ``places[codes[i]]``."""

    places: Array
    codes: Array

    def rows(self, chosen: Array) -> "Coordinate":
        """Of some of the points, without the places that they do not use."""
        used, codes = np.unique(self.codes[chosen], return_inverse=True)
        return Coordinate(self.places[used], codes)


class Interpolant(Protocol):
    @property
    def sizes(self) -> Floats:
        """About the largest |u| at each time, and no more."""

    def at(self, times: Array, coordinates: Sequence[Coordinate]) -> Array:
        """Floats or Decimals, one for each point. ``times`` holds the index of its time."""


@dataclass
class Profiles:
    """Legendre series on the elements. In doubles they may be complex."""

    meshes: Sequence[Mesh]  # of an interval, or of the two axes of a rectangle
    series: Array  # (time, element, degree), with the last two axes for each mesh
    numbers: NumberKind

    @cached_property
    def sizes(self) -> Floats:
        size, values = self.series.shape[-1], self._in_doubles(self.series)
        for k in range(len(self.meshes)):
            values = multiplied(2 * k + 2, basis(np.linspace(-1, 1, size), size), values)
        return abs(values).reshape(len(values), -1).max(axis=1)

    @property
    def tails(self) -> Floats:
        """About the largest error of the meshes, at each time."""
        return np.hstack(element_tails(self.series)).max(axis=1)

    def _in_doubles(self, values: Array) -> Array:
        return values if self.numbers is DOUBLES else floats(values)

    def at(self, times: Array, coordinates: Sequence[Coordinate]) -> Array:
        size = self.series.shape[-1]
        with self.numbers.active():
            located = []
            for mesh, (places, codes) in zip(self.meshes, coordinates, strict=True):
                index, local = mesh.located(places, self.numbers)
                located.append((index[codes], basis(local, size), codes))
            (elements, polynomials, codes), *others = located
            across = [(index, P[rows]) for index, P, rows in others]

            def coefficient(k: int) -> Array:
                for index, P in across:
                    return np.einsum("ij,ij->i", self.series[times, elements, k, index], P)
                return self.series[times, elements, k]

            total: Array = sum(polynomials[codes, k] * coefficient(k) for k in range(size))
            return total if self.numbers is DOUBLES else PLACES.array(map(self.numbers.real, total))

    def derivative(self, orders: Sequence[int]) -> "Profiles":
        """With an order for each mesh."""
        series = self.series
        with self.numbers.active():
            for k, (mesh, order) in enumerate(zip(self.meshes, orders, strict=True)):
                own = 2 * k + 1, 2 * k + 2
                series = np.moveaxis(series, own, (-2, -1))
                for _ in range(order):
                    series = differentiated(series) / mesh.radii(self.numbers)[:, None]
                series = np.moveaxis(series, (-2, -1), own)
        return Profiles(self.meshes, series, self.numbers)

    def on_grid(self, *places: Array) -> Array:
        """In doubles, for each time and each point of the product of those places."""
        times, *codes = np.indices((len(self.series), *map(len, places)))
        space = [Coordinate(x, each.ravel()) for x, each in zip(places, codes, strict=True)]
        return self._in_doubles(self.at(times.ravel(), space)).reshape(len(self.series), -1)


def element_tails(series: Array) -> list[Floats]:
    """For each mesh of a ``Profiles``: an array (time, element)."""
    found = []
    for k in range(series.ndim // 2):
        tails = np.moveaxis(tail(np.moveaxis(series, 2 * k + 2, -1)), 2 * k + 1, 1)
        found.append(tails.reshape(*tails.shape[:2], -1).max(axis=2))
    return found

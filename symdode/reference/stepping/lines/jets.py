"""From the values of a layer at the nodes to its derivatives in space."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import sympy as sp

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import Array
from symdode.reference.equations.model import ENDS
from symdode.reference.equations.variables import Variable
from symdode.reference.space.elements import Elements
from symdode.reference.space.fractional import fractional_matrix
from symdode.reference.space.grid import Grid, on_axis
from symdode.reference.stepping.lines.boundaries import Trace
from symdode.reference.stepping.lines.pointwise import Pointwise


class Jets(dict[Variable, Array]):
    """Fields, each computed when it is asked for.

    The grid has those ``axes`` of the problem. ``known`` gives the values of a trace on it.
    """

    def __init__(
        self,
        formulas: Pointwise,
        grid: Grid,
        layers: Mapping[Variable, Array],
        known: Callable[[Trace], Trace],
        axes: Sequence[int],
    ) -> None:
        self._formulas, self._grid, self._layers = formulas, grid, layers
        self._known, self._axes = known, [*axes]

    def __missing__(self, jet: Variable) -> Array:
        self[jet] = found = self._derivative(jet) if jet.space else self._closed(jet)
        return found

    def _traces(self, layer: Variable, k: int, order: int) -> dict[int, Trace]:
        """By end, with arrays that broadcast against one row of a field whose axis k is first."""
        at_ends = {end: self._formulas.traces[layer, self._axes[k], end] for end in ENDS}
        return {
            end: self._known(traces[order]).mapped(lambda values: values.swapaxes(0, k)[0])
            for end, traces in at_ends.items()
            if order in traces
        }

    def _closed(self, layer: Variable) -> Array:
        """With its values at the ends."""
        field, numbers = self._grid.gathered(self._layers[layer]), self._grid.numbers
        for k, elements in enumerate(self._grid.axes):
            field.swapaxes(0, k)[[*elements.held]] = numbers.number(0)
        for k in range(len(self._axes)):
            for end, trace in self._traces(layer, k, 0).items():
                field.swapaxes(0, k)[end] = trace.data
        for k, elements in enumerate(self._grid.axes):
            for end in self._formulas.centres(layer.unknown, self._axes[k]):
                _level_off(elements, field.swapaxes(0, k), end)
        return field

    def _derivative(self, jet: Variable) -> Array:
        name, order, side = jet.space[-1]
        k = [mesh.x.name for mesh in self._grid.meshes].index(name)
        elements = self._grid.axes[k]
        if side:
            matrix = fractional_matrix(elements, order, side)
            return self._grid.gathered(matrix @ self._layers[jet.in_time])
        found = on_axis(k, elements.differentiated, self[jet.differentiated(name, -1)])
        if order == 2 and self._formulas.axis_of(jet.unknown, self._axes[k]).order == 4:
            return self._continuous(jet, found)
        return found

    def _continuous(self, jet: Variable, second: Array) -> Array:
        """The second derivative in the weak sense, with the conditions on it and on the first."""
        (elements,), layer = self._grid.axes, jet.in_time
        lower = [self[layer], self[jet.differentiated(jet.along, -1)]]
        slopes = lower[1].copy()
        if not elements.is_periodic:
            slopes[[*ENDS]] = elements.numbers.number(0)
        for end, trace in self._traces(layer, 0, 1).items():
            slopes[end] = trace.misfit([V[end] for V in lower])
        outward = np.tile(elements.outward, len(elements.radii))[:, None].astype(second.dtype)
        weights = elements.weights.reshape(-1, 1)
        found = elements.joined(weights * second - outward * slopes) / elements.joined(weights)
        for end, trace in self._traces(layer, 0, 2).items():
            found[end] = -trace.misfit([*(V[end] for V in lower), 0])
        return found


def _level_off(elements: Elements, field: Array, end: int) -> None:
    """Set the value at that end of the first axis, so that the derivative is 0 there."""
    size = elements.degree + 1
    block = field[:size] if end == 0 else field[::-1][:size]
    weights = elements.reference.derivative[:, 0]
    block[0] = block[1] - np.tensordot(weights[2:], block[2:] - block[1], 1) / weights[0]


def stencil(formulas: Pointwise, grid: Grid, jet: Variable, k: int) -> Floats:
    """Along one axis: the derivative of the jet at each free position in each unknown."""
    line = Grid([grid.meshes[k]], [grid.ends[k]], grid.degree, grid.numbers)
    own = tuple(each for each in jet.space if each.name == grid.meshes[k].x.name)
    as_array = partial(np.full, (1, 1), dtype=float)

    def homogeneous(trace: Trace) -> Trace:
        return trace._replace(data=sp.S.Zero).mapped(as_array)

    jets = Jets(formulas, line, {jet.in_time: np.eye(line.count)}, homogeneous, [k])
    return line.free(jets[jet._replace(space=own)])

"""The terms of a PDE on its grid, as the stepper asks for them.

Divided by Σ w/τ, the equation of a node in ``space/elements.py`` is ∫ φ D^α u dα + terms = 0. So
the terms of a node are a weighted sum of the pointwise rows, over its positions.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import DOUBLES, Array, NumberKind, Scalar, floats
from symdode.numeric.arithmetic.points import Point, point_at
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.running_error import Rounded
from symdode.numeric.linalg.blocks import Indices
from symdode.reference.equations.model import ENDS
from symdode.reference.equations.variables import Variable
from symdode.reference.space.grid import Grid
from symdode.reference.stepping.lines.dispersion import Dispersion
from symdode.reference.stepping.lines.iteration import Iteration
from symdode.reference.stepping.lines.jets import Jets, stencil
from symdode.reference.stepping.lines.linearised import Linearised, Responses
from symdode.reference.stepping.lines.pointwise import Block, Pair, Pointwise, Row
from symdode.reference.stepping.lines.sampled import Sampled
from symdode.reference.stepping.system.terms import Arguments, Instants, SteppedTerms


class Assembly:
    """The weights of the rows, in one kind of number. Its arrays are (position, time)."""

    def __init__(self, formulas: Pointwise, grid: Grid) -> None:
        self.formulas, self.grid, self.sampled = formulas, grid, Sampled(grid)
        self.spacing = min(weights.min() for weights in grid.weights)
        self._measures = {k: grid.measure(k) for k in (None, *range(len(grid.axes)))}
        self._factors = [self._factor(row) for row in formulas.rows]
        self._is_inner = grid.free(grid.along(0, self._outward(0))) == 0

    def _outward(self, k: int) -> Array:
        elements = self.grid.axes[k]
        return np.tile(elements.outward, len(elements.radii))

    def _factor(self, row: Row) -> Array:
        """1, the outward direction, or 0 where the row does not count."""
        grid, factor = self.grid, self.grid.along(0, np.ones(1, dtype=int))
        for k, size in enumerate(grid.full_shape):
            along = np.ones(size, dtype=int)
            if k == row.axis:
                is_end = np.isin(np.arange(size), () if grid.ends[k].is_periodic else (0, size - 1))
                counts = ~is_end if row.end is None else np.arange(size) == row.end % size
                along = self._outward(k) * counts
            along[self.formulas.without_equation(row.equation, k)] = 0
            factor = factor * grid.along(k, along)
        return grid.free(factor).astype(grid.numbers.dtype)

    @cached_property
    def usual(self) -> list[Array]:
        return self.weights(np.ones((len(self.formulas.components), 1, 1), dtype=int))

    def weights(self, reciprocals: Array) -> list[Array]:
        """For each row, from 1/τ of each equation. Inside an element τ cancels."""
        grid = self.grid
        own = [self._measures[None] * np.where(self._is_inner, 1, each) for each in reciprocals]
        masses = [grid.assembled(each)[grid.owners] for each in own]
        return [
            factor * (own[i] if k is None else self._measures[k]) / masses[i]
            for (i, k, _), factor in zip(self.formulas.rows, self._factors, strict=True)
        ]


class Nodal:
    """All that follows from the stepper's arguments."""

    def __init__(self, assembly: Assembly, at: Arguments) -> None:
        self.assembly, self.at, formulas, grid = assembly, at, assembly.formulas, assembly.grid
        self._formulas, self._numbers = formulas, at.times.numbers
        self.jets = jets_of(assembly, formulas.layers, at.values, at.times)
        # For each argument of the pointwise formulas, a field or what broadcasts against one.
        self.fields = [self.jets[jet] for jet in formulas.jets.values()]
        self.fields += [assembly.sampled.at(e, at.times) for e in formulas.parameters]
        shape = len(self.fields), grid.positions, at.times.count
        columns: Array = np.empty(shape, self._numbers.dtype)
        for column, field in zip(columns, self.fields, strict=True):
            column[...] = grid.free(field)
        times = Instants(columns[0].size, lambda: at.times.points * grid.positions, self._numbers)
        columns = columns.reshape(len(columns), -1)
        # With a column for each position and time.
        self.arguments = Arguments(times, columns, partial(_exact, assembly, at, columns))

    @cached_property
    def weights(self) -> list[Array]:
        if (formulas := self._formulas.weights) is None:
            return self.assembly.usual
        found = formulas.on_arrays(self.arguments).value
        found = formulas.mended(found, ~self._numbers.is_finite(found), self.arguments)
        return self.assembly.weights(self.by_position(found))

    def weighted(self, row: int, values: Array) -> Array:
        """Where a row does not count, it need not have a value."""
        weights = self.weights[row]
        return np.where(weights == 0, weights, weights * values)

    def entries(self, enough: Scalar | None = None) -> Array:
        """(pair, position, time). By default any error will do."""
        enough = self._numbers.number(math.inf) if enough is None else enough
        orders = (int(pair.jet.times) for pair in self._formulas.pairs)
        allowed = np.array([enough * self.assembly.spacing**order for order in orders])
        return self.by_position(self._formulas.terms.entries(self.arguments, allowed))

    def by_position(self, rows: Array) -> Array:
        return rows.reshape(len(rows), self.assembly.grid.positions, -1)


def _exact(assembly: Assembly, at: Arguments, columns: Array, row: int, column: int) -> Point:
    """For a formula that is computed singly: an argument, with what rounding hid."""
    formulas, grid = assembly.formulas, assembly.grid
    position, time = divmod(column, at.times.count)
    argument = [*formulas.jets.values(), *formulas.parameters][row]
    if not isinstance(argument, Variable):
        return assembly.sampled.point(argument, grid.free_index(position), at.times.points[time])
    if not argument.space:
        variable = formulas.layers.index(argument) * grid.count + grid.owners[position]
        if at.values[variable, time] == columns[row, column]:  # else it is prescribed
            return at.point(variable, time)
    return point_at(at.times.numbers.real(columns[row, column]))


def jets_of(assembly: Assembly, layers: list[Variable], values: Array, times: Instants) -> Jets:
    """From a row of ``values`` for each layer and unknown."""
    fields = dict(zip(layers, np.split(values, len(layers)), strict=True))
    known = partial(assembly.sampled.at, times=times)
    axes = range(len(assembly.grid.axes))
    return Jets(assembly.formulas, assembly.grid, fields, lambda x: x.mapped(known), axes)


class NodalTerms(SteppedTerms):
    """Its Jacobian has first the *local* blocks, which are diagonal, and then the *spread* ones."""

    def __init__(self, formulas: Pointwise, grid: Grid) -> None:
        self.formulas, self.grid, self._fields = formulas, grid, len(formulas.components)
        self._assemblies: dict[NumberKind, Assembly] = {}
        self._latest: Nodal | None = None
        self.stencil: Callable[[Variable, int], Floats] = cache(partial(stencil, formulas, grid))
        # For each block, the indices of its pairs.
        self._local: dict[Block, list[int]] = {(i, Variable(i)): [] for i in range(self._fields)}
        self.spread: dict[Block, list[int]] = {}
        for index, (row, jet) in enumerate(formulas.pairs):
            blocks = self._local if row.axis is None and not jet.space else self.spread
            blocks.setdefault((row.equation, jet.in_time), []).append(index)
        own = np.arange(grid.count)
        places = [(block, own, own) for block in self._local]
        places += [(block, *self._pattern(block)) for block in self.spread]
        self.rows = np.concatenate([i * grid.count + rows for (i, _), rows, _ in places])
        self.columns = np.concatenate([self._offset(v) + columns for (_, v), _, columns in places])
        self.pointwise = slice(len(self._local) * grid.count)
        self.is_stiffness = (self.rows - self.columns) % grid.count == 0
        self.is_stiffness[self.pointwise] = False
        self.events = [event for event in formulas.terms.events for _ in range(grid.positions)]
        self.is_linear = formulas.terms.is_linear
        # Elimination is exact, but its cost grows with the cube of the width of the band.
        is_uniform = not any(operator.in_space for operator in formulas.stated.operators)
        self.iterates = self.is_lumped or (is_uniform and not formulas.is_simple)

    @abstractmethod
    def _pattern(self, block: Block) -> tuple[Indices, Indices]:
        """The rows and columns of the entries that stand for a spread block."""

    @abstractmethod
    def _spread_entries(self, block: Block, weighted: list[Array], assembly: Assembly) -> Array:
        """From the ``weighted`` entries of all pairs."""

    @property
    def has_flushed(self) -> bool:
        return any(assembly.sampled.has_flushed for assembly in self._assemblies.values())

    def assembly(self, numbers: NumberKind) -> Assembly:
        if numbers not in self._assemblies:
            grid = self.grid
            if numbers is not DOUBLES:
                grid = Grid(grid.meshes, grid.ends, grid.degree, numbers)
            self._assemblies[numbers] = Assembly(self.formulas, grid)
        return self._assemblies[numbers]

    def nodal(self, at: Arguments) -> Nodal:
        if self._latest is None or self._latest.at is not at:
            self._latest = Nodal(self.assembly(at.times.numbers), at)
        return self._latest

    def values(self, at: Arguments, enough: Array) -> Rounded:
        nodal, rows = self.nodal(at), self.formulas.rows
        least, spacing = enough.reshape(self._fields, -1).min(axis=1), nodal.assembly.spacing
        least = np.array([least[i] if k is None else least[i] * spacing for i, k, _ in rows])
        found = map(nodal.by_position, self.formulas.terms.values(nodal.arguments, least))
        values, bounds = at.times.numbers.zeros(
            2, self._fields, self.grid.positions, at.times.count
        )
        for index, (row, value, bound) in enumerate(zip(rows, *found, strict=True)):
            values[row.equation] += nodal.weighted(index, value)
            bounds[row.equation] += abs(nodal.weighted(index, bound))
        return Rounded(*(np.vstack([*map(self.grid.assembled, x)]) for x in (values, bounds)))

    def entries(self, at: Arguments, enough: Array) -> Array:
        """τ is held fixed: it multiplies only what nearly vanishes."""
        nodal = self.nodal(at)
        weighted = self.weighted_entries(nodal, enough[self.pointwise].min())
        nothing = at.times.numbers.zeros(self.grid.positions, at.times.count)
        sums = (sum((weighted[k] for k in pairs), nothing) for pairs in self._local.values())
        spread = (self._spread_entries(block, weighted, nodal.assembly) for block in self.spread)
        return np.vstack([*map(self.grid.assembled, sums), *spread])

    def weighted_entries(self, nodal: Nodal, enough: Scalar | None = None) -> list[Array]:
        """For each pair, by position and time."""
        return [*map(nodal.weighted, self.formulas.terms.rows, nodal.entries(enough))]

    def event_values(self, at: Arguments) -> Rounded:
        found = self.formulas.terms.event_values(self.nodal(at).arguments)
        return Rounded(*(part.reshape(-1, at.times.count) for part in found))

    def secants(self, at: Arguments, entry: int, time: int, gap: Real) -> list[Real]:
        block, unknown = divmod(entry, self.grid.count)
        pairs = [Pair(Row(i), layer) for i, layer in self._local][block : block + 1]
        if not pairs or pairs[0] not in self.formulas.pairs:
            return []
        column = int(np.argmax(self.grid.owners == unknown)) * at.times.count + time
        pair = self.formulas.pairs.index(pairs[0])
        return self.formulas.terms.secants(self.nodal(at).arguments, pair, column, gap)

    def dispersion(self, at: Arguments, time: int = -1) -> Dispersion:
        """At one of the times."""
        column = time % at.times.count
        times = Instants(1, lambda: [at.times.points[column]], at.times.numbers)
        one = Arguments(times, at.values[:, [column]], lambda k, _: at.point(k, column))
        assembly = self.assembly(at.times.numbers)
        entries = floats(Nodal(assembly, one).entries()[..., 0])
        return Dispersion(self.formulas, assembly.sampled, entries)

    def growth_rates(self, at: Arguments) -> Floats | None:
        """None if the local entries show all: for one equation with no gain at its boundary."""
        model = self.formulas.stated.model
        has_robin = any(row.end is not None and not jet.space for row, jet in self.formulas.pairs)
        if self.formulas.is_simple and not has_robin:
            return None
        rates = np.zeros((self._fields, self.grid.count))
        rates[model.stated] = max(self.dispersion(at, time).growth.max() for time in ENDS)
        return rates.ravel()

    def solver(
        self, at: Arguments, own: list[Floats], layers: list[Floats], scales: Floats
    ) -> Iteration:
        entries = [np.where(np.isfinite(x), x, 0) for x in self.weighted_entries(self.nodal(at))]
        linearised = Linearised(self.formulas, self.grid, self.stencil, entries)
        responses = Responses(own, dict(zip(self.formulas.layers, layers, strict=True)))
        return Iteration(linearised, responses, scales)

    def _offset(self, layer: Variable) -> int:
        """Of its field, among the stepper's variables."""
        return self.formulas.layers.index(layer) * self.grid.count

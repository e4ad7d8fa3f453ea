"""One step: the collocation equations at its nodes.

Its unknowns are z, the nodal values of each unknown's highest level. Each lower level is a
polynomial of its own, level_k = start_k + level_(k+1) @ integration, which keeps the method stable
when it is stiff. The equations are

    residual = forcing − terms − (past + present) = 0.
"""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from mpmath import mp
from numpy.linalg import matrix_power

from symdode.numeric.arithmetic.arrays import Array
from symdode.numeric.arithmetic.points import Point, point_at
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.compiler import constant, exact_point
from symdode.numeric.linalg.blocks import Indices, Layers
from symdode.reference.stepping.derivative.interface import DiscreteOperator, Past, discretised
from symdode.reference.stepping.derivative.memory import rates_for
from symdode.reference.stepping.failures import Fault, Rejected
from symdode.reference.stepping.path import Extent
from symdode.reference.stepping.sampling import Sampler
from symdode.reference.stepping.system.dynamics import Dynamics
from symdode.reference.stepping.system.terms import Arguments, Instants
from symdode.reference.stepping.tables import Tables

_STILL_NEAR = 16  # an unknown within 1/this of its initial value is measured from that value


class Group(NamedTuple):
    """One operator, applied to unknowns that have the same highest level."""

    operator: DiscreteOperator
    top: int
    unknowns: Indices
    outputs: Indices  # the rows of the result


class Setup:
    """The dynamics at one accuracy, for steps down to the ``shortest``.

    The groups compute a row for each equation's ∫ φ D^α u dα, and after those a row for each
    derivative in the terms. So a derivative's row is its index among the variables.
    """

    def __init__(self, dynamics: Dynamics, tables: Tables, shortest: Real) -> None:
        self.dynamics, self.terms = dynamics, dynamics.terms
        self.tables, self.numbers, self.rates = tables, tables.numbers, rates_for(tables)
        self.count, variables = len(dynamics.components), dynamics.variables
        self.tops = np.array([len(component.initial) for component in dynamics.components])
        self.owners = np.array([variable.unknown for variable in variables])
        outputs: dict[tuple[object, int], list[int]] = {}
        for row, variable in enumerate(variables):
            operator = variable.operator if row >= self.count else dynamics.components[row].operator
            outputs.setdefault((operator, int(self.tops[variable.unknown])), []).append(row)
        end = dynamics.edges[-1]
        self.groups = [
            Group(
                discretised(key, self.rates, shortest, end), top, self.owners[rows], np.array(rows)
            )
            for (key, top), rows in outputs.items()
        ]
        self.group_of = {row: k for k, g in enumerate(self.groups) for row in g.outputs.tolist()}
        # For each Jacobian entry: the unknown that it reads, and whether that is its equation's.
        self.read = self.owners[self.terms.columns]
        self.is_own = (self.read == self.terms.rows) | self.terms.is_stiffness
        # Those of a general kernel, whose past may cancel if the solution decays faster than it.
        is_power = np.array([variable.operator.is_power for variable in variables])
        self.of_kernels = np.flatnonzero(~is_power[self.terms.columns])
        # The response of each unknown's values to its z, as a norm and a matrix of norm 1.
        powers = [matrix_power(tables.float_integration.T, n) for n in range(self.tops.max() + 1)]
        integrals = np.array(powers)[self.tops]
        self.value_norms = abs(integrals).sum(axis=2).max(axis=1)
        self.value_matrices = integrals / self.value_norms[:, None, None]

    @cached_property
    def layers(self) -> Layers:
        own = np.arange(self.count)
        return Layers(self.count, np.r_[own, self.terms.rows], np.r_[own, self.read])

    def per_row(self, values: Iterable[object]) -> Array:
        """From a value for each group."""
        found = self.numbers.zeros(len(self.owners))
        for group, value in zip(self.groups, values, strict=True):
            found[group.outputs] = value
        return found

    def strengths(self, duration: Real, now: Real) -> Array:
        """About how much each equation's operator multiplies what changes in that duration."""
        found = (
            g.operator.strength(duration, now) if g.outputs[0] < self.count else 0
            for g in self.groups
        )
        return self.per_row(map(self.numbers.number, found))[: self.count]

    def by_equation(self, values: Array, chosen: Any = slice(None)) -> Array:
        """From a row for each Jacobian entry, the sum of the ``chosen`` ones in each equation."""
        total = self.numbers.zeros(self.count, *values.shape[1:])
        np.add.at(total, self.terms.rows[chosen], values[chosen])
        return total


class State(NamedTuple):
    """The solution where a step starts. Its arrays end in an axis over the unknowns."""

    time: Real
    values: Array  # u, u', … below the highest derivative, and 0 from there on
    drift: Array  # u − u(0), to digits of its own
    highest: Array  # a guess at the highest derivative
    derivative: Array | None  # ∫ φ D^α u dα; None after a switch, where it may jump
    memories: list[Past]  # of each group

    @classmethod
    def initial(cls, setup: Setup) -> "State":
        numbers, zeros = setup.numbers, setup.numbers.zeros(setup.count)
        values = numbers.zeros(setup.tops.max(), setup.count)
        for i, component in enumerate(setup.dynamics.components):
            values[: len(component.initial), i] = numbers.array(map(constant, component.initial))
        return cls(mp.zero, values, zeros, zeros, None, [None] * len(setup.groups))


class Iterate(NamedTuple):
    """All that follows from one z. Its arrays end in axes over the unknowns and the nodes."""

    z: Array
    levels: Array
    lower: Array  # the level below each unknown's highest
    changes: Array  # of the unknowns since the start of the step
    derivative: Array
    arguments: Arguments
    terms: Array
    error_bound: Array  # of the terms: what their rounding is proportional to


class TimeStep:
    """It changes nothing: ``after`` gives the next state."""

    def __init__(
        self, setup: Setup, state: State, samplers: dict[int, Sampler], extent: Extent
    ) -> None:
        self.setup, self.state, self.path, self.place = setup, state, extent.path, extent.place
        self.h, self.end, self.times = extent.h, extent.end, extent.times
        self.tables, self.numbers = tables, numbers = setup.tables, setup.numbers
        self.forcing = numbers.zeros(setup.count, tables.size)
        for i, sampler in samplers.items():
            offsets = [at.offset for at in extent.nodes]
            self.forcing[i] = numbers.array(sampler(offsets, self.times.points))
        self.lengths = numbers.array(self.h**k for k in range(len(state.values) + 1))  # h^k
        self.starts = state.values * self.lengths[:-1, None]
        self.operators = [
            group.operator.on(extent, past, self.starts[:, group.unknowns])
            for group, past in zip(setup.groups, state.memories, strict=True)
        ]
        self._past = numbers.zeros(len(setup.owners), tables.size)
        for operator, group in zip(self.operators, setup.groups, strict=True):
            self._past[group.outputs] = operator.past
        past_sizes = setup.per_row(each.past_size for each in self.operators)
        self.past_size = past_sizes[: setup.count]
        self.kernel_sizes = past_sizes[setup.terms.columns[setup.of_kernels], None]
        self.responses = [
            operator.response(group.top)
            for operator, group in zip(self.operators, setup.groups, strict=True)
        ]

    @property
    def is_first(self) -> bool:
        """Whether it follows a switch, so that nothing is known of the solution on it."""
        return self.state.derivative is None

    def constant(self, highest: Array) -> Array:
        """The z of constant highest derivatives."""
        return np.repeat((highest * self.lengths[self.setup.tops])[:, None], self.tables.size, 1)

    def trial(self, z: Array, enough: Array) -> Iterate:
        """Raises ``Rejected`` if the terms have no value. They may be wrong by ``enough``."""
        setup, count = self.setup, self.setup.count
        levels = np.repeat(z[None], len(self.lengths), axis=0)
        for k in reversed(range(len(self.starts))):
            below = setup.tops > k
            changes = levels[k + 1, below] @ self.tables.integration
            levels[k, below] = self.starts[k, below, None] + changes
        rows = self._past.copy()
        for operator, group in zip(self.operators, setup.groups, strict=True):
            rows[group.outputs] += operator.present(levels[:, group.unknowns])
        if not self.numbers.is_finite(rows).all():
            raise Rejected(Fault.UNSOLVED)
        arguments = self.arguments(self.times, changes, rows[count:])
        terms, error_bound = setup.terms.values(arguments, enough)
        if not self.numbers.is_finite(terms).all():
            raise Rejected(Fault.OUTSIDE)
        lower = levels[setup.tops - 1, np.arange(count)]
        return Iterate(z, levels, lower, changes, rows[:count], arguments, terms, error_bound)

    def residual(self, trial: Iterate) -> Array:
        return self.forcing - trial.terms - trial.derivative

    def arguments(self, times: Instants, changes: Array, derivatives: Array) -> Arguments:
        return arguments_from(self.setup, self.state, times, changes, derivatives)

    def after(self, trial: Iterate) -> State:
        setup, ends = self.setup, trial.levels[:, :, -1] / self.lengths[:, None]
        is_held = np.arange(len(self.starts))[:, None] < setup.tops
        memories = [
            operator.remembered(trial.levels[:, group.unknowns])
            for operator, group in zip(self.operators, setup.groups, strict=True)
        ]
        return State(
            time=self.end,
            values=np.where(is_held, ends[:-1], self.state.values),
            drift=self.state.drift + trial.changes[:, -1],
            highest=trial.z[:, -1] / self.lengths[setup.tops],
            derivative=trial.derivative[:, -1],
            memories=memories,
        )


def arguments_from(
    setup: Setup, state: State, times: Instants, changes: Array, derivatives: Array
) -> Arguments:
    """Those of the terms, where the unknowns have changed so much since the ``state``."""
    values = np.vstack([state.values[0][:, None] + changes, derivatives])
    return Arguments(times, values, partial(_point, setup, state, changes, values))


def frozen(setup: Setup, state: State, point: Point) -> Arguments:
    """The variables as they are in a state, at another time. What has a memory counts as 0."""
    numbers, count = setup.numbers, setup.count
    derivatives = numbers.zeros(len(setup.owners) - count, 1)
    for row, variable in enumerate(setup.dynamics.derivatives):
        if variable.is_value and variable.order < setup.tops[variable.unknown]:
            derivatives[row] = state.values[int(variable.order), variable.unknown]
    times = Instants(1, lambda: [point], numbers)
    return arguments_from(setup, state, times, numbers.zeros(count, 1), derivatives)


def _point(
    setup: Setup, state: State, changes: Array, values: Array, variable: int, time: int
) -> Point:
    """A change far below the value still counts, as in sqrt(u − 0.3) from u = 0.3."""
    real = setup.numbers.real
    if variable >= setup.count:
        return point_at(real(values[variable, time]))
    start, drift, change = state.values[0, variable], state.drift[variable], changes[variable, time]
    if _STILL_NEAR * abs(drift) < abs(start):
        origin = exact_point(setup.dynamics.components[variable].initial[0])
        return origin.shifted(real(drift + change))
    return point_at(real(start)).shifted(real(change))

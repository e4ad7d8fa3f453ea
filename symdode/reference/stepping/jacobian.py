"""The equations of a step, linearised. Newton's corrections need few digits, so doubles serve.

The block of equation i and unknown j is δ_ij R_i + Σ diag(entry) R_x, over the variables x of
unknown j, where R is the response of a sum of derivatives to z. Each unknown is divided by its size
and each equation by its largest block, which brings any solution into the range of doubles.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import Array, floats, largest, quotient
from symdode.numeric.linalg.blocks import Elimination
from symdode.reference.stepping.failures import Fault, Rejected
from symdode.reference.stepping.step import Iterate, TimeStep
from symdode.reference.stepping.system.terms import Solver

_JACOBIAN_BITS = 20
_EMPTY_OCTAVES = 128  # an unknown that is zero is scaled as if it lay so far below the largest


class _Factors(NamedTuple):
    solver: Solver
    rows: Array  # the scale of each equation
    columns: Array  # and of each unknown
    entries: Array  # from which they were made


class Jacobian:
    """At one trial. It also gives the sizes that the Jacobian entries imply, for each equation:

    ``gain`` (unknown,)             the size of its response to its own unknown's z;
    ``contributions`` (entry, node) entry · variable: how much the variable's last digits matter.
    """

    def __init__(self, step: TimeStep, trial: Iterate, earlier: "Jacobian | None" = None) -> None:
        """An ``earlier`` one of the same step lends its factors, if they are costly and hold."""
        self.step, self.trial, setup, numbers = step, trial, step.setup, step.numbers
        sizes = setup.per_row(response.size for response in step.responses)
        self._own = sizes[: setup.count].copy()
        sizes[: setup.count] = numbers.from_floats(setup.value_norms)
        # An entry matters beside the one that would move its equation's unknown by all of itself.
        values = largest(trial.levels[0])
        ratios = quotient(values[setup.terms.rows], values[setup.read])
        telling = self._own[setup.terms.rows] / sizes[setup.terms.columns]
        enough = np.where(ratios == 0, telling, telling * ratios) / 2**_JACOBIAN_BITS
        self.raw_entries = setup.terms.entries(trial.arguments, enough)
        # An infinite derivative, as of sqrt(u) at 0, is left by any step at all.
        exists = numbers.is_finite(self.raw_entries)
        self.entries: Array = np.where(exists, self.raw_entries, numbers.number(0))
        self.contributions = self.entries * trial.arguments.values[setup.terms.columns]
        self._weighted = self.entries * sizes[setup.terms.columns, None]
        self._blocks = largest(self._weighted)
        self.gain = self._own + setup.by_equation(self._blocks, setup.is_own)
        self._factors: _Factors | None = None
        if earlier and earlier._factors and setup.dynamics.nodes > 1:
            changes = largest(self.entries - earlier._factors.entries) * sizes[setup.terms.columns]
            if (setup.by_equation(changes) * 2**_JACOBIAN_BITS <= self._own).all():
                self._factors = earlier._factors

    @cached_property
    def _matrices(self) -> Floats:
        """The responses of norm 1: those of the equations, and then one for each Jacobian entry."""
        setup, size = self.step.setup, self.step.tables.size
        rows = np.empty((len(setup.owners), size, size))
        for group, response in zip(setup.groups, self.step.responses, strict=True):
            rows[group.outputs] = response.matrix
        variables = np.concatenate([setup.value_matrices, rows[setup.count :]])
        return np.concatenate([rows[: setup.count], variables[setup.terms.columns]])

    def correction(self, residual: Array, least: Array) -> Array:
        """The change of z that removes a residual. No unknown counts as smaller than ``least``."""
        numbers, moves = self.step.numbers, (residual != 0).any(axis=1)
        if not moves.any():
            return residual
        self._factors = self._factors or self._factorised(residual, least)
        solver, rows, columns, _ = self._factors
        scaled = residual / rows[:, None]
        size = abs(scaled).max()
        solution = solver.solve(floats(scaled / size))
        if not np.isfinite(solution).all():
            raise Rejected(Fault.UNSOLVED)
        solution[~self._reached(moves)] = 0
        return numbers.from_floats(solution) * (columns * size)[:, None]

    def _factorised(self, residual: Array, least: Array) -> _Factors:
        setup, trial = self.step.setup, self.trial
        columns = np.maximum.reduce(
            [largest(trial.levels).max(axis=0), quotient(largest(residual), self.gain), least]
        )
        empty = columns.max() * self.step.numbers.power_of_two(-_EMPTY_OCTAVES)
        columns = setup.dynamics.by_field(np.where(columns == 0, empty, columns))
        rows = self._own * columns + setup.by_equation(self._blocks * columns[setup.read])
        own = floats(self._own * columns / rows)[:, None].repeat(self.step.tables.size, axis=1)
        others = floats(self._weighted * (columns[setup.read] / rows[setup.terms.rows])[:, None])
        try:
            if setup.terms.iterates and setup.numbers.is_float:  # its solver scales for itself
                solver = setup.terms.solver(trial.arguments, *self._responses(), columns)
                return _Factors(solver, 1 + 0 * rows, 1 + 0 * columns, self.entries)
            blocks = np.vstack([own, others])[:, :, None] * self._matrices
            return _Factors(Elimination(setup.layers, blocks), rows, columns, self.entries)
        except (np.linalg.LinAlgError, RuntimeError):  # SciPy's word for a singular matrix
            raise Rejected(Fault.UNSOLVED) from None

    def _responses(self) -> tuple[list[Floats], list[Floats]]:
        """For each field of a PDE: that of its equation's operator, and that of each variable."""
        setup, nodes = self.step.setup, self.step.setup.dynamics.nodes
        of_rows = (
            self.step.responses[setup.group_of[i]] for i in range(0, len(setup.owners), nodes)
        )
        rows = [size * matrix for size, matrix in of_rows]
        values = [*setup.value_norms[::nodes, None, None] * setup.value_matrices[::nodes]]
        return rows[: len(values)], values + rows[len(values) :]

    def _reached(self, moves: Array) -> Array:
        """The unknowns that these can move. The others must not pick up the solver's rounding."""
        setup, reached = self.step.setup, moves.copy()
        while True:
            reached = setup.dynamics.by_field(reached) if setup.terms.is_lumped else reached
            if reached.all():
                return reached
            pushed = setup.terms.rows[reached[setup.read] & (self._blocks != 0)]
            if reached[pushed].all():
                return reached
            reached[pushed] = True

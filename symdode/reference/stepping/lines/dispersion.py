"""What the terms do to a wave exp(i ξ x), with their coefficients frozen at each position.

The highest derivatives multiply it by the *diffusion* times |ξ|^order. All other terms may feed it.
"""

import math
from functools import cached_property

import numpy as np

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import Array, floats
from symdode.reference.equations.operators import Delay, Operator, VolterraOperator
from symdode.reference.equations.variables import Variable
from symdode.reference.equations.well_posed import excess_order
from symdode.reference.stepping.lines.pointwise import Pointwise
from symdode.reference.stepping.lines.sampled import Sampled

_ON_THE_EDGE = 1e-9  # of a sector; undamped waves lie there
_LEAST_ORDER = 0.01  # in time; a negative diffusion is never harmless


def _symbol(jet: Variable) -> complex:
    """For ξ = 1 along each axis."""
    return complex(math.prod((1j * (side or 1)) ** float(order) for _, order, side in jet.space))


class Dispersion:
    """``entries`` has the axes pair and position, as have the results their last."""

    def __init__(self, formulas: Pointwise, sampled: Sampled, entries: Floats) -> None:
        self._formulas, self._model, self._sampled = formulas, formulas.stated.model, sampled
        self._fields, self._count = self._model.stated, entries.shape[1]
        self._entries = [
            (row.equation, formulas.stated.sources[jet.unknown], jet, entry)
            for (row, jet), entry in zip(formulas.pairs, entries, strict=True)
            if row.axis is None and row.equation in self._fields
        ]
        pairs = zip(formulas.pairs, entries, strict=True)
        self._robin = [
            (i, k, end, jet, entry)
            for ((i, k, end), jet), entry in pairs
            if k is not None and end is not None and not jet.space
        ]

    def _matrices(self, entries: list[tuple[int, int, Array]], fields: list[int]) -> Array:
        found = np.zeros((self._count, len(fields), len(fields)), dtype=complex)
        for i, j, entry in entries:
            if i in fields and j in fields:
                found[:, fields.index(i), fields.index(j)] += np.nan_to_num(entry)
        return found

    def _is_highest(self, jet: Variable, k: int) -> bool:
        axis = self._formulas.axis_of(jet.unknown, k)
        return (jet.along, jet.times) == (axis.x.name, axis.order)

    def _diffusions(self, k: int) -> list[Array]:
        """A matrix for each operator in time. Beside others, a memory may have any sign."""
        groups: dict[Operator, list[tuple[int, int, Array]]] = {}
        for i, j, jet, entry in self._entries:
            if self._is_highest(jet, k) and not isinstance(jet.operator, Delay):
                groups.setdefault(jet.operator, []).append((i, j, entry * _symbol(jet)))
        present = [x for key, x in groups.items() if not isinstance(key, VolterraOperator)]
        return [
            self._matrices(entries, sorted({j for _, j, _ in entries}))
            for entries in present or groups.values()
        ]

    def diffusions(self, k: int) -> Floats:
        """The moduli of the eigenvalues, negative where short waves would grow.

        At a singular end they are divided by the power with which they vanish.
        """
        sizes = np.vstack([self._signed(matrices, k) for matrices in self._diffusions(k)])
        weakest = max((axes[k] for axes in self._model.all_axes), key=lambda x: len(x.singular))
        degeneracy = self._sampled.grid.free(self._sampled.in_space(weakest.degeneracy))
        return sizes / floats(degeneracy).T

    def _signed(self, matrices: Array, k: int) -> Floats:
        variables, all_axes = self._model.variables, self._model.all_axes
        orders = (excess_order(variables, i, all_axes[i][k]) for i in self._fields)
        widest = np.pi * (1 - max(_LEAST_ORDER, *map(float, filter(None, orders)), 0) / 2)
        values = _eigenvalues(matrices).T
        return np.where(abs(np.angle(values)) <= widest + _ON_THE_EDGE, 1, -1) * abs(values)

    def is_elliptic(self) -> bool:
        """Whether mixed derivatives leave the diffusion positive in the two worst directions."""
        mixed = [(i, j, -entry) for i, j, jet, entry in self._entries if len(jet.space) > 1]
        if not mixed:
            return True
        fields = [i for i in self._fields if self._formulas.axis_of(i, 0).order]
        a, b = (self._highest(k, fields) for k in (0, 1))
        ratio = np.sqrt(abs(a).sum(axis=(1, 2)) / abs(b).sum(axis=(1, 2)))[:, None, None]
        directions = (
            a / ratio + b * ratio + sign * self._matrices(mixed, fields) for sign in (1, -1)
        )
        return all((self._signed(matrices, 0) > 0).all() for matrices in directions)

    def _highest(self, k: int, fields: list[int]) -> Array:
        tops = (x for x in self._entries if self._is_highest(x[2], k))
        return self._matrices([(i, j, entry * _symbol(jet)) for i, j, jet, entry in tops], fields)

    @cached_property
    def growth(self) -> Floats:
        """A value of B(s) that no wave exceeds. Diffusion that mixes the unknowns magnifies it."""
        reactions = [(i, j, -entry) for i, j, jet, entry in self._entries if jet == Variable(j)]
        M, skew = self._matrices(reactions, self._fields).real, self._skew()
        if self._model.is_complex and len(self._fields) == 2:  # the diffusion is a normal matrix
            M = (M + M.swapaxes(1, 2)) / 2
        else:  # whatever each unknown's diffusion, the worst signs bound it
            is_damping = np.eye(len(self._fields), dtype=bool) & (skew == 1)[:, None, None]
            M = np.where(is_damping, M, abs(M))
        return skew * (_eigenvalues(M).real.max(axis=1) + self._feeding() + self._gain())

    def _skew(self) -> Floats:
        """The condition number of the diffusion, with each row scaled to length 1."""
        found = np.ones(self._count)
        for k in range(len(self._formulas.axes)):
            D = self._highest(k, [i for i in self._fields if self._formulas.axis_of(i, k).order])
            if not _is_diagonal(D):
                rows = np.nan_to_num(D / np.linalg.norm(D, axis=2, keepdims=True))
                found = np.maximum(found, np.linalg.cond(rows).round(6))
        return found

    def _feeding(self) -> Floats:
        """c ξ^n − diffusion · ξ^order stays below c (c/diffusion)^(n/(order − n))."""
        total = np.zeros(self._count)
        for k in range(len(self._formulas.axes)):
            lower: dict[tuple[int, int, float], Floats] = {}
            for i, j, jet, entry in self._entries:
                if jet.along == self._formulas.axes[k].x.name and not self._is_highest(jet, k):
                    part = -entry * round(_symbol(jet).real, 12) if i == j else abs(entry)
                    lower[i, j, float(jet.times)] = lower.get((i, j, float(jet.times)), 0) + part
            for (_, j, n), part in lower.items():
                if (c := np.nan_to_num(part).clip(0)).any():
                    order = float(self._formulas.axis_of(j, k).order)
                    least = abs(self.diffusions(k)).min(axis=0)
                    total += c * (c / least) ** (n / (order - n))
        return total

    def _gain(self) -> Floats:
        """Of a boundary whose inflow is c u. This is the trace inequality."""
        total, grid = np.zeros(self._count), self._sampled.grid
        for i, k, end, jet, entry in self._robin:
            is_there = np.arange(grid.full_shape[k]) == end % grid.full_shape[k]
            is_own = self._formulas.stated.sources[jet.unknown] == i
            c = (entry * (1 if end == 0 else -1) if is_own else abs(entry)).clip(0)
            if (c := c * grid.free(grid.along(k, is_there))[:, 0]).any():
                axis, least = (
                    self._formulas.axis_of(jet.unknown, k),
                    abs(self.diffusions(k)).min(axis=0),
                )
                length = float(axis.ends[1] - axis.ends[0])
                total += c * ((c / least) ** (1 / (axis.order - 1)) + axis.order / length)
        return total


def _is_diagonal(matrices: Array) -> bool:
    return not matrices[:, ~np.eye(matrices.shape[-1], dtype=bool)].any()


def _eigenvalues(matrices: Array) -> Array:
    if _is_diagonal(matrices):
        return matrices.diagonal(axis1=1, axis2=2)
    return np.linalg.eigvals(matrices)

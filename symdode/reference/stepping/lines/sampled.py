"""The values on a grid of known formulas in the coordinates and t."""

from functools import lru_cache

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.formulas.symbols import t
from symdode.numeric.arithmetic.arrays import SAFE_OCTAVES, Array
from symdode.numeric.arithmetic.points import Point
from symdode.numeric.arithmetic.precision import Real, magnitude
from symdode.numeric.evaluation.compiler import compiled, constant
from symdode.numeric.evaluation.curves import curve, regular
from symdode.numeric.evaluation.running_error import Rounded, array_node
from symdode.reference.space.grid import Grid
from symdode.reference.space.mesh import PLACES, out_of_range
from symdode.reference.stepping.lines.parameters import Parameters, is_on_arrays
from symdode.reference.stepping.system.terms import Instants

_DATA_OCTAVES = 400  # within which the largest value of a formula in space must lie
_LOSS = 2**10  # so much may cancel on arrays, beside the largest value


class Sampled:
    """Its arrays broadcast against a field."""

    def __init__(self, grid: Grid) -> None:
        self.grid, self._xs = grid, [mesh.x for mesh in grid.meshes]
        self.has_flushed = False  # whether doubles have made a zero of a formula in t
        self._fixed: dict[sp.Expr, Array] = {}

    def in_space(self, formula: sp.Expr) -> Array:
        if formula not in self._fixed:
            self._fixed[formula] = self._in_space(formula)
        return self._fixed[formula]

    def at(self, formula: sp.Expr, times: Instants | None) -> Array:
        """nan where it has no value, as a singular forcing at t = 0."""
        if times is None or t not in formula.free_symbols:
            return self.in_space(formula)
        if (self, formula) not in times.known:
            is_mixed = formula.free_symbols != {t}
            values = self._mixed(formula, times) if is_mixed else self._in_time(formula, times)
            times.known[self, formula] = Rounded(values, values)
        return times.known[self, formula].value

    def point(self, formula: sp.Expr, index: tuple[int, ...], time: Point | None) -> Point:
        """At that index of a field, with the digits that rounding hides."""
        places = zip(self._xs, self.grid.axes, index, strict=True)
        scope = {t: time} | {x: elements.points[i] for x, elements, i in places}
        return _value_at(
            formula, *((x, at) for x, at in scope.items() if x in formula.free_symbols)
        )

    def _in_space(self, formula: sp.Expr) -> Array:
        grid, held = self.grid, [k for k, x in enumerate(self._xs) if formula.has(x)]
        if not held:
            return grid.along(0, grid.numbers.array([constant(formula)]))
        if len(held) > 1:
            return self._mixed(formula, None)
        elements = grid.axes[held[0]]
        values = elements.sampled(formula)
        largest = grid.numbers.real(abs(values.ravel()[elements.free]).max())
        is_extreme = abs(magnitude(largest)) > _DATA_OCTAVES
        if is_extreme and elements.mesh.sampled(formula, 2, PLACES).any():
            raise out_of_range(formula)
        return grid.along(held[0], values)

    def _in_time(self, formula: sp.Expr, times: Instants) -> Array:
        exact = [_or_nan(_value_at(formula, (t, point))) for point in times.points]
        self.has_flushed |= any(x and magnitude(x) < -SAFE_OCTAVES for x in exact if mp.isfinite(x))
        return self.grid.along(len(self._xs), times.numbers.array(exact))

    def _mixed(self, formula: sp.Expr, times: Instants | None) -> Array:
        """On arrays, and singly where those lose its digits."""
        numbers, (reduced, parts) = self.grid.numbers, _in_parameters(formula, *self._xs)
        sizes = zip(
            [*self._xs, t], [*self.grid.full_shape, times.count if times else 1], strict=True
        )
        values = numbers.zeros(*(size if x in formula.free_symbols else 1 for x, size in sizes))
        is_loose = np.ones(values.shape, dtype=bool)

        def leaf(e: sp.Basic) -> Rounded:
            value = self.at(parts.get(e, e), times)
            return Rounded(value, abs(value))

        if numbers.is_float and formula not in parts.values() and is_on_arrays(reduced):
            values[...], bounds = array_node(reduced, frozenset(parts), numbers)(leaf)
            is_finite = np.isfinite(values)
            is_loose = ~(is_finite & (bounds <= _LOSS * abs(values[is_finite]).max(initial=0)))
        for *index, k in np.argwhere(is_loose):
            point = self.point(formula, tuple(index), times.points[k] if times else None)
            values[*index, k] = numbers.number(_or_nan(point))
        return values


@lru_cache(maxsize=256)
def _in_parameters(formula: sp.Expr, *xs: sp.Symbol) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    parameters = Parameters(xs)
    return parameters.reduced(formula), {symbol: e for e, symbol in parameters.items()}


@lru_cache(maxsize=4096)
def _value_at(formula: sp.Expr, *scope: tuple[sp.Symbol, Point]) -> Point:
    """The same point each time, so that what is computed from it is remembered."""
    (x, at), *others = scope
    if others:
        return Point(lambda: regular(compiled(formula), dict(scope), x, formula))
    return Point(lambda: curve(formula, x)(at))


def _or_nan(point: Point) -> Real:
    try:
        return point()
    except SymdodeError:
        return mp.nan

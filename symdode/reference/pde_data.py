"""The values that the data of a PDE give one unknown, as they were typed."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal

import numpy as np
import sympy as sp

from symdode.base.errors import SymdodeError, brief
from symdode.formulas.complex_parts import parts_of
from symdode.formulas.construct import substitute
from symdode.formulas.display import decimal
from symdode.formulas.piecewise import derivative_of, switches_in
from symdode.formulas.symbols import t
from symdode.model.boundary import Condition
from symdode.numeric.arithmetic.arrays import Array
from symdode.numeric.arithmetic.precision import verified
from symdode.numeric.evaluation.compiler import compiled, exact_point, real
from symdode.numeric.evaluation.functions import Singular
from symdode.reference.equations.model import Model
from symdode.reference.pde_points import exact_place
from symdode.reference.space.mesh import PLACES, breaks_of, place
from symdode.reference.space.profiles import Coordinate
from symdode.reference.switches import is_switch


class Data:
    def __init__(self, model: Model, unknown: int) -> None:
        self._model, self._unknown, self._axes = model, unknown, model.all_axes[unknown]
        parts = zip(*(model.equations[i].initial for i in model.parts(unknown)), strict=True)
        self.initial = [value + sp.I * sp.Add(*imaginary) for value, *imaginary in parts]

    def value(
        self, formula: sp.Expr, point: Mapping[sp.Symbol, Decimal], digits: int
    ) -> Decimal | complex:
        if self._model.is_complex:
            return complex(*(float(_typed(part, point, digits)) for part in parts_of(formula)))
        return _typed(formula, point, digits)

    def prescribed(self) -> Iterator[tuple[int, Condition, sp.Expr]]:
        """For each side on which the problem states the value: the axis, the condition and that."""
        names = {axis.x.name: axis.x for axis in self._axes}
        for condition in self._model.view.conditions(self._unknown):
            k = [*names].index(condition.name)
            if condition.order == 0 and self._axes[k].order:
                yield k, condition, substitute(condition.data / condition.value, names)

    def put_switching_boundaries(
        self, values: Array, time: Coordinate, space: Sequence[Coordinate], digits: int
    ) -> None:
        """At a switch, a run has the limit from before, but a prescribed value is as typed."""
        for k, condition, held in self.prescribed():
            if not switches_in(held, t):
                continue
            is_there = (space[k].places == place(condition.end))[space[k].codes]
            switches = np.array(breaks_of([held], t, (sp.S.Zero, self._model.T))[1:])
            for row in np.flatnonzero(is_there & np.isin(time.places, switches)[time.codes]):
                pairs = zip([t, *(axis.x for axis in self._axes)], [time, *space], strict=True)
                values[row] = self.value(
                    held, {x: a.places[a.codes[row]] for x, a in pairs}, digits
                )

    def at_start(
        self, formula: sp.Expr, orders: Sequence[int], space: Sequence[Coordinate], digits: int
    ) -> Array:
        """A derivative in space of an initial value. Each distinct point is computed once."""
        for axis, order, along in zip(self._axes, orders, space, strict=True):
            for _ in range(order):
                for at in map(exact_place, along.places):
                    if at not in axis.ends and is_switch([formula], axis.x, at):
                        raise SymdodeError(
                            f"The initial condition changes its formula at {axis.x} = "
                            f"{decimal(at)}, so it may have no derivative there."
                        )
                formula = derivative_of(formula, axis.x)
        held = [
            (a.x, along) for a, along in zip(self._axes, space, strict=True) if formula.has(a.x)
        ]
        codes = np.array([0 * space[0].codes, *(along.codes for _, along in held)])
        distinct, rows = np.unique(codes, axis=1, return_inverse=True)
        points = (
            {x: along.places[code] for (x, along), code in zip(held, column[1:], strict=True)}
            for column in distinct.T
        )
        return np.array([self.value(formula, point, digits) for point in points])[rows.ravel()]

    def initial_breaks(self) -> dict[str, list[Decimal]]:
        """Along each coordinate: where u(0) may jump, or may not fit the boundary."""
        parts = parts_of(self.initial[0])
        return {axis.x.name: breaks_of(parts, axis.x, axis.ends) for axis in self._axes}


def _typed(formula: sp.Expr, point: Mapping[sp.Symbol, Decimal], digits: int) -> Decimal:
    scope = {x: exact_point(exact_place(at)) for x, at in point.items()}
    try:
        value = verified(lambda: real(compiled(formula)(scope), formula), digits, "the data")
    except Singular:
        where = ", ".join(f"{x} = {decimal(exact_place(at))}" for x, at in point.items())
        raise SymdodeError(f"At t = 0, {brief(formula)} has no value at {where}.") from None
    return Decimal(PLACES.number(value))

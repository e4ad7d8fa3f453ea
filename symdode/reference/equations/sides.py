"""The conditions that each unknown needs along an axis, from those that the problem states."""

from collections.abc import Callable

import sympy as sp

from symdode.base.errors import SymdodeError, brief
from symdode.formulas.display import text
from symdode.formulas.expansion import is_zero
from symdode.formulas.symbols import Unknown
from symdode.model.boundary import Condition, given_conditions, on_side
from symdode.model.domain import side_name
from symdode.model.singular import Singularity
from symdode.model.view import View
from symdode.reference.equations.model import ENDS, Axis

# The orders of a beam's two conditions: clamped, hinged, sliding and free.
_BEAM_ENDS = ([0, 1], [0, 2], [1, 3], [2, 3])
_ZERO, _ONE = sp.S.Zero, sp.S.One


class Sides:
    """Of one unknown. ``plain`` translates a formula."""

    def __init__(self, view: View, unknown: int, plain: Callable[[sp.Expr], sp.Expr]) -> None:
        self._equation, self._plain = view.equations[unknown], plain
        self._name, self._singular = self._equation.name, view.singular_sides(unknown)
        self._stated = view.conditions(unknown)
        self._given = given_conditions(view.problem.domain, view.problem.boundary)

    def completed(self, axis: Axis) -> Axis:
        """With its conditions and singular ends, for the ``order`` that it has."""
        if axis.is_periodic:
            if axis.is_nonlocal:
                raise self._not_zero(axis)
            return axis
        conditions, singular = [], {}
        for end in ENDS:
            side = axis.x.name, axis.ends[end]
            stated = sorted((c for c in self._stated if c[:2] == side), key=lambda c: c.order)
            if axis.order == 2 and side in self._singular and not axis.is_nonlocal:
                singular[end] = self._singular[side]
                conditions.append(self._bounded(side, singular[end], stated))
            else:
                conditions += self._regular(axis, side, stated)
        if axis.is_nonlocal and any(c.order or not is_zero(c.data) for c in conditions):
            raise self._not_zero(axis)
        plain = [self._checked(condition, axis).mapped(self._plain) for condition in conditions]
        return axis._replace(conditions=plain, singular=singular)

    def _bounded(
        self, side: tuple[str, sp.Expr], singularity: Singularity, stated: list[Condition]
    ) -> Condition:
        """No flux passes a singular side. A value that is given there is checked afterwards."""
        coefficients = (_ONE,) if singularity.potential else (_ZERO, _ONE)
        for condition in stated:
            is_symmetry = condition.order == 1 and condition.value == condition.data == 0
            is_value = condition.order == 0 and not condition.data.has(Unknown)
            if not (is_value or (is_symmetry and singularity.is_axis)):
                raise SymdodeError(
                    f"The operator is singular at {side_name(*side)}, so that side takes no "
                    f"condition: {self._name} is the bounded solution. Leave the condition out."
                )
        return Condition(*side, self._name, coefficients, _ZERO)

    def _regular(
        self, axis: Axis, side: tuple[str, sp.Expr], stated: list[Condition]
    ) -> list[Condition]:
        name, x, where = self._name, axis.x, side_name(*side)
        given = [condition for condition in stated if condition in self._given]
        if not axis.order:
            if given:
                raise SymdodeError(
                    f"No equation holds a derivative of {name} in {x}, so {name} takes no "
                    f"condition at {where}. Leave it out."
                )
            return []
        if axis.order == 4:
            if not given and (exact := self._equation.exact) is not None:
                slope = sp.Add(*(exact.diff(y) for y in exact.free_symbols if y.name == x.name))
                return [*stated, Condition(*side, name, (_ZERO, _ONE), on_side(slope, *side))]
            if [condition.order for condition in given] not in _BEAM_ENDS:
                raise SymdodeError(
                    f"The fourth derivative of {name} needs two conditions at {where}: on {name} "
                    f"and its first derivative (clamped) or its second (hinged), or on the third "
                    f"and the second (free) or the first (sliding). Give a list, as in "
                    f"{{'{where}': ['{name} = 0', 'diff({name}, {x}) = 0']}}."
                )
        elif len(stated) != 1 or stated[0].order > 1:
            raise SymdodeError(
                f"{name} takes one condition at {where}, on itself and its first derivative, since "
                f"the equation is of the second order in {x}."
            )
        return stated

    def _not_zero(self, axis: Axis) -> SymdodeError:
        return SymdodeError(
            f"With a fractional derivative in {axis.x}, a true solution needs {self._name} = 0 at "
            "both ends."
        )

    def _checked(self, condition: Condition, axis: Axis) -> Condition:
        where, data = side_name(condition.name, condition.end), condition.data
        names = {x.name for x in condition.formulas.free_symbols}
        if condition.name in names or condition.coefficients[-1] == 0:
            raise SymdodeError(f"The condition at {where} has no value there.")
        is_robin = condition.order == 1 and axis.order == 2 and not data.has(sp.Derivative)
        if data.has(Unknown) and not is_robin:
            raise SymdodeError(
                f"The condition on {self._name} at {where} holds {brief(text(data))}. Only one on "
                "a first derivative may hold other unknowns, and not their derivatives."
            )
        return condition

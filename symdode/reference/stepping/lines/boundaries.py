"""What the boundary conditions of u mean for an operator in time on u, and when they fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import sympy as sp

from symdode.base.errors import AccuracyError, SymdodeError
from symdode.formulas.display import text
from symdode.formulas.expansion import is_zero
from symdode.formulas.piecewise import derivative_of
from symdode.formulas.symbols import t
from symdode.model.boundary import Condition
from symdode.reference.equations.model import Axis
from symdode.reference.equations.operators import (
    Delay,
    VariableOrder,
    VolterraOperator,
    past_time,
)
from symdode.reference.equations.variables import Variable
from symdode.reference.stepping.formulation import Formulation
from symdode.symbolic.derivative import from_zero, order_of

_VISIBLE = 1e-2  # a misfit that allows no more than a digit or two


class Trace(NamedTuple):
    """At one end, V^(n) + Σ ratios[k] V^(k) = data, where n is the number of ratios."""

    ratios: tuple[Any, ...]
    data: Any

    def mapped(self, change: Callable[[Any], Any]) -> "Trace":
        return Trace(tuple(map(change, self.ratios)), change(self.data))

    def misfit(self, derivatives: list[Any]) -> Any:
        lower = (ratio * V for ratio, V in zip(self.ratios, derivatives, strict=False))
        return sum(lower, derivatives[len(self.ratios)] - self.data)


def trace_of(stated: Formulation, layer: Variable, axis: Axis, condition: Condition) -> Trace:
    """For V = ``layer``, which is an unknown, an operator in time on it, or an integral of it."""
    source = stated.sources[layer.unknown]
    *lower, top = condition.coefficients
    is_plain = layer == Variable(source)
    is_coupled = condition.data.has(*stated.variables)
    is_stage = axis.order == 4 and condition.order in (1, 2)
    if (not is_plain and is_coupled) or (
        (is_stage or not is_plain) and sp.Tuple(*condition.coefficients).has(t)
    ):
        raise SymdodeError(
            "To step a beam, or an operator in time on a derivative in space, the boundary "
            "conditions must have constant coefficients, and each must hold one unknown."
        )
    if is_plain:
        data = condition.data - condition.value * stated.components[source].offset
    else:
        data = _operated(stated, layer, axis, condition)
    return Trace(tuple(a / top for a in lower), data / top)


def _operated(stated: Formulation, layer: Variable, axis: Axis, condition: Condition) -> sp.Expr:
    """The data of the condition, under the operator."""
    operator, own = layer.operator, stated.components[layer.unknown]
    order = operator.formula if isinstance(operator, VariableOrder) else operator.order
    level, data = operator.initial_count, condition.data
    if isinstance(operator, Delay):
        data = _derivative(data - condition.value * own.offset, level).xreplace({t: operator.time})
        return sp.Piecewise((data, operator.time > 0), (0, True))
    if stated.sources[layer.unknown] != layer.unknown:  # the n-th integral of u
        order, level = order - len(own.initial), level - len(own.initial)
    else:
        data = -_misfit(axis, condition, [own.initial[0] + own.offset, *own.initial[1:]], level)
        is_read = level if isinstance(operator, VolterraOperator) else int(operator.order)
        if not _vanishes(data, is_read):
            raise SymdodeError(
                f"To step a derivative in time of order {text(order)} of one in space, the "
                f"initial data must meet the condition at {axis.x} = {text(condition.end)}."
            )
    if is_zero(data):
        return sp.S.Zero
    if isinstance(operator, VolterraOperator):
        earlier = _derivative(data, level).xreplace({t: past_time})
        return sp.Integral(operator.kernel * earlier, (past_time, 0, t))
    if not (operator.is_power or isinstance(operator, VariableOrder)):
        raise SymdodeError(
            "Under a distributed order, a derivative in space needs constant boundary data."
        )
    return from_zero(data, order_of(order, caputo=False), stated.model.T)


def check_no_fronts(axis: Axis, initial: list[sp.Expr]) -> None:
    """Of undamped waves, which carry a jump or a kink along."""
    misfits = [(_misfit(axis, c, initial, 2), 1 if c.order else 2) for c in _regular(axis)]
    if any(map(axis.is_abrupt, initial)) or any(_is_rough(*misfit) for misfit in misfits):
        raise AccuracyError(
            "At order 2, a jump or a kink travels on as a front, which no fixed mesh resolves. Use "
            "smooth initial data that meet every boundary condition, in u and in du/dt; or use "
            "orders below 2."
        )


def fits_at_start(axis: Axis, initial: list[sp.Expr]) -> bool:
    misfits = (_misfit(axis, condition, initial, len(initial)) for condition in _regular(axis))
    return all(map(axis.is_smooth, initial)) and all(_vanishes(x, len(initial)) for x in misfits)


def _regular(axis: Axis) -> list[Condition]:
    singular = [axis.ends[end] for end in axis.singular]
    return [condition for condition in axis.conditions if condition.end not in singular]


def _misfit(axis: Axis, condition: Condition, initial: list[sp.Expr], count: int) -> sp.Expr:
    """Of the Taylor polynomial in time that has so many terms."""
    terms = enumerate(initial[:count])
    return axis.misfit(condition, sp.Add(*(value * t**k / sp.factorial(k) for k, value in terms)))


def _derivative(formula: sp.Expr, order: int) -> sp.Expr:
    return _derivative(derivative_of(formula, t), order - 1) if order else formula


def _at_zero(formula: sp.Expr, count: int) -> list[sp.Expr]:
    """So many of its derivatives, from the 0th on."""
    return [formula.diff(t, k).xreplace({t: sp.S.Zero}) for k in range(count)]


def _vanishes(formula: sp.Expr, count: int) -> bool:
    return all(map(is_zero, _at_zero(formula, count)))


def _is_rough(misfit: sp.Expr, count: int) -> bool:
    """The tail of a pulse is no misfit that matters. The runs tell of any that is left."""
    return any(x.is_comparable and abs(x) > _VISIBLE for x in _at_zero(misfit, count))

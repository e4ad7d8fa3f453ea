"""What the terms read of an unknown before t = 0."""

from collections.abc import Callable
from functools import reduce

import sympy as sp

from symdode.base.errors import SymdodeError, brief, warn
from symdode.formulas.construct import replaced
from symdode.formulas.display import text
from symdode.formulas.expansion import is_zero
from symdode.formulas.fractional import At
from symdode.formulas.piecewise import derivative_of, switches_in
from symdode.formulas.symbols import Unknown, signed_t, t
from symdode.model.history import initial_values_of
from symdode.model.initial import padded
from symdode.model.view import View
from symdode.reference.equations.operators import Delay, of_order
from symdode.reference.equations.variables import Variable, Variables, coordinate


def history_at(view: View, unknown: int, level: int, time: sp.Expr) -> sp.Expr:
    """u^(level) at a time before 0."""
    equation, given = view.equations[unknown], view.problem.history
    if view.is_system:
        given = (given or {}).get(equation.name)
    initial = padded(equation.given, level + 1)
    history = next(x for x in (given, equation.history, initial[0]) if x is not None)
    history = history.xreplace({t: signed_t})
    derivatives = [reduce(derivative_of, [signed_t] * k, history) for k in range(level + 1)]
    if level and (switches_in(history, signed_t) or _jumps(history, initial[:level])):
        raise SymdodeError(
            f"The terms hold a derivative of {equation.name} before t = 0, so its history must "
            "have one formula, and join the initial values."
        )
    return replaced(derivatives[level], {signed_t: time})


def in_space(variable: Variable, history: sp.Expr) -> sp.Expr:
    if any(switches_in(history, coordinate(partial.name)) for partial in variable.space):
        raise SymdodeError(
            "The terms hold a derivative in space before t = 0, so the history must have no jumps "
            "or kinks."
        )
    return variable.in_space(history)


def _jumps(history: sp.Expr, initial: list[sp.Expr]) -> bool:
    limits = initial_values_of(history, len(initial))
    return not all(is_zero(a - b) for a, b in zip(limits, initial, strict=True))


def warn_if_unread(view: View) -> None:
    if view.problem.history is None or view.terms.has(At):
        return
    for product in view.terms.atoms(sp.Mul):
        has_unknown = any(isinstance(factor, Unknown) for factor in product.args)
        if has_unknown and any(factor.is_Add and t in factor.args for factor in product.args):
            warn(f"No term reads the history: {brief(text(product))} is a product, and no delay.")
            return


def with_histories(
    terms: sp.Expr, variables: Variables, view: View, plain: Callable[[sp.Expr], sp.Expr]
) -> sp.Expr:
    """Before its time reaches 0, a delay gives the initial value. The history takes its place."""
    found = {}
    for x, variable in variables.held(terms).items():
        unknown, delay, space = variable
        if not isinstance(delay, Delay) or view.region.exceeds(-delay.time, 0) is False:
            continue
        history = in_space(variable, plain(history_at(view, unknown, delay.level, delay.time)))
        if space or history != variables.at_zero(Variable(unknown, of_order(delay.order))):
            is_early = delay.time < 0
            since = sp.Piecewise((0, is_early), (1, True))
            found[x] = since * x + sp.Piecewise((history, is_early), (0, True))
    return terms.xreplace(found)

"""Where the data change their formula, a derivative of the solution may have two values."""

from collections.abc import Iterable, Sequence

import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.formulas.display import decimal
from symdode.formulas.piecewise import hidden_switches, switches_in, switching_functions
from symdode.formulas.symbols import t
from symdode.numeric.arithmetic.points import Point
from symdode.numeric.arithmetic.precision import SPARE, agreement
from symdode.numeric.evaluation.compiler import constant, exact_point
from symdode.reference.equations.model import Model

_BITS = 128  # at which times are told apart


def is_switch(formulas: Iterable[sp.Basic], x: sp.Symbol, at: sp.Expr) -> bool:
    for formula in formulas:
        written = (g for node in switches_in(formula, x) for g in switching_functions(node))
        for g in (*written, *hidden_switches(formula, x)):
            if g.free_symbols == {x} and not constant(g.xreplace({x: at})):
                return True
    return False


def check_off_switches(model: Model, time: sp.Expr) -> None:
    """At T the derivative is that from the left."""
    formulas = [f for e in model.equations for f in (e.terms, e.forcing) if isinstance(f, sp.Basic)]
    formulas += [c.formulas for axes in model.all_axes for axis in axes for c in axis.conditions]
    if time != model.T and is_switch(formulas, t, time):
        raise SymdodeError(
            f"The equation changes its formula at t = {decimal(time)}, so this derivative may not "
            "exist there. Ask for a time beside it."
        )


def check_off_breakpoints(breakpoints: Sequence[Point], time: sp.Expr) -> None:
    with mp.workprec(_BITS + exact_point(time).detail):
        at = constant(time)
        is_on_one = any(agreement(point(), at) > mp.prec - SPARE for point in breakpoints)
    if is_on_one:
        raise SymdodeError(
            f"t = {decimal(time)} is a breakpoint of the equation, so this derivative may not "
            "exist there. Ask for a time beside it."
        )

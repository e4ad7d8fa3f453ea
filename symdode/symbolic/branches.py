"""A piecewise function of t, as a sum of smooth functions that switch on one after another."""

from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symdode.model.construct import is_finite
from symdode.model.display import decimal, text
from symdode.model.errors import SymdodeError, brief
from symdode.model.piecewise import Piece, exact_zeros, split, switches_in, switching_functions
from symdode.model.symbols import t
from symdode.symbolic.rules import Order, derivative, low_powers
from symdode.symbolic.terms import terms_of

_SMOOTHNESS = 4  # checked at a switch when the order is a symbol
_clock = sp.Dummy("clock", real=True)


class Branch(NamedTuple):
    """What is added from ``start`` on, as a function of the time t since then."""

    start: sp.Expr
    function: sp.Expr

    def delayed(self, value: sp.Expr) -> sp.Expr:
        """A function of the time since the start, put back on the clock of the problem."""
        if self.start == 0 or value == 0:
            return value
        shifted = value.xreplace({t: t - self.start})
        return sp.Piecewise((shifted, (t > self.start) & (self.start >= 0)), (0, self.start >= 0))

    def derivative(self, order: Order) -> sp.Expr:
        """D^order of the branch, in the time since its start."""
        if self.start == 0:
            return derivative(self.function, order)
        if order.top is None and order.caputo:
            low = low_powers(terms_of(self.function, t), _SMOOTHNESS)
            top = int(sp.ceiling(min(low)[0])) if low else _SMOOTHNESS
            value = derivative(self.function, replace(order, caputo=False))
            return sp.Piecewise((value, order.value <= top))
        if (
            order.top
            and order.caputo
            and (low := low_powers(terms_of(self.function, t), order.top - 1))
        ):
            raise SymdodeError(
                f"The Caputo derivative does not exist for orders above "
                f"{max(0, int(sp.ceiling(min(low)[0])))}: the function is not smooth enough at "
                f"t = {decimal(self.start)}. Lower the orders, or choose the Riemann-Liouville "
                "derivative."
            )
        return derivative(self.function, order)


def branches_of(function: sp.Expr) -> list[Branch]:
    """Branches whose sum is the function for t > 0. The first starts at 0."""
    pieces = split(function, t, sp.S.Zero, sp.oo)
    if len(pieces) == 1:
        pieces = _at_symbolic_time(pieces[0])
    found, previous = [], sp.S.Zero
    for formula, start, _ in pieces:
        for node in switches_in(formula, t):
            raise SymdodeError(
                f"Cannot locate exactly where {brief(text(node))} changes its formula. Write it as "
                "a Piecewise with conditions such as t > 1."
            )
        if not is_finite(formula):
            raise SymdodeError(
                f"The function is not defined after t = {decimal(start)}. End its Piecewise with "
                "a branch (value, True)."
            )
        found.append(Branch(start, (formula - previous).xreplace({t: t + start})))
        previous = formula
    return found


def _at_symbolic_time(piece: Piece) -> list[Piece]:
    """Splits at a single switching time that is a parameter, taking it to be positive."""
    tests = [g for node in switches_in(piece.formula, t) for g in switching_functions(node)]
    times = {zero for g in tests for zero in exact_zeros(g, t) or []}
    if len(times) != 1 or (time := times.pop()).is_number:
        return [piece]
    # Shifting the clock moves the switch to 0, where its two sides are plain to see.
    moved = piece.formula.xreplace({t: _clock + time}).replace(
        lambda node: node.is_Relational, lambda node: node.func(node.lhs - node.rhs, 0)
    )
    sides = split(moved, _clock, sp.S.NegativeOne, sp.S.One)
    before, after = (side.formula.xreplace({_clock: t - time}) for side in (sides[0], sides[-1]))
    return [Piece(before, sp.S.Zero, time), Piece(after, time, sp.oo)]

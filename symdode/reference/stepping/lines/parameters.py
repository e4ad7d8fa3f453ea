"""A formula on arrays cannot hold any function. But a part of it in one variable can be a number
that is computed beforehand: a *parameter*.
"""

from collections.abc import Sequence
from contextlib import suppress

import sympy as sp
from sympy.core.relational import Relational

from symdode.formulas.symbols import t
from symdode.numeric.arithmetic.arrays import DOUBLES
from symdode.numeric.evaluation.running_error import NotOnArrays, array_node
from symdode.reference.equations.separation import NotSeparable, separated


def is_on_arrays(formula: sp.Basic) -> bool:
    try:
        array_node(formula, frozenset(formula.free_symbols), DOUBLES)
    except NotOnArrays:
        return False
    return True


class Parameters(dict[sp.Expr, sp.Symbol]):
    """Those that have been given out. A special function of several variables is one too."""

    def __init__(self, coordinates: Sequence[sp.Symbol]) -> None:
        self._variables = [t, *coordinates]

    def reduced(self, e: sp.Basic) -> sp.Basic:
        free = e.free_symbols
        is_known = free <= {*self._variables}
        if is_known and len(free) == 1 and isinstance(e, Relational):
            return self._symbol(sp.Piecewise((1, e), (-1, True))) > 0
        if is_known and len(free) == 1 and isinstance(e, sp.Expr):
            return self._symbol(e)
        if is_known and isinstance(e, sp.Integral):
            with suppress(NotSeparable):
                products = separated(e, self._variables)
                return sp.Add(*(sp.Mul(*map(self.reduced, each)) for each in products))
        if not free or not e.args:
            return e
        found = e if isinstance(e, sp.Integral | sp.Sum | sp.hyper) else self._by_parts(e)
        is_special = is_known and isinstance(e, sp.Expr) and not is_on_arrays(found)
        return self._symbol(e) if is_special else found

    def _by_parts(self, e: sp.Basic) -> sp.Basic:
        if not e.is_Add:
            return e.func(*map(self.reduced, e.args))
        # The parts of one variable stay together, or 1 − cos(t) would cancel in doubles.
        groups = [[a for a in e.args if a.free_symbols == {x}] for x in self._variables]
        fixed, rest = sp.sift(e.args, lambda a: not a.free_symbols, binary=True)
        rest = [a for a in rest if not any(a in group for group in groups)]
        next(filter(None, groups), rest).extend(fixed)
        sums = [self._symbol(sp.Add(*group)) for group in groups if group]
        return sp.Add(*sums, *map(self.reduced, rest))

    def _symbol(self, e: sp.Expr) -> sp.Symbol:
        return self.setdefault(e, sp.Dummy(real=True))

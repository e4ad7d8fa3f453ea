"""Where a formula with parameters came from, so that it can be derived again for their values.

A rule that holds for almost every value can fail at a special one: a power that Caputo drops, a
kink that appears. Guards inside the formula catch what can be stated; this catches the rest.
"""

from collections.abc import Callable, Mapping

import sympy as sp

Derivation = Callable[[Mapping[str, sp.Expr]], sp.Expr]

# SymPy's nodes take neither attributes nor weak references. So each is known by its identity, and
# is kept alive here; an equal formula that a user typed has no origin.
_ORIGINS: dict[int, tuple[sp.Expr, Derivation]] = {}


def with_origin(formula: sp.Expr, derive: Derivation) -> sp.Expr:
    """An equal formula that remembers how to ``derive`` it with values for its parameters."""
    if not formula.args:
        return formula
    own = sp.Expr.__new__(type(formula), *formula.args)  # a node of its own, past SymPy's cache
    if isinstance(formula, sp.Add | sp.Mul | sp.Pow | sp.Integral | sp.Sum):
        own.is_commutative = formula.is_commutative
    if hasattr(formula, "__dict__"):
        vars(own).update(vars(formula))
    _ORIGINS[id(own)] = own, derive
    return own


def origin_of(formula: object) -> Derivation | None:
    return _ORIGINS[id(formula)][1] if id(formula) in _ORIGINS else None

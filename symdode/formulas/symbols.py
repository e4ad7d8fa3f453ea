"""The four symbols that have a fixed meaning."""

import functools
from typing import Any

import sympy as sp


class Unknown(sp.Symbol):
    """The solution u inside ``terms``. It may depend on any variable."""


def _keep_derivatives_of_unknowns() -> None:
    """SymPy answers 0 for the derivative in x of whatever holds no x, before it asks any part.

    A diffusion term would vanish unnoticed, and no subclass can prevent that. So the constructor is
    wrapped; it acts as before on every expression that does not hold u.
    """
    construct = sp.Derivative.__new__

    @functools.wraps(construct)
    def new(cls: type, expression: Any, *variables: Any, **options: Any) -> Any:
        if options.get("evaluate") and isinstance(expression, sp.Expr) and expression.has(Unknown):
            kept = construct(cls, expression, *variables, evaluate=False)
            if any(
                x.is_Symbol and not isinstance(x, Unknown | sp.Dummy)
                for x in getattr(kept, "_wrt_variables", ())
            ):
                return kept
        return construct(cls, expression, *variables, **options)

    sp.Derivative.__new__ = staticmethod(new)


_keep_derivatives_of_unknowns()

t = sp.Symbol("t", positive=True)
alpha = sp.Symbol("alpha", nonnegative=True)
xi = sp.Symbol("xi", real=True)
u = Unknown("u", real=True)

RESERVED = {symbol.name: symbol for symbol in (t, alpha, xi, u)} | {"α": alpha, "ξ": xi}


def fresh(name: str, *taken: sp.Basic, **assumptions: bool) -> sp.Symbol:
    """A symbol whose name is not used in ``taken``. Unlike a Dummy, it is reproducible."""
    names = {symbol.name for expression in taken for symbol in expression.atoms(sp.Symbol)}
    while name in names:
        name += "1"
    return sp.Symbol(name, **assumptions)

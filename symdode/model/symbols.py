"""The four symbols that have a fixed meaning."""

from typing import Any

import sympy as sp


class Unknown(sp.Symbol):
    """The solution u inside ``terms``. It may depend on any variable."""

    def diff(self, *symbols: Any, **assumptions: Any) -> sp.Expr:
        # For a plain symbol SymPy would answer 0, and a diffusion term would vanish unnoticed.
        if self in sp.flatten(symbols):
            return super().diff(*symbols, **assumptions)
        return sp.Derivative(self, *symbols)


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

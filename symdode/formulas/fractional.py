"""Fractional derivatives of an unknown, as they stand in the terms until it is known."""

from typing import Any, ClassVar

import sympy as sp

from symdode.base.caps import MAX_ORDER
from symdode.base.errors import SymdodeError, brief
from symdode.formulas.symbols import Unknown, t


class Fractional(sp.Function):
    """Of a function, an order, and a variable if that is not t. The terminal is 0."""

    nargs = (2, 3)
    kind_name: ClassVar[str]
    is_nonlocal = True

    @classmethod
    def eval(cls, function: sp.Expr, order: sp.Expr, *variable: sp.Symbol) -> sp.Expr | None:
        if order.is_Integer and order >= 0:
            return sp.Derivative(function, (*variable, t)[0], order)
        return cls(function, order) if variable == (t,) else None

    @classmethod
    def typed(cls, function: sp.Expr, order: sp.Expr, x: sp.Expr = t) -> sp.Expr:
        name = cls.__name__
        if not function.has(Unknown):
            raise SymdodeError(
                f"{name}(...) is for the solution, inside the terms. For a known function such as "
                f"{brief(function)}, use fractional_derivative."
            )
        if not x.is_Symbol or isinstance(x, Unknown):
            raise SymdodeError(f"The third argument of {name} names a variable, not {brief(x)}.")
        if order.has(t, x, Unknown):
            raise SymdodeError(f"The order of {name} must be constant, not {brief(order)}.")
        if order.is_number and not (order.is_real and abs(order) <= MAX_ORDER):
            raise SymdodeError(f"The order {brief(order)} is beyond the limit of {MAX_ORDER}.")
        return cls(function, order, x)

    @property
    def order(self) -> sp.Expr:
        return self.args[1]

    @property
    def variable(self) -> sp.Symbol:
        return (*self.args, t)[2]

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        order, x = map(printer._print, (self.order, self.variable))
        mark = "{}^{C}" if self.kind_name == "caputo" else ""
        body = rf"{mark}D_{{{x}}}^{{{order}}} {printer.parenthesize(self.args[0], 1000, True)}"
        return rf"\left({body}\right)" + (f"^{{{exp}}}" if exp else "")


class Caputo(Fractional):
    kind_name = "caputo"


class D(Fractional):
    kind_name = "riemann-liouville"


DERIVATIVE_NODES = (sp.Derivative, Fractional)

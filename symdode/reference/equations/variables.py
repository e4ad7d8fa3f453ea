"""The arguments of the terms, and the plain symbols that stand for them."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import sympy as sp

from symdode.formulas.piecewise import derivative_of
from symdode.formulas.symbols import t
from symdode.model.distribution import Distribution
from symdode.model.initial import padded
from symdode.model.view import Equation
from symdode.reference.equations.operators import IDENTITY, Delay, Operator, of_order

_INTEGRAL = "integral "  # no name of a user holds a space
NOT_DERIVED = sp.Dummy(real=True)  # stands for a fractional derivative in space of a known formula


class Partial(NamedTuple):
    """A derivative along one coordinate. A fractional one is Riemann-Liouville's, from one end."""

    name: str
    order: Any  # an int, or a SymPy number that is no integer
    side: int = 0  # 1 if it looks to the left, and −1 if to the right

    def __str__(self) -> str:
        return f"{self.name}[{self.side}, {self.order}]" if self.side else self.name * self.order


class Variable(NamedTuple):
    """An operator in time on an unknown, with derivatives in ``space``, one for each coordinate."""

    unknown: int
    operator: Operator = IDENTITY
    space: tuple[Partial, ...] = ()

    @property
    def times(self) -> Any:
        """Its order in space."""
        return sum(partial.order for partial in self.space)

    @property
    def along(self) -> str:
        """The coordinate of its derivatives in space, if there is just one."""
        return self.space[0].name if len(self.space) == 1 else ""

    @property
    def is_nonlocal(self) -> bool:
        return any(partial.side for partial in self.space)

    def differentiated(self, name: str, times: int = 1) -> "Variable":
        own = next((x for x in self.space if x.name == name), Partial(name, 0))
        raised = own._replace(order=own.order + times)
        partials = [*(x for x in self.space if x.name != name), raised]
        return self._replace(space=tuple(sorted(x for x in partials if x.order)))

    @property
    def order(self) -> sp.Expr:
        return self.operator.order

    @property
    def is_ordinary(self) -> bool:
        """Whether it is an unknown, or a derivative or integral of integer order."""
        return bool(self.operator.is_power and self.order.is_Integer)

    @property
    def is_value(self) -> bool:
        """Whether it is such a one at the present or at an earlier time."""
        return self.is_ordinary or isinstance(self.operator, Delay)

    @property
    def in_time(self) -> "Variable":
        """Without its derivatives in space."""
        return Variable(self.unknown, self.operator)

    def in_space(self, formula: sp.Expr) -> sp.Expr:
        """Its derivatives in space, taken of a known formula between the switches of that."""
        if self.is_nonlocal:
            return formula and NOT_DERIVED
        for name, order, _ in self.space:
            for _ in range(order):
                formula = derivative_of(formula, coordinate(name))
        return formula


def coordinate(name: str) -> sp.Symbol:
    return sp.Symbol(name, real=True)


class Variables:
    """The equations, one for each unknown, and the ``symbols`` that have been given out so far.

    An equation whose highest operator is no fixed φ has an empty one, and that in ``leading``.
    """

    def __init__(
        self,
        equations: Iterable[Equation],
        symbols: Mapping[sp.Symbol, Variable] | None = None,
        *,
        is_complex: bool = False,
    ) -> None:
        self.equations, self.symbols = list(equations), dict(symbols or {})
        self.leading: dict[int, Operator] = {}
        self._kind = {"complex" if is_complex else "real": True}
        self._integrals: dict[tuple[sp.Expr, sp.Expr], int] = {}

    def symbol(self, variable: Variable) -> sp.Symbol:
        name = self.equations[variable.unknown].name
        if variable.space:
            name += "_" + "".join(map(str, variable.space))
        symbol = sp.Symbol(variable.operator.applied_to(name), **self._kind)
        self.symbols[symbol] = variable
        return symbol

    def highest_order(self, unknown: int) -> sp.Expr:
        """Of its equation."""
        if unknown in self.leading:
            return self.leading[unknown].order
        return self.equations[unknown].phi.highest_order

    def held(self, formula: sp.Basic) -> dict[sp.Symbol, Variable]:
        """Those that a formula holds, in the order in which they were made."""
        free = formula.free_symbols
        return {x: variable for x, variable in self.symbols.items() if x in free}

    def integral(self, integrand: sp.Expr, order: sp.Expr) -> Variable:
        """I^γ g is D^(n−γ) w for a further unknown w, which has w^(n) = g and starts from rest."""
        n = sp.ceiling(order)
        if (n, integrand) not in self._integrals:
            self._integrals[n, integrand] = index = len(self.equations)
            w, phi = sp.Symbol(f"{_INTEGRAL}{index}"), Distribution.point_masses({n: 1})
            self.equations.append(Equation(w, phi, -integrand, sp.S.Zero, (), None, None, int(n)))
        return Variable(self._integrals[n, integrand], of_order(n - order))

    def source(self, unknown: int) -> int:
        """The unknown of which it is a plain integral, or else itself."""
        equation = self.equations[unknown]
        variable = self.symbols.get(-equation.terms)
        is_plain = variable is not None and variable == Variable(variable.unknown)
        return variable.unknown if variable and is_plain and _INTEGRAL in equation.name else unknown

    def taylor_terms(self, variable: Variable, order: sp.Expr) -> sp.Expr:
        """Riemann-Liouville's derivative less Caputo's, of a variable whose order is an integer."""
        return taylor_derivative(self.initial_values(variable), order)

    def at_zero(self, variable: Variable) -> sp.Expr:
        """Of a variable whose order is an integer."""
        return padded(self.initial_values(variable), 1)[0]

    def initial_values(self, variable: Variable) -> list[sp.Expr]:
        """Those that are given of a variable whose order is an integer, and of its derivatives."""
        level = int(variable.order)
        given = [sp.S.Zero] * -level + [*self.equations[variable.unknown].given[max(level, 0) :]]
        return [*map(variable.in_space, given)]


def taylor_derivative(initial: list[sp.Expr], order: sp.Expr) -> sp.Expr:
    """Riemann-Liouville's derivative of Σ initial[k] t^k/k!, over the k below the order."""
    terms = enumerate(initial[: sp.ceiling(order)])
    return sp.Add(*(taylor_term(value, k, order) for k, value in terms))


def taylor_term(value: sp.Expr, k: int, order: sp.Expr) -> sp.Expr:
    return value * t ** (k - order) / sp.gamma(k + 1 - order)

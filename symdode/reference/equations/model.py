"""The one model of equations that is solved: for each unknown, ∫ φ(α) D^α u dα + terms = forcing.

The terms hold a plain symbol for each variable. In a PDE they are valid between the places where a
coefficient jumps, and the ``flux`` of an axis says what is continuous there.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

import sympy as sp

from symdode.formulas.expansion import is_zero
from symdode.formulas.piecewise import derivative_of, hidden_switches, switches_in
from symdode.formulas.sides import plain_value
from symdode.model.boundary import Condition
from symdode.model.singular import Singularity
from symdode.model.view import Equation, View
from symdode.numeric.evaluation.curves import Curve
from symdode.reference.equations.variables import Variables

ENDS = (0, -1)  # as indices: the low one and the high one


class Axis(NamedTuple):
    """A coordinate of the domain, as one unknown meets it."""

    x: sp.Symbol
    ends: tuple[sp.Expr, sp.Expr]
    is_periodic: bool
    order: Any = 0  # of the highest derivative of the unknown along it
    conditions: Sequence[Condition] = ()  # by end, and then by order
    flux: sp.Expr = sp.S.Zero  # what is continuous, besides the unknown
    is_nonlocal: bool = False  # whether the unknown has a fractional derivative along it
    singular: Mapping[int, Singularity] = MappingProxyType({})  # by end

    def conditions_at(self, end: int) -> list[Condition]:
        return [condition for condition in self.conditions if condition.end == self.ends[end]]

    @property
    def held(self) -> tuple[int, ...]:
        """The ends at which the value is prescribed."""
        return tuple(end for end in ENDS if any(c.order == 0 for c in self.conditions_at(end)))

    def distance(self, end: int) -> sp.Expr:
        return self.x - self.ends[0] if end == 0 else self.ends[1] - self.x

    @property
    def degeneracy(self) -> sp.Expr:
        """A factor of about 1 that vanishes at the ends as the diffusion does."""
        length = self.ends[1] - self.ends[0]
        return sp.Mul(*((self.distance(i) / length) ** s.power for i, s in self.singular.items()))

    def tamed(self, formula: sp.Expr) -> sp.Expr:
        """Without a pole at a singular end, which no mesh could resolve, nor needs to."""
        for end in ENDS if self.is_nonlocal else self.singular:
            if plain_value(formula, {self.x: self.ends[end]}) is None:
                formula *= self.distance(end) ** 2
        return formula

    def is_abrupt(self, formula: sp.Expr) -> bool:
        """Whether it may jump or have a kink, or jumps where periodic ends are joined."""
        if switches_in(formula, self.x) or hidden_switches(formula, self.x):
            return True
        if not self.is_periodic:
            return False
        low, high = (formula.xreplace({self.x: end}) for end in self.ends)
        return bool(sp.expand(low - high) != 0)

    def is_smooth(self, formula: sp.Expr) -> bool:
        """Whether its derivative of the axis's order holds no delta function."""
        return not any(map(self.is_abrupt, self._derivatives(formula, sp.ceiling(self.order))))

    def _derivatives(self, formula: sp.Expr, count: int) -> Iterator[sp.Expr]:
        for k in range(count):
            yield (formula := derivative_of(formula, self.x) if k else formula)

    def misfit(self, condition: Condition, formula: sp.Expr) -> sp.Expr:
        """By how much a formula fails a condition."""
        derivatives = self._derivatives(formula, condition.order + 1)
        pairs = zip(condition.coefficients, derivatives, strict=True)
        left = (a * f.xreplace({self.x: condition.end}) for a, f in pairs if a != 0)
        return sp.Add(*left) - condition.data

    def admits(self, formula: sp.Expr) -> bool:
        """Whether it is smooth, and meets the conditions at all times."""
        if not self.is_smooth(formula) or self.is_abrupt(self.flux):
            return False
        return all(is_zero(self.misfit(condition, formula)) for condition in self.conditions)


@dataclass(frozen=True, eq=False)
class Model:
    """The problem's own unknowns come first, and then one for each integral of a formula.

    In a complex problem those are the real parts, and the imaginary parts follow in their order.
    """

    view: View  # the problem as it was stated
    variables: Variables
    all_axes: list[list[Axis]]  # for each unknown; an ODE has none
    function: Curve | None  # a Python function, which adds to the forcing of the first equation
    is_complex: bool = False

    @property
    def axes(self) -> list[Axis]:
        """Those of the first unknown."""
        return self.all_axes[0]

    @property
    def stated(self) -> list[int]:
        return [*filter(self.is_stated, range(len(self.equations)))]

    @property
    def equations(self) -> list[Equation]:
        return self.variables.equations

    @property
    def T(self) -> sp.Expr:
        return self.view.problem.T

    @property
    def terms(self) -> sp.Tuple:
        return sp.Tuple(*(equation.terms for equation in self.equations))

    @property
    def has_only_powers(self) -> bool:
        """Whether it has only φ and derivatives of one fixed order."""
        held = self.variables.held(self.terms).values()
        return not self.variables.leading and all(variable.operator.is_power for variable in held)

    def is_stated(self, unknown: int) -> bool:
        """Whether it is one of the problem's own, or a part of one."""
        return unknown % (len(self.equations) // (1 + self.is_complex)) < len(self.view.equations)

    def parts(self, unknown: int) -> list[int]:
        return [unknown, unknown + len(self.equations) // 2] if self.is_complex else [unknown]

    def without_unknowns(self, formula: sp.Expr) -> sp.Expr:
        return formula.xreplace(dict.fromkeys(self.variables.symbols, sp.S.Zero))

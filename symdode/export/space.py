"""The formulas that only a PDE has: the gradient of its solution, and its boundary data."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from symdode.formulas.construct import derivative_variables
from symdode.formulas.differentiation import differentiated
from symdode.formulas.display import text
from symdode.formulas.symbols import Unknown
from symdode.model.boundary import Condition
from symdode.model.view import View

GRADIENT, BOUNDARY = "exact_gradient", "boundary_"  # how the names of their functions begin


class Side(NamedTuple):
    coordinate: str
    end: str  # "low" or "high"
    operators: list[str]  # the left side of each condition, as text
    data: list[sp.Expr]  # and its right side


def coordinates_of(view: View) -> list[str]:
    in_terms = {x.name for x in derivative_variables(view.terms)} - {"t", *view.names}
    return sorted(in_terms | set(view.region.domain))


def partial_derivative(formula: sp.Expr, name: str) -> sp.Expr:
    own = [x for x in formula.free_symbols if x.name == name]
    return differentiated(sp.Derivative(formula, *own)) if own else sp.S.Zero


def sides_of(view: View) -> Iterator[Side]:
    """Those that have conditions, for each unknown in turn."""
    conditions = [c for unknown in range(len(view.names)) for c in view.conditions(unknown)]
    for name, ends in view.region.domain.items():
        for end, place in zip(("low", "high"), ends, strict=True):
            if own := [c for c in conditions if (c.name, c.end) == (name, place)]:
                operators, data = zip(*map(_as_equation, own), strict=True)
                yield Side(name, end, [*operators], [*data])


def _as_equation(condition: Condition) -> tuple[str, sp.Expr]:
    """With the other unknowns on the left too."""
    u, x = condition.unknown, condition.name
    names = [u, f"diff({u}, {x})", *(f"diff({u}, {x}, {n})" for n in range(2, condition.order + 1))]
    left = sp.Add(
        *(a * sp.Symbol(name) for a, name in zip(condition.coefficients, names, strict=False))
    )
    data, others = condition.data.as_independent(Unknown, as_Add=True)
    return text(left - others), data

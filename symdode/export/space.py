"""The formulas that only a PDE has: the gradient of its solution, and its boundary data."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from symdode.formulas.construct import derivative_variables
from symdode.formulas.differentiation import differentiated
from symdode.formulas.display import text
from symdode.formulas.symbols import u
from symdode.model.domain import conditions_of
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
    """Those that have conditions. This is the only reader of them in an export."""
    if view.is_system:
        return
    domain = view.region.domain
    conditions = conditions_of(domain, view.problem.boundary, view.problem.exact)
    for name, ends in domain.items():
        across = sp.Symbol(f"diff(u, {name})")
        for end, place in zip(("low", "high"), ends, strict=True):
            if own := [c for c in conditions if (c.name, c.end) == (name, place)]:
                operators = [text(c.value * u + c.derivative * across) for c in own]
                yield Side(name, end, operators, [c.data for c in own])

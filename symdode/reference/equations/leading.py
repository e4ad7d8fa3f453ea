"""Brings the highest operator to the place of φ, wherever it was typed."""

from typing import cast

import sympy as sp

from symdode.base.errors import SymdodeError, brief
from symdode.formulas.display import text
from symdode.formulas.piecewise import switches_in
from symdode.model.distribution import NO_PHI, Distribution, all_pieces, initial_count, is_empty
from symdode.model.initial import check_count
from symdode.model.region import Region
from symdode.reference.equations.operators import (
    CaputoDerivative,
    Delay,
    DistributedDerivative,
    Operator,
    VolterraOperator,
)
from symdode.reference.equations.variables import Variable, Variables

_LEAST_WEIGHT = 1000  # one below 1/this of its largest value counts as vanishing


def lead(variables: Variables, index: int, region: Region, is_scalable: bool) -> None:
    """Unless it ``is_scalable``, the equation cannot be divided by a coefficient."""
    _join_phi(variables, index)
    equation, own = variables.equations[index], _own(variables, index)
    symbol = max(own, key=lambda x: (own[x].order, own[x].is_power), default=None)
    if symbol is None:
        return
    operator, phi = own[symbol], equation.phi
    terms = equation.terms + _as_terms(variables, index, phi)
    coefficient = terms.diff(symbol)
    is_higher = phi.highest_order == 0 or operator.order > phi.highest_order
    if not is_higher and not (terms - equation.terms).has(symbol):
        return
    if coefficient.has(symbol) or switches_in(terms, symbol):
        raise SymdodeError(
            f"The equation of {equation.name} is nonlinear in its highest derivative, so it may "
            "have several solutions. Solve it for that derivative."
        )
    if isinstance(operator, VolterraOperator) and operator.vanishes:
        raise SymdodeError(
            "The kernel of the highest derivative vanishes at s = t, which makes the equation "
            "ill-posed. Differentiate the equation until that kernel does not."
        )
    if coefficient != 1 and not is_scalable:
        raise SymdodeError(
            "Where the forcing is a Python function, the highest derivative needs a constant "
            "coefficient. Divide the equation by it."
        )
    scale = _scale(coefficient, region)
    terms = terms.xreplace({symbol: sp.S.Zero}) + (coefficient - scale) * symbol
    forcing = equation.forcing
    if variables.held(coefficient):
        terms, forcing = terms - forcing, sp.S.Zero
    phi = _as_phi(operator) or NO_PHI
    if is_empty(phi):
        variables.leading[index] = operator
    variables.equations[index] = equation._replace(
        phi=phi,
        terms=_divided(terms, scale),
        forcing=_divided(forcing, scale),
        initial_count=operator.initial_count,
    )
    check_count(equation.given, operator.initial_count, phi)


def _scale(coefficient: sp.Expr, region: Region) -> sp.Expr:
    """What to divide by. Of a weight in space that nearly vanishes somewhere, its largest value."""
    names = {x.name for x in coefficient.free_symbols}
    if not names or not names <= region.domain.keys() or coefficient.has(sp.I):
        return coefficient
    largest = sp.Rational(f"{float(max(region.extremes(coefficient), key=abs)):.3g}")
    if region.exceeds(-coefficient / largest, 0):
        raise SymdodeError(
            f"The weight {brief(text(coefficient))} of the highest order changes its sign in the "
            "domain, so in a part of it diffusion runs backward."
        )
    is_clear = region.exceeds(1 - _LEAST_WEIGHT * coefficient / largest, 0) is False
    return coefficient if is_clear else largest


def _divided(formula: sp.Expr, coefficient: sp.Expr) -> sp.Expr:
    return sp.Add(*(term / coefficient for term in sp.Add.make_args(formula)))


def _own(variables: Variables, index: int) -> dict[sp.Symbol, Operator]:
    """The derivatives of an unknown in its own equation."""
    held = variables.held(variables.equations[index].terms).items()
    return {
        x: operator
        for x, (unknown, operator, space) in held
        if (unknown, space) == (index, ())
        and operator.initial_count
        and not isinstance(operator, Delay)
    }


def _as_phi(operator: Operator) -> Distribution | None:
    if isinstance(operator, CaputoDerivative):
        return Distribution.point_masses({operator.order: 1})
    is_fixed = isinstance(operator, DistributedDerivative) and not operator.in_space
    return cast(DistributedDerivative, operator).phi if is_fixed else None


def _as_terms(variables: Variables, index: int, phi: Distribution) -> sp.Expr:
    if all_pieces(phi):
        whole = DistributedDerivative(phi.highest_order, initial_count(phi), phi)
        constant = phi.masses.get(sp.S.Zero, 0) * variables.symbol(Variable(index))
        return variables.symbol(Variable(index, whole)) + constant  # it leaves out the order 0
    masses = ((CaputoDerivative(order), weight) for order, weight in phi.masses.items())
    return sp.Add(*(weight * variables.symbol(Variable(index, op)) for op, weight in masses))


def _join_phi(variables: Variables, index: int) -> None:
    """Derivatives with constant coefficients, if one is distributed or is the highest."""
    equation, own = variables.equations[index], _own(variables, index)
    phi, joined, rest = equation.phi, [], []
    for term in sp.Add.make_args(equation.terms):
        number, x = term.as_independent(*term.free_symbols, as_Add=False)
        if x in own and not number.has(sp.I) and (part := _as_phi(own[x])):
            joined.append(number * part)
        else:
            rest.append(term)
    if any(all_pieces(part) or part.highest_order >= phi.highest_order for part in joined):
        phi = sum(joined[1:], joined[0] + phi)
        variables.equations[index] = equation._replace(
            phi=phi, terms=sp.Add(*rest), initial_count=initial_count(phi)
        )

"""What the methods cannot take, as far as the formulas show it: first all, and then each one."""

import sympy as sp

from symdode.base.errors import SymdodeError, brief
from symdode.formulas.display import decimal, text
from symdode.formulas.fractional import At
from symdode.formulas.piecewise import derivative_of, switches_in
from symdode.formulas.symbols import Unknown, t
from symdode.model.distribution import STILL, pieces_of, weights_of
from symdode.model.region import Region
from symdode.model.solvable import check_solvable
from symdode.model.view import View
from symdode.reference.equations.model import Model
from symdode.reference.equations.operators import (
    CaputoDerivative,
    Delay,
    RiemannLiouvilleDerivative,
)
from symdode.reference.equations.variables import Variable
from symdode.symbolic.manufacture import check_data_fix_exact

_MOST_INVERTED = 6  # unknowns; their determinant has up to 2^n terms
_FEW_OPERATIONS = 30  # in a polynomial that is multiplied out, to see if its powers cancel


class NoTransform(SymdodeError):
    """Its message says what stands in the way of Laplace inversion, to follow the word "but"."""


def beyond_pdes(node: sp.Basic, kind: str) -> SymdodeError:
    return SymdodeError(
        f"The terms hold {brief(text(node))}, but the true solution of a PDE takes no "
        f"{kind}. {STILL}"
    )


def beyond_operators(node: sp.Basic) -> SymdodeError:
    return SymdodeError(
        f"Stepping cannot take {brief(text(node))}. It takes d/dt of smooth formulas, integrals of "
        "any formula, Caputo's derivative of a formula in t and the unknowns, and any fractional "
        "derivative of an unknown or of its ordinary derivatives."
    )


def beyond_past(node: sp.Basic, kind: str) -> SymdodeError:
    return SymdodeError(
        f"The terms hold {brief(text(node))}, but a true solution takes no {kind}. {STILL}"
    )


def check_delay(node: At, region: Region) -> None:
    time = node.args[1]
    if time.has(Unknown):
        raise beyond_past(node, "delay that depends on the state")
    if region.exceeds(time - t, 0):
        raise beyond_past(node, "advanced argument, which looks ahead of t")


def check_posed(view: View, in_space: bool) -> None:
    """Of a problem as it was stated."""
    check_solvable(view.problem, in_space=in_space)
    if not view.is_system:
        check_data_fix_exact(view.problem)
    if not in_space:
        return
    if not view.is_symbolic:
        raise SymdodeError("With a domain, the forcing must be a formula, not a Python function.")
    if len(view.problem.domain) > 2:
        raise SymdodeError(
            "A true solution needs an interval or a rectangle, not a box in three dimensions. A "
            f"ball with radial data is an interval in r, and a cylinder a rectangle. {STILL}"
        )


def check_well_posed(model: Model) -> None:
    for equation in (x for x in model.equations if not x.initial_count):
        which = f"that of {equation.name}" if model.view.is_system else "this equation"
        raise SymdodeError(
            f"A reference solution needs an order above 0; {which} has no derivative in time."
        )
    _check_initial_values(model)


def _check_initial_values(model: Model) -> None:
    """With Riemann-Liouville's derivative in the terms, a derived problem may lack some."""
    view = model.view
    for stated, equation in zip(view.equations, model.equations, strict=False):
        is_new = equation.phi != stated.phi and not weights_of(stated.phi).free_symbols
        if is_new and view.is_derived and len(stated.given) < equation.initial_count:
            raise SymdodeError(
                f"The exact solution of {stated.name} lacks finite initial values, so the forcing "
                "does not fix it. Put the highest derivative in phi."
            )


def check_for_stepping(model: Model) -> None:
    for index, equation in enumerate(model.equations):
        _check_highest_derivatives(model, index, model.variables.held(equation.terms))
    for variable in model.variables.held(model.terms).values():
        if variable.order > 0 and not _has_smooth_initial_data(model, variable):
            raise SymdodeError(
                "To step a derivative in time of one in space, the initial condition and the flux "
                "must have no jumps or kinks."
            )


def _check_highest_derivatives(model: Model, index: int, held: dict[sp.Symbol, Variable]) -> None:
    """One equation may hold its own linearly, and an integral of them may lower their order."""
    variables, terms = model.variables, model.equations[index].terms
    highest = {
        x: v
        for x, v in held.items()
        if v.operator.initial_count and v.order >= variables.highest_order(v.unknown)
        if model.is_stated(v.unknown)
    }
    for x, variable in highest.items():
        equation, top = model.equations[variable.unknown], variables.highest_order(variable.unknown)
        if isinstance(variable.operator, Delay):
            raise SymdodeError(
                f"The terms hold the derivative of order {variable.order} of {equation.name} at an "
                f"earlier time, which makes the equation neutral: its own order is {decimal(top)}. "
                f"A true solution takes delays only in lower derivatives. {STILL}"
            )
        if variable.operator.initial_count <= equation.initial_count:
            is_linear = not (terms.diff(x).has(*highest) or switches_in(terms, x))
            is_own = variable.unknown == index and is_linear
            if is_own or variable.order - _integrations(model, index) < top:
                continue
        raise SymdodeError(
            f"The terms hold a derivative of {equation.name} of order "
            f"{decimal(variable.order)} or more, but stepping takes only those below the "
            f"highest order of its phi, {decimal(top)}. Divide the equation by the coefficient "
            "of its highest derivative, and put that in phi."
        )


def _integrations(model: Model, index: int) -> sp.Expr:
    """The least order to which the terms of a further unknown are integrated, where it is used."""
    if model.is_stated(index):
        return sp.S.Zero
    used = (v.order for v in model.variables.held(model.terms).values() if v.unknown == index)
    return model.variables.highest_order(index) - max(used, default=0)


def check_for_laplace(model: Model) -> None:
    """Raises ``NoTransform``."""
    stated, held = model.view.equations, model.variables.held(model.terms).values()
    if len(stated) > 1 and (len(stated) > _MOST_INVERTED or any(pieces_of(e.phi) for e in stated)):
        raise NoTransform(f"a system must have point masses, and {_MOST_INVERTED} unknowns at most")
    if model.is_complex:
        raise NoTransform("the equation is complex")
    if model.axes and len(stated) > 1:
        raise NoTransform("it is a system of PDEs")
    if any(v.is_nonlocal or v.times > 2 or len(v.space) > 1 for v in held):
        raise NoTransform("the terms hold a fractional, mixed or high derivative in space")
    if not model.has_only_powers:
        raise NoTransform("the equation has a delay, a kernel, or orders or weights that vary")
    if not model.axes and not all(
        v == Variable(v.unknown) and model.is_stated(v.unknown) for v in held
    ):
        raise NoTransform(
            f"{_terms_of(model)} hold a derivative or an integral, which it takes only as a point "
            "mass of phi"
        )
    for variable in linear_coefficients(model, model.equations[0].terms):
        if variable.order:
            _check_transformable(model, variable)
    orders = [v.order for v in model.variables.held(model.terms).values() if v.times]
    if orders and max(orders) - min(orders) > 1:
        raise NoTransform("the orders in time of the derivatives in space differ by over 1")


def _check_transformable(model: Model, variable: Variable) -> None:
    """Of an operator in time in a PDE."""
    (equation,), order = model.equations, variable.order
    if len(model.axes) > 1:
        raise NoTransform("the terms hold a derivative in time")
    top = equation.phi.highest_order
    if not (-1 < order <= 1 if variable.times else order < top):
        raise NoTransform(
            f"the terms hold a derivative in time of order {decimal(order)}: that of u must be "
            "below the highest order of phi, and that of a derivative in space in (-1, 1]"
        )
    is_riemann_liouville = isinstance(variable.operator, RiemannLiouvilleDerivative)
    if is_riemann_liouville and order > 1 and any(equation.initial[: sp.ceiling(order)]):
        raise NoTransform("above order 1, D(u, order) needs initial values of 0")
    is_caputo = isinstance(variable.operator, CaputoDerivative)
    if is_caputo and not _has_smooth_initial_data(model, variable):
        raise SymdodeError(
            "Under a Caputo or ordinary derivative in time, a derivative in space needs an initial "
            "condition and a flux without jumps or kinks. D(..., order) takes any."
        )


def _has_smooth_initial_data(model: Model, variable: Variable) -> bool:
    """Whether the initial values that its operator meets can be differentiated in space."""
    initial = model.equations[variable.unknown].initial[: sp.ceiling(variable.order)]
    if not variable.times or not any(initial):
        return True
    axes = model.all_axes[variable.unknown]
    return all(all(map(axis.is_smooth, initial)) and not axis.is_abrupt(axis.flux) for axis in axes)


def linear_coefficients(model: Model, formula: sp.Expr) -> dict[Variable, sp.Expr]:
    """Those of each variable, if they are constant in time. Else it raises ``NoTransform``."""
    held = model.variables.held(formula)
    found = {variable: _coefficient(formula, x) for x, variable in held.items()}
    coefficients = sp.Tuple(*found.values())
    is_switched = any(switches_in(formula, x) for x in held)
    if is_switched or coefficients.has(*held) or not all(model.is_stated(v.unknown) for v in found):
        raise NoTransform(
            f"{_terms_of(model)} are nonlinear" + " in u" * (not model.view.is_system)
        )
    if coefficients.has(t):
        raise NoTransform(f"{_terms_of(model)} have a coefficient that varies with t")
    return found


def _terms_of(model: Model) -> str:
    view = model.view
    return "the rates" if view.is_system else f"the terms {brief(text(view.equations[0].terms))}"


def _coefficient(formula: sp.Expr, x: sp.Symbol) -> sp.Expr:
    found = derivative_of(formula, x)
    may_cancel = found.has(x) and found.is_polynomial(x) and found.count_ops() < _FEW_OPERATIONS
    return found.expand() if may_cancel else found

"""Whether a PDE is well posed, and of a kind that the elements take."""

import sympy as sp
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.base.errors import SymdodeError
from symdode.formulas.display import decimal
from symdode.formulas.expansion import is_zero
from symdode.formulas.piecewise import derivative_of
from symdode.formulas.sides import plain_value
from symdode.model.distribution import STILL, is_empty
from symdode.model.view import View
from symdode.numeric.evaluation.orders import order_rule
from symdode.reference.equations.model import Axis
from symdode.reference.equations.operators import Delay
from symdode.reference.equations.variables import Variable, Variables

WAVE_ORDER = 2  # in time, by which an equation exceeds its diffusion when waves are undamped
CONTRAST = 1e12  # of a coefficient, beyond which it vanishes or is singular
_ROUGH_BITS = 64


def check_order(order: sp.Expr | int, view: View, x: str) -> None:
    """Of the highest derivative of one unknown along x. Some in a system may have none."""
    if order == 3:
        raise SymdodeError(
            f"The highest derivative in {x} is the third, but a true solution takes the second "
            f"and the fourth, and fractional ones between 1 and 2. {STILL}"
        )
    if 0 < order < 1:
        raise SymdodeError(
            f"The highest derivative in {x} has the order {decimal(sp.S(order))}, but a true "
            f"solution takes fractional ones between 1 and 2. {STILL}"
        )
    if order == 1 or not (order or view.is_system):
        raise _without_diffusion(x)
    if order == 4 and len(view.problem.domain) > 1:
        raise SymdodeError(f"A true solution of the fourth order needs an interval. {STILL}")


def _without_diffusion(x: str) -> SymdodeError:
    return SymdodeError(
        f"The terms hold no second derivative in {x}, so conditions on both sides are the wrong "
        f"number of conditions. Add diffusion, as in -diff(u, {x}, 2); or, if {x} is only a "
        "parameter, leave out the domain."
    )


def order_in_time(variables: Variables, variable: Variable) -> sp.Expr:
    """As an operator on the unknown of which it may be an integral."""
    if variables.source(variable.unknown) == variable.unknown:
        return variable.order
    return variable.order - variables.highest_order(variable.unknown)


def excess_order(variables: Variables, index: int, axis: Axis) -> sp.Expr | None:
    """By how much the order in time of an equation exceeds that of its diffusion, if it has one."""
    held = variables.held(variables.equations[index].terms).values()
    tops = (v for v in held if (v.along, v.times) == (axis.x.name, axis.order))
    orders = [order_in_time(variables, v) for v in tops if not isinstance(v.operator, Delay)]
    return variables.highest_order(index) - max(orders) if orders else None


def check_in_space(variables: Variables, all_axes: list[list[Axis]], stated: int) -> None:
    """The first so many equations are the ``stated`` ones."""
    for k, axis in enumerate(all_axes[0]):
        if not any(axes[k].order for axes in all_axes):
            raise _without_diffusion(axis.x.name)
    for index, equation in enumerate(variables.equations):
        if sp.Tuple(equation.terms, equation.forcing, *equation.initial).has(sp.DiracDelta):
            raise SymdodeError("The data hold a delta function. Use a narrow pulse in its place.")
        for variable in variables.held(equation.terms).values():
            _check_coupling(variables, index, variable, all_axes)
        _check_varying_operators(variables, index, all_axes)
        for axis in (axis for axis in all_axes[index] if axis.order):
            _check_diffusion_order(variables, index, axis)
            _check_radial(variables, index, axis)
        if index < stated and not is_empty(equation.phi):
            with mp.workprec(_ROUGH_BITS):
                rule = order_rule(equation.phi, (0, 0))
            if any(weight < 0 and order > 0 for order, weight in rule):
                raise SymdodeError(
                    "phi is negative at some orders, which can make diffusion run backward. The "
                    "true solution of a PDE needs phi >= 0."
                )


def _check_coupling(
    variables: Variables, index: int, variable: Variable, all_axes: list[list[Axis]]
) -> None:
    """The highest derivatives must join only unknowns of the same order in space."""
    own, other = (
        {axis.x.name: axis.order for axis in all_axes[i]}
        for i in (index, variables.source(variable.unknown))
    )
    for name, *_ in variable.space:
        is_lower = variable.times < (own[name] or other[name])
        if not (is_lower or variable.times == own[name] == other[name]):
            raise SymdodeError(
                f"The equation of {variables.equations[index].name} holds a derivative of the "
                f"order {decimal(sp.S(variable.times))} in space, which needs one of the same "
                f"order in {name} of its own unknown beside it. Write a wave as one equation of "
                f"the order 2 in time, and a beam as one of the order 4 in space. {STILL}"
            )


def _check_varying_operators(variables: Variables, index: int, all_axes: list[list[Axis]]) -> None:
    held = [*variables.held(variables.equations[index].terms).values()]
    held += [Variable(index, variables.leading[index])] if index in variables.leading else []
    axis, *others = all_axes[0]
    is_lumped = others or any(axes[0].is_nonlocal for axes in all_axes)
    for variable in (variable for variable in held if variable.operator.in_space):
        if is_lumped or variable.space or any(map(axis.is_abrupt, variable.operator.in_space)):
            raise SymdodeError(
                "An order that depends on the place, or such a density, must be smooth, act on the "
                "unknown itself, and stand in an equation on an interval without a fractional "
                "derivative in space. A sum of weights in space times fixed orders or densities "
                f"has no such limits. {STILL}"
            )


def _check_diffusion_order(variables: Variables, index: int, axis: Axis) -> None:
    if (excess := excess_order(variables, index, axis)) is None:
        raise _without_diffusion(axis.x.name)
    if excess > WAVE_ORDER:
        raise SymdodeError(
            f"A PDE of order {decimal(excess)} in time is ill-posed: its short waves grow "
            "without bound. Use orders up to 2."
        )


def _check_radial(variables: Variables, index: int, axis: Axis) -> None:
    terms = variables.equations[index].terms
    across = [x for x, v in variables.held(terms).items() if v.space and v.along != axis.x.name]
    for end in axis.singular:
        if any(
            plain_value(derivative_of(terms, x), {axis.x: axis.ends[end]}) is None for x in across
        ):
            raise SymdodeError(
                "A true solution takes no curved domain whose data are not radial, such as a disc "
                f"in polar coordinates. Radial data would work, and so would a ring. {STILL}"
            )


def check_real_drift(variables: Variables, index: int, axis: Axis) -> None:
    """Round a ring, a drift in phase with Schrödinger's diffusion feeds waves as exp(c ξ t)."""
    terms = variables.equations[index].terms
    along = {x: v for x, v in variables.held(terms).items() if v.along == axis.x.name}
    factors = {(v.unknown, v.times): derivative_of(terms, x) for x, v in along.items()}
    for (unknown, times), factor in factors.items():
        drift = factors.get((unknown, times - 1), 0) - (times // 2) * derivative_of(factor, axis.x)
        if times == axis.order and not is_zero(drift):
            raise SymdodeError(
                f"Along the periodic {axis.x}, an imaginary drift can make short waves grow "
                "without bound, which is ill-posed. Use a real drift, or conditions at both ends."
            )


def check_diffusion(diffusion: Floats, axis: Axis) -> None:
    """Of some of its values."""
    name = axis.x.name
    usual = f"diff(u, {name}, 4)" if axis.order == 4 else f"-diff(u, {name}, 2)"
    if (diffusion < 0).any():
        raise SymdodeError(
            f"The terms hold backward diffusion along {name}, which is ill-posed. They stand on "
            f"the left, so diffusion is {usual}."
        )
    if not diffusion.min() * CONTRAST > diffusion.max():
        raise SymdodeError(
            f"The diffusion along {name} vanishes or is singular somewhere. A true solution takes "
            "that only at an end which the solution cannot reach, so that no condition is needed "
            "there: as for a disc, x^2 diff(u,x,2) or diff(x diff(u,x), x)."
        )

"""The true solution at t = 0, which is the limit of its values beside 0."""

import sympy as sp
from mpmath import mp

from symdode.base.errors import AccuracyError, SymdodeError
from symdode.formulas.symbols import t
from symdode.numeric.arithmetic.points import point_at
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.compiler import constant
from symdode.numeric.evaluation.curves import curve
from symdode.numeric.evaluation.limits import limit_at_zero
from symdode.reference.stepping.dynamics import Dynamics, Equation

# Of the top order: a forcing this much tamer than t^−α moves nothing.
_MARGIN = sp.Rational(1, 1000)
_OCTAVES = 2**20  # below T, where a function is asked whether it is


def value_at_zero(dynamics: Dynamics, unknown: int) -> Real:
    """The initial value, unless the forcing is as singular as t^−α: then u jumps at once."""
    equations = dynamics.equations
    values = [_jumped(dynamics, equation) for equation in equations]
    jumps = any(x is not None for x in values)
    singular = any(s.has(t) for slopes in dynamics.slopes for s in slopes.values())
    if jumps and (singular or any(v.order > 0 for v in dynamics.variables.values())):
        raise AccuracyError(
            "Cannot establish the limit at t = 0: the solution jumps, and the terms may feed the "
            "jump back."
        )
    return constant(equations[unknown].initial[0]) if values[unknown] is None else values[unknown]


def _jumped(dynamics: Dynamics, equation: Equation) -> Real | None:
    """Its value after a jump at 0, if there is one."""
    start, phi, top = equation.initial[0], equation.phi, equation.phi.highest_order
    if top >= 1:  # that would not be integrable
        return None
    terms = equation.terms.xreplace(dynamics.start)
    forcing = sp.Add(*(f.expression for f in equation.forcings if not f.opaque))
    drive = forcing - (terms if terms.has(t) else 0)
    tamed, point = t ** (top * (1 - _MARGIN)), point_at(mp.ldexp(constant(dynamics.T), -_OCTAVES))
    for function in (f for f in equation.forcings if f.opaque):
        with mp.workprec(53):
            if abs(function(point) * curve(tamed, t)(point)) > mp.eps:
                raise AccuracyError(
                    "Cannot establish the limit at t = 0 for so singular a function."
                )
    try:
        if top in phi.masses:  # D^α 1 = t^−α/Γ(1 − α)
            jump = sp.expand_mul(drive * t**top * sp.gamma(1 - top) / phi.masses[top], deep=False)
            return limit_at_zero(start + jump) if limit_at_zero(jump) else None
        if not limit_at_zero(sp.expand_mul(drive * tamed, deep=False)):
            return None
    except AccuracyError:
        raise
    except SymdodeError:
        pass
    raise SymdodeError(
        "The forcing is so singular that the solution does not start from its initial value, and "
        "no finite limit at t = 0 can be established."
    )

"""The true solution at t = 0, which is the limit of its values beside 0."""

import sympy as sp
from mpmath import mp

from symdode.model.errors import AccuracyError, SymdodeError
from symdode.model.problem import Problem
from symdode.model.symbols import t, u
from symdode.numeric.arithmetic.points import point_at
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.compiler import constant
from symdode.numeric.evaluation.curves import curve
from symdode.numeric.evaluation.limits import limit_at_zero
from symdode.numeric.evaluation.python_functions import PythonCurve

_MARGIN = sp.Rational(
    1, 1000
)  # of the top order; a forcing this much tamer than t^−α moves nothing
_OCTAVES = 2**20  # below T, where a function is asked whether it is


def value_at_zero(problem: Problem) -> Real:
    """The initial value, unless the forcing is as singular as t^−α: then u jumps at once."""
    start, top = (*problem.initial, sp.S.Zero)[0], problem.phi.highest_order
    if top >= 1:  # that would not be integrable
        return constant(start)
    symbolic = isinstance(problem.forcing, sp.Expr)
    terms = problem.terms.xreplace({u: start})
    forcing: sp.Expr = problem.forcing if symbolic else sp.S.Zero
    drive = forcing - (terms if terms.has(t) else 0)
    tamed = t ** (top * (1 - _MARGIN))
    if not symbolic:
        point = point_at(mp.ldexp(constant(problem.T), -_OCTAVES))
        with mp.workprec(53):
            if abs(PythonCurve(problem)(point) * curve(tamed, t)(point)) > mp.eps:
                raise AccuracyError(
                    "Cannot establish the limit at t = 0 for so singular a function."
                )
    try:
        if top in problem.phi.masses:  # D^α 1 = t^−α/Γ(1 − α)
            weight = problem.phi.masses[top] / sp.gamma(1 - top)
            return limit_at_zero(start + sp.expand_mul(drive * t**top / weight, deep=False))
        if not limit_at_zero(sp.expand_mul(drive * tamed, deep=False)):
            return constant(start)
    except AccuracyError:
        raise
    except SymdodeError:
        pass
    raise SymdodeError(
        "The forcing is so singular that the solution does not start from its initial value, and "
        "no finite limit at t = 0 can be established."
    )

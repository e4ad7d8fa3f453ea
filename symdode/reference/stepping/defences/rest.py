"""Unknowns that keep their initial values exactly. No run could stay on an unstable equilibrium.

If the rates of some unknowns vanish whenever those have their initial values, and are Lipschitz
there, then by uniqueness they stay, whatever the other unknowns do.
"""

from collections.abc import Mapping, Sequence

import sympy as sp

from symdode.formulas.construct import is_finite
from symdode.formulas.piecewise import singular_functions, slope_of, switches_in
from symdode.formulas.symbols import t
from symdode.reference.stepping.equations.dynamics import Course, Variable
from symdode.symbolic.terms import is_zero


def resting(
    courses: Sequence[Course], terms: Sequence[sp.Expr], variables: Mapping[sp.Symbol, Variable]
) -> set[int]:
    """The largest such set: all unknowns, less those that are found to move."""
    held = [formula.free_symbols & variables.keys() for formula in terms]
    read = [{variables[x].unknown for x in symbols} for symbols in held]
    still = {i for i, course in enumerate(courses) if not any(course.initial[1:])}
    doubtful = set(still)
    while doubtful:
        i = doubtful.pop()
        rest = {
            x: sp.S.Zero if variables[x].order else courses[variables[x].unknown].initial[0]
            for x in held[i]
            if variables[x].unknown in still
        }
        if not _is_balanced(courses[i], terms[i], rest):
            still.remove(i)
            doubtful |= {j for j in still if i in read[j]}
    return still


def _is_balanced(course: Course, terms: sp.Expr, rest: dict[sp.Symbol, sp.Expr]) -> bool:
    if any(part.opaque for part in course.forcings) or any(switches_in(terms, x) for x in rest):
        return False
    forcing = sp.Add(*(part.expression for part in course.forcings))
    if not is_zero(forcing - terms.xreplace(rest)):
        return False
    return all(_is_bounded(slope_of(terms, x).xreplace(rest)) for x in rest)


def _is_bounded(slope: sp.Expr) -> bool:
    """At t = 0 too, which the symbol t excludes: c t solves u' = u/t for every c."""
    singular = (g for node in sp.preorder_traversal(slope) for g in singular_functions(node))
    return is_finite(slope) and all(
        g.is_positive and g.subs(t, 0).is_positive for g in singular if g.free_symbols
    )

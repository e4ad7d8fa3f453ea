"""Checks a derived forcing against the defining integral of the derivative."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy as sp
from mpmath import mp

from symdode.model.construct import substitute
from symdode.model.distribution import with_values
from symdode.model.expressions import as_expression
from symdode.model.isolation import isolated
from symdode.model.problem import Problem
from symdode.numeric.arithmetic.precision import Real, first_precision
from symdode.numeric.evaluation.values import evaluate
from symdode.symbolic.finite_part import operator_by_definition
from symdode.symbolic.manufacture import applied


class Agreement(NamedTuple):
    """The forcing at one time, by the rules and by the definition."""

    time: sp.Expr
    derived: Real
    defined: Real
    digits: int


@isolated
def verify_forcing(problem: Problem, values: Mapping[str, sp.Expr], dps: int) -> list[Agreement]:
    """Compare at three times. ``values`` gives every parameter a number."""
    phi = with_values(problem.phi, values)
    exact = substitute(problem.exact, values)
    initial = (
        [substitute(c, values) for c in problem.initial] if problem.derivative == "caputo" else []
    )
    formula, rows = as_expression(problem.forcing, "f"), []  # as printed, and not derived again
    for time in (problem.T * sp.Rational(k, 53) for k in (7, 31, 53)):
        derived = evaluate(formula, time, dps=dps, subs=values)
        by_definition = operator_by_definition(phi, exact, initial, time)
        parts = [*sp.Add.make_args(by_definition), applied(problem.terms, problem.exact)]
        terms = [evaluate(part, time, dps=dps, subs=values) for part in parts]
        with mp.workprec(first_precision(dps)):
            defined = mp.fsum(terms)
            gap = abs(derived - defined) / (max(map(abs, [derived, *terms])) or 1)
            digits = min(dps, max(0, int(-mp.log10(gap)))) if gap else dps
        rows.append(Agreement(time, derived, defined, digits))
    return rows

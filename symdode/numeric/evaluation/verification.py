"""Checks a derived forcing against the defining integral of the derivative."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.base.isolation import isolated
from symdode.formulas.construct import substitute
from symdode.formulas.display import text
from symdode.formulas.expressions import as_expression
from symdode.formulas.fractional import DERIVATIVE_NODES, Fractional
from symdode.formulas.symbols import Unknown, fresh, t
from symdode.model.distribution import Distribution, with_values
from symdode.model.problem import Problem
from symdode.model.system import System
from symdode.model.view import Equation, View, view_of
from symdode.numeric.arithmetic.precision import Real, first_precision
from symdode.numeric.evaluation.values import evaluate
from symdode.symbolic.finite_part import operator_by_definition
from symdode.symbolic.manufacture import applied, taylor_data


class Agreement(NamedTuple):
    """The forcing at one time, by the rules and by the definition."""

    time: sp.Expr
    derived: Real
    defined: Real
    digits: int


@isolated
def verify_forcing(
    problem: Problem | System, values: Mapping[str, sp.Expr], dps: int
) -> list[Agreement]:
    """Compare at three times, for each equation. ``values`` gives every parameter a number."""
    view = view_of(problem)
    if not view.exact:
        raise SymdodeError("There is no exact solution to verify. Give one with --u.")
    return [row for equation in view.equations for row in _compared(view, equation, values, dps)]


def _compared(
    view: View, equation: Equation, values: Mapping[str, sp.Expr], dps: int
) -> list[Agreement]:
    forcing, coupling = equation.forcing, equation.terms
    if view.is_system:  # whatever in the rate holds no unknown
        forcing, rest = (forcing - coupling).as_independent(Unknown, as_Add=True)
        coupling = -rest
    exact, end = {e.unknown: e.exact for e in view.equations}, view.problem.T
    initial = equation.given if view.derivative == "caputo" else ()
    for node in coupling.atoms(*DERIVATIVE_NODES):
        if node.args[0].has(Fractional):
            raise SymdodeError(f"Cannot verify the nested derivative {text(node)}.")
    phi, function = with_values(equation.phi, values), substitute(equation.exact, values)
    formula, rows = as_expression(forcing, "f"), []  # as printed, and not derived again
    for time in (end * sp.Rational(k, 53) for k in (7, 31, 53)):
        derived = evaluate(formula, time, dps=dps, subs=values)
        by_definition = operator_by_definition(
            phi, function, [substitute(c, values) for c in initial], time
        )
        others = applied(coupling, exact, partial(_defined, {**values, "t": time}))
        parts = [*sp.Add.make_args(by_definition), others]
        terms = [evaluate(part, time, dps=dps, subs=values) for part in parts]
        with mp.workprec(first_precision(dps)):
            defined = mp.fsum(terms)
            gap = abs(derived - defined) / (max(map(abs, [derived, *terms])) or 1)
            digits = min(dps, max(0, int(-mp.log10(gap)))) if gap else dps
        rows.append(Agreement(time, derived, defined, digits))
    return rows


def _defined(values: Mapping[str, sp.Expr], node: Fractional, function: sp.Expr) -> sp.Expr:
    """A fractional derivative in the terms, at one point, by its definition."""
    order, at = substitute(node.order, values), values[node.variable.name]
    function = substitute(function, {**values, node.variable.name: t})
    if order < 0:
        s = fresh("s", function, positive=True)
        body = function.xreplace({t: s}) * (at - s) ** (-order - 1) / sp.gamma(-order)
        return sp.Integral(body, (s, 0, at))
    start = taylor_data(function, int(sp.ceiling(order)), at) if node.kind_name == "caputo" else []
    phi = Distribution.point_masses({order: 1})
    return operator_by_definition(phi, function, start, at).xreplace({t: at})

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
from symdode.formulas.symbols import Unknown, fresh, t, u
from symdode.model.distribution import Distribution, with_values
from symdode.model.problem import Problem
from symdode.model.system import System, unknowns_named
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
    if isinstance(problem, Problem) and problem.exact is not None:
        initial = problem.initial if problem.derivative == "caputo" else ()
        parts = problem.phi, problem.terms, problem.forcing, initial
        return _compared(u, {u: problem.exact}, *parts, problem.T, values, dps)
    if isinstance(problem, Problem) or not problem.exact:
        raise SymdodeError("There is no exact solution to verify. Give one with --u.")
    unknowns, rows = unknowns_named(problem.rates), []
    exact = {x: problem.exact[name] for name, x in unknowns.items()}
    for name, x in unknowns.items():
        forcing, coupling = problem.rates[name].as_independent(Unknown, as_Add=True)
        parts = problem.orders[name], -coupling, forcing, problem.initial[name]
        rows += _compared(x, exact, *parts, problem.T, values, dps)
    return rows


def _compared(
    unknown: sp.Symbol,
    exact: Mapping[sp.Symbol, sp.Expr],
    phi: Distribution,
    coupling: sp.Expr,
    forcing: sp.Expr,
    initial: tuple[sp.Expr, ...],
    end: sp.Expr,
    values: Mapping[str, sp.Expr],
    dps: int,
) -> list[Agreement]:
    for node in coupling.atoms(*DERIVATIVE_NODES):
        if node.args[0].has(Fractional):
            raise SymdodeError(f"Cannot verify the nested derivative {text(node)}.")
    phi, function = with_values(phi, values), substitute(exact[unknown], values)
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
    start = taylor_data(function, int(sp.ceiling(order)), at) * (node.kind_name == "caputo")
    phi = Distribution.point_masses({order: 1})
    return operator_by_definition(phi, function, start, at).xreplace({t: at})

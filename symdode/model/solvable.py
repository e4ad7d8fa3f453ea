"""Which problems the solvers in time take."""

import sympy as sp

from symdode.base.errors import SymdodeError
from symdode.formulas.display import text
from symdode.formulas.expressions import require_values
from symdode.formulas.fractional import DERIVATIVE_NODES
from symdode.formulas.piecewise import switches_in
from symdode.formulas.symbols import u
from symdode.model.distribution import IN_TIME, LOCAL_SOLVERS, check_fixed
from symdode.model.problem import Problem
from symdode.model.system import System
from symdode.model.terms import check_causal, check_in_time, check_present
from symdode.model.view import view_of


def check_for_schemes(problem: Problem) -> None:
    check_local(problem)
    check_solvable(problem)
    for node in problem.terms.atoms(*DERIVATIVE_NODES):
        raise SymdodeError(
            f"The terms hold the derivative {text(node)}, but the two schemes take terms in t and "
            "u only. Write it as a point mass of phi, or use reference_solution."
        )


def check_local(problem: Problem | System) -> None:
    """Refuse what only a true solution takes."""
    view = view_of(problem)
    for equation in view.equations:
        check_fixed(equation.phi)
    check_causal(view.terms)
    check_present(view.terms)
    if not view.is_system and view.equations[0].unknown != u:
        raise SymdodeError(f"{LOCAL_SOLVERS} take no complex equation. {IN_TIME}")


def check_solvable(problem: Problem | System, *, in_space: bool = False) -> None:
    """Refuse what no solver here takes. Only ``in_space`` does the domain give coordinates."""
    view = view_of(problem)
    check_causal(view.terms, problem.domain if in_space else ())
    if not in_space:
        check_in_time(view.terms)
    kind = "system" if view.is_system else "problem"
    require_values(
        [x for x in problem.parameters if not (in_space and x.name in problem.domain)],
        f"Use {kind}.subs({{name: value}}), or --subs name=value.",
    )
    if view.derivative != "caputo" and any(value != 0 for value in view.equations[0].given):
        raise SymdodeError(
            "Nonzero initial values can be imposed only with the Caputo derivative: the "
            "Riemann-Liouville derivative of such a solution is infinite at t = 0."
        )


def linear_coefficient(problem: Problem) -> sp.Expr | None:
    """c(t) if the terms are c(t) u + d(t), else None."""
    if problem.terms.has(*DERIVATIVE_NODES) or switches_in(problem.terms, u):
        return None
    derivative = problem.terms.diff(u)
    derivative = (
        derivative.expand()
        if derivative.has(u) and derivative.is_polynomial(u) and derivative.count_ops() < 30
        else derivative
    )
    return None if derivative.has(u) else derivative

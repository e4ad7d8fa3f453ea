"""One view of a Problem and of a System, for the layers that treat both alike."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import sympy as sp
from mpmath import mpf

from symdode.base.aliases import Number
from symdode.formulas.fractional import DERIVATIVE_NODES, At
from symdode.formulas.symbols import Unknown
from symdode.model.boundary import (
    Condition,
    Solution,
    given_conditions,
    is_differentiated,
    usual_condition,
)
from symdode.model.distribution import Distribution
from symdode.model.initial import padded
from symdode.model.problem import (
    Problem,
    as_problem,
    changed,
    count_of,
    history_of,
    is_manufactured,
    region_of,
    statement_of,
    unknown_of,
)
from symdode.model.region import Region
from symdode.model.singular import Singularity, singular_sides
from symdode.model.system import (
    System,
    changed_system,
    derived_terms,
    histories_of,
    system_count,
    system_statement,
    unknowns_named,
)


class Equation(NamedTuple):
    """∫ φ(α) D^α unknown dα + terms = forcing.

    The rate of a system is forcing − terms. Unless it was derived, its forcing is 0.
    """

    unknown: sp.Symbol
    phi: Distribution
    terms: sp.Expr
    forcing: sp.Expr | Callable[[mpf], Number]
    given: tuple[sp.Expr, ...]  # the initial values that were given or derived
    exact: sp.Expr | None
    history: sp.Expr | None  # the exact solution as it holds before 0 too
    initial_count: int

    @property
    def name(self) -> str:
        return str(self.unknown.name)

    @property
    def initial(self) -> list[sp.Expr]:
        """A value for each derivative below the highest order."""
        return padded(self.given, self.initial_count)


@dataclass(frozen=True)
class View:
    """A Problem is a system whose one unknown is u. The two differ only in how they are shown."""

    problem: Any  # the Problem or the System
    equations: tuple[Equation, ...]
    derivative: str
    is_derived: bool  # whether the forcings were derived from the exact solution
    is_system: bool  # whether results bear the names of the unknowns
    statement: Callable[[], list[tuple[str, str]]]  # in words, line by line
    latex: Callable[[], str]
    until: Callable[[sp.Expr], Problem | System]  # the same with another T

    @property
    def region(self) -> Region:
        return region_of(self.problem)

    @property
    def names(self) -> list[str]:
        return [equation.name for equation in self.equations]

    @property
    def terms(self) -> sp.Tuple:
        return sp.Tuple(*(equation.terms for equation in self.equations))

    @property
    def exact(self) -> sp.Tuple:
        """Empty if the solution is not known."""
        return sp.Tuple(*(e.exact for e in self.equations if e.exact is not None))

    @property
    def solution(self) -> Solution:
        return {e.name: e.exact for e in self.equations if e.exact is not None}

    @property
    def is_symbolic(self) -> bool:
        """Whether no forcing is a Python function."""
        return all(isinstance(equation.forcing, sp.Expr) for equation in self.equations)

    def singular_sides(self, unknown: int) -> dict[tuple[str, sp.Expr], Singularity]:
        equation = self.equations[unknown]
        return singular_sides(equation.terms, equation.name, self.problem.domain)

    def conditions(self, unknown: int) -> list[Condition]:
        """Side by side. One that was left out has ``exact``, or 0, unless it is singular."""
        domain, boundary = self.problem.domain, self.problem.boundary
        equation, found = self.equations[unknown], []
        own = [c for c in given_conditions(domain, boundary) if c.unknown == equation.name]
        is_spread = not self.is_system or is_differentiated(equation.name, self.terms, domain)
        for side in ((x, end) for x, ends in domain.items() if x not in boundary for end in ends):
            given = [c for c in own if (c.name, c.end) == side]
            if not given and is_spread and side not in self.singular_sides(unknown):
                given = [usual_condition(*side, equation.name, equation.exact)]
            found += given
        return found


def has_rates(view: View) -> bool:
    """Whether the terms of a system are functions of the present values of its unknowns."""
    places = {"t", *(x.name for x in view.problem.parameters)}
    integrals = (node for node in view.terms.atoms(sp.Integral) if node.has(Unknown))
    is_integrated = any(x.name in places for node in integrals for x in node.variables)
    return not (is_integrated or view.terms.has(*DERIVATIVE_NODES, At))


def view_of(problem: Problem | System) -> View:
    """Anything else is refused."""
    return _of_system(problem) if isinstance(problem, System) else _of_problem(as_problem(problem))


def _of_problem(problem: Problem) -> View:
    only = Equation(
        unknown_of(problem),
        problem.phi,
        problem.terms,
        problem.forcing,
        problem.initial,
        problem.exact,
        history_of(problem),
        count_of(problem),
    )
    return View(
        problem,
        (only,),
        problem.derivative,
        is_derived=is_manufactured(problem),
        is_system=False,
        statement=lambda: statement_of(problem).lines(),
        latex=lambda: statement_of(problem).latex(),
        until=lambda end: changed(problem, T=end),
    )


def _of_system(system: System) -> View:
    derived, equations = derived_terms(system), []
    for name, unknown in unknowns_named(system.rates).items():
        rate, exact = system.rates[name], (system.exact or {}).get(name)
        terms, forcing = (derived[name], rate + derived[name]) if derived else (-rate, sp.S.Zero)
        phi, history = system.orders[name], (histories_of(system) or {}).get(name)
        count = system_count(system, name)
        equations.append(
            Equation(unknown, phi, terms, forcing, system.initial[name], exact, history, count)
        )
    return View(
        system,
        tuple(equations),
        "caputo",
        is_derived=derived is not None,
        is_system=True,
        statement=lambda: system_statement(system).lines(),
        latex=lambda: system_statement(system).latex(),
        until=lambda end: changed_system(system, {}, end),
    )

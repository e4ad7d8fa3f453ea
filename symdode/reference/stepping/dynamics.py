"""The equations that are stepped: for each unknown, ∫ φ(α) D^α u dα + terms = forcing."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.formulas.construct import is_finite
from symdode.formulas.piecewise import singular_functions, slope_of, switches_in
from symdode.formulas.symbols import t
from symdode.model.distribution import Distribution, initial_count
from symdode.model.problem import Problem, padded
from symdode.model.system import System, full_initial
from symdode.numeric.arithmetic.points import Point
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation import breakpoints
from symdode.numeric.evaluation.compiler import exact_point, written_bits
from symdode.numeric.evaluation.curves import Curve, curve, forcing_curves
from symdode.numeric.evaluation.python_functions import PythonCurve
from symdode.reference.stepping.variables import Variable, Variables
from symdode.symbolic.manufacture import check_data_fix_exact
from symdode.symbolic.terms import is_zero

NO_DERIVATIVE = "A reference solution needs an order above 0; this equation has no derivative."
_EDGE_BITS = 128  # at which switches are told apart; each is then known to any precision


class Equation(NamedTuple):
    """``initial`` has a value for each derivative below the highest order."""

    name: str
    phi: Distribution
    terms: sp.Expr
    forcings: list[Curve]
    initial: list[sp.Expr]
    exact: sp.Expr | None  # only to foresee a value that is zero

    def forcing(self, at: Point) -> Real:
        return mp.fsum(part(at) for part in self.forcings)


@dataclass(frozen=True)
class Dynamics:
    equations: list[Equation]
    variables: dict[sp.Symbol, Variable]
    T: sp.Expr
    graded: bool = False  # whether steps at most double, as fractional derivatives of u need

    @classmethod
    def of(cls, problem: Problem | System) -> "Dynamics":
        stated = _of_system(problem) if isinstance(problem, System) else [_of_problem(problem)]
        tops = {e.name: e.phi.highest_order for e in stated}
        variables, equations = Variables(tops, [e.initial for e in stated]), []
        for i, e in enumerate(stated):
            terms = variables.plain(e.terms) + e.phi.masses.get(sp.S.Zero, 0) * variables.symbol(i)
            # A constant stays with the terms, where it may cancel exactly, as in 1 − exp(u).
            timed, others = sp.sift(
                sp.Add.make_args(terms), lambda x: x.free_symbols == {t}, binary=True
            )
            formula = sp.Add(*(f.expression for f in e.forcings if not f.opaque)) - sp.Add(*timed)
            forcings = [f for f in forcing_curves(formula) if f.expression != 0]
            forcings += [f for f in e.forcings if f.opaque]
            equations.append(e._replace(terms=sp.Add(*others), forcings=forcings))
        used = {
            x: v
            for x, v in variables.found.items()
            if v.order == 0 or any(e.terms.has(x) for e in equations)
        }
        return cls(equations, used, problem.T).simplified()

    def simplified(self) -> "Dynamics":
        """Without terms, if it starts at rest. No run could stay on an unstable equilibrium."""
        rest = self.start
        for equation, slopes in zip(self.equations, self.slopes, strict=True):
            forcing = sp.Add(*(part.expression for part in equation.forcings))
            smooth = not any(switches_in(equation.terms, x) for x in slopes)
            if (
                any(equation.initial[1:])
                or any(v.order < 0 for v in self.variables.values())
                or not smooth
                or not is_zero(forcing - equation.terms.xreplace(rest))
            ):
                return self
            if not all(
                is_finite(s) and not s.has(t) for s in (s.xreplace(rest) for s in slopes.values())
            ):
                return self
        return replace(
            self, equations=[e._replace(terms=sp.S.Zero, forcings=[]) for e in self.equations]
        )

    @property
    def start(self) -> dict[sp.Symbol, sp.Expr]:
        """The variables at t = 0. A fractional derivative of the Taylor polynomial is 0 there."""
        return {
            x: self.equations[i].initial[order] if order.is_Integer else sp.S.Zero
            for x, (i, order) in self.variables.items()
        }

    @cached_property
    def slopes(self) -> list[dict[sp.Symbol, sp.Expr]]:
        """For each equation, the derivative of its terms in each variable that they hold."""
        return [
            {x: slope_of(e.terms, x) for x in self.variables if e.terms.has(x)}
            for e in self.equations
        ]

    @cached_property
    def is_linear(self) -> bool:
        return not any(s.has(*self.variables) for slopes in self.slopes for s in slopes.values())

    @cached_property
    def formulas(self) -> sp.Tuple:
        forcings = (f.expression for e in self.equations for f in e.forcings if not f.opaque)
        return sp.Tuple(*forcings, *(e.terms for e in self.equations))

    @cached_property
    def edges(self) -> list[Point]:
        """0, the times at which a formula switches or has a narrow peak, and T."""
        found = [breakpoints.features(formula, t) for formula in self.formulas]
        zeros, exponents = (
            tuple({g: None for each in found for g in each[i] if g.free_symbols == {t}})
            for i in (0, 1)
        )
        features, ends = breakpoints.Features(zeros, exponents, frozenset()), (sp.S.Zero, self.T)
        with mp.workprec(_EDGE_BITS):
            edges = breakpoints.edges(features, t, exact_point(ends[0]), exact_point(ends[1]), {})
            functions = (f for e in self.equations for f in e.forcings if f.opaque)
            return breakpoints.merged(edges, [x for f in functions for x in f.edges(*ends)])

    @cached_property
    def watched(self) -> breakpoints.Features:
        """The switches and peaks of the terms whose times depend on the solution."""
        found = [breakpoints.features(e.terms, x) for e in self.equations for x in self.variables]
        nodes = (node for e in self.equations for node in sp.preorder_traversal(e.terms))
        singular = [g for node in nodes for g in singular_functions(node) if g.has(*self.variables)]
        zeros = [
            *(g for each in found for g in each.zeros),
            *(g for g in singular if g.free_symbols <= {t, *self.variables}),
        ]
        # Two conditions on one boundary, as u > 0 and u <= 0, are one switch.
        distinct = {g.as_content_primitive()[1]: None for g in zeros}
        zeros = [*{-g if g.could_extract_minus_sign() else g: None for g in distinct}]
        exponents = dict.fromkeys(g for each in found for g in each.exponents)
        return breakpoints.Features(tuple(zeros), tuple(exponents), frozenset())

    @cached_property
    def jumps(self) -> bool:
        """Whether some terms change their formula with the solution."""
        return any(switches_in(e.terms, x) for e in self.equations for x in self.variables)

    @cached_property
    def written(self) -> int:
        """The length of the longest number in the data."""
        return written_bits(
            sp.Tuple(self.formulas, *(x for e in self.equations for x in e.initial))
        )


def _of_problem(problem: Problem) -> Equation:
    count, forcing = initial_count(problem.phi), problem.forcing
    if not count:
        raise SymdodeError(NO_DERIVATIVE)
    check_data_fix_exact(problem)
    given = curve(forcing, t) if isinstance(forcing, sp.Expr) else PythonCurve(problem)
    initial = padded(problem.initial, count)
    return Equation("u", problem.phi, problem.terms, [given], initial, problem.exact)


def _of_system(system: System) -> list[Equation]:
    return [
        Equation(
            name,
            system.orders[name],
            -rate,
            [],
            full_initial(system, name),
            (system.exact or {}).get(name),
        )
        for name, rate in system.rates.items()
    ]

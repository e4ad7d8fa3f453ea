"""Why a solution is less smooth at t = 0 than theorems on the order assume, and what that costs."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import NamedTuple

import sympy as sp

from symdode.asymptotics.scale import Monomial
from symdode.base.errors import SymdodeError
from symdode.checking.runs import SolverRun
from symdode.checking.study import Study
from symdode.checking.verdict import Finding, Goal
from symdode.formulas.construct import substitute
from symdode.formulas.symbols import t
from symdode.model.distribution import single_order
from symdode.model.view import View, view_of
from symdode.reference.expansions.roughness import RoughTerm, first_rough_term
from symdode.symbolic.branches import branches_of
from symdode.symbolic.rules import is_regular, low_powers
from symdode.symbolic.terms import terms_of

_NEAR = 0.2  # an order so near to that of the rough term is explained by it
_GRADED = 1.05  # an r below this is a uniform mesh


class Roughness(NamedTuple):
    words: str
    term: RoughTerm | None = None

    def consequences(
        self, study: Study, finding: Finding, goal: Goal, *, at_start: bool
    ) -> Iterator[str]:
        """On a first step h^r, t^p log(t)^k leaves an error of h^(r p) to h^(r p) |log h|^k.

        The worst error may be ``at_start``.
        """
        if not (self.term and self.term.monomial.power > 0):
            return
        power, logs = map(float, self.term.monomial)
        grading, log_steps = _grading(study.runs[finding.run])
        low, high = sorted([grading * power, grading * power - logs / log_steps])
        allowed = f"{low:.2g} to {high:.2g}" if logs else f"{low:.3g}"
        subject = "That term, with its logarithm," if logs else "That term"
        mesh = "a uniform mesh" if grading < _GRADED else "this mesh"
        if goal.is_reached_by(low):
            yield (
                "The mesh is graded enough for that term, by the usual rule. Some schemes need "
                "more; else look for another cause, such as a switch of the data."
            )
            return
        if finding.order < low - _NEAR:
            yield f"{subject} would leave an order of {allowed}, so it may not be the only cause."
        elif finding.order <= high + _NEAR and at_start:
            yield f"{subject} explains the loss: on {mesh} the order is about {allowed}."
        yield (
            f"For the largest error, the order {goal.order:g} needs the times "
            f"{self.term.grading(sp.Float(goal.order))}. Other norms may need less."
        )


def is_graded(run: SolverRun) -> bool:
    return _grading(run)[0] >= _GRADED


def _grading(run: SolverRun) -> tuple[float, float]:
    """The r for which its first time is that of T (j/N)^r; and log N."""
    times = (places := run.places("t"))[places > 0]
    log_steps = math.log(max(len(times), 3))
    return max(1.0, round(math.log(times[-1] / times[0]) / log_steps, 2)), log_steps


_MAYBE = Roughness("The solution may not be smooth at t = 0")
_RARELY = Roughness("The solution of a fractional equation is rarely smooth at t = 0")


def roughness_of(view: View, fixed: Mapping[str, sp.Expr], order: float) -> Roughness | None:
    """None if it is smooth enough for that order."""
    if view.exact:
        return _of_exact(view, fixed, math.ceil(order))
    orders = [single_order(equation.phi) for equation in view.equations]
    is_fractional = not all(a is not None and a.is_Integer for a in orders)
    with suppress(SymdodeError):
        term, known = first_rough_term(view_of(view.problem.subs(fixed)) if fixed else view)
        if term and term.monomial.power <= math.ceil(order):
            if not is_fractional:
                return _holding(view, term)
            subject = term.name if view.is_system else "this one"
            return Roughness(f"{_RARELY.words}, and {subject} holds {term}", term)
        if known > math.ceil(order):
            return None
    return _RARELY if is_fractional else None


def _of_exact(view: View, fixed: Mapping[str, sp.Expr], top: int) -> Roughness | None:
    try:
        for name, exact in zip(view.names, substitute(view.exact, fixed), strict=True):
            start = branches_of(exact, view.problem.T)[0].function
            for power, logs in sorted(low_powers(terms_of(start, t), top), key=_by_size):
                if not is_regular(power, logs):
                    return _holding(view, RoughTerm(name, Monomial(power, sp.Integer(logs))))
            if any(not power.exp.is_number for power in start.atoms(sp.Pow) if power.base == t):
                return _MAYBE
    except SymdodeError:
        return _MAYBE
    return None


def _by_size(key: tuple[sp.Expr, int]) -> tuple[sp.Expr, int]:
    return key[0], -key[1]


def _holding(view: View, term: RoughTerm) -> Roughness:
    whose = f" {term.name}" if view.is_system else ""
    return Roughness(f"The solution{whose} holds {term}, so it is not smooth at t = 0", term)

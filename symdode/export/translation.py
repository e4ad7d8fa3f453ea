"""From a problem to a program whose accuracy has been checked."""

import keyword
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.export.lowering import Library, Lowering, Unexportable
from symdode.export.program import STANDARD, Code, Routine, op, run
from symdode.export.tabulation import EARLIEST, tabulated
from symdode.model.display import text
from symdode.model.errors import AccuracyError, SymdodeError
from symdode.model.fractional import DERIVATIVE_NODES
from symdode.model.parser import spelled
from symdode.model.problem import Problem, is_manufactured
from symdode.model.symbols import Unknown, t
from symdode.model.system import System, derived_terms, unknowns_named
from symdode.numeric.arithmetic.points import Point, Scope, point_at
from symdode.numeric.evaluation import breakpoints
from symdode.numeric.evaluation.compiler import compiled, exact_point
from symdode.numeric.evaluation.curves import regular
from symdode.numeric.evaluation.limits import limit_at_zero
from symdode.symbolic.manufacture import forcing_of, rates_of

_TOLERANCE = 4e-13  # leaves room for the other times, and for another library's rounding
_TRUTH_BITS = 80
_TRIAL_VALUES = (0.6875, 1.3125, 2.40625, 4.28125)
_TAKEN = {*keyword.kwlist, *STANDARD} | set(
    "t forcing exact np math pow fabs fmax fmin tgamma nan inf real dp size zeros numel ones "  # noqa: SIM905
    "auto case char const default do double enum extern float goto inline int long register "
    "restrict short signed sizeof static struct switch typedef union unsigned void volatile "
    "catch classdef elseif end endif endfor function otherwise parfor persistent spmd until".split()
)


def argument_names(problem: Problem | System) -> dict[sp.Symbol, str]:
    """For t, each unknown of a system and each parameter, a name that suits every language."""
    names, unknowns = {t: "t"}, unknowns_named(problem.rates if isinstance(problem, System) else ())
    ours = "sd|ieee|rate|exact" if unknowns else "sd|ieee"
    for symbol in (*unknowns.values(), *problem.parameters):
        name = re.sub(r"[^A-Za-z0-9_]", "_", spelled(symbol.name))[:40]
        name = name if re.match(rf"(?!(?i:{ours})_|end\w)[A-Za-z]", name) else f"p_{name}"
        while name.lower() in {taken.lower() for taken in (*_TAKEN, *names.values())}:
            name += "_"
        names[symbol] = name
    return names


class _Wanted(NamedTuple):
    name: str
    expression: sp.Expr
    names: dict[sp.Symbol, str]
    at_zero: sp.Expr | None = None  # where that is known


def _of_problem(problem: Problem, derived: bool) -> Iterator[_Wanted]:
    # A closed form is 0/0 at t = 1 and cancels near it. The integral that it came from is not.
    forcing = forcing_of(problem, problem.exact, closed_form=False) if derived else problem.forcing
    yield _Wanted("forcing", forcing, names := argument_names(problem))
    if problem.exact is not None:
        start = problem.initial[0] if derived and problem.initial else None
        yield _Wanted("exact", problem.exact, names, start)


def _of_system(system: System, derived: bool) -> Iterator[_Wanted]:
    terms, names = derived_terms(system), argument_names(system)
    rates = system.rates if terms is None else rates_of(system, terms, closed_form=False)
    known = {x: name for x, name in names.items() if not isinstance(x, Unknown)}
    for name, x in unknowns_named(rates).items():
        for node in rates[name].atoms(*DERIVATIVE_NODES):
            raise SymdodeError(
                f"The rate of {name} holds the derivative {text(node)}, so it is no function of "
                "the unknowns' values that code could compute."
            )
        yield _Wanted(f"rate_{names[x]}", rates[name], names)
        if system.exact:
            start = system.initial[name][0] if derived and system.initial[name] else None
            yield _Wanted(f"exact_{names[x]}", system.exact[name], known, start)


@lru_cache(maxsize=16)
def _translated(problem: Problem | System, derived: bool) -> list[Routine]:
    wanted = (
        _of_system(problem, derived)
        if isinstance(problem, System)
        else _of_problem(problem, derived)
    )
    library = Library()
    with mp.workprec(_TRUTH_BITS):
        kept = [_Translation(*each, problem.T, library).routine() for each in wanted]
    for routine in reversed(library.routines.values()):  # half of a complex value may go unused
        kept = [routine] * any(caller.uses(routine.name) for caller in kept) + kept
    return kept


def translate(problem: Problem | System) -> list[Routine]:
    """The routines, ending in the public ones."""
    if isinstance(problem, System):
        return _translated(problem, derived_terms(problem) is not None)
    return _translated(problem, is_manufactured(problem))


@dataclass
class _Translation:
    name: str
    expression: sp.Expr
    names: dict[sp.Symbol, str]
    at_zero: sp.Expr | None
    end: sp.Expr
    library: Library

    def routine(self) -> Routine:
        """The formula itself if that is accurate in doubles, else tables of its parts."""
        before, faults = dict(self.library.routines), []
        # A double integral takes thousands of steps for each value, where a table takes a few.
        nested = any(
            i.function.has(sp.Integral) or len(i.limits) > 1
            for i in self.expression.atoms(sp.Integral)
        )
        for build in (self._direct, self._tabulated)[:: -1 if nested else 1]:
            try:
                routine = Routine(self.name, list(self.names.values()), build())
                self._check(routine)
            except Unexportable as fault:
                self.library.routines = dict(before)
                faults.append(str(fault))
            else:
                return self._with_limit_at_zero(routine)
        raise AccuracyError(
            f"Cannot export {self.name} to 1e-12 in double precision: "
            f"{'; and '.join(dict.fromkeys(faults))}. "
            "Give the parameters values, shorten T, or use evaluate."
        )

    def _lowered(self, expression: sp.Expr) -> Code:
        return Lowering(self.library, self.names, [scope for _, scope, _ in self._samples]).code(
            expression
        )

    def _direct(self) -> Code:
        return self._lowered(self.expression)

    @cached_property
    def _separated(self) -> tuple[dict[sp.Expr, sp.Expr], sp.Expr]:
        """Functions of t alone, by their factors of parameters; and the terms that mix both."""
        groups: dict[sp.Expr, sp.Expr] = {}
        mixed = sp.S.Zero
        for term in sp.Add.make_args(sp.expand_mul(self.expression, deep=False)):
            factor, function = term.as_independent(
                *(term.free_symbols - {t} or [sp.Dummy()]), as_Add=False
            )[::-1]
            if factor.has(t):
                mixed += term
            else:
                groups[factor] = groups.get(factor, 0) + function
        return groups, mixed

    def _tabulated(self) -> Code:
        groups, mixed = self._separated
        parts = [
            op("*", self._lowered(c), tabulated(f, self.end, self.library))
            for c, f in groups.items()
        ]
        return op("+", *parts, self._lowered(mixed)) if parts else self._direct()

    @cached_property
    def _samples(self) -> list[tuple[float, Scope, float]]:
        """Times as doubles, ascending, each with the exact arguments and the true value."""
        parameters, samples, failure = list(self.names)[1:], [], None
        used = [p for p in parameters if p in self.expression.free_symbols]
        for shift in range(len(_TRIAL_VALUES) if used else 1):
            values: Scope = {
                p: point_at(
                    mp.mpf(_trial_value(p, _TRIAL_VALUES[(shift + i) % len(_TRIAL_VALUES)]))
                )
                for i, p in enumerate(parameters)
            }
            try:
                times = self._times(values, 12 if used else 48)
                scopes = [(time, values | {t: at}) for time, at in times]
                node = compiled(self.expression)
                samples += [
                    (time, s, float(regular(node, s, t, self.expression))) for time, s in scopes
                ]
            except SymdodeError as error:  # these parameter values are outside its domain
                failure = error
        if failure and not samples:
            raise failure
        # Where the value itself overflows, no code could be right.
        return sorted(
            (sample for sample in samples if abs(sample[2]) < 1e290), key=lambda sample: sample[0]
        )

    def _times(self, values: Scope, count: int) -> list[tuple[float, Point]]:
        """Over (0, T], far down towards 0, and beside each switch or removable singularity."""
        end = float(self.end)
        plain = [end * ((k * 0.6180339887) % 1) for k in range(1, count)] + [
            end,
            1.0,
            1 + 1e-12,
            1 - 1e-7,
        ]
        plain += [EARLIEST, 1e-100, *(end * 10.0**-k for k in (30, 12, 6, 3, 2))]
        found = breakpoints.features(self.expression, t)
        *edges, _ = breakpoints.edges(
            found, t, exact_point(sp.S.Zero), exact_point(self.end), values
        )[1:]
        places = [float(edge()) for edge in edges]
        times = [(x, point_at(mp.mpf(x))) for x in plain if 0 < x <= end and x not in places]
        for edge, place in zip(edges[:20], places, strict=False):
            # The code has the switch at the nearest double, so the truth is measured from there.
            beside = [place * (1 + gap) for gap in (-1e-6, -1e-13, 3e-16, 1e-12, 1e-6, 1e-3)]
            times += [(x, edge.shifted(mp.mpf(x) - place)) for x in beside if x <= end]
            times += [(place, edge)] if self._is_defined(values | {t: edge}) else []
        return [(x, exact_point(self.end) if x == end else at) for x, at in times]

    def _is_defined(self, scope: Scope) -> bool:
        try:
            regular(compiled(self.expression), scope, t, self.expression)
        except SymdodeError:
            return False
        return True

    def _computed(self, routine: Routine, times: list[float], scopes: list[Scope]) -> list[float]:
        columns = [np.array([float(scope[p]()) for scope in scopes]) for p in list(self.names)[1:]]
        values = run(
            self.library.routines | {self.name: routine}, self.name, [np.array(times), *columns]
        )
        return list(np.broadcast_to(values, len(times)))

    def _check(self, routine: Routine) -> None:
        if not self._samples:
            raise Unexportable("its values are too large for a double")
        times, scopes, truths = map(list, zip(*self._samples, strict=True))
        errors = [
            (abs(value - truth) / max(1.0, abs(truth)), time)
            for time, truth, value in zip(
                times, truths, self._computed(routine, times, scopes), strict=True
            )
        ]
        # A series gives NaN where it cannot be trusted, which for some parameters is a fair answer.
        unknown = [time for error, time in errors if math.isnan(error)]
        if len(unknown) > (len(errors) // 2 if self._separated[1] != 0 else 0):
            raise Unexportable(f"its formula breaks down at t = {unknown[0]:.6g}")
        error, time = max(pair for pair in errors if not math.isnan(pair[0]))
        if error > _TOLERANCE:
            raise Unexportable(f"rounding leaves an error of {error:.0e} at t = {time:.6g}")

    def _with_limit_at_zero(self, routine: Routine) -> Routine:
        """Solvers ask for t = 0 too, where a formula may be 0 · ∞."""
        groups, mixed = self._separated if self.at_zero is None else ({}, self.at_zero)
        if math.isfinite(self._computed(routine, [0.0], [self._samples[0][1]])[0]):
            return routine
        try:
            limits = [op("*", float(limit_at_zero(f)), self._lowered(c)) for c, f in groups.items()]
        except SymdodeError:
            return routine
        routine.cases.append((op("==", "t", 0.0), op("+", *limits, self._lowered(mixed))))
        return routine


def _trial_value(symbol: sp.Symbol, value: float) -> float:
    value = math.ceil(value) if symbol.is_integer else value
    return -value if symbol.is_nonpositive else value

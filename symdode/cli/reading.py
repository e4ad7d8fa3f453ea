"""From the text of flags to problems, distributions and lists."""

import inspect
import re
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

import sympy as sp

from symdode.cli.options import File, Text, Texts, flag
from symdode.model.construct import derivative_variables
from symdode.model.distribution import Distribution, with_values
from symdode.model.errors import SymdodeError
from symdode.model.expressions import as_number, as_values
from symdode.model.limits import MAX_N
from symdode.model.numbers import whole
from symdode.model.problem import Problem
from symdode.studies.catalogue import Entry, entry
from symdode.symbolic.manufacture import manufacture

Pair: TypeAlias = tuple[str, str] | None
_PHI = "A density in alpha, or a family such as normal(0.5,0.1). Studies take several."
_MASSES = "Point masses, alone or added to the density."
_PHI_FILE = "A measured density: columns order and weight."
_INITIAL = "u(0), u'(0), ... for --forcing; 0 if left out."
_DERIVATIVE = "caputo (the default) or riemann-liouville."
_LONGEST_RANGE = 100_000
_FAMILY = re.compile(
    r"(uniform|normal|lognormal|exponential|laplace|cauchy|maxwell)(?:\((.*)\))?|(beta)\((.*)\)"
)


def items(values: Iterable[str] | str | None) -> list[str]:
    """The items of comma-separated lists. A comma inside brackets does not separate."""
    found = []
    for value in [values] if isinstance(values, str) else values or ():
        depth, start = 0, 0
        for i, character in enumerate(value + ","):
            depth += (character == "(") - (character == ")")
            if character == "," and (depth == 0 or i == len(value)):
                found.append(value[start:i].strip())
                start = i + 1
    return found


def integers(values: Iterable[str] | None, what: str) -> list[int]:
    """Items that are whole numbers, or inclusive ranges first:last:step."""
    found: list[int] = []
    for item in items(values):
        first, *more = (whole(part, what, 1, MAX_N) for part in item.split(":", 2))
        found += range(first, (more or [first])[0] + 1, *more[1:])
    return found


def numbers(values: Iterable[str] | None, what: str) -> list[sp.Expr]:
    """Items that are exact numbers, or inclusive ranges first:last:step."""
    found = []
    for item in items(values):
        first, *more = (as_number(part, what) for part in item.split(":", 2))
        last, step = (*more, sp.S.One)[:2] if more else (first, sp.S.One)
        if not (step > 0 and 0 <= (last - first) / step < _LONGEST_RANGE):
            raise SymdodeError(f"The range {item} must rise, in fewer than {_LONGEST_RANGE} steps.")
        found += [first + k * step for k in range(int((last - first) / step) + 1)]
    return found


def _pairs(values: Iterable[str] | str | None, mark: str, flag: str) -> list[tuple[str, str]]:
    pairs = [item.partition(mark)[::2] for item in items(values)]
    if not all(all(pair) for pair in pairs):
        raise SymdodeError(f"{flag} takes pairs that are joined by '{mark}'.")
    return [(a.strip(), b) for a, b in pairs]


@dataclass
class ProblemFlags:
    """The flags that describe a problem. Those given beside --problem replace its settings."""

    name: Annotated[Text, flag("--problem NAME", "A named problem; see `symdode problems`.")] = None
    exact: Annotated[Text, flag("--u EXPR", "The solution. The forcing is derived from it.")] = None
    forcing: Annotated[Text, flag("--forcing --f -f EXPR", "The forcing, if u is unknown.")] = None
    phi: Annotated[Texts, flag("--phi EXPR", _PHI)] = None
    orders: Annotated[Pair, flag("--orders LO HI", "The range of orders of the density.")] = None
    masses: Annotated[Text, flag("--masses ORDER:WEIGHT,...", _MASSES)] = None
    phi_file: Annotated[File, flag("--phi-file FILE", _PHI_FILE)] = None
    decimal: Annotated[Text, flag("--decimal MARK", "'.' or ',' if a file reads both ways.")] = None
    terms: Annotated[Text, flag("--terms EXPR", "Further terms in t and u, on the left.")] = None
    initial: Annotated[Text, flag("--initial U0,U1,...", _INITIAL)] = None
    derivative: Annotated[Text, flag("--derivative KIND", _DERIVATIVE)] = None
    end: Annotated[Text, flag("-T --T TIME", "The final time; 1 if left out.")] = None
    subs: Annotated[Texts, flag("--subs NAME=VALUE", "A parameter's value. May be repeated.")] = (
        None
    )

    @property
    def _entry(self) -> Entry | None:
        return None if self.name is None else entry(self.name)

    @property
    def T(self) -> str:
        return self.end if self.end is not None else self._entry.T if self._entry else "1"

    @property
    def values(self) -> dict[str, Any]:
        return as_values(dict(_pairs(self.subs, "=", "--subs")), ())

    def distributions(self) -> dict[str, Distribution]:
        """By label: one for each --phi and for --phi-file, each with the point masses added."""
        if self.orders and not self.phi:
            raise SymdodeError("--orders is the range of a density, so it needs --phi.")
        found = {text: self._density(text) for text in self.phi or ()}
        if self.phi_file:
            found[str(self.phi_file)] = Distribution.from_csv(self.phi_file, decimal=self.decimal)
        if self.masses is not None:
            pairs = _pairs(self.masses, ":", "--masses")
            masses: Any = sum(Distribution.point_masses({a: w}) for a, w in pairs)
            sums = {f"{label} + {masses}": phi + masses for label, phi in found.items()}
            found = sums or {str(masses): masses}
        if not found and self._entry:
            found = {str(self.name): self._entry.phi()}
        if not found:
            raise SymdodeError(
                "No phi is given. Use --phi with --orders, --masses, --phi-file or --problem."
            )
        return found

    def numeric_distributions(self) -> dict[str, Distribution]:
        values = as_values(self._entry.defaults if self._entry else {}, ()) | self.values
        return {label: with_values(phi, values) for label, phi in self.distributions().items()}

    def _density(self, text: str) -> Distribution:
        if self.orders is None:
            raise SymdodeError("--phi needs its range of orders, as in --orders 0 1.")
        family = _FAMILY.fullmatch(text.strip())
        arguments = items(family[2] or family[4]) if family else []
        if not family or any(a.count("(") != a.count(")") or "alpha" in a for a in arguments):
            phi = Distribution(text, self.orders)
            others = {s.name for s in phi.density.free_symbols} - set(self.values)
            if others and "alpha" not in others:
                names = ", ".join(sorted(others))
                print(
                    f"symdode: phi holds no alpha, so it is constant; {names} is a parameter.",
                    file=sys.stderr,
                )
            return phi
        build = getattr(Distribution, name := family[1] or family[3])
        try:
            inspect.signature(build).bind(*arguments, support=self.orders)
        except TypeError:
            names = ", ".join(p for p in inspect.signature(build).parameters if p != "support")
            raise SymdodeError(f"Write this family as {name}({names}).") from None
        return build(*arguments, support=self.orders)

    def problem(self, *, several: bool = False) -> Problem:
        """With its parameters put in, but for the variables of a space derivative."""
        phi, *others = self.distributions().values()
        if others and not several:
            raise SymdodeError("This command takes one phi.")
        named = self._entry
        terms = self.terms if self.terms is not None else named.terms if named else "0"
        shared: dict[str, Any] = {"T": self.T, "terms": terms}
        shared["derivative"] = self.derivative or "caputo"
        if self.forcing is not None:
            initial = items(self.initial)
            problem = Problem(phi, self.forcing, initial=initial, exact=self.exact, **shared)
        elif self.initial is not None:
            raise SymdodeError(
                "--initial goes with --forcing; otherwise the initial values come from u."
            )
        elif self.exact is not None or named:
            exact = named.exact if named and self.exact is None else self.exact
            problem = manufacture(exact, phi, **shared)
        else:
            raise SymdodeError("No problem is given. Use --u, --forcing or --problem.")
        names = {symbol.name for symbol in problem.parameters}
        values = {n: v for n, v in (named.defaults if named else {}).items() if n in names}
        space = {x.name for x in derivative_variables(problem.terms)}
        values = {n: v for n, v in (values | self.values).items() if n not in space}
        return problem.subs(values) if values else problem

"""From the text of flags to problems, distributions and lists."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from typing import Any

import sympy as sp

from symdode.cli import options
from symdode.model.distribution import Distribution, with_values
from symdode.model.errors import SymdodeError
from symdode.model.expressions import as_values
from symdode.model.limits import MAX_N
from symdode.model.numbers import whole
from symdode.model.problem import Problem
from symdode.studies.catalogue import Entry, entry
from symdode.symbolic.manufacture import manufacture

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


def _pairs(values: Iterable[str] | str | None, mark: str, flag: str) -> list[tuple[str, str]]:
    pairs = [item.partition(mark)[::2] for item in items(values)]
    if not all(all(pair) for pair in pairs):
        raise SymdodeError(f"{flag} takes pairs that are joined by '{mark}'.")
    return [(a.strip(), b) for a, b in pairs]


@dataclass
class ProblemFlags:
    """The flags that describe a problem. Those given beside --problem replace its settings."""

    name: options.Name = None
    exact: options.Exact = None
    forcing: options.Forcing = None
    phi: options.Phi = None
    orders: options.Orders = None
    masses: options.Masses = None
    phi_file: options.PhiFile = None
    decimal: options.Decimal = None
    terms: options.Terms = None
    initial: options.Initial = None
    derivative: options.Derivative = None
    end: options.End = None
    subs: options.Subs = None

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
            masses: Any = sum(
                Distribution.point_masses({a: w}) for a, w in _pairs(self.masses, ":", "--masses")
            )
            found = {f"{label} + {masses}": phi + masses for label, phi in found.items()} or {
                str(masses): masses
            }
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
        if not family or any(
            part.count("(") != part.count(")") or "alpha" in part for part in arguments
        ):
            return Distribution(text, self.orders)
        build = getattr(Distribution, family[1] or family[3])
        try:
            inspect.signature(build).bind(*arguments, support=self.orders)
        except TypeError:
            names = ", ".join(
                name for name in inspect.signature(build).parameters if name != "support"
            )
            raise SymdodeError(f"Write this family as {family[1] or family[3]}({names}).") from None
        return build(*arguments, support=self.orders)

    def problem(self, *, several: bool = False) -> Problem:
        """With its parameters put in, but for the variables of a space derivative."""
        phi, *others = self.distributions().values()
        if others and not several:
            raise SymdodeError("This command takes one phi.")
        named = self._entry
        terms = self.terms if self.terms is not None else named.terms if named else "0"
        shared = {"T": self.T, "terms": terms, "derivative": self.derivative or "caputo"}
        if self.forcing is not None:
            problem = Problem(
                phi, self.forcing, initial=items(self.initial), exact=self.exact, **shared
            )
        elif self.initial is not None:
            raise SymdodeError(
                "--initial goes with --forcing; otherwise the initial values come from u."
            )
        elif self.exact is not None or named:
            problem = manufacture(
                named.exact if named and self.exact is None else self.exact, phi, **shared
            )
        else:
            raise SymdodeError("No problem is given. Use --u, --forcing or --problem.")
        names = {symbol.name for symbol in problem.parameters}
        defaults = {
            name: value
            for name, value in (named.defaults if named else {}).items()
            if name in names
        }
        space = {
            variable.name
            for derivative in problem.terms.atoms(sp.Derivative)
            for variable in derivative.variables
        }
        values = {
            name: value for name, value in (defaults | self.values).items() if name not in space
        }
        return problem.subs(values) if values else problem


def with_problem_flags(*left_out: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Gives a command the problem flags, which it receives together as its first argument."""
    shared = [
        inspect.Parameter(f.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=f.type)
        for f in fields(ProblemFlags)
        if f.name not in left_out
    ]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            command(ProblemFlags(**{p.name: arguments.pop(p.name) for p in shared}), **arguments)

        parameters = [*list(inspect.signature(command).parameters.values())[1:], *shared]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {p.name: p.annotation for p in parameters}
        return run

    return decorate

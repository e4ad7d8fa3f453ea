"""From the text of flags to problems, systems and distributions."""

import inspect
import re
import sys
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Annotated, Any, TypeAlias

import sympy as sp

from symdode.base.errors import SymdodeError, choice
from symdode.cli.lists import is_named, items, named, pairs_in
from symdode.cli.options import File, Text, Texts, flag
from symdode.formulas.construct import derivative_variables
from symdode.formulas.expressions import as_values
from symdode.model.distribution import NO_PHI, Distribution, as_phi, initial_count, with_values
from symdode.model.problem import DERIVATIVES, ONE_EQUATION, Problem
from symdode.model.system import System
from symdode.model.view import view_of
from symdode.studies.catalogue import Entry, SystemEntry, entry
from symdode.symbolic.manufacture import manufacture

Pair: TypeAlias = tuple[str, str] | None
_PHI = "A density in alpha, or a family such as normal(0.5,0.1). Studies take several."
_MASSES = "Point masses, alone or added to the density."
_PHI_FILE = "A measured density: columns order and weight."
_INITIAL = "u(0), u'(0), ... for --forcing; 0 if left out. For a system: x=1.2,y=(2.8,0)."
_EQUATION = (
    'One of a system, as "x: 1 - x y" for D x = 1 - x y; repeat it. --u, --terms and --phi '
    "take such names too."
)
_ORDER = (
    "A single order in place of phi: a number, a parameter, or a formula in t. For a system: one "
    "for all, one for each, or x=0.8,y=0.7."
)
_DOMAIN = "The range of a coordinate, as in x=0:1. May be repeated."
_BOUNDARY = 'A condition on a side, as in "x=0: u = 1", or "x: periodic". May be repeated.'
_ASSUMING = 'The range of a parameter, as in "1 < a < 2". An order is in (0, 1] otherwise.'
_SUBS = "A parameter's value. May be repeated."
_DERIVATIVE = "caputo (the default) or riemann-liouville."
_OPERATOR = re.compile(
    r"Caputo|\bD(right)?\(|Integral|diff\(u, *t"
)  # in time: then phi may be left out
_FAMILY = re.compile(
    r"(uniform|normal|lognormal|exponential|laplace|cauchy|maxwell)(?:\((.*)\))?|(beta)\((.*)\)"
)


@dataclass
class ProblemFlags:
    """The flags that describe a problem. Those given beside --problem replace its settings."""

    name: Annotated[Text, flag("--problem NAME", "A named problem; see `symdode problems`.")] = None
    exact: Annotated[Texts, flag("--u EXPR", "The solution. The forcing is derived from it.")] = (
        None
    )
    forcing: Annotated[Text, flag("--forcing --f -f EXPR", "The forcing, if u is unknown.")] = None
    equations: Annotated[Texts, flag("--equation NAME:RATE", _EQUATION)] = None
    order: Annotated[Texts, flag("--order ORDER", _ORDER)] = None
    phi: Annotated[Texts, flag("--phi EXPR", _PHI)] = None
    orders: Annotated[Pair, flag("--orders LO HI", "The range of orders of the density.")] = None
    masses: Annotated[Text, flag("--masses ORDER:WEIGHT,...", _MASSES)] = None
    phi_file: Annotated[File, flag("--phi-file FILE", _PHI_FILE)] = None
    decimal: Annotated[Text, flag("--decimal MARK", "'.' or ',' if a file reads both ways.")] = None
    terms: Annotated[Texts, flag("--terms EXPR", "Further terms in t and u, on the left.")] = None
    initial: Annotated[Texts, flag("--initial U0,U1,...", _INITIAL)] = None
    derivative: Annotated[Text, flag("--derivative KIND", _DERIVATIVE)] = None
    end: Annotated[Text, flag("-T --T TIME", "The final time; 1 if left out.")] = None
    subs: Annotated[Texts, flag("--subs NAME=VALUE", _SUBS)] = None
    domain: Annotated[Texts, flag("--domain NAME=LO:HI", _DOMAIN)] = None
    boundary: Annotated[Texts, flag("--boundary SIDE:CONDITION", _BOUNDARY)] = None
    assuming: Annotated[Texts, flag("--assuming CONDITION", _ASSUMING)] = None

    @property
    def _entry(self) -> Entry | SystemEntry | None:
        return None if self.name is None else entry(self.name)

    @property
    def T(self) -> str:
        return self.end if self.end is not None else self._entry.T if self._entry else "1"

    @property
    def values(self) -> dict[str, Any]:
        return as_values(dict(pairs_in(self.subs, "=", "--subs")), ())

    @property
    def _region(self) -> dict[str, Any]:
        known = self._entry if isinstance(self._entry, Entry) else None
        ranges = {name: ends.split(":") for name, ends in pairs_in(self.domain, "=", "--domain")}
        domain = {**(known.domain if known else {}), **ranges}
        return {"T": self.T, "domain": domain, "assuming": self.assuming}

    @property
    def _boundary(self) -> dict[str, str]:
        given = [condition.partition(":")[::2] for condition in self.boundary or ()]
        if not all(all(pair) for pair in given):
            raise SymdodeError('--boundary takes a side and its condition, as in "x=0: u = 1".')
        if len(dict(given)) < len(given):
            raise SymdodeError("--boundary is given twice for one side.")
        return dict(given)

    def distributions(self) -> dict[str, Distribution]:
        """By label: one for each --phi and for --phi-file, each with the point masses added."""
        if self.orders and not self.phi:
            raise SymdodeError("--orders is the range of a density, so it needs --phi.")
        if self._is_system:
            raise SymdodeError(ONE_EQUATION)
        found = {text: self._density(text) for text in self.phi or ()}
        if self.order:
            if found or self.phi_file or self.masses is not None or len(items(self.order)) > 1:
                raise SymdodeError("--order is one order in place of phi; for more, use --masses.")
            found = {self.order[0]: as_phi(self.order[0])}
        if self.phi_file:
            found[str(self.phi_file)] = Distribution.from_csv(self.phi_file, decimal=self.decimal)
        if self.masses is not None:
            pairs = pairs_in(self.masses, ":", "--masses")
            masses: Any = sum(Distribution.point_masses({a: w}) for a, w in pairs)
            sums = {f"{label} + {masses}": phi + masses for label, phi in found.items()}
            found = sums or {str(masses): masses}
        if not found and isinstance(self._entry, Entry):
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

    @property
    def _is_system(self) -> bool:
        declared = self.equations or any(map(is_named, self.exact or ()))
        return bool(declared) or isinstance(self._entry, SystemEntry)

    def problem(self, *, several: bool = False, from_exact: bool = False) -> Problem | System:
        """With its parameters put in, but for the coordinates.

        ``from_exact`` takes initial values that are left out from the exact solution.
        """
        problem, values = self.problem_and_values(several=several, from_exact=from_exact)
        space = {x.name for x in derivative_variables(view_of(problem).terms)} | {*problem.domain}
        values = {n: v for n, v in values.items() if n not in space}
        return problem.subs(values) if values else problem

    def problem_and_values(
        self, *, several: bool = False, from_exact: bool = False
    ) -> tuple[Problem | System, dict[str, Any]]:
        """With its parameters left open, and the values that are given for them."""
        problem = self._system(from_exact) if self._is_system else self._single(several, from_exact)
        names = {symbol.name for symbol in problem.parameters}
        defaults = self._entry.defaults if self._entry else {}
        return problem, {n: v for n, v in defaults.items() if n in names} | self.values

    def _single(self, several: bool, from_exact: bool) -> Problem:
        has_phi = self.name or self.order or self.phi or self.orders or self.phi_file
        in_terms = (
            not has_phi and self.masses is None and _OPERATOR.search("".join(self.terms or ()))
        )
        phi, *others = [NO_PHI] if in_terms else self.distributions().values()
        if others and not several:
            raise SymdodeError("This command takes one phi.")
        known = self._entry if isinstance(self._entry, Entry) else None
        exact, terms, start = (x[-1] if x else None for x in (self.exact, self.terms, self.initial))
        terms = terms if terms is not None else known.terms if known else "0"
        shared: dict[str, Any] = {**self._region, "terms": terms, "boundary": self._boundary}
        shared["derivative"] = self.derivative or "caputo"
        forcing, initial = self.forcing, items(start)
        if known and known.exact is None and exact is None:
            forcing = known.forcing if forcing is None else forcing
            initial = initial or list(known.initial[: initial_count(phi)])
        if forcing is not None and exact is not None and start is None and from_exact:
            with suppress(SymdodeError):
                without_sides: dict[str, Any] = shared | {"boundary": None}
                initial = [*manufacture(exact, phi, **without_sides).initial]
        if forcing is not None:
            return Problem(phi, forcing, initial=initial, exact=exact, **shared)
        if start is not None:
            raise SymdodeError(
                "--initial goes with --forcing; otherwise the initial values come from u."
            )
        if (exact := known.exact if known and exact is None else exact) is None:
            raise SymdodeError("No problem is given. Use --u, --forcing, --equation or --problem.")
        return manufacture(exact, phi, **shared)

    def _system(self, from_exact: bool) -> System:
        known = self._entry
        if isinstance(known, Entry):
            raise SymdodeError(f"{self.name} is a single equation, so it takes no names.")
        if choice(self.derivative or "caputo", DERIVATIVES, "derivative") != "caputo":
            raise SymdodeError("The derivative of a system is Caputo's.")
        rates = {**(known.rates if known else {}), **named(self.equations, "--equation")}
        exact = named(self.exact, "--u")
        if self.boundary:
            raise SymdodeError("A system takes no boundary conditions.")
        if self.forcing is not None or (rates and self.terms):
            raise SymdodeError("The forcing and the terms of a system go in its --equation.")
        names = list(rates or exact)
        orders = {**(known.orders if known else {}), **self._orders_of(names)}
        if not orders:
            raise SymdodeError("No order is given. Use --order 0.8, or --order x=0.8,y=0.7.")
        if not rates:
            if self.initial:
                raise SymdodeError("--initial goes with --equation; these come from --u.")
            return manufacture(exact, orders, terms=named(self.terms, "--terms"), **self._region)
        given = items(self.initial)
        if given and not any(map(is_named, given)):
            if len(given) != len(names):
                raise SymdodeError(
                    f"--initial has {len(given)} value(s) for {len(names)} unknown(s). Give one "
                    "for each, or name them: x=1, or x=(1,0) with a derivative."
                )
            given = [f"{name}:{value}" for name, value in zip(names, given, strict=True)]
        initial = {**(known.initial if known else {})} | {
            name: _several(value) for name, value in named(given, "--initial").items()
        }
        if exact and from_exact:
            with suppress(SymdodeError):
                initial = {**manufacture(exact, orders, **self._region).initial, **initial}
        return System(rates, orders, initial=initial, exact=exact or None, **self._region)

    def _orders_of(self, names: list[str]) -> dict[str, Any]:
        """What bears a name is for that unknown, and the rest is for all the others."""
        own, order = sp.sift(items(self.order), is_named, binary=True)
        densities, phi = sp.sift(self.phi or [], is_named, binary=True)
        found: dict[str, Any] = named([*own, *densities], "The order")
        if len(order) == len(names) > 1 and not (own or self.phi):
            return dict(zip(names, order, strict=True))
        found |= {n: self._density(text) for n, text in named(densities, "--phi").items()}
        if order or phi or self.masses is not None or self.phi_file:
            orders = self.orders if phi or not densities else None
            rest = replace(
                self, name=None, equations=None, exact=None, order=order, phi=phi, orders=orders
            )
            shared, *others = rest.distributions().values()
            if others:
                raise SymdodeError('Give each phi the name of its unknown, as in --phi "x: 1".')
            return dict.fromkeys(names, shared) | found
        return found


def _several(value: str) -> list[str]:
    """The items of (1, 2); or the one item (1 + 2)/(3)."""
    bracketed = value[:1] in "([" and value[-1:] in ")]"
    return inner if bracketed and len(inner := items(value[1:-1])) > 1 else [value]

"""From the text of flags to problems, systems and distributions."""

import re
import sys
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, TypeAlias

import sympy as sp

from symdode.base.errors import SymdodeError, choice, warn
from symdode.cli.known import (
    assumptions_left,
    by_name,
    check_assumed,
    recipe_for,
    sides_left,
    warn_of_kept_forcing,
    warn_of_lost_part,
)
from symdode.cli.lists import is_named, items, named, pairs_in
from symdode.cli.options import File, Text, Texts, flag
from symdode.cli.output import check_problem_target
from symdode.formulas.expressions import as_values
from symdode.formulas.parser import declaring
from symdode.model.distribution import (
    Distribution,
    as_masses,
    as_phi,
    composed,
    initial_count,
    named_family,
    orders_of,
    with_values,
)
from symdode.model.domain import as_domain
from symdode.model.problem import DERIVATIVES, ONE_EQUATION, Problem
from symdode.model.problemfile.recipe import Arguments, Recipe, is_derived, is_system
from symdode.model.system import System
from symdode.symbolic.loading import built, with_parameters

Pair: TypeAlias = tuple[str, str] | None
_PHI = "A density in alpha, or a family such as normal(0.5,0.1). Repeat it in a study."
_MASSES = "Point masses, alone or added to the density."
_PHI_FILE = "A measured density: columns order and weight."
_INITIAL = (
    "u(0), u'(0), ... for --forcing; if left out, those of --u, or 0. For a system: "
    "x=1.2,y=(2.8,0)."
)
_HISTORY = 'u before t = 0, for --forcing. For a system, as "x: 1 + t"; repeat it.'
_EQUATION = (
    'One of a system, as "x: 1 - x y" for D x = 1 - x y; repeat it. --u, --terms and --phi '
    "take such names too."
)
_ORDER = (
    "A single order in place of phi: a number, a parameter, or a formula in t. For a system: one "
    "for all, one for each, or x=0.8,y=0.7."
)
_DOMAIN = "The range of a coordinate, as in x=0:1. May be repeated."
_BOUNDARY = 'A condition on a side, as in "x=0: u = 1", or "x: periodic". Repeat it for more.'
_ASSUMING = 'The range of a parameter, as in "1 < a < 2". An order is in (0, 1] otherwise.'
_SUBS = "A parameter's value. May be repeated."
_DERIVATIVE = "caputo (the default) or riemann-liouville."
# An operator in time, beside which phi may be left out.
_OPERATOR = re.compile(r"Caputo|\bD(right)?\(|Integral|diff\(u, *t")
_PROBLEM = "A problem file, or a name that `symdode problems` lists."
_SAVE = "Also write the problem to a TOML file, for --problem."


@dataclass
class ProblemFlags:
    """The flags that describe a problem. Those given beside --problem replace its settings."""

    name: Annotated[Text, flag("--problem NAME|FILE", _PROBLEM)] = None
    exact: Annotated[Texts, flag("--u EXPR", "The solution. The forcing is derived from it.")] = (
        None
    )
    forcing: Annotated[Text, flag("--forcing --f -f EXPR", "The forcing, if u is unknown.")] = None
    equations: Annotated[Texts, flag("--equation NAME:RATE", _EQUATION)] = None
    order: Annotated[Texts, flag("--order ORDER", _ORDER)] = None
    phi: Annotated[Texts, flag("--phi EXPR", _PHI)] = None
    orders: Annotated[Pair, flag("--orders LO HI", "The range of orders of the density.")] = None
    masses: Annotated[Texts, flag("--masses ORDER:WEIGHT,...", _MASSES)] = None
    phi_file: Annotated[File, flag("--phi-file FILE", _PHI_FILE)] = None
    decimal: Annotated[Text, flag("--decimal MARK", "'.' or ',' if a file reads both ways.")] = None
    terms: Annotated[Texts, flag("--terms EXPR", "Further terms in t and u, on the left.")] = None
    initial: Annotated[Texts, flag("--initial U0,U1,...", _INITIAL)] = None
    history: Annotated[Texts, flag("--history EXPR", _HISTORY)] = None
    derivative: Annotated[Text, flag("--derivative KIND", _DERIVATIVE)] = None
    end: Annotated[Text, flag("-T --T TIME", "The final time; 1 if left out.")] = None
    subs: Annotated[Texts, flag("--subs NAME=VALUE", _SUBS)] = None
    domain: Annotated[Texts, flag("--domain NAME=LO:HI", _DOMAIN)] = None
    boundary: Annotated[Texts, flag("--boundary SIDE:CONDITION", _BOUNDARY)] = None
    assuming: Annotated[Texts, flag("--assuming CONDITION", _ASSUMING)] = None
    save: Annotated[File, flag("--save FILE", _SAVE)] = None

    def __post_init__(self) -> None:
        if self.save:
            check_problem_target(self.save)

    @cached_property
    def _recipe(self) -> Recipe:
        return Recipe() if self.name is None else recipe_for(self.name)

    @property
    def _known(self) -> Arguments:
        return self._recipe.arguments

    @property
    def T(self) -> Any:
        return self.end if self.end is not None else self._known.get("T", "1")

    @property
    def values(self) -> dict[str, Any]:
        declared = [symbol.name for symbol in self._recipe.symbols.values()]
        return as_values(dict(pairs_in(self.subs, "=", "--subs")), declared)

    @property
    def _domain(self) -> dict[str, Any]:
        ranges = {name: ends.split(":") for name, ends in pairs_in(self.domain, "=", "--domain")}
        return by_name(self._known.get("domain", {})) | by_name(ranges)

    def _assumptions(self, arguments: Arguments) -> list[Any]:
        given = self.assuming or []
        return [*assumptions_left(self._known, given, arguments), *given]

    @property
    def _boundary(self) -> dict[str, Any]:
        """With those of the known problem, on the sides that no flag names."""
        given = [condition.partition(":")[::2] for condition in self.boundary or ()]
        if not all(all(pair) for pair in given):
            raise SymdodeError('--boundary takes a side and its condition, as in "x=0: u = 1".')
        sides: dict[str, Any] = {}
        for side, _ in given:
            conditions = [condition for other, condition in given if other == side]
            sides[side] = conditions if len(conditions) > 1 else conditions[0]
        return sides_left(self._known.get("boundary", {}), sides, as_domain(self._domain)) | sides

    def distributions(self) -> dict[str, Distribution]:
        """By label: one for each --phi and for --phi-file, each with the point masses added."""
        if self.orders and not self.phi:
            raise SymdodeError("--orders is the range of a density, so it needs --phi.")
        if self._is_system:
            raise SymdodeError(ONE_EQUATION)
        found = {text: self._density(text) for text in self.phi or ()}
        if self.order:
            if found or self.phi_file or self.masses or len(items(self.order)) > 1:
                raise SymdodeError("--order is one order in place of phi; for more, use --masses.")
            found = {self.order[0]: as_phi(self.order[0])}
        if self.phi_file:
            found[str(self.phi_file)] = Distribution.from_csv(self.phi_file, decimal=self.decimal)
        if self.masses:
            pairs = pairs_in(_last(self.masses, "--masses"), ":", "--masses")
            masses = composed((), as_masses(pairs), None)
            sums = {f"{label} + {masses}": phi + masses for label, phi in found.items()}
            found = sums or {str(masses): masses}
        known = self._known.get("phi")
        if known is not None and not self.order:
            for phi in found.values():
                warn_of_lost_part(known, phi, str(self.name))
        if known is not None and not found:
            found = {str(self.name): known}
        if not found:
            raise SymdodeError(
                "No phi is given. Use --phi with --orders, --masses, --phi-file or --problem."
            )
        return found

    def numeric_distributions(self) -> dict[str, Distribution]:
        values = as_values(self._recipe.values, ()) | self.values
        with declaring(self._recipe.symbols):
            found = self.distributions()
            check_assumed(self._assumptions(self._known | {"phi": [*found.values()]}), values)
        return {label: with_values(phi, values) for label, phi in found.items()}

    def _density(self, text: str) -> Distribution:
        if self.orders is None:
            raise SymdodeError("--phi needs its range of orders, as in --orders 0 1.")
        if family := named_family(text, self.orders):
            return family
        phi = Distribution(text, self.orders)
        others = {s.name for s in phi.density.free_symbols} - set(self.values)
        if others and "alpha" not in others:
            names = ", ".join(sorted(others))
            print(
                f"symdode: phi holds no alpha, so it is constant; {names} is a parameter.",
                file=sys.stderr,
            )
        return phi

    @property
    def _is_system(self) -> bool:
        declared = self.equations or any(map(is_named, self.exact or ()))
        return bool(declared) or is_system(self._known)

    def problem(self, *, several: bool = False, every_start: bool = False) -> Problem | System:
        """With its parameters put in, but for the coordinates. ``every_start`` is as in built."""
        problem = with_parameters(*self._unsaved(several, every_start))
        if self.save:
            problem.save(self.save)
        return problem

    def problem_and_values(self) -> tuple[Problem | System, dict[str, Any]]:
        """With its parameters left open, and the values that are given for them."""
        problem, values = self._unsaved(several=False, every_start=False)
        if self.save:
            names = {symbol.name for symbol in problem.parameters}
            with_parameters(problem, {n: v for n, v in values.items() if n in names}).save(
                self.save
            )
        return problem, values

    def _unsaved(self, several: bool, every_start: bool) -> tuple[Problem | System, dict[str, Any]]:
        with declaring(self._recipe.symbols):
            arguments = self._system() if self._is_system else self._single(several)
            arguments |= {"T": self.T, "domain": self._domain, "boundary": self._boundary}
            arguments["assuming"] = self._assumptions(arguments)
        source = self._recipe.source and f"With {self._recipe.source}"  # a flag may be at fault
        values = {**self._recipe.values, **self.values}
        recipe = replace(self._recipe, arguments=arguments, values=values, source=source)
        problem = built(recipe, every_start=every_start)
        names = {symbol.name for symbol in problem.parameters}
        defaults = {n: v for n, v in self._recipe.values.items() if n in names}
        return problem, defaults | self.values

    def _single(self, several: bool) -> Arguments:
        known = self._known
        terms = _last(self.terms, "--terms") if self.terms else known.get("terms", "0")
        phi = self._one_phi(several)
        arguments = self._data(phi) | {
            "phi": phi,
            "terms": terms,
            "derivative": self.derivative or known.get("derivative", "caputo"),
        }
        warn_of_kept_forcing(known, arguments, str(self.name))
        return arguments

    def _one_phi(self, several: bool) -> Distribution | None:
        """None if the terms hold the whole operator."""
        has_phi = self.order or self.phi or self.orders or self.phi_file or self.masses
        if not has_phi and self.name is not None:
            return self._known["phi"]
        if not has_phi and _OPERATOR.search("".join(self.terms or ())):
            return None
        phi, *others = self.distributions().values()
        if others and not several:
            raise SymdodeError("This command takes one phi.")
        if others and self.save:
            raise SymdodeError("--save writes one problem, so it takes one phi.")
        return phi

    def _data(self, phi: Distribution | None) -> Arguments:
        """The exact solution, the forcing, the initial values and the history, if given."""
        given: Arguments = {"exact": _last(self.exact, "--u")} if self.exact else {}
        if self.forcing is not None:
            given["forcing"] = self.forcing
        keys = self._known.keys() & {"exact", "forcing", "initial", "history"}
        known = {key: self._known[key] for key in keys}
        # A known problem stands on its solution or on its forcing, and the other replaces that.
        if "exact" in given and "exact" not in known:
            known = {}
        elif "forcing" in given and "forcing" not in known:
            if known and "exact" not in given:
                warn(
                    f"--forcing replaces the exact solution of {self.name}, and the initial and "
                    "boundary values that came from it. To keep those, give --u too."
                )
            known = {}
        if "initial" in known and phi != self._known["phi"]:
            assuming = self.assuming or self._known.get("assuming")
            known["initial"] = _as_many_as_taken(known["initial"], phi, assuming)
        data = known | given
        if self.initial and is_derived(data):
            raise SymdodeError(
                "--initial goes with --forcing; otherwise the initial values come from u."
            )
        if self.history and is_derived(data):
            raise SymdodeError(
                "--history goes with --forcing, which may be 0; otherwise it comes from --u."
            )
        if self.history:
            data["history"] = _last(self.history, "--history")
        if not data:
            raise SymdodeError("No problem is given. Use --u, --forcing, --equation or --problem.")
        return data | ({"initial": items(_last(self.initial, "--initial"))} if self.initial else {})

    def _system(self) -> Arguments:
        if self._known and not is_system(self._known):
            raise SymdodeError(f"{self.name} is a single equation, so it takes no names.")
        if choice(self.derivative or "caputo", DERIVATIVES, "derivative") != "caputo":
            raise SymdodeError("The derivative of a system is Caputo's.")
        rates = self._merged("rates", named(self.equations, "--equation"))
        exact = self._merged("exact", named(self.exact, "--u"))
        if self.forcing is not None or (rates and self.terms):
            raise SymdodeError("The forcing and the terms of a system go in its --equation.")
        if rates and self._known.get("terms"):
            raise SymdodeError(
                f"The rates of {self.name} are derived, so --equation cannot replace them. Use "
                "--terms or --u."
            )
        names = list(rates or exact)
        orders = self._merged("orders", self._orders_of(names))
        if not orders:
            raise SymdodeError("No order is given. Use --order 0.8, or --order x=0.8,y=0.7.")
        if not rates:
            if self.initial or self.history:
                given = "--initial" if self.initial else "--history"
                raise SymdodeError(f"{given} goes with --equation; these come from --u.")
            terms = self._merged("terms", named(self.terms, "--terms"))
            return {"exact": exact, "orders": orders, "terms": terms}
        initial = self._merged("initial", self._initial_of(names))
        history = self._merged("history", named(self.history, "--history"))
        data = {"initial": initial, "exact": exact or None, "history": history}
        return {"rates": rates, "orders": orders, **data}

    def _merged(self, key: str, given: dict[str, Any]) -> dict[str, Any]:
        """A setting of the known system, with what the flags give for some of its unknowns."""
        names = [*by_name(self._known.get("rates", self._known.get("exact")))]
        return by_name(self._known.get(key), names) | by_name(given)

    def _initial_of(self, names: list[str]) -> dict[str, list[str]]:
        given = items(self.initial)
        if given and not any(map(is_named, given)):
            if len(given) != len(names):
                raise SymdodeError(
                    f"--initial has {len(given)} value(s) for {len(names)} unknown(s). Give one "
                    "for each, or name them: x=1, or x=(1,0) with a derivative."
                )
            given = [f"{name}:{value}" for name, value in zip(names, given, strict=True)]
        return {name: _several(value) for name, value in named(given, "--initial").items()}

    def _orders_of(self, names: list[str]) -> dict[str, Any]:
        """What bears a name is for that unknown, and the rest is for all the others."""
        own, order = sp.sift(items(self.order), is_named, binary=True)
        densities, phi = sp.sift(self.phi or [], is_named, binary=True)
        found: dict[str, Any] = named([*own, *densities], "The order")
        if len(order) == len(names) > 1 and not (own or self.phi):
            return dict(zip(names, order, strict=True))
        found |= {n: self._density(text) for n, text in named(densities, "--phi").items()}
        if order or phi or self.masses or self.phi_file:
            orders = self.orders if phi or not densities else None
            rest = replace(
                self, name=None, equations=None, exact=None, order=order, phi=phi, orders=orders
            )
            shared, *others = rest.distributions().values()
            if others:
                raise SymdodeError('Give each phi the name of its unknown, as in --phi "x: 1".')
            return dict.fromkeys(names, shared) | found
        return found


def _last(values: list[str], name: str) -> str:
    """Systems repeat such a flag, so it may be thought to add up."""
    if len(set(values)) > 1:
        warn(f"{name} is given more than once, and only the last counts.")
    return values[-1]


def _as_many_as_taken(initial: Any, phi: Distribution | None, assuming: Any) -> list[Any]:
    """Lower orders take fewer initial values. If a range is assumed, the problem judges."""
    if phi is None or (assuming and orders_of(phi).free_symbols):
        return [*initial]
    return [*initial[: initial_count(phi)]]


def _several(value: str) -> list[str]:
    """The items of (1, 2); or the one item (1 + 2)/(3)."""
    bracketed = value[:1] in "([" and value[-1:] in ")]"
    return inner if bracketed and len(inner := items(value[1:-1])) > 1 else [value]

"""Which column of a solver's output is which."""

from collections.abc import Collection, Sequence
from itertools import chain
from typing import NamedTuple

import sympy as sp

from symdode.base.aliases import Substitutions
from symdode.base.errors import SymdodeError
from symdode.export.space import coordinates_of
from symdode.files.layouts import HEADINGS
from symdode.formulas.complex_parts import is_complex
from symdode.formulas.expressions import as_values
from symdode.formulas.symbols import t
from symdode.formulas.tokens import spelled
from symdode.model.view import View
from symdode.reference.equations.complex_parts import has_complex_solution

WEIGHT = "weight"


class Naming(NamedTuple):
    unknowns: list[str]
    is_system: bool
    variables: list[str]  # every name besides t that a column may bear
    space: list[str]  # those that have no value, and those of the derivatives in the terms
    free: list[str]  # those that the true solution needs a column for
    fixed: dict[str, sp.Expr]
    axes: list[str]  # those of space that a mesh's points give, which no parameter is
    is_complex: bool = False
    is_steady: bool = False  # then a run needs no time
    reads_gradient: bool = False

    @property
    def in_parts(self) -> "Naming":
        """A complex unknown is kept as two real columns. The real parts come first."""
        if not self.is_complex:
            return self
        prefixes = [f"{name}_" for name in self.own_names] or [""]
        parts = [prefix + part for part in ("re", "im") for prefix in prefixes]
        return self._replace(unknowns=parts, is_system=True, is_complex=False)

    @property
    def own_names(self) -> list[str]:
        """Those that the user gave the unknowns. The u of a single equation is ours."""
        return self.unknowns if self.is_system else []

    @property
    def gradients(self) -> dict[str, list[str]]:
        """The titles of the unknowns' derivatives in each variable, if they are to be read."""
        variables = self.space if self.reads_gradient else []
        return {x: [f"d{u}_d{x}" for u in self.unknowns] for x in variables}

    @property
    def values(self) -> list[str]:
        """The columns that hold the solution or its derivatives."""
        return [*self.unknowns, *chain(*self.gradients.values())]

    def titled(self, titles: Sequence[str], source: str) -> dict[str, int]:
        """The place of each column that bears its name: t first, and the unknowns last."""
        words = [spelled(title.strip()) for title in titles]
        names = ["t", *self.variables, *self.unknowns]
        found: dict[str, int] = {}
        for name in names:
            heading = "" if name in self.own_names else {"t": "time", "u": "u"}.get(name, "")
            meant = HEADINGS.get(heading, {name.lower()})
            places = [i for i, x in enumerate(words) if x == spelled(name)] or [
                i
                for i, x in enumerate(words)
                if x.lower() in meant and x not in names and i not in found.values()
            ]
            unique = name in self.variables or (name in self.unknowns and self.spans(found))
            if len(places) > 1 and unique:
                raise SymdodeError(f"{source} has {len(places)} columns for {name}.")
            found |= {name: places[0]} if len(places) == 1 else {}
        return found

    def spans(self, names: Collection[str]) -> bool:
        """Whether there is a variable other than t among them."""
        return any(name in names for name in self.variables)

    def places(self, titles: Sequence[str], source: str) -> dict[str, int]:
        """Of every column that is needed. A single one that is left over is the solution."""
        found = self.titled(titles, source)
        self.require(found, source)
        if found.keys() & self.space:
            found |= self._optional(titles, found.values(), source)
        missing = [name for name in self.unknowns if name not in found]
        rest = [i for i, title in enumerate(titles) if title and i not in found.values()]
        if missing and len(self.unknowns) == len(rest) == 1:
            return found | {missing[0]: rest[0]}
        if missing:
            taken = "".join(
                f" {x} is a variable of the problem." for x in self.variables if x in found
            )
            taken += f" Other columns: {', '.join(titles[i] for i in rest)}." if rest else ""
            raise SymdodeError(
                f"{source}: the column is missing for {', '.join(map(repr, missing))}.{taken} "
                f"Name the columns, as in {self.example}."
            )
        return found

    def _optional(
        self, titles: Sequence[str], taken: Collection[int], source: str
    ) -> dict[str, int]:
        """The places of the weights and the derivatives."""
        names = [WEIGHT, *chain(*self.gradients.values())]
        meanings = {name.lower(): name for name in names} | {name: name for name in names}
        meanings["weights"] = WEIGHT
        found: dict[str, int] = {}
        for i, title in enumerate(titles):
            name = meanings.get(title) or meanings.get(title.strip().lower())
            if name and i not in taken and found.setdefault(name, i) != i:
                raise SymdodeError(f"{source} has several columns for {name}.")
        return found

    def require(self, names: Collection[str], source: str) -> None:
        for name in self.free if self.is_steady else ["t", *self.free]:
            if name not in names and name not in self.fixed:
                raise SymdodeError(
                    f"{source}: No value is given for {name!r}. Add its column and name the "
                    f"columns, as in {self.example}; or, if all rows share one value, pass "
                    f"subs={{{name!r}: value}} or --subs {name}=value."
                )

    @property
    def example(self) -> str:
        return ",".join(["t", *self.space, *self.unknowns])

    def by_position(self, count: int) -> list[str] | None:
        """The names of so many coordinates, if there is only one way to read them."""
        options = {("t", *self.free), ("t", *self.space)}
        if "t" in self.fixed or (self.is_steady and count not in map(len, options)):
            options |= {option[1:] for option in options}
        fitting = [option for option in options if len(option) == count > 0]
        return [*fitting[0]] if len(fitting) == 1 else None


def naming_of(view: View, subs: Substitutions | None, *, reads_gradient: bool = False) -> Naming:
    parameters, unknowns = {x.name for x in view.problem.parameters}, view.names
    fixed = as_values(subs, parameters)
    view.region.with_values(fixed)  # refuses what the problem does not assume
    free = {x.name for x in view.exact.free_symbols} - {"t", *fixed}
    if not view.exact:
        free |= set(view.region.domain) - set(fixed)
    space = free | set(coordinates_of(view))
    axes = {*coordinates_of(view), *free.intersection("xyz")} or free
    variables = (parameters | space | set(fixed)) - {"t", *unknowns}
    has_parts = any(map(is_complex, view.exact)) if view.exact else has_complex_solution(view)
    return Naming(
        unknowns,
        view.is_system,
        sorted(variables),
        sorted(space),
        sorted(free),
        fixed,
        sorted(axes - set(fixed)),
        is_complex=has_parts,
        is_steady=bool(view.exact and free) and not view.exact.has(t),
        reads_gradient=reads_gradient,
    )

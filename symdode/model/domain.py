"""The interval or box on which a PDE is posed, and the names of its sides."""

import re
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias, TypeVar

import sympy as sp

from symdode.base.errors import SymdodeError, brief
from symdode.formulas.display import decimal
from symdode.formulas.expressions import as_list, as_number
from symdode.formulas.sides import are_equal
from symdode.formulas.tokens import spelled
from symdode.formulas.vocabulary import CONSTANTS, PARAMETER

V = TypeVar("V")
EQUALS = re.compile(r"(?<![<>!=])==?(?!=)")


class Frozen(Mapping[str, V]):
    """A mapping that cannot change, so that a problem can be a key."""

    def __init__(self, items: Any = ()) -> None:
        self._items: dict[str, V] = dict(items)

    def __getitem__(self, key: str) -> V:
        return self._items[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(frozenset(self._items.items()))

    def __repr__(self) -> str:
        return repr(self._items)


Domain: TypeAlias = Frozen[tuple[sp.Expr, sp.Expr]]
NO_DOMAIN: Frozen[Any] = Frozen()


def as_domain(domain: Any) -> Domain:
    if not isinstance(domain, Mapping | None):
        raise SymdodeError(f"Give the domain as {{'x': (0, 1)}}, not {brief(domain)}.")
    found = {}
    for key, given in (domain or {}).items():
        name = spelled(str(getattr(key, "name", key)).strip())
        if not PARAMETER.fullmatch(name) or (name in CONSTANTS and name != "xi") or name in found:
            raise SymdodeError(
                f"{brief(name)!r} cannot name a coordinate of the domain. Use x, y or z."
            )
        ends = [
            as_number(end, f"An end of {name}") for end in as_list(given, f"The range of {name}")
        ]
        if len(ends) != 2 or not ends[0] < ends[1]:
            raise SymdodeError(
                f"The range of {name} must be (low, high) with low < high, not {brief(given)}."
            )
        found[name] = (ends[0], ends[1])
    return Frozen(sorted(found.items()))


def side_name(name: str, end: sp.Expr) -> str:
    return f"{name}={decimal(end)}"


def side_of(key: str, domain: Domain) -> tuple[str, sp.Expr | None]:
    written, *place = EQUALS.split(key, 1)
    if (name := spelled(written.strip())) not in domain:
        raise SymdodeError(
            f"The boundary names {brief(name)!r}, but the domain has {', '.join(domain)}."
        )
    if not place:
        return name, None
    at = as_number(place[0], f"The side {brief(key)}")
    for end in domain[name]:
        if are_equal(at, end):
            return name, end
    low, high = (side_name(name, end) for end in domain[name])
    raise SymdodeError(f"{brief(key)} is no side of the domain, whose ends are {low} and {high}.")

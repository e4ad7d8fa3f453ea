"""From a file to a recipe. Each key is checked on its own, so that an error can name it.

Formulas stay text, which the constructor then reads just as it reads its arguments.
"""

import os
import sys
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any

import sympy as sp

from symdode.base.aliases import FilePath
from symdode.base.caps import MAX_PROBLEM_BYTES
from symdode.base.errors import SymdodeError, brief, choice, suggestion, warn, without_warnings
from symdode.files.text import content_of, decoded
from symdode.formulas.expressions import as_conditions, as_data, as_expression, as_positive
from symdode.formulas.numbers import integer_within
from symdode.formulas.parser import declaring
from symdode.formulas.symbols import Unknown, alpha, t, u
from symdode.formulas.tokens import spelled
from symdode.model.boundary import Reading, as_boundary
from symdode.model.distribution import Distribution
from symdode.model.domain import as_domain
from symdode.model.history import as_history
from symdode.model.problemfile.document import row, scalar, table, tables_in, under
from symdode.model.problemfile.phi_table import PHI_KEYS, read_order, read_table
from symdode.model.problemfile.recipe import Arguments, Recipe, is_derived, is_system
from symdode.model.problemfile.spelling import declared_symbol
from symdode.model.statement import DERIVATIVES

FORMAT = 1
_SHARED_KEYS = ("format", "T", "terms", "exact", "initial", "domain", "assuming", "symbols")
_PROBLEM_KEYS = (*_SHARED_KEYS, "history", "phi", "forcing", "derivative", "boundary")
_SYSTEM_KEYS = (*_SHARED_KEYS, "history", "orders", "rates", "boundary")
_KEYS = {*_PROBLEM_KEYS, *_SYSTEM_KEYS}
_ABOVE = "A line under a [header] belongs to that table, so move {} above the first header."
_FLAG_NAMES = {"u": "exact", "f": "forcing", "order": "phi", "equation": "rates"}
Reader = Callable[[Any], Any]


def read_recipe(path: FilePath) -> Recipe:
    if not isinstance(path, str | os.PathLike):
        raise SymdodeError(f"The name of a file is needed, not {brief(path)!r}.")
    with suppress(OSError, ValueError):  # content_of says why it cannot be read
        _check_size(path, os.path.getsize(path))
    content = content_of(path)
    _check_size(path, len(content))
    text = decoded(path, content, "plain text")
    try:
        return recipe_in(text, str(path))
    except SymdodeError as error:
        raise SymdodeError(f"{path}: {error}") from None


def _check_size(path: FilePath, size: int) -> None:
    if size > MAX_PROBLEM_BYTES:
        limit = MAX_PROBLEM_BYTES // 10**6
        raise SymdodeError(f"{path} is too large for a problem file: the limit is {limit} MB.")


def recipe_in(text: str, source: str | None = None) -> Recipe:
    given = tables_in(text)
    _check_format(given)
    _check_layout(given)
    with under("symbols"):
        symbols = _symbols(given.get("symbols", {}), _unknowns(given))
    readers = _system_readers(given) if is_system(given) else _problem_readers(given)
    arguments: Arguments = {} if is_system(given) else {"phi": None}
    with declaring(symbols):
        for key in (key for key in readers if key in given):
            with under(key):
                arguments[key] = readers[key](given[key])
    return Recipe(arguments, symbols, source=source)


def _check_format(given: dict[str, Any]) -> None:
    if not given:
        raise SymdodeError("it is empty, or holds only comments.")
    if "format" not in given:
        near = [key for key in given if suggestion(key, ["format"])]
        typo = f" Is {brief(near[0])!r} meant for it?" if near else ""
        raise SymdodeError(
            f"the key format is missing.{typo} A problem file starts with format = {FORMAT}."
        )
    with under("format"):
        version = integer_within(scalar(given["format"]), "It", 1, sys.maxsize)
    if version > FORMAT:
        raise SymdodeError(
            f"it has format {version}, so it needs a newer symdode. This one reads format {FORMAT}."
        )


def _check_layout(given: dict[str, Any]) -> None:
    """Which keys there are."""
    _check_strays(given)
    kind, keys = ("system", _SYSTEM_KEYS) if is_system(given) else ("problem", _PROBLEM_KEYS)
    for key in (key for key in given if key not in keys):
        if key in _KEYS:
            raise SymdodeError(f"a {kind} takes no key {key!r}. Its keys are {', '.join(keys)}.")
        if key in PHI_KEYS:
            raise SymdodeError(f"{key} is a key of phi, so write phi.{key}.")
        if _FLAG_NAMES.get(key) in keys:
            raise SymdodeError(f"Unknown key {key!r}. Did you mean {_FLAG_NAMES[key]!r}?")
        _check_keys([key], sorted(_KEYS))
    if is_derived(given) and "exact" not in given:
        raise SymdodeError("it needs one of the keys exact, forcing and rates.")
    for key in ("initial", "history"):
        if is_derived(given) and key in given:
            raise SymdodeError(
                f"{key} goes with forcing or rates; here its values come from exact."
            )
    if "rates" in given and "terms" in given:
        raise SymdodeError("the terms of a system go in its rates, so leave out terms.")
    if is_system(given) and "orders" not in given:
        raise SymdodeError("a system needs the key orders, as in orders = 0.8, above any [header].")


def _check_strays(given: dict[str, Any]) -> None:
    """Keys that have slipped under a header. Under [rates], T = 10 would be one more unknown."""
    unknowns = _unknowns(given)
    if "T" in unknowns and "T" not in given:
        raise SymdodeError(
            f"T is read as an unknown. {_ABOVE.format('T')} If it is one, give the final time too."
        )
    for name, inner in given.items():
        for key, value in inner.items() if isinstance(inner, dict) else ():
            is_a_formula = not isinstance(value, list | dict)
            is_a_name = key in unknowns and (is_a_formula or name not in ("rates", "exact"))
            if key in _KEYS and not (is_a_name or name == "symbols"):
                raise SymdodeError(f"{name}.{key} is out of place. {_ABOVE.format(key)}")


def _check_keys(keys: Collection[str], known: Collection[str]) -> None:
    for key in (key for key in keys if key not in known):
        hint = suggestion(key, known) or f" The keys are {', '.join(known)}."
        raise SymdodeError(f"Unknown key {brief(key)!r}.{hint}")


def _unknowns(given: dict[str, Any]) -> list[str]:
    declared = given.get("rates", given.get("exact"))
    return [spelled(name.strip()) for name in declared] if isinstance(declared, dict) else []


def _symbols(given: Any, unknowns: list[str]) -> dict[str, sp.Symbol]:
    """By the name that the parser sees."""
    found: dict[str, sp.Symbol] = {}
    for name, facts in table(given).items():
        with under(name):
            if spelled(name) in found or spelled(name) in unknowns:
                raise SymdodeError("This name is taken by an unknown, or by another symbol.")
            found[spelled(name)] = declared_symbol(name, _several(scalar)(facts))
    return found


def _checked(read: Callable[[Any], Any]) -> Reader:
    """Keeps a scalar as it is, if ``read`` takes it. Warnings are left to the constructor."""

    def reader(value: Any) -> Any:
        with without_warnings():
            read(scalar(value))
        return value

    return reader


def _several(read: Reader) -> Reader:
    """One value stands for a list of one."""
    return lambda value: [*map(read, value if isinstance(value, list) else [value])]


def _each(read: Reader, names: Collection[str] | None = None) -> Reader:
    """For a table. Its keys are among ``names``, if those are given."""

    def reader(value: Any) -> dict[str, Any]:
        found = {}
        if names is not None:
            _check_keys([spelled(key.strip()) for key in table(value)], names)
        for key, inner in table(value).items():
            with under(key):
                found[key] = read(inner)
        return found

    return reader


def _phi(value: Any) -> Distribution:
    if not isinstance(value, dict):
        return read_order(value)
    _check_keys(value, PHI_KEYS)
    return read_table(value)


def _domain(value: Any) -> dict[str, Any]:
    for name, ends in table(value).items():
        with under(name):
            as_domain({name: row(ends, "low", "high")})
    return dict(value)


_formula = _checked(lambda value: as_expression(value, "It"))
_data = _checked(lambda value: as_data(value, "It"))
_history = _checked(lambda value: as_history(value, "It"))
_SHARED_READERS = {
    "T": _checked(lambda value: as_positive(value, "It")),
    "domain": _domain,
    "assuming": _several(_checked(as_conditions)),
}


def _boundary(given: dict[str, Any], unknowns: dict[str, sp.Symbol]) -> Reader:
    def reader(value: Any) -> dict[str, Any]:
        # Of the exact solution, only its presence matters here.
        exact = dict.fromkeys(unknowns if "exact" in given else (), sp.S.Zero)
        reading = Reading(as_domain(given.get("domain")), unknowns, exact, sp.S.Zero)
        for side, conditions in table(value).items():
            with under(side), without_warnings():
                if isinstance(conditions, dict):  # as TOML reads a key with a point in it
                    raise SymdodeError('A side stands in quotes, as in "x=0.5" = "u = 1".')
                for condition in _several(scalar)(conditions):
                    as_boundary({side: condition}, reading)
        return dict(value)

    return reader


def _problem_readers(given: dict[str, Any]) -> dict[str, Reader]:
    """In an order in which each may rely on the keys before it."""
    return _SHARED_READERS | {
        "phi": _phi,
        "derivative": _checked(lambda value: choice(value, DERIVATIVES, "derivative")),
        "terms": _formula,
        "forcing": _data,
        "exact": _formula,
        "initial": _several(_data),
        "history": _history,
        "boundary": _boundary(given, {"u": u}),
    }


def _system_readers(given: dict[str, Any]) -> dict[str, Reader]:
    names = _unknowns(given)
    unknowns = {n: Unknown(n, real=True) for n in names if n not in (t.name, alpha.name)}
    formula = _checked(lambda value: as_expression(value, "It", unknowns))

    def orders(value: Any) -> Any:
        """One for all the unknowns, one for each in turn, or by their names."""
        if isinstance(value, list):
            if len(value) != len(names):
                raise SymdodeError(f"There are {len(value)} order(s) for {len(names)} unknown(s).")
            phis = [*map(_phi, value)]
            if len(set(phis)) > 1:
                warn(
                    f"The list of orders is read for {brief(', '.join(names))} in turn. TOML does "
                    f"not keep the order of keys, so name them, as in orders.{names[0]} = 0.5."
                )
            return phis
        is_shared = not isinstance(value, dict) or (value.keys() & PHI_KEYS) - set(names)
        return _phi(value) if is_shared else _each(_phi, names)(value)

    return _SHARED_READERS | {
        "rates": _each(formula),
        "exact": _each(formula, names),
        "terms": _each(formula, names),
        "orders": orders,
        "initial": _each(_several(_data), names),
        "history": _each(_history, names),
        "boundary": _boundary(given, unknowns),
    }

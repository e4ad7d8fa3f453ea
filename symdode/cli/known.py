"""The problem that --problem names, and what is left of its settings beside other flags."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import sympy as sp

from symdode.base.errors import SymdodeError, warn, without_warnings
from symdode.formulas.construct import substitute
from symdode.formulas.expressions import as_conditions, condition_of
from symdode.formulas.tokens import in_plain_signs, spelled, tokens_of
from symdode.model.distribution import Distribution, pieces_of, symbols_of
from symdode.model.domain import Domain, side_of
from symdode.model.problemfile.reading import read_recipe
from symdode.model.problemfile.recipe import Arguments, Recipe
from symdode.studies.catalogue import entry

_LIKE_A_PATH = re.compile(r"[/\\.]")


def recipe_for(name: str) -> Recipe:
    """A name wins over a file, so that a command means the same in every folder."""
    try:
        recipe = entry(name).recipe()
    except SymdodeError:
        if not (_LIKE_A_PATH.search(name) or os.path.exists(name)):
            if os.path.isfile(file := f"{name}.toml"):
                raise SymdodeError(f"No problem is named {name}. Did you mean {file}?") from None
            raise
    else:
        if os.path.isfile(name):
            warn(
                f"{name} is read as a named problem. For the file, write {os.path.join('.', name)}."
            )
        return recipe
    return read_recipe(name)


def by_name(settings: Any, names: Sequence[str] = ()) -> dict[str, Any]:
    """Under names as the parser spells them. One value, or a list, is spread over ``names``."""
    if isinstance(settings, dict):
        return {spelled(name.strip()): value for name, value in settings.items()}
    if not isinstance(settings, list):
        return {} if settings is None else dict.fromkeys(names, settings)
    return dict(zip(names, settings, strict=True))


def sides_left(known: dict[str, Any], given: dict[str, str], domain: Domain) -> dict[str, Any]:
    """The ``known`` conditions that none of those ``given`` replaces, however a side is spelled."""
    sides = {side_of(side, domain) for side in given} if domain else set()

    def is_replaced(side: str) -> bool:
        name, equals, _ = (spelled(part.strip()) for part in side.partition("="))
        ends = {end for other, end in sides if other == name}
        if ends and (not equals or None in ends or len(ends) == 2):
            return True
        with suppress(SymdodeError):  # the problem will say that it is no side any more
            return side_of(side, domain) in sides
        return False

    return {side: condition for side, condition in known.items() if not is_replaced(side)}


def assumptions_left(known: Arguments, given: list[str], arguments: Arguments) -> list[Any]:
    """Without the ``known`` ranges that are ``given`` anew, or whose parameter is gone."""
    renewed = {x.name for condition in _conditions(given) for x in condition.free_symbols}
    others = {key: value for key, value in known.items() if key != "assuming"}
    gone = _names_in(others) - _names_in(arguments)
    kept = []
    for condition in _conditions(known.get("assuming")):
        names = {x.name for x in condition.free_symbols}
        is_renewed = len(names) == 1 and names <= renewed
        if not (is_renewed or names & gone):
            kept.append(condition)
    return kept


def warn_of_lost_part(known: Distribution, given: Distribution, name: str) -> None:
    """--masses adds to --phi, so it may be thought to add to a known density, and the reverse."""
    if pieces_of(known) and not pieces_of(given):
        lost = "density"
    elif pieces_of(known) and known.masses and not given.masses:
        lost = "point masses"
    else:
        return
    warn(f"The flags replace all of phi, so {name} loses its {lost}. --phi and --masses add.")


def warn_of_kept_forcing(known: Arguments, arguments: Arguments, name: str) -> None:
    """A forcing that is written beside its solution fits one equation only."""
    if "exact" not in known or "forcing" not in known or arguments["forcing"] != known["forcing"]:
        return
    usual = {"terms": "0", "derivative": "caputo"}
    settings = ("exact", "phi", "terms", "derivative")
    if changed := [key for key in settings if arguments[key] != known.get(key, usual.get(key))]:
        warn(
            f"The forcing of {name} is kept, though the flags change {' and '.join(changed)}. "
            "Remove it from the file to have it derived from exact."
        )


def check_assumed(assuming: list[Any], values: dict[str, Any]) -> None:
    for condition in _conditions(assuming):
        if substitute(condition, values) == sp.false:
            raise SymdodeError(f"--subs is outside what this problem assumes: {condition}.")


def _conditions(assuming: Any) -> list[Any]:
    with without_warnings():
        typed = as_conditions(assuming)
    return [part for indicator in typed for part in sp.And.make_args(condition_of(indicator))]


def _names_in(setting: Any) -> set[str]:
    if isinstance(setting, Distribution):
        return {x.name for x in symbols_of(setting)}
    if isinstance(setting, dict | list | tuple):
        parts = setting.values() if isinstance(setting, dict) else setting
        return {name for part in parts for name in _names_in(part)}
    tokens = tokens_of(in_plain_signs(str(setting)))
    return {token.text for token in tokens if token.kind == "name"}

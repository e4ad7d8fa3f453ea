"""A problem that is not built yet, so that its settings can still be replaced."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import sympy as sp

Arguments: TypeAlias = dict[str, Any]


@dataclass(frozen=True)
class Recipe:
    """``arguments`` are for System if they hold rates, for Problem if they hold a forcing, and
    else for manufacture."""

    arguments: Arguments = field(default_factory=dict)
    symbols: Mapping[str, sp.Symbol] = field(default_factory=dict)  # that its formulas declare
    values: Mapping[str, Any] = field(default_factory=dict)  # that its parameters are to take
    source: str | None = None  # with which an error starts, such as the name of a file


def is_system(arguments: Arguments) -> bool:
    return "rates" in arguments or isinstance(arguments.get("exact"), Mapping)


def is_derived(arguments: Arguments) -> bool:
    return "rates" not in arguments and "forcing" not in arguments

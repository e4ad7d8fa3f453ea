"""The one way in for users' expressions and numbers."""

import re
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import sympy as sp
from sympy.logic.boolalg import Boolean

from symdode.base.errors import SymdodeError, brief
from symdode.formulas.construct import variables_of
from symdode.formulas.differentiation import differentiated
from symdode.formulas.functions import OWN_FUNCTIONS
from symdode.formulas.parser import read
from symdode.formulas.tokens import spelled


def as_expression(value: Any, what: str, vocabulary: Mapping[str, Any] | None = None) -> sp.Expr:
    """Text, a number or a SymPy expression as an exact expression in our own symbols."""
    return differentiated(as_typed(value, what, vocabulary))


def as_typed(value: Any, what: str, vocabulary: Mapping[str, Any] | None = None) -> sp.Expr:
    """The same, with no derivative carried out."""
    return read(value, what, {**OWN_FUNCTIONS, **(vocabulary or {})})


def as_data(value: Any, what: str, vocabulary: Mapping[str, Any] | None = None) -> sp.Expr:
    """An expression, for which a bare condition such as x < 1/2 may stand: it is 1 or 0."""
    if isinstance(value, Boolean) and not isinstance(value, sp.Expr):
        value = sp.Piecewise((1, value), (0, True))
    compares = isinstance(value, str) and re.search("[<>≤≥]", value)
    return as_expression(f"({value})" if compares else value, what, vocabulary)


def as_conditions(assuming: Any, vocabulary: Mapping[str, Any] | None = None) -> list[sp.Expr]:
    """One or several, each as a factor that is 1 or 0, which is how the parser hands it over."""
    if assuming is None:
        return []
    given = assuming if isinstance(assuming, list | tuple) else [assuming]
    found = []
    for condition in given:
        if isinstance(condition, str):
            typed = as_typed(f"({condition})", "An assumption", vocabulary)
        elif isinstance(condition, bool | Boolean) and not isinstance(condition, sp.Symbol):
            typed = as_typed(sp.Piecewise((1, condition), (0, True)), "It", vocabulary)
        else:
            typed = None
        values = [value for value, _ in typed.args] if isinstance(typed, sp.Piecewise) else [typed]
        if not set(values) <= {0, 1}:
            raise SymdodeError(
                f"An assumption is a condition such as a < 1, not {brief(condition)}."
            )
        found.append(typed)
    return found


def condition_of(indicator: sp.Expr) -> sp.Basic:
    return indicator.args[0].cond if indicator.args else sp.S(indicator == 1)


def as_number(value: Any, what: str) -> sp.Expr:
    """An exact, finite, real constant."""
    number = as_expression(value, what)
    if not number.is_Rational and not (number.is_number and number.evalf(20).is_real):
        raise SymdodeError(f"{what} must be a real number, not {brief(value)}.")
    return number


def as_positive(value: Any, what: str) -> sp.Expr:
    """An exact constant above zero."""
    number = as_number(value, what)
    if not number > 0:
        raise SymdodeError(f"{what} must be positive, not {brief(value)}.")
    return number


def as_list(values: Any, what: str) -> list[Any]:
    """The items of a sequence; text and mappings are not taken for one."""
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise SymdodeError(f"{what} must be a sequence, not {brief(values)!r}.")
    return list(values)


def as_values(subs: Mapping[Any, Any] | None, names: Collection[str]) -> dict[str, sp.Expr]:
    """Parameter values by name. A key that is not among ``names`` is read as the parser would."""
    if not isinstance(subs, Mapping | None):
        raise SymdodeError(
            f"subs must map symbols to values, as in {{'x': 0.5}}, not {brief(subs)}."
        )
    values = {}
    for key, value in (subs or {}).items():
        name = str(getattr(key, "name", key)).strip()
        values[name if name in names else spelled(name)] = as_number(value, f"The value of {name}")
    return values


def common_symbols(*expressions: sp.Basic) -> dict[str, sp.Symbol]:
    """For each name that several symbols share, the symbol with the most assumptions."""
    groups: dict[str, set[sp.Symbol]] = {}
    for expression in expressions:
        for symbol in variables_of(expression):
            if not symbol.is_Dummy:
                groups.setdefault(symbol.name, set()).add(symbol)
    return {
        name: max(group, key=lambda s: (len(s.assumptions0), sp.srepr(s)))
        for name, group in groups.items()
        if len(group) > 1
    }


def forbid(expression: sp.Basic, symbols: Iterable[sp.Symbol], what: str) -> None:
    """Refuse an expression that depends on any of ``symbols``."""
    for symbol in symbols:
        if symbol in expression.free_symbols:
            raise SymdodeError(f"{what} cannot depend on {symbol}, but it is {brief(expression)}.")


def require_values(symbols: Iterable[sp.Symbol], how: str) -> None:
    """Refuse to compute while ``symbols`` have no values."""
    if names := sorted({symbol.name for symbol in symbols}):
        raise SymdodeError(f"No value is given for {', '.join(map(repr, names))}. {how}")

"""A formula at a million points: quickly within a bound, or one by one to any digits."""

import operator
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import reduce
from typing import Any

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.model.errors import SymdodeError, brief
from symdode.numeric.arithmetic import balls
from symdode.numeric.arithmetic.balls import ONE, UNKNOWN, ZERO, Ball, in_blocks
from symdode.numeric.arithmetic.precision import Real, verified
from symdode.numeric.evaluation.compiler import compiled, exact_point, real
from symdode.numeric.evaluation.functions import REWRITTEN, NotReal, Singular
from symdode.numeric.evaluation.values import evaluate
from symdode.studies import panels
from symdode.studies.columns import Column

Columns = Mapping[str, Column]
Rule = Callable[..., Ball]
Node = Callable[[slice], Ball]

_REPEATS = 100  # a value that serves so many rows is worth computing in full
_MANY = 2000  # arguments of a special function, from which on it is interpolated
_LOOSE = 2**10 * balls.ROUNDING
_RULES: dict[Any, Rule] = {
    sp.Add: lambda *terms: reduce(operator.add, terms),
    sp.Mul: lambda *factors: reduce(operator.mul, factors),
    sp.Pow: balls.power,
    sp.exp: balls.exp,
    sp.log: balls.log,
    sp.sin: balls.sin,
    sp.cos: balls.cos,
    sp.atan: balls.atan,
    sp.Abs: abs,
    sp.sinh: lambda x: (balls.exp(x) - balls.exp(-x)).scaled(0.5),
    sp.cosh: lambda x: (balls.exp(x) + balls.exp(-x)).scaled(0.5),
    sp.tanh: lambda x: _if_positive(x, _tanh(abs(x)), -_tanh(abs(x))),
    sp.sign: lambda x: _if_positive(x, ONE, -ONE),
    sp.Max: lambda *xs: reduce(lambda a, b: _if_positive(a - b, a, b), xs),
    sp.Min: lambda *xs: reduce(lambda a, b: _if_positive(a - b, b, a), xs),
    # A condition is a number that is positive where it holds, and negative where it does not.
    **dict.fromkeys([sp.Gt, sp.Ge], operator.sub),
    **dict.fromkeys([sp.Lt, sp.Le], lambda a, b: b - a),
    sp.Ne: lambda a, b: abs(a - b),
    sp.Eq: lambda a, b: -abs(a - b),
    sp.And: lambda *tests: reduce(lambda a, b: _if_positive(a, b, a), tests),
    sp.Or: lambda *tests: reduce(lambda a, b: _if_positive(a, a, b), tests),
}


def values_at(formula: sp.Expr, columns: Columns, rows: Iterable[int], dps: int) -> list[Real]:
    """To ``dps`` digits, each of them confirmed."""
    value = _evaluator(formula, columns, dps)
    return [*map(value, rows)]


def enclosure(formula: sp.Expr, columns: Columns, count: int) -> Ball:
    """At all ``count`` rows. It is unknown where a limit is needed, and at a switch."""
    return in_blocks(_node(formula, columns, count), count)


def _evaluator(formula: sp.Expr, columns: Columns, dps: int) -> Callable[[int], Real]:
    node, name, symbols = compiled(formula), brief(formula), formula.free_symbols

    def value(row: int) -> Real:
        point = {x.name: columns[x.name].exact(row) for x in symbols}
        if (time := point.pop("t", sp.S.One)) != 0:
            scope = {x: exact_point(point.get(x.name, time)) for x in symbols}
            with suppress(Singular, NotReal):
                return verified(lambda: real(node(scope), name), dps, name)
        return evaluate(formula, time, dps=dps, subs=point)  # slower, but it takes limits

    return value


def _if_positive(test: Ball, a: Ball, b: Ball) -> Ball:
    return balls.where(abs(test.high) > 2 * test.radius, balls.where(test.high > 0, a, b), UNKNOWN)


def _tanh(x: Ball) -> Ball:
    decay = balls.exp(x.scaled(-2.0))
    return (ONE - decay) * balls.reciprocal(ONE + decay)


def _branches(*parts: Ball) -> Ball:
    return _if_positive(parts[1], parts[0], _branches(*parts[2:])) if parts else UNKNOWN


def _rule(e: sp.Basic) -> tuple[Rule, Iterable[sp.Basic]] | None:
    """How to compute an expression from its parts, and those parts."""
    if e.is_Pow and e.exp.is_Integer:
        return lambda base: base ** int(e.exp), [e.base]
    if isinstance(e, sp.Piecewise):
        return _branches, [part for branch in e.args for part in branch]
    if e.func in REWRITTEN and len(e.args) == 1 + isinstance(e, sp.Heaviside):
        return lambda same: same, [REWRITTEN[e.func](*e.args)]
    return (_RULES[e.func], e.args) if e.func in _RULES else None


def _node(e: sp.Basic, columns: Columns, count: int) -> Node:
    if e.is_Symbol:
        return columns[e.name].ball
    used, rule = {x.name: columns[x.name] for x in e.free_symbols}, _rule(e)
    if not isinstance(e, sp.Expr):
        if rule is None:
            return lambda _: ONE if e == sp.true else UNKNOWN
    elif not used:
        value = ZERO if e == 0 else _confirmed(e, {}, [0])[0]
        return lambda _: value
    elif rule is None or _repeats(used, count):
        return _tabulated(e, used)
    parts = [_node(part, columns, count) for part in rule[1]]
    return lambda rows: rule[0](*(part(rows) for part in parts))


def _repeats(columns: Columns, count: int) -> bool:
    first, *others = columns.values()
    return not others and len(first.entries) * _REPEATS <= count


def _tabulated(e: sp.Expr, columns: Columns) -> Node:
    """Computed once for each distinct point, and in full where the quick way is loose."""
    codes: Any = 0
    for column in columns.values():
        _, first, codes = np.unique(
            codes * len(column.entries) + column.codes, return_index=True, return_inverse=True
        )
    distinct, count = {name: column.taken(first) for name, column in columns.items()}, len(first)
    if _rule(e):
        table = enclosure(e, distinct, count)
    elif panels.is_special(e) and count >= _MANY:
        table = panels.interpolated(e, enclosure(e.args[-1], distinct, count))
    else:
        table = in_blocks(lambda _: UNKNOWN, count)
    tight = (table.radius <= _LOOSE * abs(table.high)) | (count * _REPEATS > len(codes))
    loose = np.flatnonzero(~(table.known & tight))
    for part, better in zip(table.parts, _confirmed(e, distinct, loose).parts, strict=True):
        part[loose] = better
    return lambda rows: table[codes[rows]]


def _confirmed(e: sp.Expr, columns: Columns, rows: Iterable[int]) -> Ball:
    """A part may have no value where the whole has one, as in a branch that is not taken."""
    evaluator = _evaluator(e, columns, balls.DIGITS)

    def value(row: int) -> Real:
        with suppress(SymdodeError):
            return real(evaluator(row), "")
        return mp.nan

    return balls.around(map(value, rows))

"""Looks for exact values at which the two sides of a claim differ."""

import random
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from symdode.model.construct import is_finite, rebuild
from symdode.model.errors import SymdodeError
from symdode.model.symbols import xi
from symdode.proofs.sums import written_out

_R = sp.Rational
_WHOLE = [sp.Integer(n) for n in (2, 3, 1, 4, 0, -1, 5, 6, -2, 7, 9, -5, 12, 17, 30)]
_REAL = [
    _R(1, 3), _R(3, 5), _R(2, 7), _R(7, 4), _R(-2, 5), _R(10, 3), _R(-7, 9), _R(-5, 2), _R(1, 9),
    _R(8, 9), _R(23, 2), sp.S.One, sp.S.Zero, sp.S.NegativeOne, sp.pi / 4, sp.Integer(2),
]  # fmt: skip


class Counterexample(NamedTuple):
    values: dict[sp.Symbol, sp.Expr]
    left: sp.Expr
    right: sp.Expr
    difference: sp.Expr  # left − right, to a few certain digits


def find(
    lhs: sp.Expr, rhs: sp.Expr, conditions: list[sp.Basic], *, thorough: bool
) -> Counterexample | None:
    """Values within all assumptions, at which both sides are defined and certainly differ."""
    symbols = sorted(lhs.free_symbols | rhs.free_symbols, key=str)
    if (lhs - rhs).has(sp.Integral):  # SymPy's quadrature can be wrong without warning
        return None
    for values in _trials(symbols, 60 if thorough else 6):
        try:
            if any(condition.xreplace(values) is not sp.true for condition in conditions):
                continue
            left, right = (written_out(_at(side, values)) for side in (lhs, rhs))
            if not (is_finite(left) and is_finite(right)) or sp.Tuple(left, right).has(
                sp.Sum, sp.Product
            ):
                continue
            real = (
                (lhs - rhs).has(sp.I)
                or not symbols
                or all(x.evalf(20).is_real for x in (left, right))
            )
            if real and (gap := _certain(left - right, 1200 if thorough else 60)):
                return Counterexample(values, left, right, gap)
        except (SymdodeError, ArithmeticError, TypeError, ValueError):  # not defined there
            continue
    return None


def _at(side: sp.Expr, values: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    return rebuild(side, lambda symbol: values.get(symbol, symbol))


def _allowed(symbol: sp.Symbol) -> list[sp.Expr]:
    pool = _WHOLE if symbol.is_integer else _REAL
    facts = symbol.assumptions0.items()
    fits = [v for v in pool if all(getattr(v, f"is_{fact}") == truth for fact, truth in facts)]
    return [v for v in fits if abs(v) < 1] if symbol == xi else fits


def _trials(symbols: list[sp.Symbol], count: int) -> Iterator[dict[sp.Symbol, sp.Expr]]:
    """Simple values first, then seeded draws from ever more of the pool."""
    pools, generator = [_allowed(symbol) for symbol in symbols], random.Random(0)
    seen = set()
    for trial in range(count if all(pools) else 0):
        if trial < len(_WHOLE):
            picks = tuple(pool[(trial + i % 3) % len(pool)] for i, pool in enumerate(pools))
        else:
            picks = tuple(generator.choice(pool[: 3 + trial // 4]) for pool in pools)
        if picks not in seen:
            seen.add(picks)
            yield dict(zip(symbols, picks, strict=True))


def _certain(difference: sp.Expr, most_digits: int) -> sp.Expr | None:
    """The value, if it is nonzero with the same leading digits at two precisions."""
    if difference.is_Rational:
        return difference or None
    rough, fine = (difference.evalf(n, maxn=n + most_digits, strict=True) for n in (20, 70))
    if not all(part.is_Number for part in fine.as_real_imag()) or not is_finite(fine):
        return None
    return rough.evalf(6) if abs(rough - fine) < 1e-15 * abs(fine) else None

"""A formula in several variables as a sum of products of formulas in one."""

from collections.abc import Sequence
from itertools import product

import sympy as sp

from symdode.formulas.construct import peeled

_MOST_PRODUCTS = 400
_HIGHEST_POWER = 12
_ADDITION_THEOREMS = (sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh)


class NotSeparable(Exception):
    """It holds the part that is not."""


def separated(formula: sp.Expr, variables: Sequence[sp.Symbol]) -> list[tuple[sp.Expr, ...]]:
    """Each product has a factor for each variable. The last takes the constants."""
    found = []
    for factors in _products(formula, frozenset(variables)):
        own = [sp.Mul(*(f for f in factors if x in f.free_symbols)) for x in variables]
        own[-1] *= sp.Mul(*(f for f in factors if not f.free_symbols))
        if 0 not in own:
            found.append(tuple(own))
    return found


def _products(e: sp.Expr, variables: frozenset[sp.Symbol]) -> list[list[sp.Expr]]:
    if e.is_Mul:
        parts = [_products(factor, variables) for factor in e.args]
        if sp.prod(map(len, parts)) > _MOST_PRODUCTS:
            raise NotSeparable(e)
        return [[f for factors in choice for f in factors] for choice in product(*parts)]
    if len(e.free_symbols & variables) <= 1:
        return [[e]]
    if e.is_Add:
        return [factors for term in e.args for factors in _products(term, variables)]
    if isinstance(e, sp.Integral):
        return _of_integral(e, variables)
    if isinstance(e, sp.Piecewise):
        found, untaken = [], [[sp.S.One]]
        for value, test in e.args:
            holds = _indicator(test, variables)
            found += [a + b + c for a, b, c in product(untaken, holds, _products(value, variables))]
            untaken += [[sp.S.NegativeOne, *a, *b] for a, b in product(untaken, holds)]
        return found
    if e.is_Pow and e.exp.is_Integer and 1 < e.exp <= _HIGHEST_POWER:
        return _products(sp.Mul(*[e.base] * int(e.exp), evaluate=False), variables)
    if isinstance(e, _ADDITION_THEOREMS):
        x = min(e.free_symbols & variables, key=str)
        rest, own = sp.expand(e.args[0]).as_independent(x, as_Add=True)
        if rest != 0 and own.free_symbols & variables == {x}:
            a, b = sp.Dummy(), sp.Dummy()
            theorem = sp.expand(e.func(a + b), trig=True)
            return _products(theorem.xreplace({a: own, b: rest}), variables)
    raise NotSeparable(e)


def _indicator(test: sp.Basic, variables: frozenset[sp.Symbol]) -> list[list[sp.Expr]]:
    if len(test.free_symbols & variables) <= 1:
        return [[sp.Piecewise((1, test), (0, True))]]
    if isinstance(test, sp.And):
        parts = [_indicator(part, variables) for part in test.args]
        return [[f for factors in choice for f in factors] for choice in product(*parts)]
    if isinstance(test, sp.Or):
        neither = _indicator(sp.And(*map(sp.Not, test.args)), variables)
        return [[sp.S.One], *([sp.S.NegativeOne, *factors] for factors in neither)]
    raise NotSeparable(test)


def _of_integral(e: sp.Integral, variables: frozenset[sp.Symbol]) -> list[list[sp.Expr]]:
    body, limits = peeled(e)
    found = []
    if any(f.is_Add and f.has(limits[0]) and f.has(*variables) for f in sp.Mul.make_args(body)):
        body = sp.expand_mul(body, deep=False)
    for factors in _products(body, variables):
        inner, outer = sp.sift(factors, lambda f: f.has(limits[0]), binary=True)
        integral = sp.Integral(sp.Mul(*inner), limits)
        if len(integral.free_symbols & variables) > 1:
            raise NotSeparable(e)
        found.append([integral, *outer])
    return found

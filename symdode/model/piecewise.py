"""Splits an expression, exactly, into the stretches on which it has one formula."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import sympy as sp
from sympy.core.relational import Relational

from symdode.model.construct import variables_of
from symdode.model.symbols import Unknown

SWITCHES = (sp.Piecewise, sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.floor, sp.ceiling)


class Piece(NamedTuple):
    """A formula and the interval on which it holds."""

    formula: sp.Expr
    low: sp.Expr
    high: sp.Expr


def switching_functions(node: sp.Basic) -> list[sp.Expr]:
    """The expressions at whose zeros ``node`` changes its formula."""
    if isinstance(node, sp.Piecewise):
        return [r.lhs - r.rhs for _, test in node.args for r in test.atoms(Relational)]
    if isinstance(node, sp.Max | sp.Min):
        return [a - b for i, a in enumerate(node.args) for b in node.args[:i]]
    if isinstance(node, sp.floor | sp.ceiling):
        return [sp.sin(sp.pi * node.args[0])]
    return [node.args[0]] if isinstance(node, SWITCHES) else []


def switches_in(expression: sp.Basic, x: sp.Symbol) -> list[sp.Basic]:
    """The subexpressions whose formula changes with ``x``, innermost first."""
    found = (n for n in sp.postorder_traversal(expression) if isinstance(n, SWITCHES))
    return [n for n in dict.fromkeys(found) if any(g.has(x) for g in switching_functions(n))]


@lru_cache(maxsize=1024)
def slope_of(g: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """dg/dx between the switches of g, with every symbol taken to be real."""
    plain = {
        unknown: sp.Dummy(real=True) for unknown in g.atoms(Unknown)
    }  # held fixed, or x itself
    slope = differentiated(sp.Derivative(g.xreplace(plain), plain.get(x, x)))
    slope = slope.xreplace({dummy: unknown for unknown, dummy in plain.items()})
    return slope.replace(sp.DiracDelta, lambda *_: sp.S.Zero)


def differentiated(expression: sp.Expr) -> sp.Expr:
    """With its derivatives carried out, as for real symbols; SymPy would take them for complex."""
    real = {s: sp.Dummy(s.name, real=True) for s in variables_of(expression) if s.is_real is None}
    result = expression.xreplace(real).replace(
        lambda node: isinstance(node, sp.Derivative), lambda node: node.doit(deep=False)
    )
    return result.xreplace({dummy: symbol for symbol, dummy in real.items()})


def exact_zeros(g: sp.Expr, x: sp.Symbol) -> list[sp.Expr] | None:
    """All real zeros of g, or None where they have no simple closed form."""
    if not g.has(x):
        return []
    if g.is_Mul or g.is_Pow:
        parts = [exact_zeros(f, x) for f in (g.args if g.is_Mul else [g.base])]
        return None if None in parts else [zero for part in parts for zero in part or []]
    if isinstance(g, sp.exp):
        return []
    constant, rest = g.as_independent(x, as_Add=True)
    factor, core = rest.as_independent(x, as_Add=False)
    level = -constant / factor
    if core == x:
        return [level]
    if isinstance(core, sp.log):
        return exact_zeros(core.args[0] - sp.exp(level), x)
    if isinstance(core, sp.exp) and level.is_number:
        return exact_zeros(core.args[0] - sp.log(level), x) if level > 0 else []
    if not g.is_polynomial(x) or any(p.exp > 30 for p in g.atoms(sp.Pow) if p.exp.is_Integer):
        return None
    polynomial = sp.Poly(g, x)
    if polynomial.degree() == 1:
        return [-polynomial.nth(0) / polynomial.nth(1)]
    if polynomial.domain.is_ZZ or polynomial.domain.is_QQ:
        zeros = polynomial.real_roots()
        return None if any(zero.has(sp.CRootOf) for zero in zeros) else zeros
    return None


def inside(low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """A point strictly between two ends."""
    return low + 1 if high is sp.oo else (low + high) / 2


def branch(node: sp.Basic, x: sp.Symbol, point: sp.Expr) -> sp.Expr:
    """The formula that a switch takes around ``point``. TypeError if that is undecidable."""
    at = {x: point}
    if isinstance(node, sp.Piecewise):
        return next((value for value, test in node.args if test.xreplace(at)), sp.nan)
    if isinstance(node, sp.Max | sp.Min):
        return (max if isinstance(node, sp.Max) else min)(node.args, key=lambda a: a.xreplace(at))
    sign = 1 if node.args[0].xreplace(at) > 0 else -1
    if isinstance(node, sp.Abs):
        return sign * node.args[0]
    return sp.Integer(sign if isinstance(node, sp.sign) else sign > 0)


def split(expression: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> list[Piece]:
    """Pieces that cover [low, high]. A switch with no closed-form position stays in its formula."""
    for node in switches_in(expression, x):
        zeros = [exact_zeros(g, x) for g in switching_functions(node)]
        if None in zeros or isinstance(node, sp.floor | sp.ceiling):
            continue
        try:
            cuts = sorted({z for group in zeros for z in group or [] if low < z < high})
            parts = [
                Piece(expression.xreplace({node: branch(node, x, inside(a, b))}), a, b)
                for a, b in pairwise([low, *cuts, high])
            ]
        except TypeError:  # the position depends on a parameter
            continue
        return join([piece for f, a, b in parts for piece in split(f, x, a, b)])
    return [Piece(expression, low, high)]


def join(pieces: list[Piece]) -> list[Piece]:
    """The same pieces, with neighbours that share a formula made one."""
    joined: list[Piece] = []
    for piece in pieces:
        if joined and (joined[-1].formula, joined[-1].high) == (piece.formula, piece.low):
            piece = piece._replace(low=joined.pop().low)
        joined.append(piece)
    return joined

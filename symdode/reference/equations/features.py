"""Where the formulas of a model may be abrupt, along one variable."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import sympy as sp

from symdode.numeric.evaluation.breakpoints import Features, features

Frozen: TypeAlias = Mapping[sp.Symbol, sp.Expr]  # other variables, at values that are not special


def features_of(
    formulas: Iterable[sp.Expr], x: sp.Symbol, others: Frozen | None = None
) -> Features:
    """Those that depend on x alone, and the peaks that depend on the ``others`` too."""
    found = [features(formula, x) for formula in formulas if formula.has(x)]
    zeros = [g for each in found for g in each.zeros]
    peaks = [g for each in found for g in each.exponents]
    if others:
        peaks += [_without(g, x, others) for g in peaks if {x} < g.free_symbols <= {x, *others}]
    own = (tuple({g: None for g in group if g.free_symbols == {x}}) for group in (zeros, peaks))
    return Features(next(own), next(own), frozenset())


def _without(g: sp.Expr, x: sp.Symbol, others: Frozen) -> sp.Expr:
    """A term in the others alone is dropped: where it is least, a peak in x is sharpest."""

    def kept(node: sp.Add) -> sp.Expr:
        return sp.Add(*(term for term in node.args if term.has(x) or not term.free_symbols))

    dropped = g.replace(lambda node: node.is_Add and node.has(x), kept)
    return dropped.xreplace({y: value for y, value in others.items() if y != x})

"""Places inside a step where the terms may do what none of its nodes shows.

The solution can cross a narrow band of a Piecewise, or just touch the kink of a max, between two
nodes. The functions that switch are smooth, though, so their polynomials show where.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import sympy as sp
from mpmath import mp
from numpy.polynomial import Legendre

from symdode.base.errors import SymdodeError
from symdode.numeric.arithmetic.points import Scope
from symdode.numeric.evaluation.breakpoints import STEEP_CHANGE, Features
from symdode.numeric.evaluation.compiler import compiled, real
from symdode.numeric.linalg.doubles import Doubles
from symdode.reference.stepping.tables import Tables

_NOISE = 1e-14  # of a polynomial in doubles
_APART = 1e-9  # of the step; two switches that are nearer may have a band between them, or not
_CLEAR = 1.25  # times its swing, by which a function stays away from 0 and needs no closer look


class Probes(NamedTuple):
    shares: list[float]  # of the step
    blurred: bool  # whether doubles cannot tell what lies between two switches


def probes(features: Features, scopes: list[Scope], tables: Tables) -> Probes:
    shares, switches = [], []
    for g in features.zeros:
        curve, _ = _polynomial(g, scopes, tables)
        if abs(curve.coef[0]) < _CLEAR * np.abs(curve.coef[1:]).sum():
            switches += _zeros(curve)
            shares += _zeros(curve.deriv())
    for g in features.exponents:
        curve, exponent = _polynomial(g, scopes, tables)
        if mp.ldexp(2 * np.abs(curve.coef[1:]).sum(), exponent) > STEEP_CHANGE:
            shares += _zeros(curve) + _zeros(curve.deriv())
    pairs = list(pairwise([0, *sorted(set(switches)), 1])) if switches else []
    blurred = any(b - a < _APART for a, b in pairwise(sorted(switches)))
    return Probes([*shares, *((a + b) / 2 for a, b in pairs)], blurred)


def _polynomial(g: sp.Expr, scopes: list[Scope], tables: Tables) -> tuple[Legendre, int]:
    """Through the values of g at the nodes, over 2^exponent."""
    try:
        with mp.workprec(64):
            values = Doubles.of([real(compiled(g)(scope), g) for scope in scopes])
    except SymdodeError:  # it belongs to a branch that is not taken
        return Legendre([1.0]), 0
    series = Legendre(tables.legendre @ values.entries, domain=(0, 1))
    return series.trim(_NOISE), values.exponent if values.entries.any() else 0


def _zeros(curve: Legendre) -> list[float]:
    return [z.real for z in map(complex, curve.roots()) if abs(z.imag) < _APART and 0 < z.real < 1]

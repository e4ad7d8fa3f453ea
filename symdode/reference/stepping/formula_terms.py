"""Terms that are SymPy's formulas: on whole arrays, and singly where those lose too many digits."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache, partial

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.formulas.piecewise import (
    SWITCHES,
    singular_functions,
    slope_of,
    switching_functions,
)
from symdode.formulas.symbols import t
from symdode.numeric.arithmetic.arrays import DOUBLES, Array, Numbers
from symdode.numeric.arithmetic.points import Scope
from symdode.numeric.arithmetic.precision import Real, magnitude
from symdode.numeric.evaluation.compiler import compiled, real
from symdode.numeric.evaluation.curves import regular
from symdode.numeric.evaluation.running_error import ArrayNode, NoRule, Rounded, array_node
from symdode.reference.stepping.terms import Arguments, Terms, Times, Watch

_ROUGH_BITS = 64  # at which a slope or a watch is computed singly
_SLOPE_LOSS = 2**33  # the most that may cancel in a slope on arrays
_COEFFICIENT_LOSS = 16  # the same in a function of t alone
_LEAF_OCTAVES = 200  # a coefficient beyond 2^±this is kept out of doubles
_UNDERFLOW_BULK = 2.0**-500  # of a formula in which something underflowed
_LOW_DEGREE = 8  # a whole power up to this makes no narrow peak by itself


class FormulaTerms(Terms):
    """``symbols`` stand for the variables, in their order."""

    def __init__(self, formulas: list[sp.Expr], symbols: list[sp.Symbol]) -> None:
        self.formulas, self.symbols = formulas, symbols
        self._index, self._variables = {x: k for k, x in enumerate(symbols)}, frozenset(symbols)
        pairs = [(i, k) for i, formula in enumerate(formulas) for k in self._held(formula)]
        self.rows, self.columns = np.array(pairs, dtype=int).reshape(-1, 2).T
        self.slope_formulas = [_slope(formulas[i], symbols[k]) for i, k in pairs]
        self.is_linear = not any(map(self._held, self.slope_formulas))
        self._watches = dict(w for f in formulas for w in _watches(f, self._variables, False))
        for formula in formulas:  # a switch is one, whatever else it is
            self._watches.update(_switches(formula, self._variables))
        self.watches = [*self._watches.values()]
        self._node = cache(self._make_node)

    def _held(self, formula: sp.Expr) -> list[int]:
        return sorted(self._index[x] for x in formula.free_symbols & self._variables)

    def values(self, at: Arguments, enough: Array) -> Rounded:
        numbers = at.times.numbers
        values, bulks = self._on_arrays(self.formulas, at)
        tight = numbers.is_finite(values) & (bulks * numbers.rounding <= enough[:, None])
        for i, time in np.argwhere(~tight):
            formula = self.formulas[i]
            first = next((self.symbols[k] for k in self._held(formula)), t)
            try:
                value = regular(compiled(formula), self._scope(formula, at, time), first, formula)
            except SymdodeError:
                values[i, time] = numbers.number(mp.nan)
                break
            values[i, time] = numbers.number(value)
            bulks[i, time] = abs(values[i, time])
            if value and not values[i, time]:
                bulks[i, time] = numbers.number(_UNDERFLOW_BULK)
        return Rounded(values, bulks)

    def slopes(self, at: Arguments) -> Array:
        values, bulks = self._on_arrays(self.slope_formulas, at)
        tight = at.times.numbers.is_finite(values) & (bulks <= abs(values) * _SLOPE_LOSS)
        return self._mended(self.slope_formulas, values, ~tight, at)

    def watched(self, at: Arguments) -> Rounded:
        formulas = [*self._watches]
        values, bulks = self._on_arrays(formulas, at)
        known = at.times.numbers.is_finite(values + bulks)
        values = self._mended(formulas, values, ~known, at)
        return Rounded(values, np.where(known, bulks, abs(values)))

    def secants(self, at: Arguments, slope: int, time: int, gap: Real) -> list[Real]:
        formula, x = self.formulas[self.rows[slope]], self.symbols[self.columns[slope]]
        scope, found = self._scope(formula, at, time), []
        for step in (gap, -gap):
            with suppress(SymdodeError), mp.extraprec(-magnitude(gap) if scope[x]() else 0):
                here, there = (
                    regular(compiled(formula), scope | {x: point}, x, formula)
                    for point in (scope[x], scope[x].shifted(step))
                )
                found.append((there - here) / step)
        return found

    def _scope(self, formula: sp.Expr, at: Arguments, time: int) -> Scope:
        scope: Scope = {self.symbols[k]: at.point(k, time) for k in self._held(formula)}
        return scope | {t: at.times.points[time]}

    def _mended(self, formulas: list[sp.Expr], values: Array, loose: Array, at: Arguments) -> Array:
        for i, time in np.argwhere(loose):
            scope = self._scope(formulas[i], at, time)
            with mp.workprec(_ROUGH_BITS):
                values[i, time] = at.times.numbers.number(_or_nan(formulas[i], scope))
        return values

    def _make_node(self, formula: sp.Expr, numbers: Numbers) -> ArrayNode:
        try:
            return array_node(formula, self._variables, numbers)
        except NoRule:
            nan = numbers.number(mp.nan)
            return lambda _: Rounded(nan, nan)

    def _on_arrays(self, formulas: list[sp.Expr], at: Arguments) -> Rounded:
        numbers = at.times.numbers
        values, bulks = (numbers.zeros(len(formulas), at.times.count) for _ in range(2))
        leaves, underflows = partial(self._leaf, at, abs(at.values)), list[object]()
        with np.errstate(under="call", call=lambda *what: underflows.append(what)):
            for i, formula in enumerate(formulas):
                values[i], bulks[i] = self._node(formula, numbers)(leaves)
                if underflows and numbers is DOUBLES:
                    bulks[i] += _UNDERFLOW_BULK
                    underflows.clear()
        return Rounded(values, bulks)

    def _leaf(self, at: Arguments, sizes: Array, e: sp.Basic) -> Rounded:
        if (k := self._index.get(e)) is not None:
            return Rounded(at.values[k], sizes[k])
        if e not in at.times.known:
            at.times.known[e] = _coefficient(e, at.times)
        return at.times.known[e]


def _slope(formula: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Term by term: SymPy is slow to differentiate, and most terms of a large system are linear."""
    terms = (term.as_coeff_Mul() for term in sp.Add.make_args(formula) if term.has(x))
    return sp.Add(*(factor if core == x else factor * slope_of(core, x) for factor, core in terms))


def _or_nan(formula: sp.Expr, scope: Scope) -> Real:
    try:
        return real(compiled(formula)(scope), formula)
    except SymdodeError:
        return mp.nan


def _coefficient(e: sp.Expr, times: Times) -> Rounded:
    """A part of the terms that holds no variable."""
    if not e.free_symbols:
        return _constant(e, times.numbers)
    numbers, loose = times.numbers, np.ones(times.count, dtype=bool)
    values, bulks = numbers.zeros(times.count), numbers.zeros(times.count)
    if numbers is DOUBLES:
        now = Rounded(times.array, abs(times.array))
        with suppress(NoRule, FloatingPointError), np.errstate(under="raise"):
            node = array_node(e, frozenset([t]), numbers)
            values[:], bulks[:] = node(lambda leaf: now if leaf == t else _constant(leaf, numbers))
            in_range = abs(np.log2(abs(values))) < _LEAF_OCTAVES
            loose = ~(in_range & (bulks <= _COEFFICIENT_LOSS * abs(values)))
    for k in np.flatnonzero(loose):
        values[k] = numbers.number(_in_range(_or_nan(e, {t: times.points[k]}), numbers))
        bulks[k] = abs(values[k])
    return Rounded(values, bulks)


@lru_cache(maxsize=4096)
def _constant(e: sp.Expr, numbers: Numbers) -> Rounded:
    value = numbers.number(_in_range(_or_nan(e, {}), numbers))
    return Rounded(value, abs(value))


def _in_range(x: Real, numbers: Numbers) -> Real:
    return mp.nan if numbers is DOUBLES and x and abs(magnitude(x)) > _LEAF_OCTAVES else x


def _is_affine(g: sp.Expr, variables: frozenset[sp.Symbol]) -> bool:
    if g.has(*SWITCHES):
        return False
    return not any(slope_of(g, x).free_symbols & variables for x in g.free_symbols & variables)


def _can_watch(g: sp.Basic, variables: frozenset[sp.Symbol]) -> bool:
    held = g.free_symbols
    return isinstance(g, sp.Expr) and bool(held & variables) and held - variables <= {t}


def _switches(formula: sp.Expr, variables: frozenset[sp.Symbol]) -> Iterator[tuple[sp.Expr, Watch]]:
    for node in sp.preorder_traversal(formula):
        for g in switching_functions(node):
            if _can_watch(g, variables):
                # Two conditions on one boundary, as u > 0 and u <= 0, are one switch.
                g = g.as_content_primitive()[1]
                g = -g if g.could_extract_minus_sign() else g
                yield g, Watch(True, _is_affine(g, variables), 1.0)


def _watches(
    node: sp.Basic, variables: frozenset[sp.Symbol], enclosed: bool
) -> Iterator[tuple[sp.Expr, Watch]]:
    """The arguments of its functions, and the bases of all powers but low ones in a polynomial."""
    found = [(g, 1.0) for g in singular_functions(node)]
    is_low = node.is_Pow and node.exp.is_Integer and 0 < node.exp <= _LOW_DEGREE
    if node.is_Pow and node.exp.is_number:
        if enclosed or not is_low:
            found = [(node.base, max(1.0, float(abs(node.exp))))]
    elif node.is_Pow:
        found.append((node.exp * sp.log(node.base), 0.0))
    elif isinstance(node, sp.Function) and not isinstance(node, (*SWITCHES, sp.log)):
        found = [(g, 0.0) for g in node.args if g not in dict(found)] + found
    for g, power in found:
        if _can_watch(g, variables):
            yield g, Watch(False, _is_affine(g, variables), power)
    for argument in node.args:
        is_plain = node.is_Add or node.is_Mul or is_low
        yield from _watches(argument, variables, enclosed or not is_plain)

"""Terms that are SymPy's formulas: on whole arrays, and singly where those lose too many digits."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.formulas.piecewise import (
    SWITCHES,
    derivative_of,
    singular_functions,
    switching_functions,
)
from symdode.formulas.symbols import t
from symdode.numeric.arithmetic.arrays import Array, NumberKind
from symdode.numeric.arithmetic.precision import Real, magnitude
from symdode.numeric.evaluation.compiler import compiled
from symdode.numeric.evaluation.curves import regular
from symdode.numeric.evaluation.running_error import Rounded
from symdode.reference.stepping.system.formula_arrays import UNDERFLOW_BOUND, Formulas
from symdode.reference.stepping.system.terms import Arguments, Event, SteppedTerms

_VALUE_LOSS = 16  # so much may cancel in any value on arrays
_JACOBIAN_LOSS = 2**33  # the most that may cancel in a Jacobian entry on arrays
_LOW_DEGREE = 8  # an integer power up to this makes no narrow peak by itself


class FormulaTerms(SteppedTerms):
    """``symbols`` stand for the variables, in their order.

    The ``parameters`` follow them among the arguments, but have no entries in the Jacobian.
    """

    def __init__(
        self,
        formulas: list[sp.Expr],
        symbols: list[sp.Symbol],
        parameters: Sequence[sp.Symbol] = (),
    ) -> None:
        self.symbols, index = symbols, {x: k for k, x in enumerate([*symbols, *parameters])}
        variables = frozenset(symbols)
        self._terms = Formulas(formulas, index)
        pairs = [
            (i, index[x]) for i, held in enumerate(self._terms.held) for x in held if x in variables
        ]
        self.rows, self.columns = np.array(pairs, dtype=int).reshape(-1, 2).T
        self._entries = Formulas([_derivative(formulas[i], symbols[k]) for i, k in pairs], index)
        self.is_linear = not any(map(variables.intersection, self._entries.held))
        arguments = frozenset(index)
        events = dict(found for f in formulas for found in _events(f, arguments, False))
        for formula in formulas:  # a switch is one, whatever else it is
            events.update(_switches(formula, arguments))
        # Where one parameter alone is abrupt is known beforehand.
        events = {
            g: e
            for g, e in events.items()
            if g.free_symbols - {*parameters} or len(g.free_symbols) > 1
        }
        self._events, self.events = Formulas([*events], index), [*events.values()]

    def values(self, at: Arguments, enough: Array) -> Rounded:
        numbers, terms = at.times.numbers, self._terms
        values, error_bounds = terms.on_arrays(at)
        tight = _is_tight(Rounded(values, error_bounds), _VALUE_LOSS, enough, numbers)
        for i, time in zip(*(~tight).nonzero(), strict=True):
            formula, first = terms.formulas[i], next(iter(terms.held[i]), t)
            try:
                value = regular(compiled(formula), terms.scope(i, at, time), first, formula)
            except SymdodeError:
                values[i, time] = numbers.number(mp.nan)
                break
            values[i, time] = numbers.number(value)
            error_bounds[i, time] = abs(values[i, time])
            if value and not values[i, time]:
                error_bounds[i, time] = numbers.number(UNDERFLOW_BOUND)
        return Rounded(values, error_bounds)

    def entries(self, at: Arguments, enough: Array) -> Array:
        found = self._entries.on_arrays(at)
        tight = _is_tight(found, _JACOBIAN_LOSS, enough, at.times.numbers)
        return self._entries.mended(found.value, ~tight, at)

    def event_values(self, at: Arguments) -> Rounded:
        values, error_bounds = self._events.on_arrays(at)
        known = at.times.numbers.is_finite(values + error_bounds)
        values = self._events.mended(values, ~known, at)
        return Rounded(values, np.where(known, error_bounds, abs(values)))

    def secants(self, at: Arguments, entry: int, time: int, gap: Real) -> list[Real]:
        row, x = self.rows[entry], self.symbols[self.columns[entry]]
        formula, scope, found = self._terms.formulas[row], self._terms.scope(row, at, time), []
        for step in (gap, -gap):
            with suppress(SymdodeError), mp.extraprec(-magnitude(gap) if scope[x]() else 0):
                here, there = (
                    regular(compiled(formula), scope | {x: point}, x, formula)
                    for point in (scope[x], scope[x].shifted(step))
                )
                found.append((there - here) / step)
        return found


def _is_tight(found: Rounded, loss: int, enough: Array, numbers: NumberKind) -> Array:
    values, error_bounds = found
    is_small = (error_bounds <= abs(values) * loss) | (
        error_bounds * numbers.rounding <= enough[:, None]
    )
    return is_small & numbers.is_finite(values)


def _derivative(formula: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """Term by term: SymPy is slow to differentiate, and most terms of a large system are linear."""
    terms = (term.as_coeff_Mul() for term in sp.Add.make_args(formula) if term.has(x))
    return sp.Add(
        *(factor if core == x else factor * derivative_of(core, x) for factor, core in terms)
    )


def _is_affine(g: sp.Expr, variables: frozenset[sp.Symbol]) -> bool:
    if g.has(*SWITCHES):
        return False
    return not any(derivative_of(g, x).free_symbols & variables for x in g.free_symbols & variables)


def _is_event(g: sp.Basic, variables: frozenset[sp.Symbol]) -> bool:
    held = g.free_symbols
    return isinstance(g, sp.Expr) and bool(held & variables) and held - variables <= {t}


def _switches(formula: sp.Expr, variables: frozenset[sp.Symbol]) -> Iterator[tuple[sp.Expr, Event]]:
    for node in sp.preorder_traversal(formula):
        for g in switching_functions(node):
            if _is_event(g, variables):
                # Two conditions on one boundary, as u > 0 and u <= 0, are one switch.
                g = g.as_content_primitive()[1]
                g = -g if g.could_extract_minus_sign() else g
                yield g, Event(True, _is_affine(g, variables), 1.0)


def _events(
    node: sp.Basic, variables: frozenset[sp.Symbol], enclosed: bool
) -> Iterator[tuple[sp.Expr, Event]]:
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
        if _is_event(g, variables):
            may_peak = not power or bool(node.is_Pow and node.exp.is_negative)
            is_mixed = may_peak and len(g.free_symbols) > 1
            yield g, Event(False, _is_affine(g, variables), power, is_mixed)
    for argument in node.args:
        is_plain = node.is_Add or node.is_Mul or is_low
        yield from _events(argument, variables, enclosed or not is_plain)

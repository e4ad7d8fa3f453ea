"""A start at which the highest operator acts like the order 0, and so does not outweigh the terms.

That is so for a bounded kernel such as Caputo and Fabrizio's, for an order or a support that starts
from 0, and for Hadamard's kernel from the terminal 0. Beside t = 0 the equations are then
algebraic: M · change = residual. A continuous solution needs a residual that vanishes, and is the
only one if M is regular. A step would jump to another value, or pick one solution, without a word.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.formulas.piecewise import derivative_of, singular_functions
from symdode.formulas.symbols import alpha, t
from symdode.numeric.arithmetic.points import Point, point_at
from symdode.numeric.arithmetic.precision import SPARE, Real
from symdode.numeric.evaluation.compiler import constant
from symdode.numeric.evaluation.curves import curve
from symdode.reference.equations.model import Model
from symdode.reference.equations.operators import (
    Delay,
    Operator,
    VariableDensity,
    VariableOrder,
    VolterraOperator,
    lag,
    of_order,
    past_time,
)
from symdode.reference.equations.variables import Variable
from symdode.reference.stepping.system.dynamics import Component

BITS = 192
_DEPTHS = (1024, 2048)  # octaves below T, of the distances at which a limit is judged
_FALL = 1.0001  # between those; a power of 1e-6 falls by more
_LATE = 1 - sp.Rational(1, 10**6)  # the fraction of t at which a kernel is asked
_CLEAR = 1e-9  # of its largest eigenvalue, by which M must miss being singular
_HUGE = 1e100


def persists(parts: Callable[[Real], list[Real]], T: Real) -> bool:
    """Whether their sum stays away from 0 as the distance shrinks."""
    far, near = (parts(mp.ldexp(T, -depth)) for depth in _DEPTHS)
    noise = mp.ldexp(mp.fsum(near, absolute=True), 2 * SPARE - mp.prec)
    return bool(abs(mp.fsum(near)) > max(abs(mp.fsum(far)) / _FALL, noise))


def is_bounded(operator: Operator | None) -> bool:
    return isinstance(operator, VolterraOperator) and operator.is_bounded


def _gain(operator: Operator, level: int) -> sp.Expr:
    """About what it makes of a change by 1, between 0 and t, of the derivative of that level."""
    if isinstance(operator, VolterraOperator):
        return operator.kernel.xreplace({past_time: _LATE * t}) * t ** (level + 1 - operator.level)
    if isinstance(operator, VariableDensity):
        pieces = (piece for piece, _ in operator.bands)
        return sp.Add(*(sp.Integral(f * t ** (level - alpha), (alpha, a, b)) for f, a, b in pieces))
    if isinstance(operator, Delay):
        return sp.Piecewise((t ** (level - operator.order), operator.time > 0), (0, True))
    return t ** (
        level - (operator.formula if isinstance(operator, VariableOrder) else operator.order)
    )


def _is_plain(operator: Operator) -> bool:
    """Whether its gain at the start is the same for all powers of t."""
    return operator.is_power or is_bounded(operator) or isinstance(operator, VariableOrder)


def check_kernels(model: Model, values: Mapping[sp.Symbol, sp.Expr]) -> None:
    """A kernel that is singular at s = t = 0 can keep up with a higher operator, as 1/(t + s) does.

    Some power of t may then be added to the solution. The variables start from those ``values``.
    """
    variables = model.variables
    for i, equation in enumerate(model.equations):
        own = _gain(variables.leading.get(i) or of_order(variables.highest_order(i)), 0)
        for x, (unknown, operator, *_) in variables.held(equation.terms).items():
            if not _is_singular_at_start(operator):
                continue
            change = 1 if model.is_stated(unknown) else t  # the other unknowns are integrals
            entry = derivative_of(equation.terms, x).xreplace(values)
            if not _vanishes(entry * _gain(operator, 0) * change / own.xreplace(values), model.T):
                raise SymdodeError(
                    "The solution may not be unique: a kernel in the terms is so singular at "
                    "s = t = 0 that it keeps up with the highest operator."
                )


def _vanishes(formula: sp.Expr, T: sp.Expr) -> bool:
    with mp.workprec(BITS):
        return not persists(lambda d: [curve(formula, t)(point_at(d))], constant(T))


def _is_singular_at_start(operator: Operator) -> bool:
    if not isinstance(operator, VolterraOperator):
        return False
    nodes = sp.preorder_traversal(operator.kernel.xreplace({past_time: t - lag}))
    singular = (g for node in nodes for g in singular_functions(node) if g.has(t))
    return not all(g.subs({t: 0, lag: 0}).is_nonzero for g in singular)


class Start:
    """The equations beside t = 0, where the variables have these ``values``."""

    def __init__(
        self,
        components: Sequence[Component],
        terms: Sequence[sp.Expr],
        variables: Mapping[sp.Symbol, Variable],
        values: Mapping[sp.Symbol, sp.Expr],
        T: sp.Expr,
    ) -> None:
        self._components, self._terms, self._variables = components, terms, variables
        self._values, self._T = values, T
        self._leading = {i: c.leading for i, c in enumerate(components) if c.leading}

    def check(self) -> None:
        """An equation is degenerate if its derivatives do not grow stronger towards t = 0."""
        with mp.workprec(BITS):
            T = constant(self._T)
            rows = [i for i in self._leading if persists(partial(self._weakness, i), T)]
            for i in rows:
                if persists(partial(self._change, i), T):
                    raise SymdodeError(
                        "The equation has no solution: its highest operator has a bounded kernel "
                        "or the order 0 at the start, so it is 0 at t = 0, but the forcing less "
                        "the terms is not. Change the forcing or the initial value, so that the "
                        "equation holds at t = 0."
                    )
            if rows and not self._is_regular(rows, point_at(mp.ldexp(T, -_DEPTHS[1]))):
                raise SymdodeError(
                    "The equation may have no solution, or several: its highest operator has a "
                    "bounded kernel or the order 0 at the start, and there the terms may cancel it."
                )

    def _own_gain(self, i: int, at: Point) -> Real:
        return curve(_gain(self._leading[i], self._level(i)).xreplace(self._values), t)(at)

    def _level(self, i: int) -> int:
        return self._leading[i].initial_count - 1

    def _entries(self, i: int, j: int, at: Point) -> list[tuple[Operator, Real]]:
        """What each operator on unknown j adds to equation i; infinite if that has no value."""
        found = []
        for x, (unknown, operator, space) in self._variables.items():
            if unknown == j and not space and self._terms[i].has(x):
                entry = derivative_of(self._terms[i], x) * _gain(operator, self._level(j))
                try:
                    found.append((operator, curve(entry.xreplace(self._values), t)(at)))
                except SymdodeError:
                    found.append((operator, mp.inf))
        return found

    def _strength(self, i: int, at: Point, least_level: int) -> Real:
        """The gains on its own unknown, of the operators that read at least that level."""
        entries = self._entries(i, i, at)
        sizes = (abs(x) for operator, x in entries if operator.initial_count >= least_level)
        return abs(self._own_gain(i, at)) + mp.fsum(filter(mp.isfinite, sizes))

    def _weakness(self, i: int, d: Real) -> list[Real]:
        return [1 / (self._strength(i, point_at(d), self._level(i) + 1) or d)]

    def _change(self, i: int, d: Real) -> list[Real]:
        """That which would meet the residual, in parts."""
        at = point_at(d)
        parts = [curve(-self._terms[i].xreplace(self._values), t), *self._components[i].forcings]
        strength = self._strength(i, at, self._level(i)) or d
        return [part(at) / strength for part in parts]

    def _is_regular(self, rows: list[int], at: Point) -> bool:
        """An operator whose gain depends on the power of t may have any phase, or any size."""
        M, doubt = np.diag([float(_is_plain(self._leading[i])) for i in rows]), 0.0
        for row, i in enumerate(rows):
            own = self._own_gain(i, at) or at()
            for column, j in enumerate(rows):
                for operator, entry in self._entries(i, j, at):
                    ratio = float(max(-_HUGE, min(entry / own, _HUGE)))
                    if _is_plain(operator) and mp.isfinite(entry):
                        M[row, column] += ratio
                    else:
                        doubt += abs(ratio)
        operators, eigenvalues = {self._leading[i] for i in rows}, np.linalg.eigvals(M)
        clear = _CLEAR * max(1, abs(eigenvalues).max())
        if all(map(is_bounded, operators)):
            least = np.linalg.norm(M, -2) - doubt if doubt else abs(eigenvalues).min()
            return bool(least > clear)
        # The others have ever more gain for steeper changes, so the terms must not pull against it.
        if doubt or len(operators) > 1:
            eigenvalues = np.linalg.eigvalsh((M + M.T) / 2)
        margin = eigenvalues.real.min() - doubt
        is_harmless = self._is_linear(rows) and not any(map(_is_plain, operators))
        return bool(margin > (-clear if is_harmless else clear))

    def _is_linear(self, rows: list[int]) -> bool:
        own = [x for x, variable in self._variables.items() if variable.unknown in rows]
        return not any(derivative_of(self._terms[i], x).has(*own) for i in rows for x in own)

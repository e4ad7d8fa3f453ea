"""Integrals over the past, as sums of factor(t) ∫ kernel(t, s) g(s, u(s), u′(s), …) ds.

A derivative of u is integrated as it is. Any other g is w′, for a further unknown w. So each
operator is linear, and a formula in u has the safeguards of all terms.
"""

from collections.abc import Callable, Iterator
from itertools import product

import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError, brief
from symdode.formulas.complex_parts import parts_of
from symdode.formulas.construct import peeled, replaced
from symdode.formulas.display import decimal, text
from symdode.formulas.fractional import DERIVATIVE_NODES, At
from symdode.formulas.symbols import Unknown, t
from symdode.model.view import View
from symdode.numeric.arithmetic.points import Point
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.compiler import compiled, exact_point, real
from symdode.reference.equations import refusals
from symdode.reference.equations.history import history_at, in_space
from symdode.reference.equations.operators import IDENTITY, Delay, VolterraOperator, lag, of_order
from symdode.reference.equations.operators import past_time as s
from symdode.reference.equations.variables import Variable, Variables

_DEPTHS = (1024, 2048)  # octaves below t, of the lags at which a kernel shows its power
_TIMES = [sp.Rational(k, 97) for k in (3, 31, 60, 97)]  # fractions of T, at which it is asked
_RESOLUTION = 10**6  # of that power
_ROUGH_BITS = 64


class PastIntegral:
    """``plain`` translates a formula at the present time."""

    def __init__(
        self,
        node: sp.Integral,
        variables: Variables,
        view: View,
        plain: Callable[[sp.Expr], sp.Expr],
    ) -> None:
        self._node, self._variables, self._view, self._plain = node, variables, view, plain
        self._inner: dict[sp.Symbol, sp.Symbol] = {}  # for a variable at s, its symbol at t
        body, low, high = self._over_past_time()
        self._sign, self._low, self._high = self._ordered(low, high)
        self._body = self._marked(body)

    def _over_past_time(self) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """With u(s) for u(t − s), and for the bare u under an integral over t."""
        body, (x, *ends) = peeled(self._node)
        if len(ends) != 2 or sp.Tuple(*ends).has(Unknown):
            raise refusals.beyond_past(self._node, "range that depends on the solution, or is open")
        if x.name == t.name:
            timed = {node: node for node in body.atoms(At)}
            body = body.xreplace({u: At(u, x) for u in body.atoms(Unknown)} | timed)
        times = {node.args[1] for node in body.atoms(At) if node.has(x) and node.has(t)}
        if not times:
            return replaced(body, {x: s}), *ends
        time = times.pop()
        slope = time.diff(x)
        if times or slope.has(x) or body.has(*DERIVATIVE_NODES):
            raise refusals.beyond_past(self._node, "unknown at several times that move with t")
        body = replaced(body, {x: (s - time.xreplace({x: 0})) / slope}) / slope
        body = body.replace(At, lambda u, time: At(u, sp.expand(time)))
        return body, *(time.xreplace({x: end}) for end in ends)

    def _ordered(self, low: sp.Expr, high: sp.Expr) -> tuple[int, sp.Expr, sp.Expr]:
        region = self._view.region

        def exceeds(a: sp.Expr, b: sp.Expr) -> bool:
            return bool(a == sp.oo or (a != -sp.oo and (b == -sp.oo or region.exceeds(a - b, 0))))

        for end in (end for end in (low, high) if exceeds(end, t)):
            if end.is_number and t in (low, high):
                raise SymdodeError(
                    f"Before t = {decimal(end)}, {brief(text(self._node))} looks ahead. Problems "
                    f"start at t = 0, so write {decimal(end)} + t for t, as in Hadamard's kernel "
                    "log((1 + t)/(1 + s))."
                )
            raise refusals.beyond_past(self._node, "Fredholm integral, which looks ahead of t")
        if not exceeds(low, high):
            return 1, low, high
        if exceeds(high, low):
            raise refusals.beyond_past(self._node, "range whose ends cross")
        return -1, high, low

    def _marked(self, node: sp.Basic) -> sp.Expr:
        """In plain symbols, with others for the variables at s."""
        if s not in node.free_symbols:
            return self._plain(node)
        if not node.has(Unknown):
            return self._plain(node)
        if not isinstance(node, (At, sp.Integral, *DERIVATIVE_NODES)):
            return node.func(*map(self._marked, node.args))
        timed = node.xreplace(dict.fromkeys(node.atoms(At), s))
        if t in node.free_symbols or timed.has(Unknown):
            raise refusals.beyond_past(self._node, "inner operator that depends on t as well")
        formula = self._plain(node.xreplace({s: t}))
        held = self._variables.held(formula)
        symbols = {x: sp.Symbol(f"{x} at s", **x.assumptions0) for x in held}
        self._inner |= {inner: x for x, inner in symbols.items()}
        return formula.xreplace(symbols | {t: s})

    def translated(self) -> sp.Expr:
        integrands: dict[tuple[sp.Expr, sp.Expr], sp.Expr] = {}
        total = sp.S.Zero
        for term in self._summands(self._body):
            rest, g = term.as_independent(*self._inner, as_Add=False)
            factor, kernel = sp.powsimp(rest, combine="exp").as_independent(s, as_Add=False)
            if t in g.free_symbols or kernel.free_symbols - {s, t}:
                kind = "integrand that is no sum of kernels times formulas in u(s)"
                raise refusals.beyond_past(self._node, kind)
            total += factor * self._before_zero(kernel, g)
            number, factor = factor.as_independent(*factor.free_symbols, as_Add=False)
            variable = self._variables.symbols.get(self._inner.get(g))
            if variable and variable.is_ordinary and variable.order > 0:
                total += factor * self._convolved(number * kernel, variable)
            elif variable and variable.operator == IDENTITY and self._view.region.domain:
                # A plain integral of u has boundary conditions, and so derivatives in space.
                w = self._variables.integral(self._variables.symbol(variable.in_time), sp.S.One)
                rate = Variable(w.unknown, of_order(sp.S.One), variable.space)
                total += number * factor * self._convolved(kernel, rate)
            else:
                own, kernel = kernel.as_independent(t, as_Add=False)
                key = factor, kernel
                integrands[key] = integrands.get(key, 0) + number * own * g
        for (factor, kernel), g in integrands.items():
            w = self._variables.integral(g.xreplace(self._inner | {s: t}), sp.S.One)
            total += factor * self._convolved(kernel, w._replace(operator=of_order(sp.S.One)))
        return self._sign * total

    def _summands(self, formula: sp.Expr) -> Iterator[sp.Expr]:
        """Multiplied out only where it holds the variables at s."""
        is_mixed = bool(formula.free_symbols - {s, *self._inner})
        if not formula.has(*self._inner):
            yield formula
        elif formula.is_Add:
            yield from (summand for term in formula.args for summand in self._summands(term))
        elif formula.is_Mul:
            yield from (sp.Mul(*each) for each in product(*map(self._summands, formula.args)))
        elif is_mixed and (opened := _opened(formula)) != formula:
            yield from self._summands(opened)
        else:
            yield formula

    def _before_zero(self, kernel: sp.Expr, g: sp.Expr) -> sp.Expr:
        """The part that reads the history, as a formula in t."""
        low, high, view = self._low, self._high, self._view
        if low != -sp.oo and view.region.exceeds(-low, 0) is False:
            return sp.S.Zero
        known = {}
        for x in g.free_symbols & self._inner.keys():
            unknown, operator, *_ = variable = self._variables.symbols[self._inner[x]]
            if unknown >= len(view.equations) or not variable.is_value:
                raise refusals.beyond_past(self._node, "inner operator before t = 0")
            time = operator.time.xreplace({t: s}) if isinstance(operator, Delay) else s
            history = self._plain(history_at(view, unknown, operator.initial_count, time))
            known[x] = in_space(variable, history)
        integrand, end = kernel * g.xreplace(known), sp.Min(high, 0)
        if integrand == 0:
            return integrand
        if low == -sp.oo:
            return _from_infinity(integrand, end)
        return sp.Piecewise((sp.Integral(integrand, (s, low, end)), low < 0), (0, True))

    def _convolved(self, kernel: sp.Expr, derivative: Variable) -> sp.Expr:
        real_part, imaginary = (self._of_real(part, derivative) for part in parts_of(kernel))
        return real_part + sp.I * imaginary

    def _of_real(self, kernel: sp.Expr, derivative: Variable) -> sp.Expr:
        if kernel == 0:
            return kernel
        variables, level = self._variables, int(derivative.order)
        inside = sp.And(
            sp.true if self._low.is_extended_nonpositive else s > self._low,
            sp.true if self._high == t else s < self._high,
        )
        kernel = sp.Piecewise((kernel, inside), (0, True))
        number, power = kernel.xreplace({s: t - lag}).as_independent(t, lag, as_Add=False)
        base, exponent = power.as_base_exp()
        if base == lag and exponent.is_number and -1 < exponent < 0:
            caputo = derivative._replace(operator=of_order(level - 1 - exponent))
            return number * sp.gamma(1 + exponent) * variables.symbol(caputo)
        if power == 1:
            lower = derivative._replace(operator=of_order(derivative.order - 1))
            return number * (variables.symbol(lower) - variables.at_zero(lower))
        powers = [self._singularity(kernel, self._view.problem.T * time) for time in _TIMES]
        if max(powers) >= 1:
            raise refusals.beyond_past(self._node, "kernel that is not integrable at s = t")
        order = level - 1 + max(sp.S.Zero, *powers)
        operator = VolterraOperator(order, level, kernel, vanishes=bool(min(powers) < 0))
        return variables.symbol(derivative._replace(operator=operator))

    def _singularity(self, kernel: sp.Expr, time: sp.Expr) -> sp.Expr:
        """The β for which it is like (t − s)^(−β); −1 where it is 0."""
        with mp.workprec(_ROUGH_BITS):
            now = exact_point(time)
            far, near = (abs(beside_diagonal(kernel, now, depth)) for depth in _DEPTHS)
            if not (far and near):
                return -sp.S.One
            beta = mp.log(near / far, 2) / (_DEPTHS[1] - _DEPTHS[0])
        return sp.Rational(round(float(beta) * _RESOLUTION), _RESOLUTION)


def beside_diagonal(kernel: sp.Expr, now: Point, depth: int = _DEPTHS[0]) -> Real:
    """K(t, s), where t − s lies so many octaves below t. A bounded kernel has its limit there."""
    before = now.shifted(-mp.ldexp(now(), -depth))
    return real(compiled(kernel)({t: now, s: before}), kernel)


def _from_infinity(integrand: sp.Expr, end: sp.Expr) -> sp.Expr:
    """What holds no s is taken out, since a constant integral is computed only once."""
    x, total = sp.Dummy("x", positive=True), sp.S.Zero
    for term in sp.Add.make_args(sp.expand(replaced(integrand, {s: end + s}))):
        factor, rest = term.as_independent(s, as_Add=False)
        total += factor * sp.Integral(replaced(rest, {s: 1 - 1 / x}) / x**2, (x, 0, 1))
    return total


def _opened(formula: sp.Expr) -> sp.Expr:
    return sp.expand_multinomial(sp.expand_power_exp(formula, deep=False), deep=False)

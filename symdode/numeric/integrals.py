"""The value of a SymPy ``Integral``, fast enough to nest.

The integrand is split into factors by the outer variables that each depends on. A factor's samples
are kept as integers, so the same α nodes serve every t, and a double integral costs little more
than one dot product for each inner node.
"""

import operator
from collections.abc import Iterator
from functools import partial
from itertools import count

import sympy as sp
from mpmath import mp

from symdode.model.errors import SymdodeError, brief
from symdode.numeric import breakpoints
from symdode.numeric.compiler import accurate, compiled, exact_point, grouped, real, remembered
from symdode.numeric.compression import Rule, gauss_rules
from symdode.numeric.curves import curve, regular
from symdode.numeric.fixed import from_fixed
from symdode.numeric.functions import Outcome, Singular
from symdode.numeric.panels import Batch
from symdode.numeric.points import Node, Point, Scope, point_at
from symdode.numeric.precision import NOTHING, Real, magnitude
from symdode.numeric.quadrature import Estimate, Integrand, integrate, pointwise

Samples = list[tuple[int, int]]  # mantissa and exponent
_MEMO_SIZE = 6000
_STEEPEST = 48  # the bits by which a smooth factor may vary, for the shortcut


class _Factor:
    """One factor of a term, sampled on batches of nodes."""

    def __init__(self, expression: sp.Expr, x: sp.Symbol, weighted: bool) -> None:
        self.expression, self.x, self.weighted = expression, x, weighted
        self.node, self.outer = compiled(expression), tuple(expression.free_symbols - {x})
        self.memo: dict[tuple[object, ...], Samples] = {}

    def samples(self, batch: Batch, scope: Scope) -> Samples:
        key = (batch, *[scope[symbol] for symbol in self.outer])
        if key not in self.memo:
            if len(self.memo) >= _MEMO_SIZE:
                self.memo.clear()
            values = [self.value(scope | {self.x: point}) for point in batch.points]
            if self.weighted:
                values = [value * w for value, w in zip(values, batch.weights, strict=True)]
            self.memo[key] = [(-m if s else m, e) for s, m, e, _ in (v._mpf_ for v in values)]
        return self.memo[key]

    def value(self, scope: Scope) -> Real:
        if self.outer:  # a singularity may be an outer variable's, whose limit is taken outside
            try:
                return real(self.node(scope), self.expression)
            except Singular:
                if not all(scope[symbol]() for symbol in self.outer):
                    raise
        return regular(self.node, scope, self.x, self.expression)


def _terms(integrand: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The integrand as a sum of products, opening the sums that mix several outer variables."""
    factors = sp.Mul.make_args(integrand)
    for i, factor in enumerate(factors):
        mixed = factor.is_Add and factor.has(x) and len(factor.free_symbols - {x}) > 1
        if mixed and not factor.has(sp.I):  # a conjugate pair is real only together
            others = sp.Mul(*factors[:i], *factors[i + 1 :])
            return [term for part in factor.args for term in _terms(others * part, x)]
    return [integrand]


def _dot(columns: list[Samples]) -> tuple[Real, int]:
    """The sum of the products across columns, and the size of the largest."""
    products = columns[0]
    for column in columns[1:]:
        products = [(m * n, e + f) for (m, e), (n, f) in zip(products, column, strict=True)]
    sizes = [m.bit_length() + e if m else NOTHING for m, e in products]
    top = max(sizes)
    unit = top - mp.prec - 16
    total = sum(
        m << e - unit if e >= unit else m >> unit - e
        for (m, e), size in zip(products, sizes, strict=True)
        if size > unit and m
    )
    return from_fixed(total, -unit), top


class _Integrand:
    """An expression in x and outer variables, as a sum of products of cached factors."""

    def __init__(self, expression: sp.Expr, x: sp.Symbol) -> None:
        self.expression, self.terms = expression, []
        for term in _terms(expression, x):
            outside, inside = term.as_independent(x, as_Add=False)
            groups = sorted(
                grouped(sp.Mul.make_args(inside)).items(), key=lambda item: len(item[0])
            )
            factors = [_Factor(group, x, weighted=not i) for i, (_, group) in enumerate(groups)]
            self.terms.append((compiled(outside), factors))

    def at(self, scope: Scope) -> Integrand:
        active = [
            (real(outside(scope), self.expression), factors) for outside, factors in self.terms
        ]

        def estimate(batch: Batch) -> Estimate:
            total, top = mp.zero, NOTHING
            for c, factors in active:
                value, size = _dot([factor.samples(batch, scope) for factor in factors])
                if c and size != NOTHING:
                    total, top = total + c * value, max(top, size + magnitude(c))
            return Estimate([total], [top])

        return estimate


class _Weighted:
    """The shortcut for weight(x) · smooth(x, t), where the weight alone is hard to integrate."""

    def __init__(self, weight: sp.Expr, smooth: sp.Expr, x: sp.Symbol, ends: list[Point]) -> None:
        self.weight, self.smooth, self.ends = curve(weight, x), _Integrand(smooth, x), ends
        self.prepared: dict[int, tuple[list[Batch], Iterator[Rule], list[Batch]]] = {}

    def _prepare(self) -> tuple[list[Batch], Iterator[Rule], list[Batch]]:
        """The rules made so far, the source of more, and a point near each end."""
        low, length = self.ends[0](), self.ends[0].distance_to(self.ends[1])

        def probes(at: Point) -> list[Real]:
            rise = mp.exp(_STEEPEST * (at() - low) / length)
            return [self.weight(at) * probe for probe in (1, rise, 1 / rise)]

        try:
            rule = integrate(pointwise(probes), self.weight.edges(*self.ends), "the weight").rule
        except SymdodeError:  # the other factor may be what makes it integrable
            rule = []
        long = [(at(), w * self.weight(at)) for at, w in rule] if len(rule) > 0.7 * mp.prec else []
        near = [Batch([point_at(low + length * share)], [mp.one]) for share in (0.01, 0.99)]
        return [], gauss_rules(long), near

    def outcome(self, scope: Scope) -> Outcome | None:
        if mp.prec not in self.prepared:
            self.prepared[mp.prec] = self._prepare()
        (batches, more, near), estimate = self.prepared[mp.prec], self.smooth.at(scope)
        previous = None
        for i in count():
            if i == len(batches):
                if (rule := next(more, None)) is None:
                    break
                batches.append(Batch([point_at(x) for x, _ in rule], [w for _, w in rule]))
            if (
                not i
                and abs(operator.sub(*(estimate(batch).sizes[0] for batch in near))) > _STEEPEST
            ):
                break
            (value,), (size,) = estimate(batches[i])
            if previous is not None and magnitude(value - previous) < size - mp.prec + 16:
                return value, size - magnitude(value)
            previous = value
        return None


def _shortcut(integrand: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr) -> _Weighted | None:
    outer = integrand.free_symbols - {x}
    weight, smooth = (
        integrand.as_independent(*outer, as_Add=False) if outer else (sp.S.One, integrand)
    )
    plain = not any(breakpoints.features(weight, x)[:2])
    if (
        plain
        or any(breakpoints.features(smooth, x)[:2])
        or not (high - low).is_comparable
        or high <= low
    ):
        return None
    return (
        _Weighted(weight, smooth, x, [exact_point(low), exact_point(high)])
        if low.is_number
        else None
    )


def integral(expression: sp.Integral) -> Node:
    """The node for a definite integral over a finite range."""
    *inner, limits = expression.limits
    if len(limits) != 3 or any(end.is_infinite for end in limits[1:]):
        raise SymdodeError(f"{brief(expression)} cannot be evaluated: it needs two finite limits.")
    x, low, high = limits
    body = sp.Integral(expression.function, *inner) if inner else expression.function
    integrand, shortcut = _Integrand(body, x), _shortcut(body, x, low, high)
    found, what = breakpoints.features(body, x), brief(body, 50)

    def end(value: sp.Expr, scope: Scope) -> Point:
        if value.is_number:
            return exact_point(value)
        return Point(
            partial(compiled(value), scope), 0, sum(scope[s].detail for s in value.free_symbols)
        )

    def split(scope: Scope) -> tuple[int, list[Point]]:
        sign = int(mp.sign(real(compiled(high - low)(scope), expression)))
        a, b = [end(low, scope), end(high, scope)][:: sign or 1]
        return sign, breakpoints.edges(found, x, a, b, scope) if sign else []

    ranges = remembered(split, found.symbols | low.free_symbols | high.free_symbols)

    def outcome(scope: Scope) -> Outcome:
        if shortcut and (quick := shortcut.outcome(scope)):
            return quick
        sign, edges = ranges(scope)
        if not sign:
            return mp.zero, 0
        (value,), (size,), _ = integrate(integrand.at(scope), edges, what)
        return sign * value, size - magnitude(value)

    return accurate(expression, outcome)

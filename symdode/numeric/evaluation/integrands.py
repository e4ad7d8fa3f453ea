"""An integrand as a sum of products, whose factors are sampled once and kept.

Factors are grouped by the outer variables on which they depend. So the same α nodes serve every t,
and a double integral costs little more than one dot product for each outer node.
"""

import sympy as sp
from mpmath import mp

from symdode.numeric.arithmetic.fixed import Samples, as_samples, sum_of_products
from symdode.numeric.arithmetic.points import Scope
from symdode.numeric.arithmetic.precision import NOTHING, Real, magnitude
from symdode.numeric.evaluation.compiler import compiled, grouped, real
from symdode.numeric.evaluation.curves import regular
from symdode.numeric.evaluation.functions import Singular
from symdode.numeric.quadrature.adaptive import Estimate, Integrand
from symdode.numeric.quadrature.panels import Batch

_MEMO_SIZE = 6000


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
            self.memo[key] = as_samples(values)
        return self.memo[key]

    def value(self, scope: Scope) -> Real:
        if self.outer:  # a singularity may be an outer variable's, whose limit is taken outside
            try:
                return real(self.node(scope), self.expression)
            except Singular:
                if not all(scope[symbol]() for symbol in self.outer):
                    raise
        return regular(self.node, scope, self.x, self.expression)


def opened(integrand: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The integrand as a sum of products, opening the sums that mix several outer variables."""
    factors = sp.Mul.make_args(integrand)
    for i, factor in enumerate(factors):
        mixed = factor.is_Add and factor.has(x) and len(factor.free_symbols - {x}) > 1
        if mixed and not factor.has(sp.I):  # a conjugate pair is real only together
            others = sp.Mul(*factors[:i], *factors[i + 1 :])
            return [term for part in factor.args for term in opened(others * part, x)]
    return [integrand]


class Products:
    """An expression in x and outer variables, as a sum of products of cached factors."""

    def __init__(self, expression: sp.Expr, x: sp.Symbol) -> None:
        self.expression, self.terms = expression, []
        for term in opened(expression, x):
            outside, inside = term.as_independent(x, as_Add=False)
            groups = grouped(sp.Mul.make_args(inside))
            factors = [_Factor(groups[g], x, not i) for i, g in enumerate(sorted(groups, key=len))]
            self.terms.append((compiled(outside), factors))

    def at(self, scope: Scope) -> Integrand:
        active = [
            (real(outside(scope), self.expression), factors) for outside, factors in self.terms
        ]

        def estimate(batch: Batch) -> Estimate:
            total, top = mp.zero, NOTHING
            for c, factors in active:
                value, size = sum_of_products([factor.samples(batch, scope) for factor in factors])
                if c and size != NOTHING:
                    total, top = total + c * value, max(top, size + magnitude(c))
            return Estimate([total], [top])

        return estimate

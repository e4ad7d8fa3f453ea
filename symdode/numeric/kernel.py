"""A fast route for ∫₀¹ (1 − s)^β W(t s) ds, the defining integral, where W is smooth up to 0.

W is replaced by a polynomial, once for a whole octave of t. Each power then integrates to a beta
function, so a further t or β costs one dot product.
"""

from dataclasses import dataclass
from functools import lru_cache
from operator import mul

import sympy as sp
from mpmath import mp

from symdode.model.errors import SymdodeError
from symdode.model.symbols import t
from symdode.numeric.breakpoints import features
from symdode.numeric.compiler import compiled, real
from symdode.numeric.fixed import from_fixed, in_common, to_fixed
from symdode.numeric.fractonomial import monomial_guard
from symdode.numeric.functions import Outcome
from symdode.numeric.integrands import opened
from symdode.numeric.points import Point, Scope, point_at
from symdode.numeric.precision import NOTHING, Real, magnitude

Others = tuple[tuple[sp.Symbol, Point], ...]  # the values of W's parameters


@dataclass(frozen=True, eq=False)
class _Polynomial:
    """Σ coefficients[j] (z/reach)^j / 2^bits; ``size`` is about log2 of its largest value."""

    coefficients: list[int]
    bits: int
    reach: Real
    size: int


@dataclass(frozen=True)
class Kernel:
    """The integrand (1 − s)^exponent · Σ factor · W(t s)."""

    exponent: sp.Expr
    terms: tuple[tuple[sp.Expr, sp.Expr], ...]  # each factor, and W as a function of t

    @classmethod
    def of(cls, integrand: sp.Expr, s: sp.Symbol) -> "Kernel | None":
        """The kernel form of an integrand over [0, 1], if it has one."""
        factors = sp.Mul.make_args(integrand)
        kernel = next((f for f in factors if f.is_Pow and f.base == 1 - s), None)
        if kernel is None or kernel.exp.has(s) or not integrand.has(t):
            return None
        terms = []
        for term in opened(sp.Mul(*(f for f in factors if f != kernel)), s):
            factor, inside = term.as_independent(s, as_Add=False)
            function = inside.xreplace({t: sp.S.One}).xreplace({s: t})
            # The factor took the powers of t that belong to W, so they are counted and put back.
            scale = inside / function.xreplace({t: t * s})
            if scale.has(s) or any(features(inside, s)[:2]):
                return None
            terms.append((factor * scale, function))
        return cls(kernel.exp, tuple(terms))

    def outcome(self, scope: Scope) -> Outcome | None:
        """The integral and the bits that cancel in it; None if some W is not smooth enough."""
        beta, time = compiled(self.exponent)(scope), scope[t]
        total, top = mp.zero, NOTHING
        for factor, function in self.terms:
            others = tuple((p, scope[p]) for p in function.free_symbols - {t})
            found = _at_time(function, others, time, mp.prec) if beta >= 0 else None
            if found is None:
                return None
            bits, c = (
                mp.prec + monomial_guard(len(found.coefficients)),
                real(compiled(factor)(scope), factor),
            )
            moments = _beta_functions(beta, len(found.coefficients), bits)
            total += c * from_fixed(sum(map(mul, found.coefficients, moments)), found.bits + bits)
            top = max(top, found.size + magnitude(c) - 1) if c and found.size != NOTHING else top
        return total, top - magnitude(total)


@lru_cache(maxsize=8192)
def _beta_functions(beta: Real, count: int, bits: int) -> list[int]:
    """B(j + 1, β + 1) for j < count."""
    b = to_fixed(beta, bits)
    values = [(1 << 2 * bits) // (b + (1 << bits))]
    for j in range(1, count):
        values.append((values[-1] * j << bits) // (b + (j + 1 << bits)))
    return values


@lru_cache(maxsize=8192)
def _at_time(function: sp.Expr, others: Others, time: Point, precision: int) -> _Polynomial | None:
    """W(t s) as a polynomial in s."""
    for reach in (mp.ldexp(1, magnitude(time())), time()) if time() else ():
        if found := _interpolant(function, others, reach, precision):
            bits = precision + monomial_guard(len(found.coefficients))
            step, power, scaled = to_fixed(time() / reach, bits), 1 << bits, []
            for c in found.coefficients:
                scaled.append(c * power >> bits)
                power = power * step >> bits
            return _Polynomial(scaled, found.bits, time(), found.size)
    return None


@lru_cache(maxsize=2048)
def _interpolant(
    function: sp.Expr, others: Others, reach: Real, precision: int
) -> _Polynomial | None:
    """On [0, reach], through ever more Chebyshev points, until its series has died away."""
    n, node, earlier = 8, compiled(function), 0
    while n < 4 * precision:
        bits, cosines = precision + 16, _cosines(n, precision + 16)
        points = [point_at(reach * mp.cospi(mp.mpf(2 * k + 1) / (4 * n)) ** 2) for k in range(n)]
        try:
            values, scale = in_common(
                (real(node(dict(others) | {t: at}), function) for at in points), bits
            )
        except SymdodeError:  # the octave reaches beyond the domain of W
            return None
        series = [
            sum(y * cosines[j * (2 * k + 1) % (4 * n)] for k, y in enumerate(values))
            * (1 + (j > 0))
            // n
            >> bits
            for j in range(n)
        ]
        gained = bits - max(map(abs, series[-3:])).bit_length()
        if gained >= precision - 10:
            return _Polynomial(
                _monomials(series), scale, reach, bits - scale if any(values) else NOTHING
            )
        if n >= 32 and gained < 1.4 * earlier:  # the decay is not geometric
            return None
        n, earlier = 2 * n, gained
    return None


@lru_cache(maxsize=64)
def _cosines(n: int, bits: int) -> list[int]:
    with mp.workprec(bits):
        return [to_fixed(mp.cospi(mp.mpf(k) / (2 * n)), bits) for k in range(4 * n)]


def _monomials(series: list[int]) -> list[int]:
    """Σ series[j] T_j(2x − 1) in powers of x, exactly."""
    total, before, current = [0] * len(series), [-1, 2], [1]
    for c in series:
        for i, a in enumerate(current):
            total[i] += c * a
        padded = zip([0, *current], [*current, 0], [*before, 0, 0], strict=False)
        before, current = current, [4 * low - 2 * high - old for low, high, old in padded]
    return total

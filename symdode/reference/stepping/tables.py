"""What all steps of one accuracy share: their nodes, and the exponentials on those nodes."""

import math
from functools import cached_property, lru_cache
from itertools import accumulate
from operator import mul
from typing import NamedTuple

from mpmath import mp

from symdode.numeric.arithmetic.fixed import Fixed, from_fixed, ones, wholes
from symdode.numeric.arithmetic.precision import SPARE, Real, rounded
from symdode.numeric.linalg.dense import Matrix
from symdode.numeric.linalg.doubles import Doubles
from symdode.numeric.quadrature.interpolation import lagrange, monomial_guard
from symdode.numeric.quadrature.orthogonal import jacobi_values, radau_nodes

_BITS_PER_NODE = 2.54  # on a step as long as its distance from a singularity: log2(3 + √8)
_BITS_PER_RATE = 20.5  # of the trapezoidal rule in log σ, for each rate in an octave: (π/log 2)²
_GUARD_PER_RATE = 5.2  # what extrapolating from the slowest rates to 0 costs
_MARGIN = 10  # bits by which the sum of exponentials is better than the steps
_CACHED_ROWS = 20_000


class Decay(NamedTuple):
    """A step takes y = ∫ exp(−σ(t − s)) v(s) ds to kept · y + gain(v)."""

    kept: Real
    moments: Fixed  # for the monomials of v

    def gain(self, polynomial: Fixed) -> Real:
        return from_fixed(polynomial.n @ self.moments.n, polynomial.bits + self.moments.bits)


@lru_cache(maxsize=8)
def tables(bits: int, guard: int) -> "Tables":
    return Tables(bits, guard)


class Tables:
    """For steps that are right to ``bits`` bits. Its methods are called at ``precision``."""

    def __init__(self, bits: int, guard: int) -> None:
        self.guard = guard  # further bits for sums over the steps that cancel
        self.bits, self.size = bits, math.ceil(bits / _BITS_PER_NODE) + 2
        self.per_octave = math.ceil((bits + _MARGIN) / _BITS_PER_RATE)
        self.precision = rounded(bits + guard + SPARE + _GUARD_PER_RATE * self.per_octave)
        # On a step that is accepted, the monomials cancel by less than a bit for each degree.
        self.guarded = self.precision + self.size
        self.slow_precision = 3 * self.precision
        self.decay = lru_cache(_CACHED_ROWS)(self._decay)
        self.at_nodes = lru_cache(_CACHED_ROWS)(self._at_nodes)
        with mp.workprec(self.precision):
            self.nodes = [(1 + x) / 2 for x in radau_nodes(self.size)]
        with mp.workprec(self.precision + monomial_guard(self.size)):
            xs, one = Fixed.of(self.nodes, mp.prec), ones(self.size, mp.prec)
            powers = list(accumulate([xs] * self.size, mul, initial=one))
            self.monomials = lagrange(self.nodes).rescaled(self.precision + SPARE)
            integrals = Matrix.stacked([power / m for m, power in enumerate(powers) if m])
            integration = integrals.transpose @ self.monomials
        with mp.workprec(self.precision):
            self.powers = [power.at(self.guarded) for power in powers]
            self.integration = integration.trimmed()
            self.doubles = Doubles.of_matrix(self.integration)
            self.weights = [*self.integration][-1]
            # Radau's rule is exact for the product of two polynomials on its nodes.
            polynomials = enumerate(jacobi_values(self.size, xs * 2 - 1))
            series = [self.weights * values * (2 * k + 1) for k, values in polynomials]
            self.legendre, self.tail = (
                Matrix.stacked(series).doubles(0),
                Matrix.stacked(series[-2:]),
            )
            self.at_start = Matrix.stacked([next(iter(self.monomials))])

    def coefficients(self, values: list[Real]) -> Fixed:
        """Of the monomials in the polynomial through values at the nodes."""
        given = Fixed.fitted(values, self.precision)
        return self.monomials.times(given).at(given.bits)

    def rate(self, index: int) -> Real:
        """σ_index = 2^(index/m)."""
        octave, place = divmod(index, self.per_octave)
        return mp.ldexp(self._roots_of_two[place], octave)

    @cached_property
    def _roots_of_two(self) -> list[Real]:
        with mp.workprec(self.guarded):
            return [2 ** (mp.mpf(k) / self.per_octave) for k in range(self.per_octave)]

    def window(self, h: Real, end: Real) -> range:
        """The indices of the rates that matter on a step of length h which stops at ``end``."""
        fastest = (self.bits + _MARGIN) * math.log(2) / (self.nodes[0] * h)
        m = self.per_octave
        low, high = (math.floor(m * mp.log(x, 2)) for x in (1 / end, fastest))
        return range((low + 1 - self.slow_count) // m * m, high + 1)

    @cached_property
    def slow_count(self) -> int:
        """The slowest rates stand in for all below them, by a polynomial in σ through this many."""
        count = 2
        while count**2 / (2 * self.per_octave) + math.log2(math.factorial(count)) < (
            self.bits + _MARGIN + count / 2
        ):
            count += 1
        return count

    @cached_property
    def slow_rates(self) -> list[Real]:
        """Relative to the slowest."""
        with mp.workprec(self.slow_precision):
            return [2 ** (mp.mpf(i) / self.per_octave) for i in range(self.slow_count)]

    @cached_property
    def slow_polynomials(self) -> Matrix:
        """Row i holds the monomials of the one that is 1 at the i-th of the slow rates alone."""
        with mp.workprec(self.slow_precision):
            return lagrange(self.slow_rates).transpose

    @cached_property
    def next_slower(self) -> list[Real]:
        """The weights that extrapolate from the slow rates to the next below them."""
        with mp.workprec(self.slow_precision):
            return self.slow_polynomials.apply(1 / rate for rate in self.slow_rates)

    def _at_nodes(self, index: int, unit: Real) -> Fixed:
        """exp(−z c_i) for z = unit · σ_index."""
        z, faded = unit * self.rate(index), self.precision
        values = (mp.exp(-x) if (x := z * c) < faded else mp.zero for c in self.nodes)
        return Fixed.of(values, self.precision)

    def _decay(self, index: int, unit: Real) -> Decay:
        """From I_m = ∫₀¹ exp(−z(1 − x)) x^m dx, for which z I_m = 1 − m I_(m−1)."""
        z, p, bits = unit * self.rate(index), self.size, self.guarded
        m, one = wholes(1, p), ones(p - 1, bits)
        with mp.workprec(bits):
            kept = mp.exp(-z) if z < 4 * bits else mp.zero
            if z > p:  # the recurrence is stable upwards
                moments = Fixed.of(1 - kept, bits).recurrence(one * Fixed.of(-1 / z, bits) * m, one)
                return Decay(kept, _times(moments, unit / z))
            top = Fixed.of(mp.hyp1f1(1, p + 1, -z) / p, bits)
            moments = top.recurrence(one * Fixed.of(-z, bits) / m[::-1], one / m[::-1])
            return Decay(kept, _times(moments[::-1], unit))

    def shape(self, h: Real) -> tuple[int, Real]:
        """(shift, unit) with σ_j h = unit · σ_(j+shift). All powers of 2 share their tables."""
        unit, exponent = mp.frexp(h)
        return (exponent - 1) * self.per_octave, mp.ldexp(unit, 1)


def _times(numbers: Fixed, factor: Real) -> Fixed:
    """With the factor's power of 2 in the scale, so that no digit is lost."""
    mantissa, exponent = mp.frexp(factor)
    product = numbers * Fixed.of(mantissa, numbers.bits)
    return Fixed(product.n, product.bits - exponent)

"""Duhamel's integral under the contour's, for a signal g(t) with no known transform.

The response to g is the contour integral of the resolvent times

    ∫₀^t exp(s (t − τ)) g(τ) dτ + g(t)/s + g'(t)/s².

The last two terms add nothing to it, as the contour can be closed to the right of them. They cancel
the first far out, so that the whole falls like g''/s³. Here g is a polynomial on each panel.
"""

import math
from bisect import bisect_left
from decimal import Decimal
from functools import lru_cache

import numpy as np
import sympy as sp

from symdode.base.aliases import Floats
from symdode.formulas.symbols import t
from symdode.numeric.arithmetic.arrays import DOUBLES, Array, NumberKind, floats
from symdode.reference.fields import complexes
from symdode.reference.fields.legendre import basis, differentiated, gauss
from symdode.reference.fields.mesh import PLACES, Mesh, breaks_of, in_kind

_BY_PARTS = 2  # |s| · radius per degree, from which integration by parts is stable
_FEWEST_POINTS = 10


@lru_cache(maxsize=64)
def _switches(formula: sp.Expr, end: sp.Expr) -> list[Decimal]:
    return breaks_of([formula], t, (sp.S.Zero, end))[:-1]


class Convolution:
    def __init__(
        self, formula: sp.Expr, end: sp.Expr, times: Array, digits: int, numbers: NumberKind
    ) -> None:
        self.times, self.numbers, self.digits = times, numbers, digits
        self.size = max(2 * digits + 2, _FEWEST_POINTS)
        breaks = [x for x in _switches(formula, end) if x < times[-1]]
        start = Mesh(t, breaks, [*breaks, times[-1]])
        self.panels = start.resolving(formula, self.size, numbers, self._allowed)
        values = self.panels.sampled(formula, self.size, numbers)
        derivatives = [values @ gauss(self.size, numbers).to_series]
        for _ in range(self.size - 1):
            derivatives.append(differentiated(derivatives[-1]))
        self._derivatives = np.stack(derivatives, axis=1)  # by panel, order and degree
        self._index, self._local = self.panels.located(times, numbers)
        since = floats([time - breaks[bisect_left(breaks, time) - 1] for time in times])
        self.time_scale = float(min(since.min(), self.panels.radii(DOUBLES)[self._index].min()))

    def _allowed(self, panels: Mesh) -> Floats:
        """A panel matters as its length does beside the wait until the next time that is asked."""
        edges = np.array(panels.edges)
        following = self.times[np.searchsorted(self.times, edges[:-1], side="right")]
        waits = np.maximum(floats(following - edges[1:]), 0)
        return 10.0**-self.digits * (1 + waits / panels.radii(DOUBLES))

    def at(self, s: Array) -> Array:
        """For each time and node."""
        numbers, inverse = self.numbers, 1 / s
        rates, depth = complexes.doubles(s).real, (self.digits + 4) * math.log(10)
        one, radii = numbers.number(1), self.panels.radii(numbers)
        state, rows = 0 * s, []  # the integral up to the start of a panel
        for panel, (_, high) in enumerate(self.panels.elements):
            for local in self._local[self._index == panel]:
                value, slope = self._derivatives[panel, :2] @ basis(np.array([local]), self.size)[0]
                ends = (inverse * (slope / radii[panel]) + value) * inverse
                rows.append(self._advanced(state, s, panel, local) + ends)
            if len(rows) < len(self.times):
                live = rates * float(self.times[len(rows)] - high) > -depth
                state[live] = self._advanced(state[live], s[live], panel, one)
                state[~live] = 0 * s[~live]
        return np.array(rows)

    def _advanced(self, state: Array, s: Array, panel: int, end: Array) -> Array:
        """The integral at the point ``end`` of a panel's [−1, 1], from ``state`` at its start."""
        numbers, derivatives = self.numbers, self._derivatives[panel]
        with PLACES.active():
            low, high = self.panels.elements[panel]
            (radius,) = in_kind([(high - low) / 2], numbers)
        z, half = s * radius, (end + 1) / 2
        sizes = abs(complexes.doubles(z))
        decay, added = complexes.exp(z * (2 * half), numbers), 0 * z
        far = sizes > _BY_PARTS * self.size
        if far.any():
            at_ends = derivatives @ basis(np.array([-numbers.number(1), end]), self.size).T
            inverse, sums = 1 / z[far, None], 0
            for pair in at_ends[::-1]:
                sums = (sums + pair) * inverse
            added[far] = decay[far] * sums[:, 0] - sums[:, 1]
        if not far.all():
            reach = sizes[~far].max() * float(half)
            extra = 0.7 * reach + self.digits * min(reach, 1) ** 0.25 / 2
            points, weights, _ = gauss(8 * math.ceil((self.size / 2 + extra + 2) / 8), numbers)
            values = basis(half * (points + 1) - 1, self.size) @ derivatives[0]
            kernel = complexes.exp(z[~far, None] * (half * (1 - points)), numbers)
            added[~far] = complexes.times_real(kernel, half * weights * values)
        return decay * state + added * radius

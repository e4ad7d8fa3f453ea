"""The past of a function v, as y_j = ∫₀^t exp(−σ_j (t − s)) v(s) ds for a window of rates."""

from collections import deque

from mpmath import mp

from symdode.numeric.arithmetic.fixed import Fixed
from symdode.numeric.arithmetic.precision import Real
from symdode.reference.stepping.tables import Tables


class Memory:
    """The window follows the steps, so their cost does not grow with their number."""

    def __init__(self, tables: Tables) -> None:
        self.tables, self.first = tables, 0
        self.values: deque[Real] = deque()
        # The last step's shape, and its polynomial times the power of 2 in its length.
        self.latest: tuple[int, Real, Fixed] | None = None

    def recall(self, window: range) -> tuple[range, list[Real]]:
        """The values for at least this window, and the window that they do cover."""
        values, tables = self.values, self.tables
        if self.latest is None:
            self.first, self.values = window.start, deque([mp.zero] * len(window))
            return window, [*self.values]
        while self.first > window.start:  # over so short a past, y is a polynomial in σ
            values.appendleft(mp.fdot(tables.next_slower, values))
            self.first -= 1
        # A rate that the last step left out is too fast to remember anything before that step.
        shift, unit, polynomial = self.latest
        for j in range(self.first + len(values), window.stop):
            values.append(tables.decay(j + shift, unit).gain(polynomial))
        covered = range(self.first, window.stop)
        return covered, [*values][: len(covered)]

    def advance(self, window: range, h: Real, polynomial: Fixed) -> None:
        """Take in a step, on which v is the polynomial."""
        (shift, unit), values = self.tables.shape(h), deque[Real]()
        polynomial = Fixed(polynomial.n, polynomial.bits - shift // self.tables.per_octave)
        for j, y in zip(*self.recall(window), strict=True):
            decay = self.tables.decay(j + shift, unit)
            values.append(decay.kept * y + decay.gain(polynomial))
        self.values, self.latest = values, (shift, unit, polynomial)

"""The length of the next step. It is a power of 2, since those share their tables."""

import math

from mpmath import mp

from symdode.numeric.arithmetic.precision import Real, magnitude

GROWTH = 24  # octaves, the most from one step to the next
_BITS_PER_OCTAVE = 1.5  # by which the tolerance tightens and the solution grows, beside a switch
_ROOMY = 14  # bits to spare, at which the error may be mere noise and a longer step is worth a try
_APPROACH = 4  # steps that halve untried, once the steps are closing in on something
_LONGEST_PAUSE = 8  # steps without such a try, after it has failed


class Pace:
    """It supposes that the error comes from a singularity at ``origin``, behind the step."""

    def __init__(self, degree: int) -> None:
        self.degree, self.origin = degree, mp.zero
        self.last: Real | None = None
        self.growth = self.approach = 0
        self.most, self.pause, self.waiting, self.failures = GROWTH, 1, 0, 0

    def after_success(self, offset: Real, h: Real, margin: float, near: Real) -> Real:
        """``margin`` is the bits that the step from ``offset`` had to spare."""
        growth = magnitude(h) - magnitude(self.last or h)
        if self.failures:
            self.most, self.pause = max(growth, 1), min(2 * self.pause, _LONGEST_PAUSE)
            self.waiting = self.pause if growth < 1 and h < offset - self.origin else 0
            if growth < 0 and h < near:  # a kink that no formula showed
                self.origin = offset
        else:
            self.most, self.waiting = min(self.most + 1, GROWTH), max(self.waiting - 1, 0)
            self.pause = 1 if growth > 0 else self.pause
        shrinking, self.growth = growth < 0 and self.growth < 0, growth
        self.last, self.failures, since = h, 0, offset - self.origin
        need, power = self._gain(h, since) - margin, mp.ldexp(1, magnitude(h) - 1)
        if shrinking and h < near and (self.approach + 1) % _APPROACH:
            self.approach += 1
            return mp.ldexp(power, -1)
        self.approach = 0
        for octaves in range(0 if self.waiting else self.most, 0, -1):
            if self._gain(mp.ldexp(power, octaves), since + h) >= need + _BITS_PER_OCTAVE * octaves:
                return mp.ldexp(power, octaves)
        return mp.ldexp(power, int(margin > _ROOMY and not self.waiting))

    def after_failure(self, offset: Real, h: Real, excess: float) -> Real:
        """``excess`` is the bits by which the error was too large."""
        self.failures, since = self.failures + 1, offset - self.origin
        need, shorter = self._gain(h, since) + excess, mp.ldexp(1, magnitude(h) - 1)
        if shorter == h:
            shorter = mp.ldexp(h, -1 if self.failures < 3 else -2)
        while shorter > since > 0 and self._gain(shorter, since) < need:
            shorter, need = mp.ldexp(shorter, -1), need - _BITS_PER_OCTAVE
        return shorter

    def _gain(self, h: Real, since: Real) -> float:
        """The bits that a polynomial gains on a step which starts this far from the singularity."""
        x = 1 + 2 * min(float(since / h), 1e30)
        return self.degree * math.log2(x + math.sqrt(x * x - 1))

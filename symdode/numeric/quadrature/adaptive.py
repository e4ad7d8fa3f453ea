"""Adaptive integration to the working precision, with a relative test.

Each panel tries Gauss-Legendre rules of rising size, then tanh-sinh if it touches an edge, where
the integrand may be singular, and is cut in two if neither settles. Kinks and narrow peaks must be
at edges: see ``breakpoints``.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from mpmath import mp

from symdode.base.errors import AccuracyError, SymdodeError
from symdode.numeric.arithmetic.points import Point
from symdode.numeric.arithmetic.precision import NOTHING, Real, magnitude
from symdode.numeric.quadrature.panels import Batch, Panel, gauss_batch, tanh_sinh_batch

_GAUSS_POINTS_PER_BIT = (0.05, 0.08, 0.125, 0.19, 0.28, 0.42, 0.63)
_REACHES = [Fraction(k, 2) for k in (*range(4, 17), 18, 20, 24, 28)]  # of tanh-sinh, in u
_NOISE_BITS = 16
_NARROWEST = Fraction(1, 2**48)
_MAX_PANELS = 800
# A rule is accepted if the gains of the rules before it predict that it has reached the goal.
_GAUSS_TRUST = 0.8  # of the last gain in bits per point, that is counted on to continue
_GAUSS_SEEN = 0.55  # of the goal, that must have been seen and not only predicted
_GAUSS_HOPE = 1.5  # give up if even this many times the last gain would miss the goal
_LEVELS = 5  # of tanh-sinh; each halves the step, and doubles the bits
_LEVEL_TRUST = 0.95
_LEVEL_HOPE, _LEVEL_STALL = 2.2, 1.3  # the most that a level multiplies the bits by, and the least


class Divergent(SymdodeError):
    """An integral does not exist."""


class Estimate(NamedTuple):
    """A weighted sum for each component of an integrand, and the size of its largest term."""

    values: list[Real]
    sizes: list[int]


Integrand = Callable[[Batch], Estimate]


class Quadrature(NamedTuple):
    """The integral of each component, and the rule that achieved it."""

    values: list[Real]
    sizes: list[int]
    batches: list[tuple[Batch, Real]]

    @property
    def rule(self) -> list[tuple[Point, Real]]:
        return [(x, w * factor) for batch, factor in self.batches for x, w in batch]


def pointwise(function: Callable[[Point], Sequence[Real]]) -> Integrand:
    """The integrand whose components at a point are ``function(point)``."""

    def estimate(batch: Batch) -> Estimate:
        rows = [[w * y for y in function(x)] for x, w in batch]
        columns = list(zip(*rows, strict=True))
        return Estimate([mp.fsum(c) for c in columns], [max(map(magnitude, c)) for c in columns])

    return estimate


def integrate(
    integrand: Integrand,
    edges: Sequence[Point],
    what: str,
    *,
    degree: int = 0,
    opaque: bool = False,
    poles: bool = False,
) -> Quadrature:
    """Integrate from the first edge to the last.

    ``degree`` is that of a polynomial factor. An ``opaque`` integrand may have jumps that are not
    at edges, and Gauss rules would not see one near the end of a panel. One that may have
    ``poles`` between its edges is cut off the centre, at another place in each run: the rules are
    symmetric, and would all agree on the principal value of a pole at the centre.
    """
    job = _Job(integrand, what, 16 * math.ceil(degree / 16), opaque)
    panels = [Panel(*ends) for ends in pairwise(edges)]
    if poles:
        panels = [half for panel in panels for half in panel.halves()]
    pending = [*map(job.open, panels)]
    done, budget = [], _MAX_PANELS + 8 * len(pending)
    while pending:
        # The largest goes first, so that the negligible ones are known to be so.
        pending.sort(key=lambda item: max(item[1].sizes))
        panel, first = pending.pop()
        result = None if opaque else job.gauss(panel, first)
        if result is None and (opaque or panel.start == 0 or panel.stop == 1):
            result = job.tanh_sinh(panel)
        if result is not None:
            job.note(result.sizes)
            done.append(result)
            continue
        budget -= 2
        # Beside an edge, a feature may be of any width. Elsewhere a tiny one is a singularity.
        narrowest = _NARROWEST * min(panel.start, 1 - panel.stop) or _NARROWEST**8
        if panel.stop - panel.start < narrowest or budget < 0:
            place = mp.nstr(gauss_batch(panel, 2).points[0](), 6)
            raise AccuracyError(
                f"The integral of {what} does not settle near {place}. It may have a pole, a jump "
                "or endless oscillation there; write a jump with Piecewise."
            )
        pending += map(job.open, panel.halves())
    return Quadrature(*_total(done), [batch for part in done for batch in part.batches])


def _total(parts: Iterable[Estimate | Quadrature], factor: Real = 1) -> Estimate:
    parts, shift = list(parts), magnitude(mp.mpf(factor)) - 1
    values = [mp.fsum(column) * factor for column in zip(*(p.values for p in parts), strict=True)]
    sizes = [max(column) for column in zip(*(p.sizes for p in parts), strict=True)]
    return Estimate(values, [size if size == NOTHING else size + shift for size in sizes])


@dataclass
class _Job:
    integrand: Integrand
    what: str
    degree: int
    opaque: bool

    def __post_init__(self) -> None:
        self.goal = mp.prec - _NOISE_BITS
        self.scale: list[int] = []
        counts = (math.ceil(mp.prec * c / 2) for c in _GAUSS_POINTS_PER_BIT)
        self.ladder = [2 * n + self.degree // 2 for n in sorted(set(counts))]

    def note(self, sizes: list[int]) -> None:
        self.scale = list(map(max, self.scale or sizes, sizes))

    def open(self, panel: Panel) -> tuple[Panel, Estimate]:
        first = self.integrand(gauss_batch(panel, self.ladder[0]))
        self.note(first.sizes)
        return panel, first

    def shared_bits(self, a: Estimate, b: Estimate) -> int:
        columns = zip(a.values, b.values, b.sizes, self.scale, strict=True)
        bits = (max(s, z, magnitude(y)) - magnitude(x - y) for x, y, s, z in columns if x != y)
        return max(0, min([mp.prec, *bits]))

    def gauss(self, panel: Panel, previous: Estimate) -> Quadrature | None:
        ladder, earlier = self.ladder, 0
        for i, n in enumerate(ladder[1:], 1):
            batch = gauss_batch(panel, n)
            estimate = self.integrand(batch)
            bits = self.shared_bits(previous, estimate)  # the accuracy of the rule before this one
            rate = (bits - earlier) / (ladder[i - 1] - ladder[i - 2]) if i > 1 else 0
            expected = bits + _GAUSS_TRUST * rate * (n - ladder[i - 1])
            if bits >= self.goal or (expected >= self.goal and bits > _GAUSS_SEEN * self.goal):
                return Quadrature(*estimate, [(batch, 1)])
            if i > 1 and bits + _GAUSS_HOPE * rate * (ladder[-1] - ladder[i - 1]) < self.goal:
                break
            previous, earlier = estimate, bits
        return None

    def tanh_sinh(self, panel: Panel) -> Quadrature | None:
        reach = {side: self.reach(panel, side) for side in (-1, 1)}
        step = Fraction(20, mp.prec + 3 * self.degree)
        batches, parts, previous, earlier = [], [], None, 0
        for level in range(_LEVELS):
            for side, u in reach.items():
                first = 1 if level or side > 0 else 0
                indices = range(first, math.ceil(u / step) + 1, 2 if level else 1)
                batches.append(tanh_sinh_batch(panel, side, step, indices))
                parts.append(self.integrand(batches[-1]))
            factor = mp.mpf(step.numerator) / step.denominator
            estimate = _total(parts, factor)
            if previous is not None:
                bits = self.shared_bits(previous, estimate)
                expected = bits * min(2, bits / earlier) * _LEVEL_TRUST if earlier else bits
                if max(bits, expected) >= self.goal:
                    return Quadrature(*estimate, [(batch, factor) for batch in batches])
                if (
                    bits * _LEVEL_HOPE ** (_LEVELS - level) < self.goal
                    or bits < _LEVEL_STALL * earlier
                ):
                    break
                earlier = bits
            previous, step = estimate, step / 2
        return None

    def reach(self, panel: Panel, side: int) -> Fraction:
        """How far towards one end the tanh-sinh rule must go."""
        edge, at_edge = (
            (panel.left, not panel.start) if side < 0 else (panel.right, panel.stop == 1)
        )
        # Beside 0 a node may be as near as it likes, as 1/(x log² x) needs.
        octaves = mp.prec.bit_length() if at_edge and not edge() else 0
        farther = [Fraction(2**k) for k in range(4, octaves + 1)]
        scale, earlier, least = self.scale, None, math.asinh(mp.prec * math.log(2) / math.pi / 4)
        for u in _REACHES + farther:
            sizes = self.integrand(tanh_sinh_batch(panel, side, u, range(1, 2))).sizes
            scale = list(map(max, scale, sizes))
            small = (s <= z - mp.prec or s == NOTHING for s, z in zip(sizes, scale, strict=True))
            if u >= least and all(small):
                return u
            # Without the factor cosh u of the weight, this is the distance times the integrand.
            height = max(sizes) - int(float(u) * math.log2(math.e))
            if u == 6:  # far enough out that an integrable end must fall from here on
                earlier = height
            elif earlier is not None and height > earlier + (-2 if u == 10 else 8):
                raise Divergent(
                    f"The integral of {self.what} does not settle, but diverges: "
                    f"it is not integrable at {mp.nstr(edge(), 8)}."
                )
        raise AccuracyError(
            f"The integral of {self.what} converges too slowly at {mp.nstr(edge(), 8)}, if at all."
        )

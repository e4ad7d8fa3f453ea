"""What a run leaves: a polynomial for each step."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from mpmath import mp

from symdode.base.errors import AccuracyError
from symdode.numeric.arithmetic.fixed import Fixed, wholes
from symdode.numeric.arithmetic.points import MAX_DETAIL, Point
from symdode.numeric.arithmetic.precision import SPARE, Real, magnitude
from symdode.reference.stepping.tables import Tables


class Place(NamedTuple):
    """A time, as the stretch between two switches that holds it, and how far into that it lies."""

    stretch: int
    offset: Real

    def after(self, h: Real) -> "Place":
        return Place(self.stretch, mp.fadd(self.offset, h, exact=True))


@dataclass(frozen=True)
class Piece:
    """A step that was taken. Polynomials are in the share x of its length."""

    place: Place
    h: Real
    starts: list[list[Real]]  # of each unknown, and of its derivatives below the highest
    polynomials: list[list[Fixed]]  # of each unknown's derivatives, from the first to the highest
    sizes: list[Real]  # the largest value of each unknown so far, but for those beside a switch
    terms: Real  # the size of the terms
    trusted_from: Real  # the offset from which the errors of rough steps have faded

    @cached_property
    def _mean_slopes(self) -> list[Fixed]:
        return [first / wholes(1, first.count + 1) for first, *_ in self.polynomials]

    def value(self, unknown: int, since: Real) -> Real:
        mean = self._mean_slopes[unknown].polynomial(since / self.h, mp.prec + SPARE)
        return self.starts[unknown][0] + since * mean


class Path:
    """The steps so far, between the switches at ``edges``."""

    def __init__(self, edges: list[Point], tables: Tables) -> None:
        self.edges, self.tables = edges, tables
        self.pieces: list[Piece] = []
        with mp.workprec(2 * tables.precision):
            self.lengths = [a.distance_to(b) for a, b in pairwise(edges)]
            self.origins = [edge() for edge in edges]

    @property
    def reached(self) -> Place:
        return self.pieces[-1].place.after(self.pieces[-1].h) if self.pieces else Place(0, mp.zero)

    @property
    def end(self) -> Place:
        return Place(len(self.lengths) - 1, self.lengths[-1])

    def time(self, place: Place) -> Real:
        return self.origins[place.stretch] + place.offset

    def left(self, place: Place) -> Real:
        """Until the next switch."""
        return mp.fsub(self.lengths[place.stretch], place.offset, exact=True)

    def clipped(self, place: Place) -> Place:
        return Place(place.stretch, min(place.offset, self.lengths[place.stretch]))

    def point(self, place: Place) -> Point:
        """Measured from the nearer switch, since a formula may be singular there."""
        if (left := self.left(place)) < place.offset:
            return self.edges[place.stretch + 1].shifted(mp.fneg(left, exact=True))
        return self.edges[place.stretch].shifted(place.offset)

    def place_of(self, point: Point) -> Place:
        """A switch belongs to the stretch before it, and a time just beyond T to the last."""
        with mp.workprec(2 * self.tables.precision + min(point.detail, MAX_DETAIL)):
            noise = mp.ldexp(abs(point()), 2 * SPARE - mp.prec)
            stretch = max(0, bisect_left(self.edges, point() - noise, key=lambda edge: edge()) - 1)
            stretch = min(stretch, len(self.lengths) - 1)
            left = point.distance_to(self.edges[stretch + 1])
            if left > self.lengths[stretch] / 2:
                return Place(stretch, self.edges[stretch].distance_to(point))
            return Place(stretch, self.lengths[stretch]).after(-left if abs(left) > noise else 0)

    def piece_at(self, place: Place) -> Piece:
        return self.pieces[max(0, bisect_left(self.pieces, place, key=lambda p: p.place) - 1)]

    def up_to(self, last: Piece) -> list[Piece]:
        return [piece for piece in self.pieces if piece.place <= last.place]

    def is_trusted(self, place: Place) -> bool:
        return bool(place.offset >= self.piece_at(place).trusted_from)

    def value(self, unknown: int, place: Place) -> Real:
        piece = self.piece_at(place)
        with mp.workprec(self.tables.precision):
            if piece.place.stretch < place.stretch:
                return piece.value(unknown, piece.h)
            since = place.offset - piece.place.offset
            if since > piece.h and magnitude(since / piece.h - 1) > -SPARE:
                raise AccuracyError("The solution changes too fast at T to be continued beyond it.")
            return piece.value(unknown, since)

"""Derivatives of any order of a finished run, by going over its steps again."""

import copy
from functools import cache

from mpmath import mp

from symdode.numeric.arithmetic.fixed import Fixed, wholes
from symdode.numeric.arithmetic.precision import Real
from symdode.reference.stepping.memory import Memory
from symdode.reference.stepping.operators import Operator
from symdode.reference.stepping.path import Path

_VISIBLE = 1e-6  # of a derivative; a smaller gap may be the error of the steps


class Replay:
    """Of the first unknown. It is used at the precision of the run."""

    def __init__(self, path: Path) -> None:
        self.path, self._memories = path, cache(self._remembered)

    def derivative(self, order: Real) -> list[Fixed]:
        """Caputo's derivative of an order above 0, as a polynomial in the share of each step.

        Beyond the order of the equation, the highest one within it is differentiated further.
        """
        pieces = self.path.pieces
        level = min(int(mp.ceil(order)), len(pieces[0].polynomials[0]))
        further = int(mp.ceil(order)) - level
        found = [piece.polynomials[0][level - 1] for piece in pieces]
        if not mp.isint(order):
            operator = Operator([(order - further, mp.one)], self.path.tables)
            for i, (piece, memory) in enumerate(zip(pieces, self._memories(level), strict=True)):
                past, _ = operator.past(
                    {level: memory}, piece.h, self.path.time(piece.place) + piece.h
                )
                matrix, factor, _ = operator.kernels[level].local(piece.h)
                values = [a + factor * b for a, b in zip(past, matrix.apply(found[i]), strict=True)]
                found[i] = self.path.tables.coefficients(values)
        for _ in range(further):
            slopes = (p[1:] * wholes(1, p.count) for p in found)
            found = [
                Fixed.fitted((c / piece.h for c in p.values()), 2 * mp.prec)
                for p, piece in zip(slopes, pieces, strict=True)
            ]
        return found

    def jumps(self, order: int) -> bool:
        """Whether a whole derivative jumps at a switch. Those below the equation's order cannot."""
        pieces = self.path.pieces
        if order < len(pieces[0].polynomials[0]):
            return False
        starts, ends = (
            [p.polynomial(x, 2 * mp.prec) for p in self.derivative(mp.mpf(order))]
            for x in (mp.zero, mp.one)
        )
        gaps = (
            abs(starts[i] - ends[i - 1])
            for i, piece in enumerate(pieces)
            if i and not piece.place.offset
        )
        return any(gap > _VISIBLE * max(map(abs, ends)) for gap in gaps)

    def _remembered(self, level: int) -> list[Memory]:
        """The memory of one level before each step."""
        memory, found = Memory(self.path.tables), []
        for piece in self.path.pieces:
            found.append(memory)
            window = self.path.tables.window(piece.h, self.path.time(piece.place) + piece.h)
            memory.recall(window)
            memory = copy.copy(memory)
            memory.advance(window, piece.h, piece.polynomials[0][level - 1])
        return found

"""Where the terms are not Lipschitz at a start, several solutions may leave it.

Each is a root of the first step, so Newton's method is started there from guesses of both signs and
of very different sizes. A second root counts if it nears the first as the step shrinks: the false
roots of a polynomial move away.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product

import numpy as np

from symdode.numeric.arithmetic.arrays import Array, Scalar, largest
from symdode.numeric.arithmetic.points import Point
from symdode.reference.stepping.accuracy import Estimator
from symdode.reference.stepping.failures import Rejected
from symdode.reference.stepping.newton import Root, solved
from symdode.reference.stepping.step import Setup, State, frozen

_OCTAVES = (0, -96, 12, 80)  # of the guesses, above what the forcing alone would give
_SIGNED = 3  # unknowns whose signs are tried in all combinations; more share these in turn
_DISTINCT = 256  # two roots differ if their ends do by 1/this of their changes


def without_slope(setup: Setup, state: State, at: Point) -> Array:
    """For each slope, whether it fails to exist for these values at that time."""
    return ~setup.numbers.is_finite(setup.terms.slopes(frozen(setup, state, at)))[:, 0]


def suspects(setup: Setup, state: State, at: Point) -> list[int]:
    """The unknowns in which the terms may not be Lipschitz there."""
    if any(watch.is_switch for watch in setup.terms.watches):
        values = setup.terms.watched(frozen(setup, state, at)).value[:, 0]
        if any(w.is_switch and x == 0 for w, x in zip(setup.terms.watches, values, strict=True)):
            return sorted(set(setup.read.tolist()))
    if setup.terms.is_linear:
        return []
    return sorted(set(setup.read[without_slope(setup, state, at)].tolist()))


def roots(estimator: Estimator, unknowns: list[int]) -> list[Root]:
    """Those that are found; the search ends with the second."""
    found: list[Root] = []
    for guess in _guesses(estimator, unknowns):
        with suppress(Rejected):
            root = solved(estimator, guess, 0 * guess[:, 0], pinned=unknowns)
            if not found or _differ(found[0], root, unknowns):
                found.append(root)
        if len(found) == 2:
            break
    return found


def distance(first: Root, second: Root) -> Scalar:
    return abs(first.trial.changes[:, -1] - second.trial.changes[:, -1]).max()


def _differ(first: Root, second: Root, unknowns: list[int]) -> bool:
    a, b = first.trial.changes, second.trial.changes
    changes = np.maximum(largest(a), largest(b))
    return bool((abs(a - b)[:, -1] > changes / _DISTINCT)[unknowns].any())


def _guesses(estimator: Estimator, unknowns: list[int]) -> Iterator[Array]:
    step, setup, numbers = estimator.step, estimator.step.setup, estimator.step.numbers
    yield numbers.zeros(setup.count, step.tables.size)
    push = (largest(step.forcing) / setup.strengths(step.h)).max() or step.lengths[1]
    for octave, signs in product(_OCTAVES, product((1, -1), repeat=min(len(unknowns), _SIGNED))):
        guess = numbers.zeros(setup.count, step.tables.size)
        for k, unknown in enumerate(unknowns):
            guess[unknown] = signs[k % _SIGNED] * push * numbers.power_of_two(octave)
        yield guess

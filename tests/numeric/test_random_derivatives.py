"""Random formulas: derivatives against difference quotients, and arrays against single values."""

import random
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from grammar import formula
from mpmath import mp

import symdode as sd

SEEDS = [*range(15), 97]
STEP = Fraction(1, 10**12)
A = Fraction(3, 4)
# A plain point, one on the switch x = t, and one on t = 1/2 and x = 0 at once.
POINTS = [(Fraction(7, 10), Fraction(1, 5)), (Fraction(3, 5), Fraction(3, 5)), (Fraction(1, 2), 0)]


def quotients(text, variable, count, point):
    """On each stencil of count + 1 neighbouring points that holds the point itself."""

    def value(offset):
        at = {"t": point[0], "x": point[1], "a": A}
        at[variable] += offset * STEP
        return sd.evaluate(text, at.pop("t"), subs=at, dps=12 * count + 12)

    with mp.workdps(60):
        row = [value(j) for j in range(-count, count + 1)]
        for _ in range(count):
            row = [(b - a) * STEP.denominator for a, b in pairwise(row)]
    return row


@pytest.mark.parametrize("seed", SEEDS)
def test_derivatives_are_limits_of_difference_quotients(seed):
    draw = random.Random(seed)
    text, variable, count = formula(draw, depth=2), draw.choice("tx"), draw.choice([1, 2])
    derivative = f"diff({text}, {variable}, {count})"
    for point in POINTS:
        first, *_, last = row = quotients(text, variable, count, point)
        exists = max(row) - min(row) < 1e-6 * (1 + abs(first))
        try:
            value = sd.evaluate(derivative, point[0], subs={"x": point[1], "a": A}, dps=10)
        except sd.SymdodeError:
            assert not exists, (derivative, point)
        else:
            assert exists, (derivative, point)
            assert abs(value - (first + last) / 2) < 1e-6 * (1 + abs(value)), (derivative, point)


@pytest.mark.parametrize("seed", SEEDS)
def test_arrays_equal_single_values(seed):
    text, values = formula(random.Random(100 + seed), depth=2), {"x": 0.25, "a": A}
    times = np.arange(1, 65) / 64
    curve = sd.evaluate(text, times, subs=values)
    for i in (0, 15, 31, 40, 63):  # with the switches at 1/4 and 1/2
        assert curve[i] == float(sd.evaluate(text, times[i], subs=values)), (text, times[i])

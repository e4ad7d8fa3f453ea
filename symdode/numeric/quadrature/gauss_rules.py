"""Gauss rules for a weight that is given as a long rule.

A narrow peak or a singular end takes hundreds of nodes to integrate. The Gauss rule of that weight
does the same for a smooth factor with a few dozen.
"""

import math
from collections.abc import Iterator
from operator import mul

import numpy as np
from mpmath import mp

from symdode.numeric.arithmetic.fixed import from_fixed, to_fixed
from symdode.numeric.arithmetic.precision import Real, magnitude

Rule = list[tuple[Real, Real]]  # (node, weight)
_POINTS_PER_BIT = (0.05, 0.08, 0.125, 0.19, 0.28)


def gauss_rules(rule: Rule) -> Iterator[Rule]:
    """Ever longer Gauss rules for the same weight, as long as they are worth it and check out."""
    parts = [[(x, sign * w) for x, w in rule if sign * w > 0] for sign in (1, -1)]
    for n in sorted({math.ceil(mp.prec * share) for share in _POINTS_PER_BIT}):
        if 2 * n > len(rule):
            return
        above, below = (part if len(part) <= 2 * n else _gauss(part, n) for part in parts)
        if above is None or below is None:
            return
        yield above + [(x, -w) for x, w in below]


def _gauss(rule: Rule, n: int) -> Rule | None:
    """By Lanczos's recurrence; None if the result does not reproduce the moments."""
    bits = 2 * mp.prec
    with mp.workprec(bits):
        mass = mp.fsum(w for _, w in rule)
        mean = mp.fsum(x * w for x, w in rule) / mass
        xs = [to_fixed(x - mean, bits) for x, _ in rule]
        before, vector = [0] * len(xs), [to_fixed(mp.sqrt(w / mass), bits) for _, w in rule]
        diagonal, beside = [], [0]
        for _ in range(n):
            image = [
                (x * v - beside[-1] * b) >> bits for x, v, b in zip(xs, vector, before, strict=True)
            ]
            diagonal.append(sum(map(mul, image, vector)) >> bits)
            image = [y - (diagonal[-1] * v >> bits) for y, v in zip(image, vector, strict=True)]
            beside.append(math.isqrt(sum(map(mul, image, image))))
            if beside[-1].bit_length() < bits // 2:
                return None
            before, vector = vector, [(y << bits) // beside[-1] for y in image]
        nodes = [_node(guess, diagonal, beside, bits) for guess in _float_nodes(diagonal, beside)]
        short = [
            (from_fixed(x, bits) + mean, mass / from_fixed(squares, bits)) for x, squares in nodes
        ]
        for power in (0, 1, 4):
            moments = [mp.fsum(w * (x - mean) ** power for x, w in r) for r in (rule, short)]
            if magnitude(moments[0] - moments[1]) > magnitude(mass) - bits // 2 - 4:
                return None
    return [(+x, +w) for x, w in short]


def _float_nodes(diagonal: list[int], beside: list[int]) -> list[int]:
    unit = beside[1]
    matrix = np.diag([a / unit for a in diagonal]) + np.diag([b / unit for b in beside[1:-1]], -1)
    return [int(x * 2**52) * unit >> 52 for x in np.linalg.eigvalsh(matrix)]


def _node(x: int, diagonal: list[int], beside: list[int], bits: int) -> tuple[int, int]:
    """A zero of the last orthonormal polynomial, and the sum of the others' squares there."""
    for _ in range(max(3, (bits // 32).bit_length() + 1)):
        before = slope_before = slope = squares = 0
        value = 1 << bits
        for a, b, c in zip(diagonal, beside, beside[1:], strict=False):
            squares += value * value
            slope_before, slope = slope, ((x - a) * slope + (value << bits) - b * slope_before) // c
            before, value = value, ((x - a) * value - b * before) // c
        x -= (value << bits) // (slope or 1)
    return x, squares >> bits

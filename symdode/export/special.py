"""Routines for the special functions that standard libraries lack."""

import math

import sympy as sp

from symdode.export.program import Assignments, Code, Loop, Routine, op

_TERMS = 1500
_TOLERATED = 200.0  # a series whose terms exceed its sum by more than this gives NaN
_SHIFT = 24
X, TOTAL, TERM, LARGEST, K = "sd_x", "sd_total", "sd_term", "sd_largest", "sd_k"


def reciprocal_gamma(name: str) -> Routine:
    at_pole = op("and", op("<=", X, 0.0), op("==", X, op("floor", X)))
    return Routine(name, [X], op("/", 1.0, op("gamma", X)), [(at_pole, 0.0)])


def polygamma(name: str, n: int) -> Routine:
    """Steps up by the recurrence, then sums the asymptotic series."""
    sign, size = (-1.0) ** (n + 1), float(math.factorial(n))
    step: Assignments = [
        (TOTAL, op("+", TOTAL, op("/", size, op("^", K, n + 1.0)))),
        (K, op("+", K, 1.0)),
    ]
    lead: Code = op("/", size / n, op("^", K, float(n))) if n else op("-", 0.0, op("log", K))
    series = [
        op("/", float(sp.bernoulli(j) * sp.rf(j + 1, n - 1)), op("^", K, float(j + n)))
        for j in range(2, 16, 2)
    ]
    value = op(
        "*", sign, op("+", *series[::-1], op("/", size / 2, op("^", K, n + 1.0)), lead, TOTAL)
    )
    too_low = op("<", X, -_SHIFT / 2)
    return Routine(
        name, [X], value, [(too_low, math.nan)], Loop([(TOTAL, 0.0), (K, X)], step, _SHIFT)
    )


def _series(
    name: str, arguments: list[str], loop: Loop, size: Code, sum_size: Code, value: Code
) -> Routine:
    """Adds the test for convergence, and the refusal to return a sum that has lost its digits."""
    converged = op("<=", size, op("*", 1e-18, LARGEST))
    loop.start += [(K, 0.0), (LARGEST, size)]
    loop.step += [(K, op("+", K, 1.0)), (LARGEST, op("max", LARGEST, size))]
    loop.until = op("and", converged, loop.until or op(">", K, 2.0))
    sound = op("<=", LARGEST, op("*", _TOLERATED, op("max", 1.0, sum_size)))
    return Routine(name, arguments, math.nan, [(op("and", converged, sound), value)], loop)


def hypergeometric(name: str, p: int, q: int, part: str) -> Routine:
    """pFq of a real argument, or the ``"real"`` or ``"imaginary"`` part for a complex one."""
    upper, lower = [f"sd_a{i}" for i in range(p)], [f"sd_b{i}" for i in range(q)]
    above, below = ([op("+", c, K) for c in group] for group in (upper, lower))
    ratio = op("/", op("*", 1.0, *above), op("*", op("+", K, 1.0), *below))
    if not part:
        step: Assignments = [(TERM, op("*", TERM, X, ratio)), (TOTAL, op("+", TOTAL, TERM))]
        loop = Loop([(TERM, 1.0), (TOTAL, 1.0)], step, _TERMS)
        return _series(name, [*upper, *lower, X], loop, op("abs", TERM), op("abs", TOTAL), TOTAL)
    y, other, real, imaginary = "sd_y", "sd_other", "sd_real", "sd_imaginary"
    loop = Loop(
        [(real, 1.0), (imaginary, 0.0), (TOTAL, 1.0), (other, 0.0)],
        [
            (TERM, op("*", op("-", op("*", real, X), op("*", imaginary, y)), ratio)),
            (imaginary, op("*", op("+", op("*", real, y), op("*", imaginary, X)), ratio)),
            (real, TERM),
            (TOTAL, op("+", TOTAL, real)),
            (other, op("+", other, imaginary)),
        ],
        _TERMS,
    )
    term, total = (
        op("+", op("abs", a), op("abs", b)) for a, b in ((real, imaginary), (TOTAL, other))
    )
    return _series(
        name, [*upper, *lower, X, y], loop, term, total, TOTAL if part == "real" else other
    )


def kummer(name: str, series: str) -> Routine:
    """1F1, by Kummer's transformation where its own series would alternate."""
    a, b = "sd_a", "sd_b"
    flipped = op("*", op("exp", X), op(series, op("-", b, a), b, op("abs", X)))
    return Routine(name, [a, b, X], op(series, a, b, op("abs", X)), [(op("<", X, 0.0), flipped)])


def mittag_leffler(name: str, rgamma: str) -> Routine:
    a, b = "sd_a", "sd_b"
    index = op("+", K, 1.0)
    term = op("*", op("^", X, index), op(rgamma, op("+", op("*", a, index), b)))
    loop = Loop(
        [(TERM, op(rgamma, b)), (TOTAL, TERM)],
        [(TERM, term), (TOTAL, op("+", TOTAL, TERM))],
        _TERMS,
        until=op(">", op("+", op("*", a, K), b), 2.0),  # past the zeros of 1/Γ
    )
    return _series(name, [a, b, X], loop, op("abs", TERM), op("abs", TOTAL), TOTAL)

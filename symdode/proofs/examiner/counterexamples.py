"""Looks for exact values at which the two sides of a claim, as it was typed, differ."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import sympy as sp
from mpmath.libmp import NoConvergence

from symdode.base.errors import SymdodeError
from symdode.proofs.claims import Claim
from symdode.proofs.deadline import in_time
from symdode.proofs.examiner.literal import SERIES_DIGITS, gap, is_real, side_at
from symdode.proofs.examiner.trials import Trial

TRIAL_SECONDS = 3
_FURTHER, _SAME = sp.Integer(90), 1e-4  # digits of a second summation, and how well it must agree
_NO_VALUE = SymdodeError, ArithmeticError, NoConvergence, NotImplementedError, TypeError, ValueError


class Counterexample(NamedTuple):
    values: Trial
    left: sp.Expr
    right: sp.Expr
    difference: sp.Expr  # left − right, to a few certain digits


@dataclass
class Record:
    """The trials that refuted nothing."""

    agreed: list[Trial] = field(default_factory=list)  # both sides are defined, and seem equal
    late: list[Trial] = field(default_factory=list)  # these ran out of time


def find(
    claim: Claim,
    trials: Iterable[Trial],
    record: Record,
    most_digits: int = 60,
    seconds: float = TRIAL_SECONDS,
) -> Counterexample | None:
    """The first trial at which both sides are defined and certainly differ."""
    for values in trials:
        trial = partial(_tried, claim, values, record.agreed, most_digits)
        found = in_time(seconds, trial, False)
        if isinstance(found, Counterexample):
            return found
        if found is False:
            record.late.append(values)
    return None


def _tried(
    claim: Claim, values: Trial, agreed: list[Trial], most_digits: int
) -> Counterexample | None:
    try:
        left, right = _sides(claim, values)
        if values and not claim.sides.has(sp.I) and not (is_real(left) and is_real(right)):
            return None
        difference = gap(left, right, most_digits)
        if difference and sp.Tuple(left, right).has(sp.Float):  # it may be a series' lost tail
            further = gap(*_sides(claim, values | {SERIES_DIGITS: _FURTHER}), most_digits)
            difference = further if further and abs(further / difference - 1) < _SAME else None
        if difference:
            return Counterexample(values, left, right, difference)
    except _NO_VALUE:
        return None
    agreed.append(values)
    return None


def _sides(claim: Claim, values: Trial) -> tuple[sp.Expr, sp.Expr]:
    left, right = map(partial(side_at, values=values), claim.sides, claim.origins)
    return left, right

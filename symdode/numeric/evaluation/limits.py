"""The limit of an expression as t falls to 0, where it may be approached as slowly as 1/log t."""

import sympy as sp
from mpmath import mp

from symdode.model.construct import peeled
from symdode.model.errors import AccuracyError, SymdodeError, brief
from symdode.model.piecewise import split
from symdode.model.symbols import t
from symdode.numeric.arithmetic.points import point_at
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.compiler import compiled, constant, real
from symdode.numeric.evaluation.curves import settled
from symdode.symbolic.expansion import NoExpansion, powers_up_to

# Transcendental, so that SymPy does not try to simplify roots of them.
_SPOTS = [sp.pi / 10**60, 1 / sp.pi, 1 - sp.pi / 10**60]


def limit_at_zero(expression: sp.Expr) -> Real:
    """The limit from the right; an error if it is infinite or cannot be established."""
    formula = split(expression, t, sp.S.Zero, sp.oo)[0].formula
    kept = [term for term in sp.Add.make_args(formula) if not _integral_vanishes(term)]
    rest = sp.Add(*map(_limit_inside, kept))
    value = None if any(i.has(t) for i in rest.atoms(sp.Integral)) else _limit(rest)
    if value is None:
        raise SymdodeError(f"{brief(expression)} has no finite limit at t = 0.")
    return value


def _limit(expression: sp.Expr) -> Real | None:
    try:
        low = powers_up_to(expression, t, sp.S.Zero)
    except NoExpansion:
        pass
    else:
        if any(constant(c) for key, c in low.items() if key != (0, 0)):
            return None
        return constant(low.get((sp.S.Zero, 0), sp.S.Zero))
    # An mpf has an unbounded exponent, so t can be so small that even 1/log t is negligible.
    try:
        points = [point_at(mp.ldexp(1, -(2 ** (k * mp.prec)))) for k in (1, 2, 3)]
        return settled([real(compiled(expression)({t: point}), expression) for point in points])
    except AccuracyError:
        parts = [_limit(term) for term in expression.args] if expression.is_Add else [None]
        if None in parts:
            raise AccuracyError(
                f"Cannot establish the limit of {brief(expression)} at t = 0."
            ) from None
        return mp.fsum(parts)


def _samples(term: sp.Expr) -> list[sp.Expr]:
    """A term that is linear in an integral, with the integrand at the ends and inside instead."""
    for factor in sp.Mul.make_args(term):
        if isinstance(factor, sp.Integral) and factor.has(t):
            body, (x, low, high) = peeled(factor)
            body *= term / factor * (high - low)
            bodies = [body.xreplace({x: low + (high - low) * spot}) for spot in _SPOTS]
            return [sample for body in bodies for sample in _samples(body)]
        if factor.is_Add and factor.has(sp.Integral) and factor.has(t):
            return [sample for part in factor.args for sample in _samples(term / factor * part)]
    return [term]


def _integral_vanishes(term: sp.Expr) -> bool:
    """Whether a term with an integral tends to 0, because its integrand does throughout."""
    if not term.has(sp.Integral):
        return False
    return all(not (s.has(sp.Integral) and s.has(t)) and _limit(s) == 0 for s in _samples(term))


def _limit_inside(term: sp.Expr) -> sp.Expr:
    """A constant times an integral whose integrand is continuous at t = 0, taken there."""
    factor, integral = term.as_independent(t, as_Add=False)
    if not isinstance(integral, sp.Integral) or sp.Tuple(*integral.limits).has(t):
        return term
    if any(_limit(sample) is None for sample in _samples(integral)):
        return term
    return factor * integral.xreplace({t: sp.S.Zero})

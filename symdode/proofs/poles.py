"""Where a formula is finite.

A pole that a real parameter can move off does no harm. An identity between analytic functions that
holds beside it holds wherever both sides are defined, by continuity. Integers cannot be moved so.
"""

import sympy as sp

from symdode.formulas.construct import peeled
from symdode.formulas.piecewise import SWITCHES, singular_functions
from symdode.proofs.facts import Facts
from symdode.symbolic.gammas import as_gammas


def _parameters(z: sp.Expr) -> list[sp.Symbol]:
    return sorted((s for s in z.free_symbols if not s.is_integer), key=str)


def has_parameter(z: sp.Expr) -> bool:
    """Whether it holds a symbol that is not an integer."""
    return bool(_parameters(z))


def gamma_is_finite(z: sp.Expr, facts: Facts) -> bool:
    """Whether Γ(z) is, for every integer and almost every real parameter."""
    moves = any(is_nonzero(z.diff(s), facts) for s in _parameters(z) if not z.has(*SWITCHES))
    return moves or z.is_integer is False or facts.positive(z)


def is_nonzero(z: sp.Expr, facts: Facts) -> bool:
    """Whether z is, for every integer and almost every real parameter."""
    if z.is_Mul:
        return all(is_nonzero(factor, facts) for factor in z.args)
    if z.is_Pow:
        return is_nonzero(z.base, facts)
    if isinstance(z, sp.gamma):
        return True
    if facts.nonzero(z):
        return True
    if not (parameters := _parameters(z)) or z.has(*SWITCHES):
        return False
    if z.is_polynomial(*parameters):
        return any(is_nonzero(c, facts) for c in sp.Poly(z, *parameters).coeffs())
    # An analytic function that is not zero at one point is zero almost nowhere.
    probe = z.xreplace({s: sp.Rational(3, 7 + 4 * i) for i, s in enumerate(parameters)})
    analytic = all(isinstance(f, sp.sin | sp.cos | sp.exp) for f in z.atoms(sp.Function))
    analytic &= all(p.exp.is_integer or p.base.is_positive for p in z.atoms(sp.Pow))
    return analytic and probe.is_zero is False


def is_regular(expression: sp.Expr, facts: Facts) -> bool:
    """Whether it has a value for every integer and almost every real parameter."""
    if isinstance(expression, sp.Sum):
        body, (k, first, last) = peeled(expression)
        runs = last.is_finite and facts.natural(last - first + 1)
        return bool(runs) and is_regular(body, facts.within(k, first, last))
    if isinstance(expression, sp.gamma | sp.factorial):
        return gamma_is_finite(
            expression.args[0] + int(isinstance(expression, sp.factorial)), facts
        )
    if expression.is_Pow and expression.exp.is_negative and isinstance(expression.base, sp.gamma):
        return is_regular(expression.base.args[0], facts)
    if not any(s.is_integer for s in expression.free_symbols):
        return not expression.has(sp.nan, sp.zoo)
    if expression.is_Pow and facts.natural(expression.exp):
        return is_regular(expression.base, facts)
    if isinstance(expression, sp.Integral | sp.Derivative | sp.Product | sp.Piecewise):
        return False
    if isinstance(expression, sp.rf | sp.ff) and not facts.natural(expression.args[1]):
        return False
    parts = (part for part in expression.args if isinstance(part, sp.Expr))
    return all(is_regular(part, facts) for part in parts) and all(
        is_nonzero(g, facts) for g in singular_functions(expression)
    )


def in_gammas(expression: sp.Expr, facts: Facts) -> sp.Expr:
    """With Γ for binomials and their kin, and with 0 for 1/Γ at a pole."""
    plain = as_gammas(expression, lambda z: gamma_is_finite(z, facts))
    plain = plain.replace(sp.gamma, lambda z: sp.gamma(sp.expand(z)))
    inverses = (
        p for p in plain.atoms(sp.Pow) if isinstance(p.base, sp.gamma) and p.exp.is_negative
    )
    return plain.xreplace({p: sp.S.Zero for p in inverses if facts.natural(-p.base.args[0])})

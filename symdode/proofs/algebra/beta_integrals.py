"""Integrals that reduce to Euler's beta integral, done exactly and with their conditions."""

from functools import partial

import sympy as sp

from symdode.formulas.construct import peeled
from symdode.formulas.piecewise import split, switches_in
from symdode.proofs.algebra.needs import Needs
from symdode.proofs.algebra.powers import (
    NoRule,
    by_binomial_theorem,
    like_terms,
    power_form,
    termwise,
)
from symdode.proofs.algebra.zero_test import vanishes
from symdode.proofs.facts import Facts
from symdode.proofs.notation import Operator
from symdode.proofs.series import series_in
from symdode.symbolic.terms import terms_of

_RULE = "Integrate each term by Euler's beta integral"
_s, _r = sp.Dummy("s", positive=True), sp.Dummy("r", positive=True)
_far = sp.Function("r", positive=True)(_s)  # 1 − s, in a form that is not multiplied out


def beta_integral(node: sp.Integral, facts: Facts, needs: Needs) -> tuple[sp.Expr, str]:
    """The value, and the rule in words."""
    body, (x, *ends) = peeled(node)
    if (
        len(ends) != 2
        or not all(end.is_finite for end in ends)
        or body.has(Operator, sp.Derivative, sp.Integral)
    ):
        raise NoRule
    if (antiderivative := _antiderivative(body, x)) is not None:
        at_low, at_high = (antiderivative.xreplace({x: end}) for end in ends)
        return at_high - at_low, "Integrate by an antiderivative, which is checked"
    definite = switches_in(body, x) and all(end.is_number for end in ends) and ends[0] < ends[1]
    total = sp.S.Zero
    for formula, low, high in split(body, x, *ends) if definite else [(body, *ends)]:
        if not (high - low).is_zero:
            mapped = formula.xreplace({x: low + (high - low) * _s})
            mapped = _with_far_end(mapped.xreplace(series_in(mapped, facts, _s)))
            total += (high - low) * termwise(mapped, _s, facts, partial(_beta, needs))
    return total, _RULE


def _antiderivative(body: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """Of polynomials times exponentials and waves, with rates that are numbers."""
    if not body.has(sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh) or body.has(sp.Sum):
        return None
    total = sp.S.Zero
    for shape, c in terms_of(body, x).items():
        plain = shape.power.is_Integer and shape.power >= 0 and not shape.logs and shape.rest == 1
        if not (plain and (shape.rate + shape.frequency).is_number):
            return None
        total += c * sp.integrate(shape.formula(x), x)
    return total if vanishes(total.diff(x) - body) else None


def _with_far_end(integrand: sp.Expr) -> sp.Expr:
    """With r for each factor 1 − s in the base of a power."""

    def shown(node: sp.Pow) -> sp.Expr:
        base, count = node.base, 0
        while base.has(_s) and sp.expand(base.xreplace({_s: sp.S.One})) == 0:
            base, count = sp.cancel(base / (1 - _s)), count + 1
        return _far ** (count * node.exp) * base**node.exp

    return integrand.replace(
        lambda e: e.is_Pow and e.base.is_polynomial(_s) and not e.exp.has(_s), shown
    )


def _beta(needs: Needs, term: sp.Expr, facts: Facts) -> sp.Expr:
    """∫₀¹ s^p (1 − s)^q ds = Γ(p + 1) Γ(q + 1)/Γ(p + q + 2)."""
    near, p, rest = power_form(term.xreplace({_far: _r}), _s)
    if expanded := by_binomial_theorem(near.xreplace({_r: _far}) * _s**p * rest, _s, facts):
        return termwise(expanded, _s, facts, partial(_beta, needs))
    total = sp.S.Zero
    for product in like_terms(near, _r):
        c, q, other = power_form(product, _r)
        if rest != 1 or other != 1:
            raise NoRule
        if factor := needs.integrable(c, p, facts) * needs.integrable(c, q, facts):
            total += factor * c * sp.gamma(p + 1) * sp.gamma(q + 1) / sp.gamma(p + q + 2)
    return total

"""Integrals that reduce to Euler's beta integral, done exactly and with their conditions."""

import sympy as sp

_s = sp.Dummy("s", positive=True)


def beta_integral(integral: sp.Integral, conditions: list[sp.Basic]) -> sp.Expr:
    """The value, with the conditions for convergence appended; else the integral itself."""
    if len(integral.limits) > 1 or len(integral.limits[0]) != 3 or integral.has(sp.oo, -sp.oo):
        return integral
    x, low, high = integral.limits[0]
    needed: list[sp.Basic] = []
    value = _on_unit_interval(integral.function.xreplace({x: low + (high - low) * _s}), needed)
    if value is None or sp.false in needed:
        return integral
    conditions += [c for c in needed if c is not sp.true]
    return (high - low) * value


def _on_unit_interval(integrand: sp.Expr, needed: list[sp.Basic]) -> sp.Expr | None:
    outside, polynomial, exponents = sp.S.One, sp.S.One, [sp.S.Zero, sp.S.Zero]
    factors = sp.Mul.make_args(integrand)
    for i, factor in enumerate(factors):
        base, exponent = factor.as_base_exp()
        if not factor.has(_s):
            outside *= factor
        elif factor.is_polynomial(_s) and not (exponent.is_Integer and exponent > 60):
            polynomial *= factor
        elif factor.is_Add or isinstance(factor, sp.Sum):
            return _termwise(factor, sp.Mul(*factors[:i], *factors[i + 1 :]), needed)
        elif exponent.has(_s) or not base.is_polynomial(_s):
            return None
        else:
            for end, distance in enumerate((_s, 1 - _s)):
                while sp.expand(base.xreplace({_s: end})) == 0 and base.has(_s):
                    base, exponents[end] = sp.cancel(base / distance), exponents[end] + exponent
            if base.has(_s):
                return None
            outside *= base**exponent
    p, q = exponents
    terms = sp.Poly(polynomial, _s).terms()
    needed += [p + terms[-1][0][0] > -1, q > -1]
    return (
        outside
        * sp.gamma(q + 1)
        * sum(c * sp.gamma(p + j + 1) / sp.gamma(p + q + j + 2) for (j,), c in terms)
    )


def _termwise(total: sp.Expr, factor: sp.Expr, needed: list[sp.Basic]) -> sp.Expr | None:
    if total.is_Add:
        parts = [_on_unit_interval(factor * term, needed) for term in total.args]
        return None if None in parts else sp.Add(*parts)
    (index, first, last), *more = total.limits
    if more or factor.has(index) or (first + last).has(_s):
        return None
    inner: list[sp.Basic] = []
    term = _on_unit_interval(factor * total.function, inner)
    # The exponents are taken to be monotone in the index, so the two end terms decide.
    needed += [condition.xreplace({index: end}) for condition in inner for end in (first, last)]
    return None if term is None else sp.Sum(term, (index, first, last))

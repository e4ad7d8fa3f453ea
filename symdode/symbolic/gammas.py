"""Cancels gamma functions by Γ(z + 1) = z Γ(z) alone, which cannot go wrong as gammasimp can."""

import sympy as sp

_MAX_SHIFT = 200


def as_gammas(expression: sp.Expr) -> sp.Expr:
    """Factorials, binomials, rising factorials and beta functions, written with Γ."""
    gamma = sp.gamma
    for function, formula in (
        (sp.factorial, lambda n: gamma(n + 1)),
        (sp.beta, lambda a, b: gamma(a) * gamma(b) / gamma(a + b)),
        (sp.rf, lambda x, k: _falling(x + k - 1, k, sp.rf(x, k))),
        (sp.ff, lambda x, k: _falling(x, k, sp.ff(x, k))),
        (sp.binomial, lambda n, k: _falling(n, k, sp.binomial(n, k) * gamma(k + 1)) / gamma(k + 1)),
    ):
        expression = expression.replace(function, formula)
    return expression


def _falling(x: sp.Expr, k: sp.Expr, unchanged: sp.Expr) -> sp.Expr:
    if k.is_Integer and 0 <= k <= _MAX_SHIFT:
        return sp.Mul(*(x - i for i in range(k)))
    if x.is_integer and not is_natural(x):  # at a negative integer both gammas have a pole
        return unchanged
    return sp.gamma(x + 1) / sp.gamma(x - k + 1)


def is_natural(x: sp.Expr) -> bool:
    """Whether an integer expression cannot be negative. SymPy alone misses k + n − 1."""
    from_zero = {
        s: sp.Dummy(integer=True, nonnegative=True) + 1
        for s in x.free_symbols
        if s.is_integer and s.is_positive
    }
    return bool(sp.expand(x.xreplace(from_zero)).is_nonnegative)


def lowered(expression: sp.Expr) -> sp.Expr:
    """Gamma functions whose arguments differ by integers, all written with the lowest of them."""
    classes: dict[sp.Expr, dict[sp.Expr, int]] = {}
    for gamma in expression.atoms(sp.gamma):
        argument = sp.expand(gamma.args[0])
        shift = int(sp.floor(argument.as_coeff_Add()[0]))
        if abs(shift) <= _MAX_SHIFT:
            classes.setdefault(argument - shift, {})[gamma] = shift
    replacements = {}
    for stem, members in classes.items():
        least = min(members.values())
        for gamma, shift in members.items():
            steps = (stem + k for k in range(least, shift))
            replacements[gamma] = sp.Mul(sp.gamma(stem + least), *steps)
    return expression.xreplace(replacements)

"""Cancels gamma functions by Γ(z + 1) = z Γ(z) alone, which cannot go wrong as gammasimp can."""

from collections.abc import Callable

import sympy as sp

_MAX_SHIFT = 200


def _plainly_finite(z: sp.Expr) -> bool:
    return bool(z.is_positive or not z.is_integer)


def as_gammas(expression: sp.Expr, finite: Callable[[sp.Expr], bool] = _plainly_finite) -> sp.Expr:
    """Factorials, binomials, rising factorials and beta functions, written with Γ.

    ``finite(z)`` says whether Γ(z) may stand in a numerator.
    """
    gamma = sp.gamma

    def falling(x: sp.Expr, k: sp.Expr, unchanged: sp.Expr) -> sp.Expr:
        if k.is_Integer and 0 <= k <= _MAX_SHIFT:
            return sp.Mul(*(x - i for i in range(k)))
        if finite(x + 1):
            return gamma(x + 1) / gamma(x - k + 1)
        if k.is_integer and finite(k - x):
            return (-1) ** k * gamma(k - x) / gamma(-x)
        return unchanged

    for function, formula in (
        (sp.factorial, lambda n: gamma(n + 1)),
        (sp.beta, lambda a, b: gamma(a) * gamma(b) / gamma(a + b)),
        (sp.rf, lambda x, k: falling(x + k - 1, k, sp.rf(x, k))),
        (sp.ff, lambda x, k: falling(x, k, sp.ff(x, k))),
        (sp.binomial, lambda n, k: falling(n, k, sp.binomial(n, k) * gamma(k + 1)) / gamma(k + 1)),
    ):
        expression = expression.replace(function, formula)
    return expression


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

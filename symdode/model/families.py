"""The named families: each density, truncated to [low, high] and normalised to mass 1."""

import sympy as sp

from symdode.formulas.symbols import alpha


def _gaussian_mass(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """erf(b) - erf(a), in a form that does not cancel far out in a tail."""
    if a.is_positive:
        return sp.erfc(a) - sp.erfc(b)
    return _gaussian_mass(-b, -a) if b.is_negative else sp.erf(b) - sp.erf(a)


def normal(mean: sp.Expr, sigma: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    mass = _gaussian_mass(*((end - mean) / (sigma * sp.sqrt(2)) for end in (low, high)))
    return sp.sqrt(2 / sp.pi) * sp.exp(-((alpha - mean) ** 2) / (2 * sigma**2)) / (sigma * mass)


def lognormal(mean: sp.Expr, sigma: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    density = normal(mean, sigma, sp.log(low) if low else -sp.oo, sp.log(high))
    return density.xreplace({alpha: sp.log(alpha)}) / alpha


def exponential(rate: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    return rate * sp.exp(-rate * alpha) / (sp.exp(-rate * low) - sp.exp(-rate * high))


def laplace(centre: sp.Expr, scale: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    peak = min(max(centre, low), high)
    mass = scale * (2 - sp.exp((low - peak) / scale) - sp.exp((peak - high) / scale))
    return sp.exp(-abs(alpha - peak) / scale) / mass


def cauchy(centre: sp.Expr, scale: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    mass = sp.atan((high - centre) / scale) - sp.atan((low - centre) / scale)
    return scale / (mass * (scale**2 + (alpha - centre) ** 2))


def maxwell(scale: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    a, b = low / scale, high / scale
    mass = sp.sqrt(sp.pi / 2) * _gaussian_mass(a / sp.sqrt(2), b / sp.sqrt(2))
    mass += a * sp.exp(-(a**2) / 2) - b * sp.exp(-(b**2) / 2)
    return alpha**2 * sp.exp(-(alpha**2) / (2 * scale**2)) / (scale**3 * mass)


def beta(a: sp.Expr, b: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    mass = sp.gamma(a) * sp.gamma(b) / sp.gamma(a + b) * (high - low) ** (a + b - 1)
    return (alpha - low) ** (a - 1) * (high - alpha) ** (b - 1) / mass

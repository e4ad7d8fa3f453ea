"""Special functions, and forms of them, that SymPy lacks."""

from functools import lru_cache
from typing import Any

import sympy as sp
from mpmath import mp

from symdode.model.errors import AccuracyError
from symdode.model.parser import read

_MAX_TERMS = 30_000


class mittag_leffler(sp.Function):
    """The Mittag-Leffler function E_{a,b}(z) = Σ z^k / Γ(a k + b), for a > 0.

    Call it as ``mittag_leffler(a, z)``, which has b = 1, or as ``mittag_leffler(a, b, z)``.

    >>> print(sd.evaluate(sd.mittag_leffler("1/2", -t), 3))
    0.17900115118139
    >>> print(sd.evaluate("exp(t^2) erfc(t)", 3))
    0.17900115118139
    """

    nargs = (2, 3)

    def __new__(cls, *args: Any, **options: Any) -> Any:
        # SymPy would hand text to eval, so it goes through our parser first.
        plain = [
            a if isinstance(a, sp.Basic) else read(a, "An argument", OWN_FUNCTIONS) for a in args
        ]
        if len(plain) == 2:
            plain.insert(1, sp.S.One)
        return super().__new__(cls, *plain, **options)

    @classmethod
    def eval(cls, a: sp.Expr, b: sp.Expr, z: sp.Expr) -> sp.Expr | None:
        if a.is_positive is False:
            return sp.nan
        return 1 / sp.gamma(b) if z.is_zero else None

    def fdiff(self, argindex: int = 3) -> sp.Expr:
        if argindex != 3:
            raise sp.core.function.ArgumentIndexError(self, argindex)
        a, b, z = self.args
        return (self.func(a, a + b - 1, z) + (1 - b) * self.func(a, a + b, z)) / a

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not all(argument.is_number for argument in self.args):
            return None
        with mp.workprec(prec + 30):
            value = mittag_leffler_value(*(a._to_mpmath(prec + 30) for a in self.args))
        return sp.Expr._from_mpmath(value, prec)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        a, b, z = (printer._print(argument) for argument in self.args)
        return rf"E_{{{a},\,{b}}}{f'^{{{exp}}}' if exp else ''}\left({z}\right)"


OWN_FUNCTIONS = {"mittag_leffler": mittag_leffler, "MittagLeffler": mittag_leffler}


def bessel_as_series(node: sp.besselj | sp.besseli) -> sp.Expr:
    """J or I as a power times 0F1."""
    nu, z, sign = node.order, node.argument, -1 if isinstance(node, sp.besselj) else 1
    return (z / 2) ** nu / sp.gamma(nu + 1) * sp.hyper([], [nu + 1], sign * z**2 / 4)


def mittag_leffler_value(a: Any, b: Any, z: Any) -> Any:
    """E_{a,b}(z) at the working precision: the power series, or the asymptotic one far out."""
    if not z:
        return mp.rgamma(b)
    reach = abs(z) ** (1 / a)  # the terms of the power series grow to about exp(reach)
    if reach > mp.prec + 4 * abs(b) + 30 and not mp.im(z):
        value = _asymptotic(a, b, mp.re(z))
        if value is not None:
            return value
    extra = 32 + (32 * int(min(reach, _MAX_TERMS) / 20 + 1) if mp.re(z) < 0 or mp.im(z) else 0)
    while reach < _MAX_TERMS * a / 3:
        with mp.extraprec(extra):
            total, largest, power = mp.zero, mp.zero, mp.one
            for k in range(_MAX_TERMS):
                term = power * _coefficient(a, b, k, mp.prec)
                total, largest, power = total + term, max(largest, abs(term)), power * z
                if a * k + b > reach + 1 and abs(term) < mp.eps * largest:
                    break
            else:
                break
        if total and mp.mag(largest) - mp.mag(total) < extra - 10:
            return +total
        if extra > 8 * (mp.prec + reach):
            return mp.zero
        extra *= 2
    raise AccuracyError(
        f"The Mittag-Leffler series with a = {mp.nstr(a, 6)} converges too slowly at "
        f"z = {mp.nstr(z, 6)}."
    )


@lru_cache(maxsize=50_000)
def _coefficient(a: Any, b: Any, k: int, precision: int) -> Any:
    return mp.rgamma(a * k + b)


def _asymptotic(a: Any, b: Any, z: Any) -> Any:
    """Exponential terms plus the algebraic series, or None if that misses the precision."""
    reach = abs(z) ** (1 / a)
    with mp.extraprec(40 + mp.mag(reach)):
        total, turns = mp.zero, int(a / 2) + 1
        for half_turns in range(int(z < 0) - 2 * turns, 2 * turns + 1, 2):
            if -a < half_turns <= a:
                angle = half_turns / a
                size = abs(z) ** (1 / a)
                exponent = (1 - b) * mp.mpc(mp.log(size), mp.pi * angle) + size * mp.expjpi(angle)
                total += mp.exp(exponent).real / a
        if mp.isint(a) and mp.isint(b):  # the algebraic series ends
            return total - mp.fsum(z**-k * mp.rgamma(b - a * k) for k in range(1, int(b / a) + 1))
        for k in range(1, int(min(reach / a, _MAX_TERMS))):
            total -= z**-k * mp.rgamma(b - a * k)
            # Single terms may vanish by accident, so the test is on their envelope.
            if a * k > b and abs(z) ** -k * mp.gamma(a * k + 1 - b) < mp.eps * abs(total):
                return total
    return None

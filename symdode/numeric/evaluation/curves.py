"""Real functions of one variable, with removable singularities filled in."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import sympy as sp
from mpmath import mp

from symdode.model.errors import AccuracyError, SymdodeError, brief
from symdode.model.numbers import exact
from symdode.model.symbols import t
from symdode.numeric.arithmetic.points import Point, Scope, point_at
from symdode.numeric.arithmetic.precision import SLACK, Real, agreement, magnitude, per_precision
from symdode.numeric.evaluation import breakpoints
from symdode.numeric.evaluation.compiler import compiled, constant, exact_point, real, remembered
from symdode.numeric.evaluation.functions import Singular


def settled(values: list[Real]) -> Real | None:
    """The limit of values taken ever nearer to a point, or None if they show none."""
    if agreement(values[-2], values[-1]) >= mp.prec - 2 * SLACK:
        return values[-1]
    sizes = [magnitude(value) for value in values]
    return mp.zero if sizes[-1] + 16 < sizes[-2] and sizes[-2] + 8 < sizes[-3] else None


def limit(function: Callable[[Real], Real], name: str) -> Real:
    """The limit of ``function(h)`` as h goes to 0, from whichever sides it is defined on."""
    sides = []
    for side in (1, -1):
        try:
            sides.append(settled([function(mp.ldexp(side, -k * mp.prec)) for k in (1, 2, 4)]))
        except AccuracyError:
            raise
        except SymdodeError:
            continue
    if not sides or None in sides or agreement(sides[0], sides[-1]) < mp.prec - 2 * SLACK:
        raise Singular(f"{name} has no finite value or limit.")
    return sides[0]


def regular(node: Callable[[Scope], Real], scope: Scope, x: sp.Symbol, source: object) -> Real:
    """The real value of a node, or its limit in x."""
    try:
        return real(node(scope), source)
    except Singular:
        at = scope[x]
        unit = mp.ldexp(1, -at.detail)
        return limit(
            lambda h: real(node(scope | {x: at.shifted(h * unit)}), source),
            f"At {x} = {mp.nstr(at(), 10)}, {brief(source)}",
        )


class Curve:
    """An expression as a function of one symbol."""

    opaque = False

    def __init__(self, expression: sp.Expr, x: sp.Symbol) -> None:
        self.expression, self.x = expression, x
        self._node = remembered(lambda scope: regular(self._raw, scope, x, expression), [x])

    def _raw(self, scope: Scope) -> Real:
        return compiled(self.expression)(scope)

    def __call__(self, at: Point) -> Real:
        return self._node({self.x: at})

    @per_precision(1024)
    def edges(self, low: sp.Expr, high: sp.Expr) -> list[Point]:
        """Where to split an integral of the curve."""
        found = breakpoints.features(self.expression, self.x)
        return breakpoints.edges(found, self.x, exact_point(sp.S(low)), exact_point(high), {})


@lru_cache(maxsize=512)
def curve(expression: sp.Expr, x: sp.Symbol) -> Curve:
    """The curve of an expression, shared so that its values are computed once."""
    return Curve(expression, x)


def forcing_curves(forcing: sp.Expr) -> list[Curve]:
    """Curves in t that add up to it. Integrals stand alone, as they are costly to make cancel."""
    costly, plain = sp.sift(sp.Add.make_args(forcing), lambda e: e.has(sp.Integral), binary=True)
    return [curve(part, t) for part in (sp.Add(*plain), *costly)]


class PythonCurve(Curve):
    """A user's function of one mpmath number."""

    opaque = True

    def __init__(self, function: Callable[[Real], Any], x: sp.Symbol, end: sp.Expr) -> None:
        super().__init__(sp.Symbol("the forcing function"), x)
        self.function = function
        self._refuse_double_precision(end)

    def _raw(self, scope: Scope) -> Real:
        at = scope[self.x]
        # Nothing is known of what cancels inside, so nearness to an edge is paid for in advance.
        with mp.extraprec(min(2 * at.detail, 16 * mp.prec)):
            try:
                value = self.function(at())
            except (ZeroDivisionError, ValueError):
                raise Singular from None
            except Exception as error:
                raise SymdodeError(
                    f"The forcing function failed on the mpf {mp.nstr(at(), 8)}: {error!r}"
                ) from error
        if not isinstance(value, mp.mpf | mp.mpc):
            number = value if isinstance(value, sp.Expr) and value.is_number else exact(value)
            if number is None:
                raise SymdodeError(
                    f"The forcing function returned {brief(value)!r}, not a real number."
                )
            value = compiled(number)({})
        if not mp.isfinite(value):
            raise Singular
        return +value

    def _refuse_double_precision(self, end: sp.Expr) -> None:
        """A float inside gives the same wrong digits at every precision, so it is looked for."""
        with mp.workprec(256):
            for fraction in (mp.phi - 1, 2 - mp.phi, 1 / mp.pi**2, mp.pi - 2.2):
                x = constant(end) * fraction
                coarse, fine = (
                    (self(point_at(x + h)) - self(point_at(x - h))) / h
                    for h in (mp.ldexp(x, -30), mp.ldexp(x, -90))
                )
                noise = mp.ldexp(abs(self(point_at(x))) / x, -120)
                if abs(coarse - fine) > 1e-5 * abs(coarse) + noise:
                    raise AccuracyError(
                        "The forcing function computes in double precision, so its later digits "
                        "are wrong. Use mpmath's functions, not those of math or NumPy."
                    )

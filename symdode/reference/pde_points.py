"""The times and places at which the solution of a PDE is asked for."""

from decimal import Decimal

import numpy as np
import sympy as sp

from symdode.base.errors import SymdodeError
from symdode.formulas.expressions import as_number
from symdode.numeric.arithmetic.arrays import Array
from symdode.reference.space.mesh import PLACES, place
from symdode.reference.space.profiles import Coordinate

_ROUNDING = Decimal("1e-14")  # of a range: a float may lie so far beyond its end


def exact_place(at: Decimal) -> sp.Expr:
    """A place such as 1/3 is that fraction again, so that it falls on the right side of a jump."""
    return sp.Rational(*at.as_integer_ratio()).limit_denominator(10**40)


def coordinate_of(values: Array, shape: tuple[int, ...], name: str) -> Coordinate:
    """A float means its shortest decimal."""
    flat = values.ravel()
    if flat.dtype == float and np.isfinite(flat).all():
        distinct, codes = np.unique(flat, return_inverse=True)
        places = np.array([Decimal(repr(x)) for x in distinct.tolist()], dtype=object)
    else:
        exact = np.array([place(as_number(x, name)) for x in flat], dtype=object)
        places, codes = np.unique(exact, return_inverse=True)
    short = codes.astype(np.int32).reshape(values.shape)  # there may be millions
    return Coordinate(places, np.broadcast_to(short, shape).ravel())


def within(x: Coordinate, name: str, low: Decimal, high: Decimal) -> Coordinate:
    with PLACES.active():
        slack = _ROUNDING * max(abs(low), abs(high))
        for at in x.places[(x.places < low - slack) | (x.places > high + slack)]:
            raise SymdodeError(
                f"{name} = {float(at):.15g} is outside the problem's "
                f"{'range' if name == 't' else 'domain'} [{float(low):.15g}, {float(high):.15g}]."
            )
    places, codes = np.unique(x.places.clip(low, high), return_inverse=True)
    return Coordinate(places, codes.astype(np.int32)[x.codes])

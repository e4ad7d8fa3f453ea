"""The heat equation on a rectangle, without forcing: a product of data stays a product.

So each factor is found on its interval, at any precision. That gives the digits of a deep decay,
and of strong advection, which the modes of ``rectangle`` lose.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import cast

import numpy as np
import sympy as sp

from symdode.base.aliases import Floats
from symdode.base.errors import AccuracyError
from symdode.base.progress import Report
from symdode.numeric.arithmetic.arrays import SAFE_OCTAVES, Array, floats
from symdode.reference.confirmation.pde import Run, Rung
from symdode.reference.confirmation.work import Effort
from symdode.reference.laplace.pde.interval import Interval, Inversions
from symdode.reference.laplace.pde.linear import LinearForm
from symdode.reference.laplace.pde.spectrum import Spectrum
from symdode.reference.space.mesh import PLACES
from symdode.reference.space.profiles import Coordinate, Profiles

_OTHER_POINTS = 8  # at which the size is taken, in case the peak in doubles is only rounding


@dataclass
class _SumOfProducts:
    factors: list[list[Profiles]]  # for each product and axis

    @cached_property
    def sizes(self) -> Floats:
        """Doubles only find where |u| is large, since the products may cancel."""
        places = [factor.meshes[0].grid() for factor in self.factors[0]]
        x, y = (np.array([each[i].on_grid(places[i]) for each in self.factors]) for i in (0, 1))
        count, shape = x.shape[1], (x.shape[2], y.shape[2])
        peaks = [abs(x[:, k].T @ y[:, k]).argmax() for k in range(count)]
        others = np.linspace(0, math.prod(shape) - 1, _OTHER_POINTS).astype(int)
        points = np.c_[peaks, np.tile(others, (count, 1))]  # (time, point)
        codes = np.unravel_index(points.ravel(), shape)
        times = np.arange(count).repeat(points.shape[1])
        space = [
            Coordinate(*each).rows(np.arange(points.size))
            for each in zip(places, codes, strict=True)
        ]
        return abs(floats(self.at(times, space))).reshape(points.shape).max(axis=1)

    def at(self, times: Array, coordinates: Sequence[Coordinate]) -> Array:
        x, y = coordinates
        with PLACES.active():
            return sum(
                first.at(times, [x]) * second.at(times, [y]) for first, second in self.factors
            )


class Products(Inversions):
    def __init__(self, form: LinearForm) -> None:
        self._products = [[*enumerate(load.shapes)] for load in form.loads]
        factors = {factor for product in self._products for factor in product}
        rates = _balanced_rates(form)
        self._intervals = {(i, f): Interval(form.along(i, f, rates[i])) for i, f in factors}

    def run(self, times: Array, rung: Rung, report: Report) -> Run:
        @cache
        def factor(key: tuple[int, sp.Expr], in_time: int) -> Run:
            orders = in_time, rung.orders[1 + key[0]]
            return self._intervals[key].run(times, rung._replace(orders=orders), report)

        m = rung.orders[0]  # by Leibniz's rule, each share as often as it occurs
        shares = [k for k in range(m + 1) for _ in range(math.comb(m, k))]
        factors = [[factor(x, k), factor(y, m - k)] for x, y in self._products for k in shares]
        with np.errstate(over="ignore"):
            scales = np.sum([x.scales * y.scales for x, y in factors], axis=0)
        if scales.min() < 2.0**-SAFE_OCTAVES or scales.max() > 2.0**SAFE_OCTAVES:
            size = "above 1e210" if scales.max() > 1 else "below 1e-210"
            raise AccuracyError(
                f"By t = {float(times[-1]):g} the solution is {size}, which is out of range. "
                "Ask for an earlier time."
            )
        efforts = np.array([factor(key, m).effort[1:] for key in self._intervals])
        effort = Effort(self.method, int(efforts[:, 0].max()), int(efforts[:, 1].sum()))
        solution = _SumOfProducts(
            [[cast(Profiles, run.solution) for run in each] for each in factors]
        )
        doubts = np.sum([x.doubts * y.scales + x.scales * y.doubts for x, y in factors], axis=0)
        return Run(solution, scales, effort, doubts)


def _balanced_rates(form: LinearForm) -> tuple[sp.Expr, sp.Expr]:
    """The mass at the order 0, split so that neither factor grows while the other decays."""
    mass, (x, y) = form.phi.masses.get(sp.S.Zero, sp.S.Zero), Spectrum(form).lowest
    first = sp.Rational(f"{(float(mass) + y - x) / 2:.6g}")
    return first, mass - first

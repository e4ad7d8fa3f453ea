"""One run of Laplace inversion on an interval."""

import math
from functools import cache

import numpy as np

from symdode.base.aliases import Floats
from symdode.base.errors import AccuracyError
from symdode.base.progress import Report
from symdode.numeric.arithmetic.arb_arrays import complex_doubles, product, real_part
from symdode.numeric.arithmetic.arrays import DOUBLES, Array, NumberKind
from symdode.numeric.arithmetic.precision import bits_for
from symdode.reference.confirmation.pde import Run, Rung
from symdode.reference.confirmation.work import Effort, digits_in
from symdode.reference.laplace.pde.contour import Contour, numbers_for
from symdode.reference.laplace.pde.linear import LinearForm
from symdode.reference.laplace.pde.resolvent import (
    Resolvent,
    degree_for,
    integrated_basis,
    mesh_for,
)
from symdode.reference.laplace.pde.signals import Convolved
from symdode.reference.laplace.pde.spectrum import Spectrum
from symdode.reference.space.elements import Elements
from symdode.reference.space.legendre import tail
from symdode.reference.space.mesh import Mesh
from symdode.reference.space.profiles import Profiles

STRIDE = 2  # digits from those asked for to the first run, and at least from one run to the next
_MOST_LOST = 38  # digits that may cancel
_ATTEMPTS = 8
_VISIBLE_DIGITS = 12  # to which doubles can show the error of a mesh; the degree does the rest
_GAIN = 13  # digits from each solve in doubles
_BATCH = 32  # nodes of the contour
_MOST_PASSES = 60
_STEEP = 1  # the steepness beyond which u rises too much within the usual window
_NARROW_WINDOW = 2


class Inversions:
    """A route whose runs can have any precision."""

    method = "laplace"
    window, most_times, most_digits = 8, 1024, 40

    def first_bits(self, digits: int) -> int:
        return bits_for(digits + STRIDE)

    def next_bits(self, last: Rung, needed: int) -> int | None:
        working, most = digits_in(last.bits), last.digits + _MOST_LOST
        if last.attempt + 1 == _ATTEMPTS or working > most:
            return None
        return bits_for(max(working + STRIDE, min(digits_in(needed), most)))


class Interval(Inversions):
    def __init__(self, form: LinearForm) -> None:
        self.form, self.spectrum = form, Spectrum(form)
        if form.steepness > _STEEP:  # a run's error is a fraction of its latest, largest values
            self.window = _NARROW_WINDOW

    def run(self, times: Array, rung: Rung, report: Report) -> Run:
        digits = digits_in(rung.bits)
        numbers = numbers_for(digits)
        with numbers.active():
            contour = Contour(self.form, self.spectrum, times, digits, numbers, rung.orders)
            width = self.spectrum.width(0, 1 / contour.shortest)
            mesh = mesh_for(self.form.lines[0], width, digits, numbers, rung.attempt)
            return _Inversion(self.form, contour, report).run(mesh, digits, rung.orders[1])


class _Inversion:
    """The loads with a transform are one *group*, with one solve. Each convolved signal is another.

    ``factors`` has the axes group, time and s. A solution z has group, s, element and coefficient.
    """

    def __init__(self, form: LinearForm, contour: Contour, report: Report) -> None:
        self.form, self.contour, self.report = form, contour, report
        self.groups = [None, *form.convolved]
        self.factors = np.array([contour.factors(group) for group in self.groups])
        self.transforms = [contour.transform(load.signal) for load in form.loads]
        self.power = cache(contour.power)

    def run(self, mesh: Mesh, digits: int, order: int) -> Run:
        numbers, visible = self.contour.numbers, min(digits, _VISIBLE_DIGITS)
        mesh, terms, z = self._adapted(mesh, degree_for(visible), visible)
        scales = terms.sum(axis=1)
        if digits > visible:
            weights = (terms / np.maximum(scales, np.finfo(float).tiny)[:, None]).max(axis=0)
            needed = digits + np.log10(np.maximum(weights, 10.0**-digits))
            z = self._solved(mesh, degree_for(digits), numbers, needed)
        count, size = z.shape[-2:]
        sums = product(np.concatenate(self.factors, axis=-1), z.reshape(-1, count * size))
        to_series = integrated_basis(size - 1, numbers).series
        series = real_part(product(real_part(sums).reshape(-1, count, size), to_series))
        effort = Effort("laplace", len(self.contour.nodes), count * (size - 1))
        return Run(
            Profiles([mesh], series, numbers).derivative([order]),
            scales,
            effort,
            self.contour.doubts,
        )

    def _adapted(self, mesh: Mesh, degree: int, digits: int) -> tuple[Mesh, Floats, Array]:
        """A mesh that resolves each s as far as it matters; the terms by time and s; and z."""
        factors, basis = abs(complex_doubles(self.factors)), integrated_basis(degree, DOUBLES)
        for _ in range(_MOST_PASSES):
            z = self._solved(mesh, degree, DOUBLES, np.zeros(factors.shape[-1]))
            sizes = abs(z @ basis.derivatives[0]).max(axis=(2, 3))
            terms = (factors * sizes[:, None]).sum(axis=0)
            errors = (factors @ tail(z @ basis.series)).sum(axis=0)
            marked = (errors > 10.0**-digits * terms.sum(axis=1)[:, None]).any(axis=0)
            if not marked.any():
                return mesh, terms, z
            mesh = mesh.split(marked)
        raise AccuracyError("The solution has layers that are too thin to resolve.")

    def _solved(self, mesh: Mesh, degree: int, numbers: NumberKind, digits: Floats) -> Array:
        """In batches of s, each to its own ``digits``."""
        elements = Elements(mesh, self.form.lines[0].ends, degree, numbers)
        count, found = len(self.contour.nodes), []
        for start in range(0, count, _BATCH):
            self.report(start / count, f"Inverting on {len(mesh.elements)} elements")
            batch = slice(start, start + _BATCH)
            solves = 1 if numbers is DOUBLES else math.ceil(digits[batch].max() / _GAIN)
            found.append(self._batch(elements, batch, max(solves - 1, 0)))
        return np.concatenate(found, axis=1)

    def _batch(self, elements: Elements, batch: slice, corrections: int) -> Array:
        def taken(values: Array) -> Array:
            return complex_doubles(values[batch]) if elements.numbers is DOUBLES else values[batch]

        symbol, (count, size) = taken(self.contour.symbol), elements.unknowns.shape
        (line,) = self.form.lines
        resolvent = Resolvent(line, elements, symbol, lambda order: taken(self.power(order)))
        nothing = 0 * symbol[:, None]
        f = np.tile(nothing[..., None], (len(self.groups), 1, count, size))
        data = np.tile(nothing, (len(self.groups), 1, 2 * count))
        for (signal, (shape,)), transform in zip(self.form.loads, self.transforms, strict=True):
            group = self.groups.index(signal) if isinstance(signal, Convolved) else 0
            inner, outer = resolvent.load(shape)
            f[group] += taken(transform)[:, None, None] * inner
            data[group] += taken(transform)[:, None] * outer
        return resolvent.solve(f, data, corrections)

"""One run of Laplace inversion on a rectangle, in the modes of its two axes.

Along each axis, (L + shift)⁻¹ has the eigenvalues ν. Those of the inverse keep the digits of the
slow modes on a graded mesh. With p and q the modes of the responses to a load's two shapes,

    U_ij = p_i q_j / (ν_i + ν'_j + (B(s) − shift − shift') ν_i ν'_j).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from symdode.base.aliases import Floats
from symdode.base.errors import AccuracyError
from symdode.base.progress import Report
from symdode.numeric.arithmetic.arrays import DOUBLES, Array
from symdode.reference.fields.contour import DOUBLE_DIGITS, Contour
from symdode.reference.fields.interval import mesh_for, size_for
from symdode.reference.fields.legendre import basis, gauss
from symdode.reference.fields.linear import Line, LinearForm, Side
from symdode.reference.fields.mesh import Coordinate, Mesh
from symdode.reference.fields.resolvent import Resolvent
from symdode.reference.fields.signals import Convolved
from symdode.reference.fields.spectrum import Spectrum

_MOST_MODES = 1200
_CORNER = 0.4  # by which the elements at the corners shrink for each digit
_BATCH = 32  # nodes of the contour


class _Modes:
    def __init__(self, line: Line, mesh: Mesh, size: int, shift: float) -> None:
        self.mesh, self.size, self.shift = mesh, size, shift
        count = len(mesh.elements) * size
        if count > _MOST_MODES:
            raise AccuracyError(
                f"{_MOST_MODES} modes along {mesh.x} do not resolve the solution. Ask for fewer "
                "digits, or a later time."
            )
        symbol = np.array([shift + 0j])
        self._resolvent = Resolvent(line, mesh, size, DOUBLES, symbol, lambda _: np.ones(1))
        # With these scales the matrix is nearly symmetric, and its modes nearly orthogonal.
        scales = np.sqrt(np.outer(mesh.radii(DOUBLES), gauss(size, DOUBLES).weights)).ravel()
        inverse = self._responses(np.eye(count), np.zeros((count, 2 * len(mesh.elements)))).T
        self.rates, vectors = np.linalg.eig(scales[:, None] * inverse / scales)
        self.vectors, self._duals = vectors / scales[:, None], np.linalg.inv(vectors) * scales

    def _responses(self, f: Array, data: Array) -> Array:
        state = self._resolvent.solve(f.reshape(len(f), 1, -1, self.size), data[:, None])
        return self._resolvent.values(state).real.reshape(len(f), -1)

    def response(self, shape: object) -> Array:
        f, data = self._resolvent.load(shape)
        if isinstance(shape, Side):
            return self._duals @ self._responses(f[None], data[None])[0]
        return self.rates * (self._duals @ f.ravel())

    def interpolation(self, places: Array) -> Floats:
        """From the values at the Gauss points to those at the places."""
        index, local = self.mesh.located(places, DOUBLES)
        matrix = np.zeros((len(places), len(self.mesh.elements), self.size))
        to_series = gauss(self.size, DOUBLES).to_series
        matrix[np.arange(len(places)), index] = basis(local, self.size) @ to_series.T
        return matrix.reshape(len(places), -1)


@dataclass
class Surfaces:
    """A run on a rectangle: for each time, the values at the Gauss points."""

    modes: Sequence[_Modes]
    values: Floats

    @cached_property
    def sizes(self) -> Floats:
        return abs(self.values).max(axis=(1, 2))

    def at(self, times: Array, coordinates: Sequence[Coordinate]) -> Floats:
        (x, y), found = coordinates, np.empty(len(times))
        with DOUBLES.active():
            left, right = (
                self.modes[0].interpolation(x.places),
                self.modes[1].interpolation(y.places),
            )
        for time in np.unique(times):
            rows, lines = times == time, left @ self.values[time]
            if len(x.places) * len(y.places) <= 16 * rows.sum():
                found[rows] = (lines @ right.T)[x.codes[rows], y.codes[rows]]
            else:
                found[rows] = (lines[x.codes[rows]] * right[y.codes[rows]]).sum(axis=1)
        return found


class Rectangle:
    method, window, most_digits, most_working, attempts = "laplace", 8, 10, DOUBLE_DIGITS + 4, 4

    def __init__(self, form: LinearForm) -> None:
        self.form, self.spectrum = form, Spectrum(form)

    def run(self, times: Array, digits: int, attempt: int, report: Report) -> Surfaces:
        with DOUBLES.active():
            contour = Contour(self.form, self.spectrum, times, digits, DOUBLES)
            x, y = modes = [self._modes(i, contour, digits, attempt) for i in (0, 1)]
            groups: dict[Convolved | None, list] = {}
            for signal, (p, q) in self.form.loads:
                key = signal if isinstance(signal, Convolved) else None
                groups.setdefault(key, []).append(
                    (contour.transform(signal), x.response(p), y.response(q))
                )
            total = np.zeros((len(times), len(x.rates), len(y.rates)), dtype=complex)
            sums, products = x.rates[:, None] + y.rates, np.outer(x.rates, y.rates)
            symbols = contour.symbol - x.shift - y.shift
            for key, loads in groups.items():
                factors, (transforms, p, q) = (
                    contour.factors(key),
                    map(np.array, zip(*loads, strict=True)),
                )
                for start in range(0, len(symbols), _BATCH):
                    report(start / len(symbols), f"Inverting in {total[0].size} modes")
                    batch = slice(start, start + _BATCH)
                    tops = (transforms.T[batch, None] * p.T) @ q
                    responses = tops / (sums + symbols[batch, None, None] * products)
                    total += np.tensordot(factors[:, batch], responses, 1)
            return Surfaces(modes, np.array([(x.vectors @ u @ y.vectors.T).real for u in total]))

    def _modes(self, index: int, contour: Contour, digits: int, attempt: int) -> _Modes:
        line, spectrum = self.form.lines[index], self.spectrum
        length = float(line.breaks[-1] - line.breaks[0])
        width = min(spectrum.width(index, 1 / contour.shortest), length / 4)
        # Where two edges meet, the solution is singular, and no degree makes up for that.
        mesh = mesh_for(line, width * _CORNER ** (digits / 2 + attempt), digits, DOUBLES, attempt)
        shift = spectrum.diffusion(index) / width**2 - spectrum.lowest(index)
        return _Modes(line, mesh, size_for(digits) - 3, shift)

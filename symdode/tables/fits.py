"""Rates of growth and of convergence, fitted to the columns of a study."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from mpmath import mp

_LAWS = ("algebraic", "exponential")
_STEEP = 3  # a lower power is not taken for an exponential
_PLAINLY = 4  # times better a fit


class Fit(NamedTuple):
    """quantity ~ variable^rate by the "algebraic" law, exp(rate · variable) by "exponential"."""

    series: str
    quantity: str
    variable: str
    law: str
    rate: float

    @property
    def formula(self) -> str:
        algebraic = self.law == "algebraic"
        return (
            f"{self.variable}^{self.rate:.2f}"
            if algebraic
            else f"exp({self.rate:.3g} {self.variable})"
        )

    def __str__(self) -> str:
        return f"fit: {self.quantity} ~ {self.formula}" + (
            f"  ({self.series})" if self.series else ""
        )


class Series(NamedTuple):
    """One quantity against one variable, with the other settings fixed."""

    settings: tuple[tuple[str, str], ...]  # those that tell it from the others
    quantity: str
    xs: list[float]
    logs: list[float]  # natural logarithms, since the values may be beyond a float's range
    zeros: list[float]  # the xs at which it is 0
    infinities: list[float]

    @property
    def label(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.settings)


class _Line(NamedTuple):
    slope: float
    misfit: float  # the largest distance of a point from it


def series_of(
    rows: list[dict[str, Any]], groups: Sequence[str], variable: str, quantities: Sequence[str]
) -> Iterator[Series]:
    """The values, split by the settings that vary."""
    varying = [g for g in groups if g != variable and len({row.get(g) for row in rows}) > 1]
    labelled: dict[tuple[tuple[str, str], ...], list[dict[str, Any]]] = {}
    for row in rows:
        settings = tuple((g, str(row[g])) for g in varying if row.get(g) is not None)
        labelled.setdefault(settings, []).append(row)
    for settings, members in labelled.items():
        for quantity in quantities:
            usable = [row for row in members if row.get(quantity) is not None and row.get(variable)]
            with mp.workprec(53):
                points = sorted(
                    (float(row[variable]), float(mp.log(abs(row[quantity])))) for row in usable
                )
            finite = [(x, y) for x, y in points if np.isfinite(y)]
            zeros, infinities = ([x for x, y in points if y == end] for end in (-np.inf, np.inf))
            if points:
                xs, logs = [x for x, _ in finite], [y for _, y in finite]
                yield Series(settings, quantity, xs, logs, zeros, infinities)


def fits_of(curves: Sequence[Series], variable: str, *, algebraic_only: bool = False) -> list[Fit]:
    """By the law that suits them best together, but for a curve that plainly follows the other."""
    curves = [curve for curve in curves if len(set(curve.xs)) > 1]
    lines = [{law: _line(curve, law) for law in _LAWS} for curve in curves]
    # A straight line on either axes can pass for the other when little changes.
    steep = [
        not algebraic_only and len(set(curve.xs)) > 2 and abs(own["algebraic"].slope) > _STEEP
        for curve, own in zip(curves, lines, strict=True)
    ]
    shared = min(_LAWS, key=lambda law: sum(own[law].misfit for own in compress(lines, steep)))
    fits = []
    for curve, own, is_steep in zip(curves, lines, steep, strict=True):
        best = min(_LAWS, key=lambda law: own[law].misfit) if is_steep else "algebraic"
        law = best if _PLAINLY * own[best].misfit < own[shared].misfit else shared
        fits.append(Fit(curve.label, curve.quantity, variable, law, own[law].slope))
    return fits


def _line(series: Series, law: str) -> _Line:
    """Through the later points, where the asymptotic rate shows."""
    count = len(set(series.xs))
    start = max(0, min(count - 3, count // 3))
    xs, logs = np.array(series.xs[start:]), np.array(series.logs[start:])
    abscissas = np.log(xs) if law == "algebraic" else xs
    line = np.polyfit(abscissas, logs, 1)
    return _Line(float(line[0]), float(np.abs(np.polyval(line, abscissas) - logs).max()))

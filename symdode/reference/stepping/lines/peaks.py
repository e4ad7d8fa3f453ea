"""Peaks of the terms that no probed line meets: they lie between the nodes and within a step.

A peak such as exp(−g) or 1/g is narrow where g is not. So the polynomial through the values of g on
a cell, an element times a step, shows it by coming far nearer to 0 than it does on those lines.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.polynomial import legendre

from symdode.base.aliases import Floats
from symdode.reference.space.grid import multiplied
from symdode.reference.stepping.system.terms import Event

_DEPTH = 50  # times nearer to 0
_SEEN = 4  # an argument of a function below this has shown what the function does near 0
_TAIL_ROOM = 8  # times the last coefficients, by which the polynomial may miss g
_POINTS, _ZOOMS = 17, 5  # of the search, along each axis; each grid spans a quarter of the last


def has_hidden_peak(g: Floats, nodes: Sequence[Floats], event: Event) -> bool:
    """Along each axis, g runs through the ``nodes`` of one cell after another. Time is the last."""
    count, seen = len(nodes), 0 if event.power else _SEEN
    sizes = [(size // len(x), len(x)) for size, x in zip(g.shape, nodes, strict=True)]
    inside = tuple(range(count, 2 * count))
    cells = np.moveaxis(g.reshape(np.ravel(sizes)), range(1, 2 * count, 2), inside)
    low, high = cells.min(axis=inside), cells.max(axis=inside)
    least, largest = np.where(low > 0, [low, high], [-high, -low])  # of |g|, if it keeps its sign
    is_suspect = (least > seen) & (largest > 2 * least) & np.isfinite(largest)
    if not (is_suspect.any() and (np.diff(nodes[-1]) > 0).all()):
        return False
    fits = [*map(_fit, nodes)]
    return any(_dips(abs(cell), fits, seen) for cell in cells[is_suspect])


def _fit(x: Floats) -> Floats:
    """From values at those nodes to a Legendre series on the range that they span."""
    scaled = 2 * (x - x[0]) / (x[-1] - x[0]) - 1
    return np.asarray(np.linalg.inv(legendre.legvander(scaled, len(x) - 1)))


def _dips(values: Floats, fits: list[Floats], seen: float) -> bool:
    series = values
    for k, fit in enumerate(fits):
        series = multiplied(k, fit, series)
    error = sum(abs(series.take(-1, axis=k)).sum() for k in range(series.ndim))
    floor = max(_DEPTH * _lowest(series), _TAIL_ROOM * error, seen)
    return bool(values.min() > floor and all(low > floor for low in _on_lines(values, fits)))


def _on_lines(values: Floats, fits: list[Floats]) -> Iterator[float]:
    """The least value along time at each node, and along space at the end of the step."""
    for k, fit in enumerate(fits):
        probed = values if k == len(fits) - 1 else values[..., -1]
        for series in np.moveaxis(probed, k, -1).reshape(-1, len(fit)) @ fit.T:
            turns = legendre.legroots(legendre.legder(series)).real.clip(-1, 1)
            yield legendre.legval(turns, series).min(initial=np.inf)


def _lowest(series: Floats) -> float:
    """Of a Legendre series on [−1, 1] along each axis."""
    centre, radius = np.zeros(series.ndim), 1.0
    for _ in range(_ZOOMS):
        grids = [np.linspace(c - radius, c + radius, _POINTS).clip(-1, 1) for c in centre]
        values = series
        for k, x in enumerate(grids):
            values = multiplied(k, legendre.legvander(x, series.shape[k] - 1), values)
        best = np.unravel_index(values.argmin(), values.shape)
        centre, radius = np.array([x[i] for x, i in zip(grids, best, strict=True)]), radius / 4
    return float(values.min())

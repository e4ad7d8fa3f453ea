"""Draws a study, on axes that make its law a straight line."""

import math
from typing import Any, NamedTuple

from symdode.model.errors import brief
from symdode.studies.fits import Fit, fit, series_of

_MARKERS = "os^Dv<>"


class Layout(NamedTuple):
    """Which columns are settings, which one is the abscissa, and which are drawn against it."""

    groups: tuple[str, ...]
    variable: str
    quantities: tuple[str, ...]
    label: str

    def fits(self, rows: list[dict[str, Any]], count: int | None = None) -> list[Fit]:
        """For the first ``count`` quantities. A law in μ would mean nothing."""
        series = series_of(rows, self.groups, self.variable, self.quantities[:count])
        found = (fit(s, self.variable, algebraic_only=self.variable == "h") for s in series)
        return [] if self.variable == "mu" else [*filter(None, found)]


def draw(layout: Layout, rows: list[dict[str, Any]], fits: list[Fit], ax: Any) -> None:
    laws = {(f.series, f.quantity): f for f in fits}
    found = list(series_of(rows, layout.groups, layout.variable, layout.quantities))
    labels = list(dict.fromkeys(series.label for series in found))
    for i, (label, quantity, xs, logs) in enumerate(found):
        law = laws.get((label, quantity))
        words = [
            label,
            quantity if len(layout.quantities) > 1 or not label else "",
            f"~ {law.formula}" if law else "",
        ]
        style = layout.quantities.index(quantity)
        ax.plot(
            xs,
            [math.exp(min(max(y, -700), 700)) for y in logs],
            marker=_MARKERS[style % len(_MARKERS)],
            linestyle=("-", "--", ":", "-.")[style % 4],
            color=f"C{labels.index(label) if len(labels) > 1 else i}",
            label=brief("  ".join(filter(None, words)), 80).replace("$", r"\$"),
        )
    linear = layout.variable == "mu" or any(f.law == "exponential" for f in fits)
    ax.set(
        xlabel=layout.variable,
        ylabel=layout.label,
        yscale="log",
        xscale="linear" if linear else "log",
    )
    ticks = sorted({x for series in found for x in series.xs})
    if layout.variable != "h" and len(ticks) <= 12:
        ax.set_xticks(ticks, [f"{x:g}" for x in ticks])
        ax.set_xticks([], minor=True)

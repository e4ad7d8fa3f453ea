"""Draws a study, on axes that make its law a straight line."""

import math
import re
from typing import Any, NamedTuple

from symdode.reference.drawing import can_typeset, literal
from symdode.tables.fits import Fit, Series, fits_of, series_of
from symdode.tables.journal import HEADINGS, shortened

_MARKERS = "osDP<>X"
_COLOURS = 10  # of matplotlib, before they repeat
_SYMBOLS = {"mu": r"\mu", "N": "N", "Q": "Q"}


class Layout(NamedTuple):
    """Which columns are settings, which one is the abscissa, and which are drawn against it."""

    groups: tuple[str, ...]
    variable: str
    quantities: tuple[str, ...]
    label: str
    formulas: tuple[tuple[str, str], ...] = ()  # the LaTeX for each label of φ that is a formula

    def fits(self, rows: list[dict[str, Any]], count: int | None = None) -> list[Fit]:
        """For the first ``count`` quantities. A law in μ would mean nothing."""
        if self.variable == "mu":
            return []
        series = series_of(rows, self.groups, self.variable, self.quantities[:count])
        return fits_of([*series], self.variable, algebraic_only=self.variable == "h")


def draw(layout: Layout, rows: list[dict[str, Any]], fits: list[Fit], ax: Any) -> None:
    laws = {(f.series, f.quantity): f for f in fits}
    found = list(series_of(rows, layout.groups, layout.variable, layout.quantities))
    labels = list(dict.fromkeys(series.label for series in found))
    for i, series in enumerate(found):
        kind = layout.quantities.index(series.quantity)
        rounds, colour = divmod(labels.index(series.label) if len(labels) > 1 else i, _COLOURS)
        off_scale = [(x, math.nan) for x in (*series.zeros, *series.infinities)]  # breaks the line
        sizes = (math.exp(min(max(y, -700), 700)) for y in series.logs)
        ax.plot(
            *zip(*sorted([*zip(series.xs, sizes, strict=True), *off_scale]), strict=True),
            marker=_MARKERS[(kind + rounds * len(layout.quantities)) % len(_MARKERS)],
            linestyle=("-", "--", ":", "-.")[kind % 4],
            color=f"C{colour}",
            label=_legend(layout, series, laws.get((series.label, series.quantity))),
        )
        _mark_off_scale(ax, series, f"C{colour}")
    linear = layout.variable == "mu" or any(f.law == "exponential" for f in fits)
    if not any(series.xs for series in found):
        ax.set_ylim(0.1, 10)  # a logarithmic axis needs a range
    ax.set(
        xlabel=r"$\mu$" if layout.variable == "mu" else layout.variable,
        ylabel=layout.label,
        yscale="log",
        xscale="linear" if linear else "log",
    )
    ticks = sorted({x for series in found for x in (*series.xs, *series.zeros, *series.infinities)})
    if len(ticks) <= 12:
        ax.set_xticks(ticks, [f"{x:.3g}" if layout.variable == "h" else f"{x:g}" for x in ticks])
        ax.set_xticks([], minor=True)


def _mark_off_scale(ax: Any, series: Series, colour: str) -> None:
    """A logarithmic axis has no place for 0 or infinity, so those stand on its edges."""
    for xs, edge, marker, text in ((series.zeros, 0, "v", "0"), (series.infinities, 1, "^", "∞")):
        for x in xs:
            place = {"transform": ax.get_xaxis_transform(), "color": colour, "clip_on": False}
            ax.plot(x, edge, marker=marker, markersize=9, zorder=3, **place)
            ax.text(x, abs(edge - 0.06), text, ha="center", va="center", **place)


def _legend(layout: Layout, series: Series, law: Fit | None) -> str:
    settings = ", ".join(_setting(*pair, dict(layout.formulas)) for pair in series.settings)
    _, quantity = HEADINGS.get(series.quantity, (None, series.quantity))
    result = f"{quantity} $\\sim {_law(law)}$" if law else quantity
    needed = law or len(layout.quantities) > 1 or not settings
    return ":  ".join(filter(None, [settings, result if needed else ""]))


def _law(law: Fit) -> str:
    """The name of a count is the user's, so it is set only if it is plain letters."""
    variable = law.variable if re.fullmatch("[A-Za-z]+", law.variable) else "n"
    if law.law == "algebraic":
        return f"{variable}^{{{law.rate:.2f}}}"
    digits, _, power = f"{law.rate:.3g}".partition("e")
    factor = rf" \times 10^{{{int(power)}}}" if power else ""
    return rf"\exp({digits}{factor}\,{variable})"


def _setting(name: str, value: str, formulas: dict[str, str]) -> str:
    """Mathematics where the value is ours or a formula. A name that the user chose is text."""
    if name == "phi" and value in formulas and can_typeset(formulas[value]):
        return f"${formulas[value]}$"
    value = shortened(value)
    if name in _SYMBOLS:
        is_number = re.fullmatch(r"[-0-9./]+", value)
        symbol = _SYMBOLS[name]
        return f"${symbol} = {value}$" if is_number else f"${symbol}$ = {literal(value)}"
    return f"{literal(value)} nodes" if name == "nodes" else literal(value)

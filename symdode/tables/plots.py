"""Draws a study, on axes that make its law a straight line."""

import math
import re
from typing import Any, NamedTuple

from symdode.reference.drawing import can_typeset, literal
from symdode.tables.fits import Fit, Series, fit, series_of

_MARKERS = "os^Dv<>"
_SYMBOLS = {"mu": r"\mu", "N": "N", "Q": "Q"}
_QUANTITIES = {
    "L2": "$L^2$", "Linf": r"$L^\infty$", "Hmu": r"$H^\mu$", "Hphi": r"$H^\varphi$",
    "cond": r"$\kappa$", "cond_float64": r"$\kappa$ in float64",
    "quadrature_error": r"$\Vert A_Q - A \Vert \,/\, \Vert A \Vert$",
}  # fmt: skip


class Layout(NamedTuple):
    """Which columns are settings, which one is the abscissa, and which are drawn against it."""

    groups: tuple[str, ...]
    variable: str
    quantities: tuple[str, ...]
    label: str
    formulas: tuple[tuple[str, str], ...] = ()  # the LaTeX for each label of φ that is a formula

    def fits(self, rows: list[dict[str, Any]], count: int | None = None) -> list[Fit]:
        """For the first ``count`` quantities. A law in μ would mean nothing."""
        series = series_of(rows, self.groups, self.variable, self.quantities[:count])
        found = (fit(s, self.variable, algebraic_only=self.variable == "h") for s in series)
        return [] if self.variable == "mu" else [*filter(None, found)]


def draw(layout: Layout, rows: list[dict[str, Any]], fits: list[Fit], ax: Any) -> None:
    laws = {(f.series, f.quantity): f for f in fits}
    found = list(series_of(rows, layout.groups, layout.variable, layout.quantities))
    labels = list(dict.fromkeys(series.label for series in found))
    for i, series in enumerate(found):
        style = layout.quantities.index(series.quantity)
        ax.plot(
            series.xs,
            [math.exp(min(max(y, -700), 700)) for y in series.logs],
            marker=_MARKERS[style % len(_MARKERS)],
            linestyle=("-", "--", ":", "-.")[style % 4],
            color=f"C{labels.index(series.label) if len(labels) > 1 else i}",
            label=_legend(layout, series, laws.get((series.label, series.quantity))),
        )
    linear = layout.variable == "mu" or any(f.law == "exponential" for f in fits)
    ax.set(
        xlabel=r"$\mu$" if layout.variable == "mu" else layout.variable,
        ylabel=layout.label,
        yscale="log",
        xscale="linear" if linear else "log",
    )
    ticks = sorted({x for series in found for x in series.xs})
    if layout.variable != "h" and len(ticks) <= 12:
        ax.set_xticks(ticks, [f"{x:g}" for x in ticks])
        ax.set_xticks([], minor=True)


def _legend(layout: Layout, series: Series, law: Fit | None) -> str:
    settings = ", ".join(_setting(*pair, dict(layout.formulas)) for pair in series.settings)
    quantity = _QUANTITIES.get(series.quantity, series.quantity)
    result = f"{quantity} $\\sim {_law(law)}$" if law else quantity
    needed = law or len(layout.quantities) > 1 or not settings
    return ":  ".join(filter(None, [settings, result if needed else ""]))


def _law(law: Fit) -> str:
    if law.law == "algebraic":
        return f"{law.variable}^{{{law.rate:.2f}}}"
    digits, _, power = f"{law.rate:.3g}".partition("e")
    factor = rf" \times 10^{{{int(power)}}}" if power else ""
    return rf"e^{{{digits}{factor}\,{law.variable}}}"


def _setting(name: str, value: str, formulas: dict[str, str]) -> str:
    """Mathematics where the value is ours or a formula. A name that the user chose is text."""
    if name == "phi" and value in formulas and can_typeset(formulas[value]):
        return f"${formulas[value]}$"
    if name in _SYMBOLS:
        is_number = re.fullmatch(r"[-0-9./]+", value)
        symbol = _SYMBOLS[name]
        return f"${symbol} = {value}$" if is_number else f"${symbol}$ = {literal(value)}"
    return f"{literal(value)} nodes" if name == "nodes" else literal(value)

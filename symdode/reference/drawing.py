"""Matplotlib's axes, and solutions drawn on them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import sympy as sp

from symdode.base.aliases import FilePath
from symdode.base.errors import SymdodeError, brief
from symdode.base.extras import optional
from symdode.numeric.arithmetic.precision import Real
from symdode.reference.stepping.failures import Stalled
from symdode.reference.stepping.sketch import plot_times
from symdode.reference.stepping.stepper import Stepper

_FIGURE, _DPI = (6.4, 4.2), 110  # inches, and the fewest dots in each on a screen
_LEGEND_POINTS = 12  # so that an exponent, at 70% of it, can be read
_CLEARANCE = 4  # dots between a legend and the data
_LONG = 1000  # a shorter time is drawn on a linear axis
_EARLY = 0.01  # of T: if most of the change lies before, the time axis is logarithmic
_AT_REST = 0.02  # of the change: within that of its first value, a curve has not yet left it
_MOST_DECADES, _LOGARITHMIC_POINTS = 30, 200


def require_plotting() -> Any:
    return optional("matplotlib.figure", "plot", "Plotting")


def literal(words: str) -> str:
    """A user's text as matplotlib prints it unchanged, on one line and beside mathematics."""
    shown = "".join(c if c.isprintable() else " " for c in brief(words, 48)).replace("$", r"\$")
    return f" {shown}" if shown.startswith("_") else shown  # a legend would leave that out


def can_typeset(formula: str) -> bool:
    """Matplotlib knows only a part of LaTeX, and would fail when the figure is drawn."""
    try:
        optional("matplotlib.mathtext", "plot", "Plotting").MathTextParser("path").parse(
            f"${formula}$"
        )
    except ValueError:
        return False
    return True


@contextmanager
def axes(path: FilePath | None, ax: Any) -> Iterator[Any]:
    """``ax``, or a new figure's: pyplot's if it is to be shown, else one only to save."""
    figures = require_plotting()
    if is_ours := ax is None:
        new = figures.Figure if path else optional("matplotlib.pyplot", "plot", "Plotting").figure
        ax = new(figsize=_FIGURE, layout="constrained").add_subplot()
        ax.figure.set_dpi(max(ax.figure.dpi, _DPI))
    yield ax
    ax.grid(alpha=0.3)
    if ax.get_legend_handles_labels()[0]:
        _add_legend(ax, may_resize=is_ours)
    if path:
        try:
            ax.figure.savefig(path, dpi=130)
        except (OSError, ValueError) as error:
            raise SymdodeError(f"Cannot save the plot as {path}: {error}") from None


def _add_legend(ax: Any, *, may_resize: bool) -> None:
    """Inside the axes if it is clear of the data there, and else beside them."""
    figure = ax.get_figure().figure
    legend = ax.legend(fontsize=_LEGEND_POINTS if may_resize else None)
    legend.set_in_layout(False)
    figure.draw_without_rendering()
    box = legend.get_window_extent().padded(_CLEARANCE)
    paths = (line.get_transform().transform_path(line.get_path()) for line in ax.lines)
    is_hit = any(
        path.intersects_bbox(box, filled=False) or box.count_contains(path.vertices)
        for path in paths
    )
    if not is_hit and ax.bbox.padded(_CLEARANCE).count_contains(box.corners()) == len(
        box.corners()
    ):
        return
    legend.set(loc="upper left", bbox_to_anchor=(1, 1), in_layout=True)
    if may_resize:
        width, height = box.size / figure.dpi
        figure.set_size_inches(_FIGURE[0] + width, max(_FIGURE[1], height + 1))


def draw_curves(ax: Any, times: list[Any], curves: Mapping[str, list[Real]], **style: Any) -> None:
    for label, values in curves.items():
        parts = {label: values}
        if any(isinstance(value, complex) for value in values):
            parts = {
                f"Re {label}": np.real(values).tolist(),
                f"Im {label}": np.imag(values).tolist(),
            }
        for name, part in parts.items():
            ax.plot([*map(float, times)], [*map(float, part)], label=name, **style)
    ax.set(xlabel="t", ylabel="u")


def traced(stepper: Stepper, value: Callable[[Any], Any], ax: Any) -> tuple[list[Any], list[Any]]:
    """Times and values for a curve, as far as the solution goes. Its end is marked on ``ax``."""
    times, values = plot_times(stepper, stepper.dynamics.T), []
    try:
        for time in times:
            values.append(value(time))
    except Stalled as stalled:
        if ax is not None:
            ax.axvline(float(stalled.time), color="black", linestyle=":", label="its end")
        return times[: len(values)], values
    if decades := over_decades(times, values, value, ax):
        return decades, [*map(value, decades)]
    return times, values


def over_decades(
    times: list[Any], values: list[Any], value: Callable[[Any], Any], ax: Any
) -> list[sp.Expr]:
    """Times for a logarithmic axis, which is set, if the even ``times`` miss most of the change."""
    end = float(times[-1])
    if ax is None or end < _LONG:
        return []
    curves = np.array(values, complex).reshape(len(times), -1)
    changes = abs(np.diff(curves, axis=0))
    is_early = np.array(times[1:], float) <= _EARLY * end
    if not (2 * changes[is_early].sum(axis=0) > changes.sum(axis=0)).any():
        return []
    for decades in range(2, _MOST_DECADES):
        first = np.array(value(sp.Rational(end / 10**decades)), complex)
        if (abs(first - curves[0]) <= _AT_REST * changes.sum(axis=0)).all():
            break
    ax.set_xscale("log")
    *earlier, _ = np.geomspace(end / 10**decades, end, _LOGARITHMIC_POINTS)
    return [*map(sp.Rational, earlier), times[-1]]

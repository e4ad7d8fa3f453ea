"""Profiles and images of the solution of a PDE."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import sympy as sp

from symdode.base.aliases import Floats
from symdode.formulas.display import decimal
from symdode.numeric.arithmetic.arrays import Array

_PROFILE_POINTS, _IMAGE_POINTS = 401, 100
_STYLES = ("-", "--", ":", "-.")  # of the unknowns in turn; the colour tells the time

# From a time and the coordinates, the values of each unknown by its label.
Fields = Callable[..., Mapping[str, Array]]


def draw_profiles(
    ax: Any, fields: Fields, ends: Mapping[str, Floats], times: list[sp.Expr]
) -> None:
    ((name, (low, high)),) = ends.items()
    x = np.linspace(low, high, _PROFILE_POINTS)
    for k, time in enumerate(times):
        curves = _real_parts(fields(time, x))
        for i, (label, values) in enumerate(curves.items()):
            words = f"{label}, " * (len(curves) > 1) + f"t = {decimal(time)}"
            ax.plot(x, values, _STYLES[i % len(_STYLES)], color=f"C{k}", label=words)
    ax.set(xlabel=name, ylabel=", ".join(curves))


def draw_images(ax: Any, fields: Fields, ends: Mapping[str, Floats], time: sp.Expr) -> None:
    """Side by side, in the place of ``ax``, which keeps the first."""
    fractions = (np.arange(_IMAGE_POINTS) + 0.5) / _IMAGE_POINTS
    x, y = (low + (high - low) * fractions for low, high in ends.values())
    images, panels = _real_parts(fields(time, x[None, :], y[:, None])), [ax]
    if len(images) > 1:
        cells = ax.get_subplotspec().subgridspec(1, len(images))
        ax.set_subplotspec(cells[0])
        panels += [ax.figure.add_subplot(cells[k]) for k in range(1, len(images))]
    for panel, (label, values) in zip(panels, images.items(), strict=True):
        ax.figure.colorbar(panel.pcolormesh(x, y, values), ax=panel, label=label)
        panel.set(
            **dict(zip(("xlabel", "ylabel"), ends, strict=True)), title=f"t = {decimal(time)}"
        )


def _real_parts(fields: Mapping[str, Array]) -> dict[str, Floats]:
    found: dict[str, Floats] = {}
    for label, u in fields.items():
        found |= (
            {f"Re {label}": u.real, f"Im {label}": u.imag} if np.iscomplexobj(u) else {label: u}
        )
    return found

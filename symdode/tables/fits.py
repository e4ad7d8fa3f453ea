"""Rates of growth and of convergence, fitted to the columns of a study."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from mpmath import mp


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

    @property
    def label(self) -> str:
        return ", ".join(f"{name} = {value}" for name, value in self.settings)


def series_of(
    rows: list[dict[str, Any]], groups: Sequence[str], variable: str, quantities: Sequence[str]
) -> Iterator[Series]:
    """The positive, finite values, split by the settings that vary."""
    varying = [g for g in groups if g != variable and len({row.get(g) for row in rows}) > 1]
    labelled: dict[tuple[tuple[str, str], ...], list[dict[str, Any]]] = {}
    for row in rows:
        settings = tuple((g, str(row[g])) for g in varying if row.get(g) is not None)
        labelled.setdefault(settings, []).append(row)
    for settings, members in labelled.items():
        for quantity in quantities:
            usable = [
                row
                for row in members
                if row.get(quantity) and mp.isfinite(row[quantity]) and row.get(variable)
            ]
            with mp.workprec(53):
                points = sorted(
                    (float(row[variable]), float(mp.log(abs(row[quantity])))) for row in usable
                )
            if points:
                yield Series(settings, quantity, [x for x, _ in points], [y for _, y in points])


def fit(series: Series, variable: str, *, algebraic_only: bool = False) -> Fit | None:
    """The better of the two laws, on the later points, where the asymptotic rate shows."""
    count = len(set(series.xs))
    if count < 2:
        return None
    xs, logs = (np.array(values[max(0, min(count - 3, count // 3)) :]) for values in series[2:])
    candidates = []
    for law, abscissas in (("algebraic", np.log(xs)), ("exponential", xs)):
        line = np.polyfit(abscissas, logs, 1)
        candidates.append(
            (float(np.abs(np.polyval(line, abscissas) - logs).max()), law, float(line[0]))
        )
    power, exponential = candidates
    # A straight line on either axes can pass for the other when little changes.
    steep = abs(power[2]) > 3 and exponential[0] < power[0] and count > 2 and not algebraic_only
    return Fit(series.label, series.quantity, variable, *(exponential if steep else power)[1:])

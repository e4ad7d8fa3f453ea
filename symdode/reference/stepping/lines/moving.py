"""Switches and narrow pulses that move or lie aslant, which no mesh of the coordinates follows."""

from collections.abc import Sequence
from itertools import product

import sympy as sp

from symdode.base.errors import SymdodeError, brief
from symdode.formulas.display import text
from symdode.formulas.piecewise import (
    derivative_of,
    hidden_switches,
    switches_in,
    switching_functions,
)
from symdode.formulas.symbols import t
from symdode.numeric.evaluation.breakpoints import features
from symdode.numeric.evaluation.compiler import compiled, exact_point
from symdode.reference.equations.model import Axis

_GRID = 8  # points each way, at which an exponent is looked at
_STEEPEST = 400  # its range, up to which a pulse is wider than the gaps between nodes


def check_fixed_features(formulas: sp.Tuple, axes: Sequence[Axis], T: sp.Expr) -> None:
    """One that holds an unknown is left to the monitor, which would need many meshes for these."""
    ranges = {t: (sp.S.Zero, T)} | {axis.x: axis.ends for axis in axes}

    def is_mixed(g: sp.Expr) -> bool:
        return len(g.free_symbols) > 1 and g.free_symbols <= ranges.keys()

    for x in (axis.x for axis in axes):
        tests = [g for node in switches_in(formulas, x) for g in switching_functions(node)]
        for g in filter(is_mixed, tests + hidden_switches(formulas, x)):
            raise moving_switch(g)
        for exponent in filter(is_mixed, features(formulas, x).exponents):
            is_sum = not derivative_of(exponent, x).free_symbols - {x}
            if not is_sum and _range_of(exponent, ranges) > _STEEPEST:
                raise SymdodeError(
                    f"The terms vary too sharply with {brief(text(exponent))}: a narrow pulse or "
                    "front that moves, or lies aslant, cannot be resolved. Widen it, or keep it in "
                    "place."
                )


def _range_of(g: sp.Expr, ranges: dict[sp.Symbol, tuple[sp.Expr, sp.Expr]]) -> float:
    fractions = [sp.Rational(2 * k + 1, 2 * _GRID) for k in range(_GRID)]
    held = {x: ends for x, ends in ranges.items() if g.has(x)}
    points = (
        [exact_point(low + (high - low) * f) for f in fractions] for low, high in held.values()
    )
    values = [compiled(g)(dict(zip(held, each, strict=True))).real for each in product(*points)]
    return float(max(values) - min(values))


def moving_switch(g: sp.Expr | None = None) -> SymdodeError:
    where = "where the solution has some value" if g is None else f"where {brief(text(g))} is 0"
    kind = "a place that moves" if g is None or g.has(t) else "a line that is curved or aslant"
    return SymdodeError(
        f"The terms switch {where}, {kind}. The true solution of a PDE takes switches at fixed "
        "values of a coordinate, or in the whole domain at once."
    )

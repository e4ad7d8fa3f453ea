"""A step solved in doubles. That is only a guess, but it saves most of the costly iterations."""

from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symdode.base.aliases import Floats
from symdode.base.errors import SymdodeError
from symdode.formulas.symbols import t
from symdode.numeric.arithmetic.points import Point
from symdode.numeric.evaluation.compiler import compiled, constant
from symdode.reference.stepping.dynamics import Dynamics

_ITERATIONS = 12
_CONVERGED = 1e-10  # a relative correction; the next would be rounding
_SMALLEST = 1e-150  # of an unknown, so that its products do not underflow
_OPERATIONS: dict[Any, Callable[..., Any]] = {
    sp.Add: lambda *xs: reduce(np.add, xs),
    sp.Mul: lambda *xs: reduce(np.multiply, xs),
    sp.Pow: np.power,
    **{getattr(sp, name): getattr(np, name) for name in ("exp", "log", "sin", "cos", "tanh")},
}
_Values = dict[sp.Expr, Floats]


class Affine(NamedTuple):
    """Nodal values, as a function of those of one unknown's highest derivative."""

    matrix: Floats
    offset: Floats


class Guess(NamedTuple):
    highest: list[Floats]
    slopes: list[dict[sp.Symbol, Floats]]


def predicted(
    dynamics: Dynamics,
    equations: list[Affine],
    variables: dict[sp.Symbol, Affine],
    times: list[Point],
    start: list[float],
) -> Guess | None:
    """``equations`` lack only their terms. None wherever doubles are not up to the task."""
    count, size = len(equations), len(times)
    formulas = [_formula(e.terms) for e in dynamics.equations]
    slopes = [{x: _formula(s) for x, s in each.items()} for each in dynamics.slopes]
    z, values = np.outer(start, np.ones(size)), _Coefficients(times)
    try:
        for _ in range(_ITERATIONS):
            for x, (matrix, offset) in variables.items():
                values[x] = matrix @ z[dynamics.variables[x].unknown] + offset
            jacobian, residuals = np.zeros((count, size, count, size)), np.zeros_like(z)
            found = [{x: s(values) + np.zeros(size) for x, s in each.items()} for each in slopes]
            for i, (matrix, offset) in enumerate(equations):
                residuals[i] = matrix @ z[i] + offset + formulas[i](values)
                jacobian[i, :, i] = matrix
                for x, slope in found[i].items():
                    j = dynamics.variables[x].unknown
                    jacobian[i, :, j] += slope[:, None] * variables[x].matrix
            if not (np.isfinite(jacobian).all() and np.isfinite(residuals).all()):
                return None
            change = np.linalg.solve(jacobian.reshape(z.size, z.size), residuals.ravel())
            z -= (change := change.reshape(z.shape))
            sizes = np.abs(z).max(axis=1)
            if sizes.min() < _SMALLEST:
                return None
            if (np.abs(change).max(axis=1) < _CONVERGED * sizes).all():
                return Guess(list(z), found)
    except (_Unsupported, SymdodeError, TypeError, np.linalg.LinAlgError):
        pass
    return None


class _Unsupported(Exception):
    """The terms hold a function that has no rule here."""


class _Coefficients(_Values):
    """The values of the variables; and of any function of t alone, once it is asked for."""

    def __init__(self, times: list[Point]) -> None:
        self.times = times

    def __missing__(self, formula: sp.Expr) -> Floats:
        if formula.free_symbols != {t}:
            raise _Unsupported
        self[formula] = np.array([float(compiled(formula)({t: at})) for at in self.times])
        return self[formula]


@lru_cache(maxsize=4096)
def _formula(e: sp.Expr) -> Callable[[_Values], Any]:
    if e.is_Rational:
        number = np.float64(float(e))
        return lambda _: number
    if not e.free_symbols:
        return lambda _: np.float64(float(constant(e)))
    if e.free_symbols == {t} or e.func not in _OPERATIONS:
        return lambda values: values[e]
    operation, parts = _OPERATIONS[e.func], [*map(_formula, e.args)]
    return lambda values: operation(*[part(values) for part in parts])

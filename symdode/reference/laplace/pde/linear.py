"""The Laplace transform of a linear PDE whose coefficients are constant in time.

Along each axis the operator is Σ s^order · coefficient(x) · (d/dx)^times. Each load is a signal in
time, times a shape along each axis.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from typing import NamedTuple

import sympy as sp

from symdode.base.errors import brief
from symdode.formulas.display import text
from symdode.formulas.symbols import t
from symdode.model.distribution import Distribution
from symdode.reference.equations.model import Axis, Model
from symdode.reference.equations.refusals import NoTransform, check_for_laplace, linear_coefficients
from symdode.reference.equations.separation import NotSeparable, separated
from symdode.reference.equations.variables import Variable
from symdode.reference.laplace.pde.signals import Convolved, Initial, Known, Signal, signals_of
from symdode.reference.laplace.transforms import s
from symdode.reference.space.elements import Ends
from symdode.reference.space.mesh import breaks_of


class Part(NamedTuple):
    times: int
    order: sp.Expr
    coefficient: sp.Expr


class Side(NamedTuple):
    """As a shape: a unit datum in the condition at one end of the axis."""

    end: int


class Load(NamedTuple):
    signal: Signal
    shapes: tuple[sp.Expr | Side, ...]


@dataclass
class Line:
    """The operator along one axis."""

    axis: Axis
    parts: list[Part]
    flux: list[Part]
    data: list[sp.Expr]  # every formula in x that a mesh must resolve
    breaks: list[Decimal]

    @property
    def ends(self) -> Ends:
        return Ends(self.axis.held, self.axis.is_periodic)


@dataclass(frozen=True)
class LinearForm:
    phi: Distribution
    T: sp.Expr
    lines: list[Line]
    loads: list[Load]

    @property
    def convolved(self) -> list[Convolved]:
        return [*{x.signal: None for x in self.loads if isinstance(x.signal, Convolved)}]

    @property
    def steepness(self) -> float:
        """By how much the highest power of t with a transform exceeds 1."""
        powers = [x.signal.power for x in self.loads if isinstance(x.signal, Known)]
        return float(max([1, *powers]) - 1)

    @property
    def has_memory_terms(self) -> bool:
        return any(part.order for line in self.lines for part in line.parts)

    @property
    def is_semigroup(self) -> bool:
        """Whether it is u_t + L u = 0, whose transform has no singularity but the poles of L."""
        is_first_order = self.phi.density == 0 and self.phi.masses.keys() <= {0, 1}
        is_free = all(isinstance(load.signal, Initial) for load in self.loads)
        return is_first_order and is_free and not self.has_memory_terms

    def along(self, index: int, shape: sp.Expr, rate: sp.Expr) -> "LinearForm":
        """Of a semigroup, one factor, with ``rate`` as its mass at the order 0."""
        masses = {1: self.phi.masses[sp.S.One], 0: rate}
        phi = Distribution.point_masses({order: w for order, w in masses.items() if w != 0})
        return LinearForm(phi, self.T, [self.lines[index]], [Load(Initial(0), (shape,))])


def linear_form(model: Model) -> LinearForm:
    """Raises ``NoTransform``."""
    check_for_laplace(model)
    (equation,) = model.equations
    coefficients = linear_coefficients(model, equation.terms)
    try:
        loads = [load for load in _loads(model, coefficients) if 0 not in load.shapes]
    except NotSeparable as fault:
        raise NoTransform(
            f"{brief(text(fault.args[0]))} is no sum of products of formulas in one variable"
        ) from None
    lines = [_line(model, i, coefficients, loads) for i in range(len(model.axes))]
    return LinearForm(equation.phi, model.T, lines, loads)


def _loads(model: Model, coefficients: dict[Variable, sp.Expr]) -> Iterator[Load]:
    (equation,), xs = model.equations, [axis.x for axis in model.axes]
    for k, initial in enumerate(equation.initial):
        yield from (Load(Initial(k), shapes) for shapes in separated(initial, xs))
        for variable, coefficient in coefficients.items():
            if k < variable.operator.initial_count:
                signal = Known(s ** (variable.order - 1 - k), k - variable.order)
                yield Load(signal, (coefficient * variable.in_space(initial),))
    forcing = equation.forcing - model.without_unknowns(equation.terms)
    sums: dict[tuple[sp.Expr, ...], sp.Expr] = {}  # whose parts may be singular, and cancel
    for in_time, first, *others in separated(forcing, [t, *xs]):
        sums[in_time, *others] = sums.get((in_time, *others), 0) + first
    for (in_time, *others), first in sums.items():
        yield from _timed(in_time, [first, *others])
    for i, axis in enumerate(model.axes):
        for end, condition in enumerate(axis.conditions):
            if condition.value.free_symbols or condition.derivative.free_symbols:
                raise NoTransform("a boundary condition has a coefficient that varies")
            for in_time, *shapes in separated(condition.data, [t, *xs[:i], *xs[i + 1 :]]):
                yield from _timed(in_time, [*shapes[:i], Side(end), *shapes[i:]])


def _line(
    model: Model, index: int, coefficients: dict[Variable, sp.Expr], loads: list[Load]
) -> Line:
    axis, parts = model.axes[index], []
    for variable, coefficient in coefficients.items():
        if variable.along == axis.x.name:
            parts.append(Part(variable.times, variable.order, coefficient))
        elif not variable.times:  # a reaction, which the axes of a rectangle share
            rest, own = sp.expand_mul(coefficient).as_independent(model.axes[0].x, as_Add=True)
            summands = [own, rest] if len(model.axes) > 1 else [coefficient]
            parts.append(Part(0, variable.order, summands[index]))
    if any(part.coefficient.free_symbols - {axis.x} for part in parts):
        raise NoTransform("the operator is no sum of one along each coordinate")
    flux = [Part(v.times, v.order, c) for v, c in linear_coefficients(model, axis.flux).items()]
    jumps = any(not part.times and axis.is_abrupt(part.coefficient) for part in flux)
    if jumps or model.without_unknowns(axis.flux) != 0:
        raise NoTransform("a jump under a first derivative acts as a point source")
    _check_singular_ends(axis, parts)
    coefficients_along = (axis.tamed(part.coefficient) for part in parts)
    formulas = [*coefficients_along, *(load.shapes[index] for load in loads)]
    data = [*{f: None for f in formulas if isinstance(f, sp.Expr) and f != 0}]
    abrupt = [*data, *(part.coefficient for part in flux)]
    return Line(axis, parts, flux, data, breaks_of(abrupt, axis.x, axis.ends))


def _check_singular_ends(axis: Axis, parts: list[Part]) -> None:
    for singularity in axis.singular.values():
        if singularity.drift == sp.oo or singularity.power > 2:
            raise NoTransform("the operator has an irregular singular point")
        if singularity.power and any(part.order for part in parts):
            raise NoTransform("the diffusion vanishes, and the terms hold a derivative in time")


def _timed(in_time: sp.Expr, shapes: list[sp.Expr | Side]) -> Iterator[Load]:
    return (Load(signal, tuple(shapes)) for signal in signals_of(in_time))

"""Elements along one coordinate, and the values of formulas on them.

Positions are long Decimals, so that a layer far thinner than a double's rounding has its digits.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from decimal import Context, Decimal
from functools import cached_property
from itertools import pairwise

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.base.errors import AccuracyError, SymdodeError, brief
from symdode.formulas.display import text
from symdode.numeric.arithmetic.arrays import DOUBLES, Array, NumberKind, decimals, floats
from symdode.numeric.arithmetic.points import Point, point_at
from symdode.numeric.arithmetic.precision import magnitude, per_precision
from symdode.numeric.evaluation import breakpoints
from symdode.numeric.evaluation.compiler import compiled, constant, exact_point, real
from symdode.numeric.evaluation.functions import Singular
from symdode.reference.equations.features import Frozen, features_of
from symdode.reference.space.legendre import gauss, tail

PLACES = decimals(320)
_SHORTER = Context(prec=85)  # so that 1/10 is 0.1, however it was computed
MOST_ELEMENTS = 250
EIGHTHS = tuple(Decimal(f"{125 * k}e-3") for k in range(9))  # of an element
_INSET = Decimal("1e-80")  # of an edge: a value so near to it is the limit from that side
_GROWTH = 3  # at most, from one element of a layer to the next
_SHRINK = 0.87  # of the first element, from one attempt to the next
_OCTAVES = 400  # of data whose products doubles can hold
_MOST_HALVINGS = 150


def place(number: sp.Expr) -> Decimal:
    return place_of(exact_point(number))


def place_of(point: Point) -> Decimal:
    with PLACES.active():
        return _SHORTER.plus(PLACES.number(point()))


def in_kind(places: Array, numbers: NumberKind) -> Array:
    return floats(places) if numbers is DOUBLES else numbers.array(map(PLACES.real, places))


def breaks_of(
    formulas: Iterable[sp.Expr], x: sp.Symbol, ends: Sequence[sp.Expr], others: Frozen | None = None
) -> list[Decimal]:
    """The ends, and the points between them at which a formula switches or has a narrow peak."""
    features = features_of(formulas, x, others)
    with PLACES.active():
        edges = breakpoints.edges(features, x, exact_point(ends[0]), exact_point(ends[1]), {})
    return sorted({*map(place_of, edges)})


def values_at(formula: sp.Expr, x: sp.Symbol, places: Iterable[Decimal]) -> list[mp.mpf]:
    node = compiled(formula)
    try:
        return [real(node({x: point_at(PLACES.real(at))}), formula) for at in places]
    except Singular:
        raise SymdodeError(f"{brief(text(formula))} has no value at some {x}.") from None


@per_precision(8192)
def on_element(
    formula: sp.Expr, x: sp.Symbol, low: Decimal, high: Decimal, size: int, numbers: NumberKind
) -> Array:
    """The values at its Gauss points."""
    if not formula.has(x):
        values = [constant(formula)] * size
    else:
        with PLACES.active():
            places = (high + low) / 2 + (high - low) / 2 * gauss(size, PLACES).points
        values = values_at(formula, x, places)
    if max(map(magnitude, values)) > _OCTAVES:
        raise out_of_range(formula)
    return numbers.array(values)


@per_precision(8192)
def _at(
    formula: sp.Expr,
    x: sp.Symbol,
    low: Decimal,
    high: Decimal,
    fractions: tuple[Decimal, ...],
    numbers: NumberKind,
) -> Array:
    return numbers.array(values_at(formula, x, _within(low, high, fractions)))


def _within(low: Decimal, high: Decimal, fractions: Iterable[Decimal]) -> list[Decimal]:
    with PLACES.active():
        inset = _INSET * max(abs(low), abs(high))
        return [min(max(low + (high - low) * f, low + inset), high - inset) for f in fractions]


def check_size(number: sp.Expr) -> None:
    """Doubles would flush a tiny factor to zero, in both runs alike."""
    if (value := constant(number)) and abs(magnitude(value)) > _OCTAVES:
        raise out_of_range(number)


def out_of_range(formula: sp.Expr) -> AccuracyError:
    return AccuracyError(
        f"The size of {brief(text(formula))} is beyond 1e-120 to 1e120. Choose other units."
    )


@dataclass(frozen=True)
class Mesh:
    x: sp.Symbol
    breaks: Sequence[Decimal]  # the edges at which a solution may have a layer
    edges: Sequence[Decimal]

    def __post_init__(self) -> None:
        if len(self.edges) > MOST_ELEMENTS:
            raise AccuracyError(
                f"{MOST_ELEMENTS} elements along {self.x} do not resolve the solution: it has too "
                "many waves, or the data are too singular. Ask for fewer digits."
            )

    def __hash__(self) -> int:
        return hash((*self.edges,))

    @cached_property
    def elements(self) -> list[tuple[Decimal, Decimal]]:
        return [*pairwise(self.edges)]

    def radii(self, numbers: NumberKind) -> Array:
        with PLACES.active():
            radii = [(high - low) / 2 for low, high in self.elements]
        return in_kind(radii, numbers)

    def sampled(self, formula: sp.Expr, size: int, numbers: NumberKind) -> Array:
        """For each element and Gauss point."""
        return np.array([on_element(formula, self.x, *e, size, numbers) for e in self.elements])

    def at_fractions(
        self, formula: sp.Expr, fractions: tuple[Decimal, ...], numbers: NumberKind
    ) -> Array:
        """For each element and fraction of it. At 0 and 1, the limit from within."""
        if not formula.has(self.x):
            value = numbers.number(constant(formula))
            return numbers.zeros(len(self.elements), len(fractions)) + value
        return np.array([_at(formula, self.x, *e, fractions, numbers) for e in self.elements])

    def places(self, element: int, fractions: Iterable[Decimal]) -> list[Decimal]:
        return _within(*self.elements[element], fractions)

    def grid(self) -> Array:
        """A few places in each element."""
        return np.array([x for e in self.elements for x in _within(*e, EIGHTHS[1:])])

    def split(self, marked: Iterable[bool], longest: Floats | float = math.inf) -> "Mesh":
        """Each marked element in two; beside a break, the nearer part is the smaller.

        One whose radius exceeds its entry of ``longest`` falls into equal parts that do not.
        """
        edges, counts = [*self.edges], np.ceil(self.radii(DOUBLES) / longest).clip(1, MOST_ELEMENTS)
        with PLACES.active():
            for (low, high), is_marked, count in zip(self.elements, marked, counts, strict=True):
                edges += [low + (high - low) * k / int(count) for k in range(1, int(count))]
                if is_marked and count == 1:
                    left = 1 if low in self.breaks else _GROWTH
                    right = 1 if high in self.breaks else _GROWTH
                    edges.append(low + (high - low) * left / (left + right))
        return replace(self, edges=sorted(edges))

    @property
    def is_beside_break(self) -> Array:
        return np.array([low in self.breaks or high in self.breaks for low, high in self.elements])

    def shifted(self, attempt: int) -> "Mesh":
        """With each edge but the breaks moved a little, and differently for each attempt."""
        edges, fraction = [*self.edges], Decimal((-1) ** attempt * attempt) / 16
        with PLACES.active():
            for i, edge in enumerate(self.edges[1:-1], 1):
                if edge not in self.breaks:
                    edges[i] += fraction * min(edge - self.edges[i - 1], self.edges[i + 1] - edge)
        return replace(self, edges=edges)

    def resolving(
        self,
        formula: sp.Expr,
        size: int,
        numbers: NumberKind,
        allowed: Callable[["Mesh"], Floats],
    ) -> "Mesh":
        """Split until the formula's error in each element, against its mean size, is allowed."""
        mesh = self
        for _ in range(_MOST_HALVINGS):
            values, radii = mesh.sampled(formula, size, numbers), mesh.radii(DOUBLES)
            mean = floats(abs(values)).mean(axis=1) @ radii / radii.sum()
            if mean < 2.0**-_OCTAVES and mesh.sampled(formula, 2, PLACES).any():
                raise out_of_range(formula)
            errors = tail(values @ gauss(size, numbers).to_series)
            noise = 8 * size * float(numbers.rounding) * floats(abs(values)).max(axis=1)
            marked = errors > np.maximum(allowed(mesh) * mean, noise)
            if not marked.any():
                return mesh
            mesh = mesh.split(marked)
        raise AccuracyError(f"{brief(text(formula))} is too singular to resolve.")

    def located(self, places: Array, numbers: NumberKind) -> tuple[Array, Array]:
        """The element of each place, and where it lies in that one's [−1, 1]."""
        edges = np.array(self.edges)
        index = np.clip(np.searchsorted(edges, places) - 1, 0, len(edges) - 2)
        low, high = edges[index], edges[index + 1]
        with PLACES.active():
            local = 2 * (places - low) / (high - low) - 1
        return index, in_kind(local, numbers)


def graded(x: sp.Symbol, breaks: Sequence[Decimal], first: float, attempt: int) -> Mesh:
    """Elements that grow from the length ``first`` at each break. No two attempts share others."""
    edges = [*breaks]
    with PLACES.active():
        fraction = Decimal(1) / 2 + Decimal((-1) ** attempt) / (23 + 6 * attempt)
        for low, high in pairwise(breaks):
            edges.append(low + (high - low) * fraction)
            half, shortest = float(high - low) / 2, first * _SHRINK**attempt
            if 2 * shortest < half:
                count = math.ceil(math.log(half / shortest, _GROWTH))
                for offset in map(Decimal, np.geomspace(shortest, half, count + 1)[:-1]):
                    edges += [low + offset, high - offset]
    return Mesh(x, breaks, sorted(edges))

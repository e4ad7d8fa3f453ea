"""The operators in time that the terms may apply to an unknown. All start at t = 0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import sympy as sp

from symdode.formulas.piecewise import Piece
from symdode.formulas.symbols import alpha, t
from symdode.model.distribution import Distribution, weights_of, with_values

past_time = sp.Dummy("s", real=True)  # in a kernel
lag = sp.Dummy("tau", positive=True)  # t − s


@dataclass(frozen=True)
class Operator:
    """Where its order is not one number, ``order`` is the highest, which may be an estimate.

    A *power* has the transform s^order U − Σ s^(order−1−k) u^(k)(0), over k < ``initial_count``.
    """

    order: sp.Expr
    name: ClassVar[str]
    is_power: ClassVar[bool] = True

    @property
    def initial_count(self) -> int:
        """The highest derivative that it reads."""
        return 0

    @property
    def formulas(self) -> list[sp.Expr]:
        """In t. It may be abrupt where they are, or vanish, or turn."""
        return []

    def applied_to(self, name: str) -> str:
        return f"{self.name}({name}, {self.order})" if self.order else name

    @property
    def in_space(self) -> sp.Tuple:
        """Its formulas that hold a coordinate. With any, each node has an operator of its own."""
        return sp.Tuple(*(f for f in self._settings if f.free_symbols - {t, alpha}))

    @property
    def _settings(self) -> Sequence[sp.Expr]:
        return ()

    def at(self, place: Mapping[sp.Symbol, sp.Expr]) -> "Operator":
        return self


class FractionalIntegral(Operator):
    """I^γ u = ∫₀^t (t − s)^(γ−1) u(s) ds/Γ(γ), where γ = −order is positive."""

    name = "D"


class RiemannLiouvilleDerivative(Operator):
    """(d/dt)^n I^(n−order) u, for a positive order that is no integer, and n = ⌈order⌉."""

    name = "D"


class CaputoDerivative(Operator):
    """I^(n−order) u^(n), for n = ⌈order⌉ ≥ 0. An integer order gives the ordinary derivative."""

    name = "Caputo"

    @property
    def initial_count(self) -> int:
        return int(sp.ceiling(self.order))


@dataclass(frozen=True)
class _OfLevel(Operator):
    """One that is no power. It reads derivatives up to the ``level``."""

    level: int
    is_power = False

    @property
    def initial_count(self) -> int:
        return self.level

    def applied_to(self, name: str) -> str:
        return f"{self!r}({name})"


@dataclass(frozen=True)
class Delay(_OfLevel):
    """u^(level) at an earlier ``time``, or at 0 if that lies before 0."""

    time: sp.Expr

    @property
    def formulas(self) -> list[sp.Expr]:
        return [self.time]


@dataclass(frozen=True)
class DistributedDerivative(_OfLevel):
    """∫ φ(α) D^α u dα with Caputo's derivative, where φ does not depend on t."""

    phi: Distribution

    def applied_to(self, name: str) -> str:
        return f"{sp.srepr(self.phi._data())}({name})"  # its text is cut short

    @property
    def _settings(self) -> Sequence[sp.Expr]:
        return weights_of(self.phi)

    def at(self, place: Mapping[sp.Symbol, sp.Expr]) -> Operator:
        return replace(self, phi=with_values(self.phi, {x.name: at for x, at in place.items()}))


@dataclass(frozen=True)
class VariableOrder(_OfLevel):
    """Caputo's derivative of the order ``formula``(t), between level − 1 and level."""

    formula: sp.Expr

    @property
    def formulas(self) -> list[sp.Expr]:
        return [self.formula - self.level + 1]

    @property
    def _settings(self) -> Sequence[sp.Expr]:
        return [self.formula]

    def at(self, place: Mapping[sp.Symbol, sp.Expr]) -> Operator:
        order = self.formula.xreplace(place)
        is_fixed = order.is_number and order > self.level - 1
        return CaputoDerivative(order) if is_fixed else replace(self, formula=order)


@dataclass(frozen=True)
class VariableDensity(_OfLevel):
    """∫ φ(α, t) D^α u dα. Each of the ``bands`` has its level, and ends that may depend on t."""

    bands: tuple[tuple[Piece, int], ...]

    @property
    def formulas(self) -> list[sp.Expr]:
        return [piece.high - piece.low for piece, _ in self.bands]

    @property
    def _settings(self) -> Sequence[sp.Expr]:
        return [part for piece, _ in self.bands for part in piece]

    def at(self, place: Mapping[sp.Symbol, sp.Expr]) -> Operator:
        bands = ((Piece(*sp.Tuple(*piece).xreplace(place)), level) for piece, level in self.bands)
        return replace(self, bands=tuple(bands))


@dataclass(frozen=True)
class VolterraOperator(_OfLevel):
    """∫₀^t kernel(t, s) u^(level)(s) ds, for a level of 1 or more.

    If the kernel is like (t − s)^(−β) beside s = t, the order is level − 1 + max(β, 0).
    """

    kernel: sp.Expr  # in t and ``past_time``
    vanishes: bool  # whether β < 0

    @property
    def is_bounded(self) -> bool:
        return bool(self.order == self.level - 1)


IDENTITY = CaputoDerivative(sp.S.Zero)


def of_order(order: sp.Expr) -> Operator:
    """Caputo's derivative, or for a negative order the integral."""
    return FractionalIntegral(order) if order < 0 else CaputoDerivative(order)

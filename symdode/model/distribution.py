"""The weight φ(α) over the orders of differentiation."""

from __future__ import annotations

import numbers
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import groupby, pairwise
from typing import Any

import sympy as sp

from symdode.base.aliases import Expression, FilePath, Number, Numbers
from symdode.base.caps import MAX_DEGREE, MAX_ORDER
from symdode.base.errors import SymdodeError, brief
from symdode.base.isolation import isolated
from symdode.base.storage import Data, Stored
from symdode.files.datafile import read_columns
from symdode.formulas import screening
from symdode.formulas.construct import is_finite, substitute
from symdode.formulas.display import decimal, latex, operand, text
from symdode.formulas.expressions import as_expression, as_list, as_number, as_positive, forbid
from symdode.formulas.piecewise import Piece, join, split
from symdode.formulas.symbols import alpha, t, u
from symdode.model import families

Mass = tuple[sp.Expr, sp.Expr]


@dataclass(frozen=True, init=False, repr=False)
class Distribution(Stored):
    """The weight φ in ∫ φ(α) D^α u dα: a density in ``alpha`` on ``support``, plus point masses.

    The density is used as given, never normalised. Distributions add, and scale by a constant.

    >>> sd.Distribution("6 alpha (1 - alpha)", (0, 1)) + 2 * sd.Distribution.point_masses({2: 1})
    Distribution(6*alpha*(1 - alpha) on [0, 1] + 2*delta(alpha - 2))
    """

    _pieces: tuple[Piece, ...]
    _masses: tuple[Mass, ...]
    _range: tuple[sp.Expr, sp.Expr] | None

    @isolated
    def __init__(self, density: Expression, support: Numbers) -> None:
        formula, ends = as_expression(density, "The density"), _range(support)
        forbid(formula, (t, u), "The density is a function of alpha. It")
        self._fill(_screened(split(formula, alpha, *ends)), (), ends)

    def _fill(self, pieces: Iterable[Piece], masses: Iterable[Mass], ends: Any) -> Distribution:
        weights: dict[sp.Expr, sp.Expr] = {}
        for order, weight in masses:
            weights[order] = weights.get(order, sp.S.Zero) + weight
        vars(self).update(
            _pieces=tuple(piece for piece in _overlaid(list(pieces)) if piece.formula != 0),
            _masses=tuple(
                (order, weights[order]) for order in sorted(weights) if weights[order] != 0
            ),
            _range=ends,
        )
        if not self._pieces and not self._masses:
            raise SymdodeError("phi is zero everywhere, so the equation has no derivative in it.")
        return self

    @classmethod
    def _of(cls, pieces: Iterable[Piece], masses: Iterable[Mass], ends: Any) -> Distribution:
        return object.__new__(cls)._fill(pieces, masses, ends)

    def _data(self) -> Data:
        return {"pieces": [*map(tuple, self._pieces)], "masses": self._masses, "range": self._range}

    def _restore(self, pieces: Any, masses: Any, range: Any) -> None:
        vars(self).update(_pieces=tuple(map(Piece._make, pieces)), _masses=masses, _range=range)

    @property
    def density(self) -> sp.Expr:
        """The density as an expression in ``alpha``, without the point masses.

        >>> (2 * sd.Distribution("alpha", (0, 1))).density
        2*alpha
        """
        if len(self._pieces) == 1 and self._pieces[0][1:] == self.support:
            return self._pieces[0].formula
        branches = [(f, (alpha >= low) & (alpha <= high)) for f, low, high in self._pieces]
        return sp.Piecewise(*branches, (0, True))

    @property
    def masses(self) -> dict[sp.Expr, sp.Expr]:
        """The weight of each point mass, by its order.

        >>> sd.Distribution.point_masses({0.5: 3}).masses
        {1/2: 3}
        """
        return dict(self._masses)

    @property
    def support(self) -> tuple[sp.Expr, sp.Expr]:
        """The range of orders, as declared, widened to hold the point masses.

        >>> (sd.Distribution(1, (0, 1)) + sd.Distribution.point_masses({2: 1})).support
        (0, 2)
        """
        ends = [*(self._range or ()), *self.masses]
        return min(ends), max(ends)

    @property
    def highest_order(self) -> sp.Expr:
        """The top of the orders that carry weight. It fixes the number of initial values.

        >>> sd.Distribution("Heaviside(1 - alpha)", (0, 2)).highest_order
        1
        """
        return max([piece.high for piece in self._pieces[-1:]] + list(self.masses))

    @isolated
    def __add__(self, other: Any) -> Distribution:
        if isinstance(other, numbers.Integral) and other == 0:  # sum() starts from 0
            return self
        if not isinstance(other, Distribution):
            raise SymdodeError(f"Only a Distribution adds to a Distribution, not {brief(other)}.")
        ends = [*(self._range or ()), *(other._range or ())]
        hull = (min(ends), max(ends)) if ends else None
        return self._of(self._pieces + other._pieces, self._masses + other._masses, hull)

    @isolated
    def __mul__(self, factor: Expression) -> Distribution:
        c = _constant(factor, "The factor of a distribution")
        pieces = [Piece(c * f, low, high) for f, low, high in self._pieces]
        return self._of(pieces, [(order, c * w) for order, w in self._masses], self._range)

    __radd__, __rmul__ = __add__, __mul__
    __array_ufunc__ = None  # lets a NumPy scalar on the left reach __rmul__

    def __str__(self) -> str:
        parts = [f"{text(f)} on [{decimal(a)}, {decimal(b)}]" for f, a, b in self._pieces]
        if len(parts) > 6:
            parts = [*parts[:2], f"... ({len(parts) - 3} more pieces)", parts[-1]]
        for order, weight in self._masses:
            factor = f"({text(weight)})*" if weight.is_Add else f"{decimal(weight)}*"
            parts.append(f"{'' if weight == 1 else factor}delta(alpha - {decimal(order)})")
        return " + ".join(parts)

    def __repr__(self) -> str:
        return f"Distribution({self})"

    def _repr_latex_(self) -> str:
        return rf"$\displaystyle {phi_latex(self)}$"

    @classmethod
    @isolated
    def point_masses(cls, masses: Mapping[Number, Expression]) -> Distribution:
        """The multi-term operator Σ weight · D^order, from ``{order: weight}``.

        >>> sd.Distribution.point_masses({0.5: 1, 1.5: 2})
        Distribution(delta(alpha - 0.5) + 2*delta(alpha - 1.5))
        """
        if not isinstance(masses, Mapping):
            raise SymdodeError(f"Give point masses as {{order: weight}}, not {brief(masses)}.")
        return cls._of((), [(_order(a), _constant(w, "A weight")) for a, w in masses.items()], None)

    @classmethod
    @isolated
    def from_samples(cls, orders: Numbers, weights: Numbers) -> Distribution:
        """A measured density: linear between the samples, zero outside them, not normalised.

        >>> sd.Distribution.from_samples([0, 0.5, 1], [0, 2, 0])
        Distribution(4*alpha on [0, 0.5] + 4 - 4*alpha on [0.5, 1])
        """
        xs = [_order(order) for order in as_list(orders, "The orders")]
        ys = [as_number(weight, "A weight") for weight in as_list(weights, "The weights")]
        if len(xs) != len(ys) or len(xs) < 2:
            raise SymdodeError(
                f"Give one weight for each of two or more orders, not {len(ys)} for {len(xs)}."
            )
        pieces = []
        for (a, left), (b, right) in pairwise(sorted(zip(xs, ys, strict=True))):
            if a == b:
                raise SymdodeError(f"The order {decimal(a)} is sampled twice.")
            pieces.append(Piece(left + (right - left) / (b - a) * (alpha - a), a, b))
        return cls._of(pieces, (), (min(xs), max(xs)))

    @classmethod
    @isolated
    def from_csv(cls, path: FilePath, *, decimal: str | None = None) -> Distribution:
        """:meth:`from_samples` for a file with the columns order and weight.

        ``decimal`` is ``"."`` or ``","``, for a file that could be read both ways.

        >>> _ = Path("phi.csv").write_text("order;weight\\n0;1\\n0,5;3\\n")
        >>> sd.Distribution.from_csv("phi.csv")
        Distribution(4*alpha + 1 on [0, 0.5])
        """
        rows = read_columns(path, ("order", "weight"), decimal)
        lines: dict[sp.Expr, int] = {}
        for line, order, _ in rows:
            if not 0 <= order <= MAX_ORDER:
                raise SymdodeError(f"{path}, line {line}: the order is outside [0, {MAX_ORDER}].")
            if lines.setdefault(order, line) != line:
                raise SymdodeError(
                    f"{path}, line {line}: repeats the order of line {lines[order]}."
                )
        return cls.from_samples([order for _, order, _ in rows], [weight for *_, weight in rows])

    @classmethod
    @isolated
    def uniform(cls, *ends: Number | Numbers, support: Numbers | None = None) -> Distribution:
        """The constant density of mass 1, on ``support`` or between two ``ends``.

        With both, it lies between the ends and is truncated to ``support``.

        >>> sd.Distribution.uniform(support=(0, 2))
        Distribution(1/2 on [0, 2])
        """
        own = _range((ends[0] if len(ends) == 1 else ends) if ends else support)
        hull = own if support is None else _range(support)
        low, high = _range((max(own[0], hull[0]), min(own[1], hull[1])))
        return cls._of([Piece(1 / (high - low), low, high)], (), hull)

    @classmethod
    def normal(cls, mean: Number, sigma: Number, support: Numbers) -> Distribution:
        """exp(−(α − mean)² / (2 sigma²)), truncated to ``support`` and normalised.

        >>> sd.Distribution.normal(0.5, 0.1, support=(0, 1)).support
        (0, 1)
        """
        return cls._family(families.normal, support, mean=mean, sigma=sigma)

    @classmethod
    def lognormal(cls, mean: Number, sigma: Number, support: Numbers) -> Distribution:
        """exp(−(log α − mean)² / (2 sigma²)) / α, truncated to ``support`` and normalised.

        >>> sd.Distribution.lognormal(-0.6, 0.3, support=(0, 2)).highest_order
        2
        """
        return cls._family(families.lognormal, support, mean=mean, sigma=sigma)

    @classmethod
    def exponential(cls, rate: Number, support: Numbers) -> Distribution:
        """exp(−rate α), truncated to ``support`` and normalised.

        >>> sd.Distribution.exponential(4, support=(0, 2)).density
        4*exp(-4*alpha)/(1 - exp(-8))
        """
        return cls._family(families.exponential, support, rate=rate)

    @classmethod
    def laplace(cls, centre: Number, scale: Number, support: Numbers) -> Distribution:
        """exp(−|α − centre| / scale), truncated to ``support`` and normalised.

        >>> sd.Distribution.laplace(0, 1, support=(0, 1)).density
        exp(-alpha)/(1 - exp(-1))
        """
        return cls._family(families.laplace, support, centre=centre, scale=scale)

    @classmethod
    def cauchy(cls, centre: Number, scale: Number, support: Numbers) -> Distribution:
        """1 / (scale² + (α − centre)²), truncated to ``support`` and normalised.

        >>> sd.Distribution.cauchy(0, 1, support=(0, 1)).density
        4/(pi*(alpha**2 + 1))
        """
        return cls._family(families.cauchy, support, centre=centre, scale=scale)

    @classmethod
    def beta(cls, a: Number, b: Number, support: Numbers = (0, 1)) -> Distribution:
        """(α − low)^(a−1) (high − α)^(b−1) on ``support`` = (low, high), normalised.

        >>> sd.Distribution.beta(2, 2, support=(1, 2)).density
        6*(2 - alpha)*(alpha - 1)
        """
        if isolated(lambda: as_positive(a, "a") + as_positive(b, "b") > MAX_DEGREE)():
            raise SymdodeError(f"A beta density is limited to a + b <= {MAX_DEGREE}.")
        return cls._family(families.beta, support, a=a, b=b)

    @classmethod
    def maxwell(cls, scale: Number, support: Numbers) -> Distribution:
        """α² exp(−α² / (2 scale²)), truncated to ``support`` and normalised.

        >>> sd.Distribution.maxwell(0.4, support=(0, 2)).masses
        {}
        """
        return cls._family(families.maxwell, support, scale=scale)

    @classmethod
    @isolated
    def _family(cls, density: Any, support: Any, **parameters: Any) -> Distribution:
        values = [
            (as_number if name in ("mean", "centre") else as_positive)(value, name)
            for name, value in parameters.items()
        ]
        ends = _range(support)
        return cls._of(split(density(*values, *ends), alpha, *ends), (), ends)


def as_distribution(phi: Any) -> Distribution:
    """``phi``, if it is a Distribution."""
    if not isinstance(phi, Distribution):
        raise SymdodeError(
            f"phi must be a Distribution, such as Distribution('1', (0, 1)), not {brief(phi)!r}."
        )
    return phi


# The package's own views of a distribution. As methods they would be public, and for good.


def pieces_of(phi: Distribution) -> tuple[Piece, ...]:
    """The density: ascending, without overlap, and nowhere zero."""
    return phi._pieces


def declared_range(phi: Distribution) -> tuple[sp.Expr, sp.Expr] | None:
    """Of the density, as the user gave it."""
    return phi._range


def between_integers(phi: Distribution) -> list[Piece]:
    """The pieces of φ, cut at the integers, where Caputo's derivative changes its definition."""
    return [
        Piece(density, *ends)
        for density, low, high in phi._pieces
        for ends in pairwise([low, *map(sp.Integer, range(int(low) + 1, sp.ceiling(high))), high])
    ]


def density_bands(phi: Distribution) -> dict[int, Distribution]:
    """For each n, the part of the density on (n − 1, n), if there is one."""
    groups = groupby(between_integers(phi), lambda piece: int(sp.ceiling(piece.high)))
    return {n: Distribution._of(pieces, (), None) for n, pieces in groups}


def initial_count(phi: Distribution) -> int:
    """The number of initial values, ⌈α_max⌉."""
    return int(sp.ceiling(phi.highest_order))


def weights_of(phi: Distribution) -> sp.Tuple:
    """Every formula in it."""
    return sp.Tuple(*(piece.formula for piece in phi._pieces), *phi.masses.values())


def with_values(phi: Distribution, values: Mapping[str, sp.Expr]) -> Distribution:
    """With values for some of its parameters."""
    if not any(symbol.name in values for symbol in weights_of(phi).free_symbols - {alpha}):
        return phi
    pieces = [p for f, a, b in phi._pieces for p in split(substitute(f, values), alpha, a, b)]
    masses = [(a, as_expression(substitute(w, values), "A weight")) for a, w in phi._masses]
    return phi._of(_screened(pieces), masses, phi._range)


def phi_latex(phi: Distribution) -> str:
    parts = [
        rf"{'' if f == 1 else operand(f)}\, \chi_{{[{latex(a)},\,{latex(b)}]}}(\alpha)"
        for f, a, b in phi._pieces
    ]
    parts += [
        latex(weight * sp.DiracDelta(alpha - order, evaluate=False))
        for order, weight in phi._masses
    ]
    return r"\varphi(\alpha) = " + " + ".join(parts)


def _constant(value: Any, what: str) -> sp.Expr:
    constant = as_expression(value, what)
    forbid(constant, (t, u, alpha), what)
    return as_number(constant, what) if constant.is_number else constant


def _order(value: Any) -> sp.Expr:
    order = as_number(value, "An order")
    if not 0 <= order <= MAX_ORDER:
        raise SymdodeError(f"The order {decimal(order)} is outside the limits [0, {MAX_ORDER}].")
    return order


def _range(support: Any) -> tuple[sp.Expr, sp.Expr]:
    ends = as_list(support, "The support (low, high)")
    if len(ends) != 2:
        raise SymdodeError(f"The support must be a pair (low, high), not {brief(support)}.")
    low, high = map(_order, ends)
    if not low < high:
        raise SymdodeError(
            f"The range of orders ({decimal(low)}, {decimal(high)}) is empty or reversed. "
            "Give (low, high) with low < high."
        )
    return low, high


def _overlaid(pieces: list[Piece]) -> list[Piece]:
    """The sum of pieces that may overlap."""
    cuts = sorted({end for piece in pieces for end in piece[1:]})
    totals = [sp.S.Zero] * len(cuts[1:])
    for formula, low, high in pieces:
        for i in range(bisect_left(cuts, low), bisect_left(cuts, high)):
            totals[i] += formula
    return join([Piece(f, *ends) for f, ends in zip(totals, pairwise(cuts), strict=True)])


def _screened(pieces: list[Piece]) -> list[Piece]:
    """The pieces that are not zero in disguise. Refuses one that is not real or not integrable."""
    kept = []
    for piece in pieces:
        where = f"on [{decimal(piece.low)}, {decimal(piece.high)}]"
        if not is_finite(piece.formula):
            raise SymdodeError(f"The density is not defined {where}.")
        if piece.formula.free_symbols <= {alpha}:
            values = screening.samples(piece, alpha)
            if any(value.is_extended_real is False for value in values):
                raise SymdodeError(f"The density {brief(text(piece.formula))} is not real {where}.")
            for pole in screening.poles(piece, alpha):
                raise SymdodeError(f"The density is not integrable at alpha = {decimal(pole)}.")
            tiny = all(value.is_Number and abs(value) < 1e-100 for value in values)
            if tiny and piece.formula.rewrite(sp.exp).expand() == 0:
                continue
        kept.append(piece)
    return kept

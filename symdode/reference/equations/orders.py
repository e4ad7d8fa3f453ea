"""Derivatives whose order is distributed, or depends on the time or the place."""

import sympy as sp

from symdode.base.errors import SymdodeError
from symdode.formulas.complex_parts import parts_of
from symdode.formulas.construct import replaced
from symdode.formulas.display import text
from symdode.formulas.piecewise import Piece
from symdode.formulas.symbols import alpha, t
from symdode.model.distribution import STILL, composed, initial_count
from symdode.model.region import Region
from symdode.model.supports import pieces_on
from symdode.reference.equations.operators import (
    DistributedDerivative,
    VariableDensity,
    VariableOrder,
)
from symdode.reference.equations.variables import Variable, Variables, taylor_term
from symdode.symbolic.insertion import bands

_PLACES = 12  # decimals of an order that is known from samples


class Orders:
    """Caputo's derivatives in the plain symbols. Each replaces the operator ``of`` a variable."""

    def __init__(self, variables: Variables, region: Region) -> None:
        self._variables, self._region = variables, region

    def variable(self, of: Variable, order: sp.Expr) -> sp.Expr:
        operator = VariableOrder(self._highest(order), self.ceiling(order), order)
        return self._variables.symbol(of._replace(operator=operator))

    def distributed(self, of: Variable, piece: Piece) -> sp.Expr:
        """∫ density D^α u dα, over orders of 0 or more."""
        real, imaginary = (
            self._of_real(of, piece._replace(formula=part)) for part in parts_of(piece.formula)
        )
        return real + sp.I * imaginary

    def _of_real(self, of: Variable, piece: Piece) -> sp.Expr:
        if piece.formula == 0:
            return sp.S.Zero
        if piece.formula.has(t) or sp.Tuple(piece.low, piece.high).free_symbols:
            cut = bands(piece.low, piece.high, self._region)
            parts = tuple((Piece(piece.formula, a, b), level) for a, b, level in cut if level)
            moving = VariableDensity(self._highest(piece.high), self.ceiling(piece.high), parts)
            return self._variables.symbol(of._replace(operator=moving))
        phi = composed(pieces_on(*piece), (), None)
        fixed = DistributedDerivative(phi.highest_order, initial_count(phi), phi)
        return self._variables.symbol(of._replace(operator=fixed))

    def ceiling(self, order: sp.Expr) -> int:
        """The order may touch this integer and the one below, but not cross either."""
        low, high = self._region.integers_around(order)
        if high - low > 1:
            when, advice = (" before T", " Choose a shorter T.") if order.has(t) else ("", "")
            raise SymdodeError(
                f"The variable order {text(order)} crosses the integer {low + 1}{when}, where "
                f"the derivative changes its definition.{advice} {STILL}"
            )
        return high

    def _highest(self, order: sp.Expr) -> sp.Expr:
        if order.is_number:
            return order
        return sp.Rational(round(self._region.extremes(order)[1] * 10**_PLACES), 10**_PLACES)

    def taylor_terms(self, initial: list[sp.Expr], piece: Piece) -> sp.Expr:
        """Riemann-Liouville's distributed derivative less Caputo's."""
        total = sp.S.Zero
        for low, high, level in bands(piece.low, piece.high, self._region):
            for k, value in enumerate(initial[:level]):
                power = taylor_term(piece.formula, k, alpha)
                total += value and value * sp.Integral(power, (alpha, low, high))
        return total


def in_alpha(
    weight: sp.Expr, order: sp.Expr, p: sp.Symbol, low: sp.Expr, high: sp.Expr
) -> Piece | None:
    """∫ weight D^order dp as a density in the order; None unless that is linear in p."""
    slope = order.diff(p)
    if not slope.is_number or slope == 0:
        return None
    ends = [order.xreplace({p: end}) for end in (low, high)]
    own = sp.Dummy()
    density = replaced(weight, {p: (own - order.xreplace({p: 0})) / slope}) / abs(slope)
    return Piece(replaced(density, {own: alpha}), *(ends if slope > 0 else ends[::-1]))

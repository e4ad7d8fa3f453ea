"""The formulas of a PDE as functions of plain numbers at one place and time.

A *layer* is an unknown, or an operator in time on one: the stepper has a field for each. Its *jets*
are it and its derivatives in space.
"""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from symdode.base.errors import SymdodeError, brief
from symdode.formulas.display import text
from symdode.formulas.piecewise import derivative_of
from symdode.reference.equations.model import ENDS, Axis
from symdode.reference.equations.variables import NOT_DERIVED, Variable
from symdode.reference.space.elements import Ends
from symdode.reference.stepping.formulation import Formulation
from symdode.reference.stepping.lines.boundaries import Trace, trace_of
from symdode.reference.stepping.lines.moving import check_fixed_features
from symdode.reference.stepping.lines.parameters import Parameters, is_on_arrays
from symdode.reference.stepping.system.formula_arrays import Formulas
from symdode.reference.stepping.system.formula_terms import FormulaTerms

Block = tuple[int, Variable]  # of the Jacobian: an equation and a layer


class Row(NamedTuple):
    """Of an equation: its terms, its flux along an ``axis``, or the misfit at an ``end``."""

    equation: int
    axis: int | None = None
    end: int | None = None


class Pair(NamedTuple):
    """An entry of the pointwise Jacobian."""

    row: Row
    jet: Variable


class Pointwise:
    """The arguments of its formulas are the ``jets``, then the ``parameters``.

    ``terms`` has the ``rows``, first those of the equations. ``weights`` has 1/τ for each equation,
    unless that is 1 for all.
    """

    def __init__(self, stated: Formulation) -> None:
        self.stated, self.components, self.axes = stated, stated.components, stated.model.axes
        self.layers = [*dict.fromkeys(v.in_time for v in stated.variables.values())]
        self.jets, self.parameters = dict(stated.variables), Parameters([a.x for a in self.axes])
        if sp.Tuple(*stated.terms).has(NOT_DERIVED):
            raise SymdodeError(
                "Under Riemann-Liouville's derivative in time, or under a delay, a fractional "
                "derivative in space needs initial values of 0."
            )
        self.ends = [self._ends(k) for k in range(len(self.axes))]
        # For each layer, axis and end, by their order.
        self.traces = {key: self._traces(*key) for key in self._sides()}
        formulas = {Row(i): terms for i, terms in enumerate(stated.terms)}
        weights = [sp.S.One] * len(stated.terms)
        for i, k in ((i, k) for i in range(len(weights)) for k in range(len(self.axes))):
            flux, conductivities, weight = self._flux(i, k)
            weights[i] *= weight
            formulas |= {Row(i, k): flux} if conductivities else {}
            formulas |= dict(self._open_fluxes(i, k, conductivities))
        traces = (trace for each in self.traces.values() for trace in each.values())
        known = [part for trace in traces for part in (*trace.ratios, trace.data)]
        self.data = [*formulas.values(), *known]  # all that may have a feature in space or time
        check_fixed_features(sp.Tuple(*stated.terms, *known), self.axes, stated.model.T)
        self.rows, rows = [*formulas], [*map(self._plain, formulas.values())]
        is_weighted, weights = any(w != 1 for w in weights), [*map(self._plain, weights)]
        symbols = [*self.jets, *self.parameters.values()]
        self.terms = terms = FormulaTerms(rows, [*self.jets], [*self.parameters.values()])
        index, jets = {symbol: k for k, symbol in enumerate(symbols)}, [*self.jets.values()]
        self.weights = Formulas(weights, index) if is_weighted else None
        self.pairs = [
            Pair(self.rows[i], jets[k]) for i, k in zip(terms.rows, terms.columns, strict=True)
        ]
        self.is_lumped = len(self.axes) > 1 or any(jet.is_nonlocal for jet in jets)

    @property
    def is_simple(self) -> bool:
        """Whether it is one real equation, and no beam."""
        return len(self.stated.model.stated) == 1 and all(axis.order <= 2 for axis in self.axes)

    def axis_of(self, unknown: int, k: int) -> Axis:
        return self.stated.axes[self.stated.sources[unknown]][k]

    def centres(self, unknown: int, k: int) -> list[int]:
        """The ends at which its value follows from a derivative of 0."""
        own = self.axis_of(unknown, k)
        axes = [own] if own.order else [axes[k] for axes in self.stated.axes]
        return [*{end for axis in axes for end, s in axis.singular.items() if s.is_axis}]

    def without_equation(self, unknown: int, k: int) -> list[int]:
        return [*self.stated.axes[unknown][k].held, *self.centres(unknown, k)]

    def _ends(self, k: int) -> Ends:
        """A node that only some unknowns prescribe stays among the unknowns of all."""
        each = [self.without_equation(i, k) for i in self.stated.model.stated]
        held = tuple(end for end in ENDS if all(end in ends for ends in each))
        return Ends(held, self.axes[k].is_periodic)

    def _sides(self) -> Iterator[tuple[Variable, int, int]]:
        return ((v, k, end) for v in self.layers for k in range(len(self.axes)) for end in ENDS)

    def _traces(self, layer: Variable, k: int, end: int) -> dict[int, Trace]:
        """Only those that are read."""
        axis = self.axis_of(layer.unknown, k)
        is_differentiated = any(jet.space and jet.in_time == layer for jet in self.jets.values())
        is_stated = layer == Variable(self.stated.sources[layer.unknown])
        is_read = (
            end not in self.ends[k].held and self.stated.sources[layer.unknown] == layer.unknown
        )
        return {
            condition.order: trace_of(self.stated, layer, axis, condition)
            for condition in axis.conditions_at(end)
            if is_differentiated or is_stated or (is_read and not condition.order)
        }

    def _symbol(self, layer: Variable, k: int, times: int) -> sp.Symbol:
        wanted = layer.differentiated(self.axes[k].x.name, times)
        symbol = next((x for x, jet in self.jets.items() if jet == wanted), sp.Dummy(real=True))
        self.jets[symbol] = wanted
        return symbol

    def _flux(self, i: int, k: int) -> tuple[sp.Expr, dict[Variable, sp.Expr], sp.Expr]:
        """F; for each layer that diffuses, ∂F/∂V_x; and 1/τ, which is 1 unless it must jump."""
        axis, terms = self.stated.axes[i][k], self.stated.terms[i]
        diffusions = {
            jet.in_time: -derivative_of(terms, symbol)
            for symbol, jet in self.jets.items()
            if jet.along == axis.x.name and terms.has(symbol)
            if jet.times == self.axis_of(jet.unknown, k).order and not jet.is_nonlocal
        }
        if not diffusions:
            return sp.S.Zero, {}, sp.S.One
        slopes = {v: self._symbol(v, k, axis.order - 1) for v in diffusions}
        flux = axis.flux
        if flux.is_Symbol or flux == 0:  # then the slope of each layer is continuous
            if not any(map(axis.is_abrupt, diffusions.values())):
                return sp.Add(*(diffusions[v] * slopes[v] for v in slopes)), diffusions, sp.S.One
            flux = self._shared_flux(axis, diffusions, slopes)
        elif axis.order != 2:
            raise SymdodeError("Stepping takes no jump under a derivative in a beam's terms.")
        conductivities = {v: derivative_of(flux, slopes[v]) for v in diffusions}
        weight = sum(conductivities.values()) / sum(diffusions.values())
        if not axis.is_abrupt(weight):
            return flux / weight, {v: K / weight for v, K in conductivities.items()}, sp.S.One
        if len(self.axes) > 1:
            raise SymdodeError(
                "On a rectangle, a diffusion that jumps must stand inside a derivative, as in "
                f"diff(k diff(u, {axis.x}), {axis.x})."
            )
        return flux, conductivities, weight

    def _shared_flux(
        self, axis: Axis, diffusions: dict[Variable, sp.Expr], slopes: dict[Variable, sp.Symbol]
    ) -> sp.Expr:
        """Each layer counts as it diffuses."""
        if len(slopes) == 1:
            return next(iter(slopes.values()))
        total = sum(diffusions.values())
        fractions = {layer: diffusion / total for layer, diffusion in diffusions.items()}
        if any(map(axis.is_abrupt, fractions.values())):
            raise SymdodeError(
                "Stepping takes no jump in the ratio of two second derivatives in space. Write "
                f"them as the derivative of one flux, as in diff(k diff(u, {axis.x}), {axis.x})."
            )
        return sp.Add(*(fraction * slopes[layer] for layer, fraction in fractions.items()))

    def _open_fluxes(
        self, i: int, k: int, conductivities: dict[Variable, sp.Expr]
    ) -> Iterator[tuple[Row, sp.Expr]]:
        top = self.stated.axes[i][k].order - 1
        for end in (end for end in ENDS if end not in self.without_equation(i, k)):
            parts = [
                K * trace.misfit([self._symbol(layer, k, n) for n in range(top + 1)])
                for layer, K in conductivities.items()
                if (trace := self.traces[layer, k, end].get(top))
            ]
            if parts:
                yield Row(i, k, end), sp.Add(*parts)

    def _plain(self, formula: sp.Expr) -> sp.Expr:
        if not is_on_arrays(reduced := self.parameters.reduced(sp.S(formula))):
            raise SymdodeError(
                f"Stepping a PDE cannot take {brief(text(formula))}: a special function may hold "
                "t and the coordinates, but not the solution."
            )
        return reduced

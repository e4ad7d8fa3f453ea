"""Derivatives in space of formulas in the plain symbols, and the fluxes that they imply."""

import sympy as sp

from symdode.formulas.construct import substitute
from symdode.formulas.fractional import Fractional
from symdode.formulas.piecewise import derivative_of
from symdode.formulas.symbols import t
from symdode.model.view import View
from symdode.reference.equations.model import Axis
from symdode.reference.equations.refusals import beyond_pdes
from symdode.reference.equations.variables import Partial, Variable, Variables
from symdode.symbolic.insertion import sides_of

HIGHEST_IN_SPACE = 4


class InSpace:
    """Where a derivative would leave a delta function, a symbol marks it until the end."""

    def __init__(self, axes: dict[str, Axis], variables: Variables, view: View) -> None:
        self._axes, self._variables, self._view = axes, variables, view
        self._deltas: dict[sp.Symbol, tuple[str, sp.Expr]] = {}  # the coordinate, and the flux

    def has_deltas(self, formula: sp.Expr) -> bool:
        return bool(formula.has(*self._deltas))

    def without_deltas(self, formula: sp.Expr) -> sp.Expr:
        return formula.xreplace(dict.fromkeys(self._deltas, sp.S.Zero))

    def smooth(self, node: sp.Basic, formula: sp.Expr, kind: str) -> sp.Expr:
        """Without its marks, if none is of a jump. Else that ``kind`` of node is refused."""
        marked = (self._deltas[delta] for delta in formula.free_symbols & self._deltas.keys())
        if any(self._axes[name].is_abrupt(flux) for name, flux in marked):
            raise beyond_pdes(node, f"{kind} of a coefficient that jumps or has a kink")
        return self.without_deltas(formula)

    def derivative(self, node: sp.Derivative, inner: sp.Expr, name: str) -> sp.Expr:
        """The chain rule, and a mark for the delta function that a jump of ``inner`` leaves."""
        inner, axis = self.smooth(node, inner, "second derivative"), self._axes[name]
        held, result = self._variables.held(inner), derivative_of(inner, axis.x)
        for x, variable in held.items():
            result += derivative_of(inner, x) * self._raised(node, variable, name)
        if axis.is_abrupt(inner) or any(variable.space for variable in held.values()):
            delta = sp.Dummy(real=True)
            self._deltas[delta] = name, inner
            result += delta * inner
        return result

    def _raised(self, node: sp.Derivative, variable: Variable, name: str) -> sp.Expr:
        raised = variable.differentiated(name)
        if self._variables.source(variable.unknown) >= len(self._view.equations):
            raise beyond_pdes(node, "derivative in space of such an integral")
        if raised.times > (2 if raised.is_nonlocal else HIGHEST_IN_SPACE):
            raise beyond_pdes(node, "derivative in space of so high an order")
        sign = -1 if any(partial.side < 0 for partial in variable.space) else 1
        return sign * self._variables.symbol(raised)

    def fractional(self, node: Fractional, inner: sp.Expr) -> sp.Expr:
        """As the solution is 0 at the ends, Caputo's derivative is the same up to the order 1."""
        name, order = node.variable.name, node.order
        factor, x = inner.as_independent(*inner.free_symbols - {t}, as_Add=False)
        variable = self._variables.symbols.get(x)
        if len(self._axes) > 1:
            kind = (
                "fractional derivative or fractional Laplacian in two dimensions, but only on an "
            )
            raise beyond_pdes(node, kind + "interval")
        if not (order.is_number and 0 < order < 2):
            kind = "fractional derivative in space but of one fixed order between 0 and 2"
            raise beyond_pdes(node, kind)
        if variable is None or variable.space:
            raise beyond_pdes(node, "fractional derivative in space of a formula")
        if node.kind_name == "caputo" and order > 1:
            raise beyond_pdes(node, "Caputo derivative in space above the order 1, but only D")
        if node.terminal not in (None, self._axes[name].ends[node.sign < 0]):
            raise beyond_pdes(node, "terminal other than the end of the domain")
        return factor * sp.Add(
            *(
                weight * self._variables.symbol(variable._replace(space=(Partial(name, order, i),)))
                for i, weight in sides_of(node, order)
            )
        )

    def _flux(self, unknown: int, name: str, marked: sp.Expr) -> sp.Expr:
        """The delta functions in the terms of its equation must cancel."""
        axis, own = self._axes[name], marked.free_symbols
        fluxes = {d: flux for d, (x, flux) in self._deltas.items() if x == name and d in own}
        if not any(map(axis.is_abrupt, fluxes.values())):
            return self._variables.symbol(Variable(unknown).differentiated(name))
        if len(fluxes) == 1:
            return next(iter(fluxes.values()))
        terms = self._view.equations[unknown].terms
        inner = {d: sp.Dummy(real=True) for d in terms.atoms(sp.Derivative)}
        timed = terms.xreplace(inner).replace(
            lambda e: isinstance(e, Fractional), lambda e: e.args[0]
        )
        factors = (substitute(derivative_of(timed, d), {name: axis.x}) for d in inner.values())
        if any(map(axis.is_abrupt, factors)):
            raise beyond_pdes(terms, "jumps both inside and outside several derivatives in space")
        return self.without_deltas(sp.Add(*(derivative_of(marked, delta) for delta in fluxes)))

    def axis_of(self, unknown: int, name: str, marked: sp.Expr) -> Axis:
        """Without its conditions. The derivatives of the unknown may stand in any equation."""
        variables = self._variables
        held = variables.held(sp.Tuple(*(equation.terms for equation in variables.equations)))
        own = (v for v in held.values() if variables.source(v.unknown) == unknown)
        along = [variable for variable in own if variable.along == name]
        return self._axes[name]._replace(
            order=max((variable.times for variable in along), default=0),
            flux=self._flux(unknown, name, marked),
            is_nonlocal=any(variable.is_nonlocal for variable in along),
        )

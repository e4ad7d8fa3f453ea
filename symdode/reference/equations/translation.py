"""From the operators that users type to the plain symbols of the model."""

import sympy as sp

from symdode.base.errors import SymdodeError
from symdode.formulas.complex_parts import NOT_ANALYTIC
from symdode.formulas.construct import is_finite, peeled, substitute, written_out
from symdode.formulas.fractional import At, Fractional
from symdode.formulas.piecewise import Piece, derivative_of, switches_in
from symdode.formulas.symbols import Unknown, alpha, t
from symdode.model.distribution import NO_PHI, weights_of
from symdode.model.domain import NO_DOMAIN
from symdode.model.problem import Problem
from symdode.model.system import System
from symdode.model.terms import is_over_orders
from symdode.model.view import View, view_of
from symdode.numeric.evaluation.python_functions import PythonCurve
from symdode.reference.equations import refusals, well_posed
from symdode.reference.equations.complex_parts import (
    axes_in_real_parts,
    has_complex_solution,
    in_real_parts,
)
from symdode.reference.equations.history import with_histories
from symdode.reference.equations.in_space import InSpace
from symdode.reference.equations.leading import lead
from symdode.reference.equations.model import Axis, Model
from symdode.reference.equations.operators import Delay, RiemannLiouvilleDerivative, of_order
from symdode.reference.equations.orders import Orders, in_alpha
from symdode.reference.equations.sides import Sides
from symdode.reference.equations.variables import (
    Variable,
    Variables,
    coordinate,
    taylor_derivative,
    taylor_term,
)
from symdode.reference.equations.volterra import PastIntegral
from symdode.symbolic.insertion import as_terms


def model_of(problem: Problem | System, *, in_space: bool = False) -> Model:
    """Refuses what no method takes. The domain counts only ``in_space``."""
    view = view_of(problem)
    refusals.check_posed(view, in_space)
    model = _Translation(view, in_space).model
    refusals.check_well_posed(model)
    return model


class _Translation:
    def __init__(self, view: View, in_space: bool) -> None:
        problem = view.problem
        domain = problem.domain if in_space else NO_DOMAIN
        self._view, self._coordinates = view, {name: coordinate(name) for name in domain}
        self._axes = {
            name: Axis(x, domain[name], is_periodic=name in problem.boundary)
            for name, x in self._coordinates.items()
        }
        stated = (
            equation._replace(
                forcing=self._named(equation.forcing) if view.is_symbolic else sp.S.Zero,
                given=tuple(map(self._named, equation.given)),
            )
            for equation in view.equations
        )
        is_complex = has_complex_solution(view)
        self._variables = variables = Variables(stated, is_complex=is_complex)
        self._orders = Orders(variables, view.region)
        self._space = InSpace(self._axes, variables, view)
        equations = variables.equations
        marked = [self._terms(i) for i in range(len(equations))]
        for i, terms in enumerate(marked):
            equations[i] = equations[i]._replace(terms=self._space.without_deltas(terms))
        for i, equation in enumerate(equations):
            terms = with_histories(equation.terms, variables, view, self._named)
            equations[i] = equation._replace(terms=terms)
        for i in range(len(view.equations)):
            lead(variables, i, view.region, is_scalable=view.is_symbolic)
        all_axes = [self._axes_of(i, terms) for i, terms in enumerate(marked)]
        all_axes += [[*self._axes.values()] for _ in equations[len(marked) :]]
        if domain:
            well_posed.check_in_space(variables, all_axes, len(marked))
        if is_complex:
            variables = in_real_parts(variables)
            all_axes = axes_in_real_parts(all_axes, self._variables, variables)
        function = None if view.is_symbolic else PythonCurve(problem)
        self.model = Model(view, variables, all_axes, function, is_complex)

    def _terms(self, index: int) -> sp.Expr:
        """A φ that varies joins them. With initial values of 0, its kind does not matter."""
        equation = self._variables.equations[index]
        if not {x.name for x in weights_of(equation.phi).free_symbols} & {t.name, *self._axes}:
            return self._plain(equation.terms)
        self._variables.equations[index] = equation._replace(phi=NO_PHI)
        return self._plain(equation.terms + as_terms(equation.phi, equation.unknown, "caputo"))

    def _axes_of(self, unknown: int, marked: sp.Expr) -> list[Axis]:
        axes = [self._space.axis_of(unknown, name, marked) for name in self._axes]
        for axis in axes:
            well_posed.check_order(axis.order, self._view, axis.x.name)
        return [Sides(self._view, unknown, self._plain).completed(axis) for axis in axes]

    def _named(self, formula: sp.Expr) -> sp.Expr:
        return substitute(formula, self._coordinates) if self._coordinates else formula

    def _under_kernel(self, node: sp.Basic) -> sp.Expr:
        return self._space.smooth(node, self._plain(node), "integral over the past")

    def _plain(self, node: sp.Basic) -> sp.Expr:
        if isinstance(node, Unknown):
            return self._variables.symbol(Variable(self._view.names.index(node.name)))
        if isinstance(node, At):
            return self._delayed(node)
        if not node.has(Unknown):
            return self._named(node)
        if isinstance(node, Fractional) and node.variable.name in self._axes:
            return self._space.fractional(node, self._plain(node.args[0]))
        if isinstance(node, Fractional):
            named = node.func(node.args[0], self._named(node.order), *node.args[2:])
            return self._fractional(named, self._plain(node.args[0]))
        if isinstance(node, sp.Sum) and node.has(At, Fractional):
            if (terms := written_out(node)).has(node):
                raise refusals.beyond_operators(node)
            return self._plain(terms)
        if isinstance(node, sp.Integral):
            body, (x, *ends) = peeled(node)
            if x.name in self._axes:
                raise refusals.beyond_pdes(node, "integral of the solution over space")
            if is_over_orders(body, x) and len(ends) == 2:
                terms = sp.Add.make_args(sp.expand_mul(body, deep=False))
                return sp.Add(*(self._over_orders(term, x, *ends) for term in terms))
            timed = (part for part in body.atoms(At, sp.Integral) if part.has(At))
            if x.name == t.name or any(x in part.free_symbols for part in timed):
                past = PastIntegral(node, self._variables, self._view, self._under_kernel)
                return past.translated()
        if not isinstance(node, sp.Derivative):
            return node.func(*map(self._plain, node.args))
        result = self._plain(node.expr)
        for x, count in node.variable_count:
            if x != t and x.name not in self._axes:
                raise SymdodeError(f"The terms hold a derivative in {x}. Add {x} to the domain.")
            if not count.is_Integer:
                raise refusals.beyond_operators(node)
            for _ in range(count):
                if x == t:
                    result = self._in_time(node, result)
                else:
                    result = self._space.derivative(node, result, x.name)
        return result

    def _fractional(self, node: Fractional, inner: sp.Expr) -> sp.Expr:
        """A linear formula is taken term by term. Any other can only be integrated.

        So is a linear one in an ODE, since its terms may cancel.
        """
        variables, order = self._variables, node.order
        if order.free_symbols and self._orders.ceiling(order) <= 0:
            depth = sp.Integer(1 - self._orders.ceiling(order))
            return self._orders.variable(self._integral(node, inner, depth), order + depth)
        held = variables.held(inner)
        is_linear = (pairs := self._linear(inner)) is not None
        is_simple = self._axes and is_linear and not any(v.order for v in held.values())
        if order.is_number and order < 0 and not is_simple:
            return variables.symbol(self._integral(node, inner, -order))
        if pairs is not None:
            return sp.Add(*(factor * self._of_variable(node, x) for factor, x in pairs))
        highest_order = variables.highest_order
        if any(
            isinstance(v.operator, Delay) and (order - highest_order(v.unknown)).is_nonnegative
            for v in held.values()
        ):
            raise refusals.beyond_past(node, "neutral term: the highest derivative of a delay")
        if node.kind_name != "caputo" and self._orders.ceiling(order) > 1:
            raise refusals.beyond_operators(node)
        caputo = self._plain(self._by_definition(node))
        if node.kind_name == "caputo":
            return caputo
        starts = {x: variables.at_zero(v) for x, v in held.items()}
        if not is_finite(start := inner.xreplace(starts).subs(t, 0)):
            raise refusals.beyond_operators(node)
        return caputo + taylor_term(start, 0, order)

    def _integral(self, node: Fractional, inner: sp.Expr, order: sp.Expr) -> Variable:
        if any(v.space for v in self._variables.held(inner).values()) or self._space.has_deltas(
            inner
        ):
            raise refusals.beyond_pdes(node, "integral of such a formula in u_x")
        return self._variables.integral(inner, order)

    def _linear(self, formula: sp.Expr) -> list[tuple[sp.Expr, Variable | None]] | None:
        """As constants times ordinary variables, if it is so. None stands for the constant 1."""
        held, terms = self._variables.held(formula), sp.Add.make_args(sp.expand_mul(formula))
        pairs = [term.as_independent(t, *held, as_Add=False) for term in terms]
        if all(x == 1 or (x in held and held[x].is_ordinary) for _, x in pairs):
            return [(factor, held.get(x)) for factor, x in pairs]
        return None

    def _by_definition(self, node: Fractional) -> sp.Expr:
        """Caputo's derivative of a formula, such as exp(t) u."""
        n, s, function = self._orders.ceiling(node.order), sp.Dummy(real=True), node.args[0]
        if function.has(At, Fractional, sp.Integral):
            raise refusals.beyond_operators(node)
        earlier = function.xreplace({t: s} | {u: At(u, s) for u in function.atoms(Unknown)})
        kernel = (t - s) ** (n - 1 - node.order) / sp.gamma(n - node.order)
        return sp.Integral(kernel * sp.Derivative(earlier, (s, n)), (s, 0, t))

    def _delayed(self, node: At) -> sp.Expr:
        unknown, time = node.args
        if any(x.name in self._axes for x in time.free_symbols):
            raise refusals.beyond_pdes(node, "delay that depends on the place")
        refusals.check_delay(node, self._view.region)
        delay = Delay(sp.S.Zero, 0, time)
        return self._variables.symbol(Variable(self._view.names.index(unknown.name), delay))

    def _over_orders(self, term: sp.Expr, p: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """∫ weight · D^order dp, where the order is linear in p."""
        if not term.has(Unknown):
            return sp.Integral(term, (p, low, high))
        outside, inside = term.as_independent(p, as_Add=False)
        weight, node = inside.as_independent(Unknown, as_Add=False)
        is_plain = isinstance(node, Fractional) and not node.args[0].has(p)
        if is_plain and node.variable.name in self._axes:
            raise refusals.beyond_pdes(node, "distributed order in space")
        weight, low, high = map(self._named, (weight, low, high))
        piece = in_alpha(weight, node.order, p, low, high) if is_plain else None
        region = self._view.region
        if piece and region.exceeds(piece.low - piece.high, 0):
            outside, piece = -outside, Piece(piece.formula, piece.high, piece.low)
        if not piece or region.exceeds(piece.low - piece.high, 0):
            raise refusals.beyond_operators(sp.Integral(term, (p, low, high)))
        return self._plain(outside) * self._distributed(node, piece)

    def _distributed(self, node: Fractional, piece: Piece) -> sp.Expr:
        """Of the function under a ``node``, whose kind of derivative it takes too."""
        density, low, high = piece
        orders, region, inner = self._orders, self._view.region, self._plain(node.args[0])

        def raised(by: sp.Expr) -> Piece:
            return Piece(density.xreplace({alpha: alpha - by}), low + by, high + by)

        if region.exceeds(-low, 0) and region.exceeds(high, 0):
            parts = Piece(density, low, sp.S.Zero), Piece(density, sp.S.Zero, high)
            if not (region.exceeds(low, 0) or region.exceeds(-high, 0)):
                return sp.Add(*(self._distributed(node, part) for part in parts))
        elif region.exceeds(-low, 0):
            depth = sp.Integer(region.count_for(-low))
            return orders.distributed(self._integral(node, inner, depth), raised(depth))
        elif (pairs := self._linear(inner)) is not None:
            total = sp.S.Zero
            for factor, x in pairs:
                if x:
                    total += factor * orders.distributed(x, raised(x.order))
                if node.kind_name != "caputo":
                    initial = self._variables.initial_values(x) if x else [sp.S.One]
                    total += factor * orders.taylor_terms(initial, piece)
            return total
        raise refusals.beyond_operators(node)

    def _of_variable(self, node: Fractional, variable: Variable | None) -> sp.Expr:
        """None stands for the constant 1."""
        order, symbol = node.order, self._variables.symbol
        is_caputo = node.kind_name == "caputo"
        if order.free_symbols:
            initial = self._variables.initial_values(variable) if variable else [sp.S.One]
            initial = [] if is_caputo else initial[: self._orders.ceiling(order)]
            total = sp.Add(*(taylor_term(value, k, order) for k, value in enumerate(initial)))
            if variable:
                total += self._orders.variable(variable, order + variable.order)
            return total
        if variable is None:
            if order < 0:
                return t**-order / sp.gamma(1 - order)
            return sp.S.Zero if is_caputo else taylor_derivative([sp.S.One], order)
        main = variable._replace(operator=of_order(variable.order + order))
        if is_caputo or order < 0:
            return symbol(main)
        is_lower = variable.space or order < self._variables.highest_order(variable.unknown)
        if variable.order == 0 and self._axes and is_lower:
            return symbol(variable._replace(operator=RiemannLiouvilleDerivative(order)))
        return symbol(main) + self._variables.taylor_terms(variable, order)

    def _in_time(self, node: sp.Derivative, inner: sp.Expr) -> sp.Expr:
        """The chain rule."""
        held = self._variables.held(inner)
        is_plain = all(variable.is_value for variable in held.values())
        is_smooth = not any(switches_in(inner, x) for x in (t, *held))
        if not (is_plain and is_smooth) or inner.has(*NOT_ANALYTIC):
            raise refusals.beyond_operators(node)
        result = derivative_of(inner, t)
        for x, variable in held.items():
            operator, rate = of_order(variable.order + 1), sp.S.One
            if isinstance(delay := variable.operator, Delay):
                operator = Delay(delay.order + 1, delay.level + 1, delay.time)
                rate = derivative_of(delay.time, t)
            raised = self._variables.symbol(variable._replace(operator=operator))
            result += derivative_of(inner, x) * rate * raised
        return result

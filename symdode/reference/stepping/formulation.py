"""From the model to the form that is stepped: Caputo's derivatives, and an unknown for an integral.

A PDE keeps its coordinate, and its forcing stays among the terms, until ``lines`` takes it further.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp
from mpmath import mp

from symdode.formulas.piecewise import singular_functions
from symdode.formulas.symbols import t
from symdode.numeric.arithmetic.points import Point
from symdode.numeric.evaluation import breakpoints
from symdode.numeric.evaluation.breakpoints import Features
from symdode.numeric.evaluation.compiler import exact_point, written_bits
from symdode.numeric.evaluation.curves import Curve, forcing_curves
from symdode.reference.equations.features import Frozen, features_of
from symdode.reference.equations.model import Axis, Model
from symdode.reference.equations.operators import (
    IDENTITY,
    CaputoDerivative,
    Delay,
    FractionalIntegral,
    Operator,
    RiemannLiouvilleDerivative,
)
from symdode.reference.equations.refusals import check_for_stepping
from symdode.reference.equations.variables import Variable, Variables
from symdode.reference.stepping import landmarks
from symdode.reference.stepping.failures import SeveralSolutions
from symdode.reference.stepping.safeguards.degenerate import Start, check_kernels
from symdode.reference.stepping.safeguards.existence import check_continuity
from symdode.reference.stepping.safeguards.rest import may_leave_rest, resting
from symdode.reference.stepping.system.dynamics import Component, Dynamics
from symdode.reference.stepping.system.formula_terms import FormulaTerms

_EDGE_BITS = 128  # at which switches are told apart; each is then known to any precision


@dataclass(frozen=True)
class Formulation:
    """The problem's own unknowns come first, and then one for each integral in its terms."""

    model: Model
    components: list[Component]
    terms: list[sp.Expr]
    axes: list[list[Axis]]  # for each unknown, with fluxes in the same variables
    sources: list[int]  # for each unknown, the one of which it is a plain integral, or itself
    variables: dict[sp.Symbol, Variable]  # the unknowns, and then their derivatives

    @property
    def start(self) -> dict[sp.Symbol, sp.Expr]:
        """The variables at t = 0. A fractional derivative of the Taylor polynomial is 0 there."""
        found = dict.fromkeys(self.variables, sp.S.Zero)
        for x, v in self.variables.items():
            initial = self.components[v.unknown].initial
            if v.is_value and v.order < len(initial):
                found[x] = v.in_space(initial[v.order])
        return found

    @property
    def operators(self) -> list[Operator]:
        leading = (component.leading for component in self.components if component.leading)
        return [*(variable.operator for variable in self.variables.values()), *leading]

    @cached_property
    def dynamics(self) -> Dynamics:
        """Of an ODE."""
        forcings = [f.expression for c in self.components for f in c.forcings if not f.opaque]
        data = sp.Tuple(*forcings, *self.terms, *(x for c in self.components for x in c.initial))
        centred = self.centred()
        dynamics = Dynamics(
            centred.components,
            FormulaTerms(centred.terms, [*self.variables]),
            self.model.T,
            derivatives=[*self.variables.values()][len(self.components) :],
            switches=self.switches([*forcings, *self.terms]),
            written=written_bits(data),
            is_complex=self.model.is_complex,
        )
        for component, terms in zip(self.components, self.terms, strict=True):
            check_continuity(component, terms, self.start, self.variables, dynamics.edges)
        return dynamics

    def check_start(self, place: Frozen) -> None:
        """That of a PDE at one ``place``."""
        if not self.model.has_only_powers:
            start = {x: value.xreplace(place) for x, value in self.start.items()} | dict(place)
            Start(self.components, self.terms, self.variables, start, self.model.T).check()
            check_kernels(self.model, start)

    def centred(self) -> "Formulation":
        """For the changes since t = 0, if their own digits count, as in sqrt(u − 1) from u = 1."""
        if not self._starts_singular():
            return self
        components, shifts = [], {}
        for x, component in zip(self.variables, self.components, strict=False):
            value, *derivatives = component.initial
            offset = sp.S.Zero if component.rests or value.free_symbols else value
            initial = [value - offset, *derivatives]
            components.append(component._replace(initial=initial, offset=offset))
            shifts[x] = x + offset
        for x, (unknown, operator, space) in self.variables.items():
            if isinstance(operator, Delay) and not (operator.level or space):
                shifts[x] = x + components[unknown].offset
        terms = [formula.xreplace(shifts) for formula in self.terms]
        return replace(self, components=components, terms=terms, axes=_with(self.axes, shifts))

    def _starts_singular(self) -> bool:
        nodes = (node for terms in self.terms for node in sp.preorder_traversal(terms))
        singular = (g for node in nodes for g in singular_functions(node))
        start = self.start
        return any(g.free_symbols & start.keys() and g.xreplace(start) == 0 for g in singular)

    def switches(self, formulas: list[sp.Expr], place: Frozen | None = None) -> list[Point]:
        """The times at which a formula switches or has a narrow peak, and their breakpoints."""
        operators = [x.at(place) if x.in_space and place else x for x in self.operators]
        marks = [g for operator in operators for g in operator.formulas if g.has(t)]
        found, ends = features_of([*formulas, *marks], t, place), (sp.S.Zero, self.model.T)
        found = found._replace(zeros=(*found.zeros, *marks))
        for operator in operators:
            if own := landmarks.features_in_time(operator):
                found = Features(
                    found.zeros + own.zeros, found.exponents + own.exponents, found.symbols
                )
        with mp.workprec(_EDGE_BITS):
            edges = breakpoints.edges(found, t, exact_point(ends[0]), exact_point(ends[1]), {})
            functions = (f for component in self.components for f in component.forcings if f.opaque)
            edges = breakpoints.merged(edges, [x for f in functions for x in f.edges(*ends)])
            return landmarks.with_breakpoints(edges, operators, self._least_gain())[1:-1]

    def _least_gain(self) -> float:
        """The derivatives by which any equation makes its unknown smoother than its terms."""
        highest_order = self.model.variables.highest_order
        return min(
            (
                float(highest_order(i) - self.variables[x].order)
                for i, terms in enumerate(self.terms)
                for x in terms.free_symbols & self.variables.keys()
                if not self.variables[x].operator.is_power
            ),
            default=math.inf,
        )


def formulated(model: Model) -> Formulation:
    """Refuses what cannot be stepped."""
    check_for_stepping(model)
    return _formulated(model)


def at_rest(model: Model) -> list[bool]:
    """Whether each unknown is known to keep its initial value, whatever the method."""
    return [component.rests for component in _formulated(model).components]


def _with(all_axes: list[list[Axis]], values: dict[sp.Symbol, sp.Expr]) -> list[list[Axis]]:
    def changed(axis: Axis) -> Axis:
        conditions = [c._replace(data=c.data.xreplace(values)) for c in axis.conditions]
        return axis._replace(flux=axis.flux.xreplace(values), conditions=conditions)

    return [[*map(changed, axes)] for axes in all_axes]


def _formulated(model: Model) -> Formulation:
    variables = Variables(model.equations, model.variables.symbols)
    held = variables.held(sp.Tuple(model.terms, *_fluxes(model.all_axes)))
    lowered = {x: _lowered(variable, variables) for x, variable in held.items()}
    components, terms = [], []
    for i, equation in enumerate(variables.equations):
        side = equation.terms.xreplace(lowered)
        side += equation.phi.masses.get(sp.S.Zero, 0) * variables.symbol(Variable(i))
        own, forcings = _separated(side, equation.forcing, model)
        forcings += [model.function] if model.function and not i else []
        component = Component(equation.phi, equation.initial, forcings, equation.exact)
        components.append(component._replace(leading=model.variables.leading.get(i)))
        terms.append(own)
    axes = _with(model.all_axes, lowered)
    plain = [Axis(axis.x, axis.ends, axis.is_periodic) for axis in model.axes]
    axes += [plain] * (len(components) - len(axes))
    used = {variables.symbol(Variable(i)): Variable(i) for i in range(len(components))}
    used |= variables.held(sp.Tuple(*terms, *_fluxes(axes)))
    sources = [*map(variables.source, range(len(components)))]
    stated = Formulation(model, components, terms, axes, sources, used)
    if not model.axes:
        stated.check_start({})
    pairs = zip(components, axes, strict=True)
    fits = all(axis.admits(component.initial[0]) for component, own in pairs for axis in own)
    if fits and any(may_leave_rest(c, terms[i], i, used) for i, c in enumerate(components)):
        raise SeveralSolutions.at(0)
    for i in resting(components, terms, used) if fits else ():
        components[i] = components[i]._replace(forcings=[], rests=True)
        terms[i] = terms[i] if model.axes else sp.S.Zero
    return stated


def _fluxes(all_axes: list[list[Axis]]) -> list[sp.Expr]:
    return [axis.flux for axes in all_axes for axis in axes]


def _lowered(variable: Variable, variables: Variables) -> sp.Expr:
    """In Caputo's derivatives, which the memory takes."""
    plain, order = variable._replace(operator=IDENTITY), variable.order
    if isinstance(variable.operator, RiemannLiouvilleDerivative):
        caputo = variable._replace(operator=CaputoDerivative(order))
        return variables.symbol(caputo) + variables.taylor_terms(plain, order)
    if isinstance(variable.operator, FractionalIntegral):
        integral = variables.integral(variables.symbol(Variable(variable.unknown)), -order)
        return variables.symbol(integral._replace(space=variable.space))
    return variables.symbol(variable)


def _separated(terms: sp.Expr, forcing: sp.Expr, model: Model) -> tuple[sp.Expr, list[Curve]]:
    """Terms in t alone join the forcing. A constant stays, as it may cancel, as in 1 − exp(u)."""
    if model.axes:
        return terms - forcing, []
    timed, others = sp.sift(sp.Add.make_args(terms), lambda x: x.free_symbols == {t}, binary=True)
    curves = forcing_curves(forcing - sp.Add(*timed))
    return sp.Add(*others), [curve for curve in curves if curve.expression != 0]

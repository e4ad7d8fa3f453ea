"""The method of manufactured solutions: from u and φ to the forcing and the initial data."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any, overload

import sympy as sp

from symdode.base.aliases import Expression, Number
from symdode.base.errors import SymdodeError, brief, choice
from symdode.base.isolation import isolated
from symdode.formulas import screening
from symdode.formulas.construct import rebuild
from symdode.formulas.differentiation import differentiated
from symdode.formulas.display import decimal, text
from symdode.formulas.expressions import as_expression
from symdode.formulas.fractional import Fractional
from symdode.formulas.functions import mittag_leffler
from symdode.formulas.piecewise import split
from symdode.formulas.symbols import alpha, t
from symdode.model.distribution import Distribution, between_integers, initial_count, pieces_of
from symdode.model.problem import DERIVATIVES, Problem, changed, is_manufactured, manufactured
from symdode.model.system import (
    Orders,
    System,
    in_unknowns,
    manufactured_system,
    names_in,
)
from symdode.model.view import Equation, View, view_of
from symdode.symbolic.branches import branches_of, shares_of, up_to
from symdode.symbolic.derivative import from_terminal, from_zero
from symdode.symbolic.order_integral import integrate_orders
from symdode.symbolic.rules import Order, is_regular, low_powers
from symdode.symbolic.terms import terms_of

_LONGEST_MULTIPLIED = 300  # operations


@overload
def manufacture(
    exact: Mapping[str, Expression],
    phi: Orders | None = None,
    *,
    T: Number = 1,
    terms: Mapping[str, Expression] = ...,
    orders: Orders | None = None,
) -> System: ...


@overload
def manufacture(
    exact: Expression,
    phi: Distribution,
    *,
    T: Number = 1,
    terms: Expression = 0,
    derivative: str = "caputo",
) -> Problem: ...


@isolated
def manufacture(
    exact: Any,
    phi: Any = None,
    *,
    T: Number = 1,
    terms: Any = 0,
    derivative: str = "caputo",
    orders: Any = None,
) -> Problem | System:
    """The problem that ``exact`` solves: forcing = ∫ φ(α) D^α exact dα + terms(t, exact).

    The forcing is a closed form where φ cancels the gamma function of the power rule, and an
    ``Integral`` over α otherwise. With parameters it is the generic formula, and :func:`evaluate`
    derives it again for their values. ``terms`` may hold ``diff(u, t)``, ``Caputo(u, order)`` and
    Riemann-Liouville's ``D(u, order)``; a third argument names a space variable.

    A mapping from names to solutions gives a :class:`System`, whose rates are the forcings less
    the ``terms`` of each name. The second argument is then its ``orders``, and may be named so.

    >>> phi = sd.Distribution("gamma(6 - alpha)/120", (0, 2))
    >>> sd.manufacture(t**5, phi, T=2).forcing
    (t**5 - t**3)/log(t)
    >>> sd.manufacture("1 + t^2", sd.Distribution(1, (0, 1)), terms="u^2").forcing
    (t**2 + 1)**2 + Integral(2*t**(2 - alpha)/gamma(3 - alpha), (alpha, 0, 1))
    >>> sd.manufacture({"x": "t^2", "y": "t"}, 1, terms={"x": "x y"}).rates["x"]
    t**3 + 2*t - x*y
    """
    if (phi is None) == (orders is None):
        raise SymdodeError("manufacture needs one phi; for a system, its orders.")
    phi = orders if phi is None else phi
    if isinstance(exact, Mapping):
        if choice(derivative, DERIVATIVES, "derivative") != "caputo":
            raise SymdodeError("The derivative of a system is Caputo's.")
        return _system(exact, phi, T, terms or {})
    exact = as_expression(exact, "The exact solution")
    draft = Problem(phi, 0, T=T, terms=terms, derivative=derivative, exact=exact)
    view = view_of(draft)
    (initial,) = _initial_data(view).values()
    problem = changed(draft, forcing=left_side(view, view.equations[0]), initial=initial)
    return manufactured(problem, manufacture)


def _system(exact: Mapping[str, Any], orders: Orders, T: Number, terms: Any) -> System:
    terms = in_unknowns(terms, names_in(exact), "terms", 0)
    draft = System({name: -x for name, x in terms.items()}, orders, T=T, exact=exact)
    view = view_of(draft)
    initial = _initial_data(view)
    rates = {e.name: left_side(view, e) - e.terms for e in view.equations}
    system = System(rates, draft.orders, T=T, initial=initial, exact=draft.exact)
    return manufactured_system(system, manufacture, {e.name: e.terms for e in view.equations})


def _initial_data(view: View) -> dict[str, list[sp.Expr]]:
    """Those of the exact solution, by the name of each unknown."""
    found = {}
    for equation in view.equations:
        _screen(equation.exact, view.problem.T)
        count = initial_count(equation.phi)
        found[equation.name] = taylor_data(equation.exact, count, view.problem.T)
    return found


def left_side(view: View, equation: Equation, closed_form: bool = True) -> sp.Expr:
    """That of one equation, applied to the exact solution."""
    end, caputo = view.problem.T, view.derivative == "caputo"
    operator = partial(distributed_derivative, equation.exact, equation.phi, caputo, closed_form)
    functions = {e.unknown: e.exact for e in view.equations}
    others = applied(equation.terms, functions, partial(_by_rules, end))
    return _without_opposites(up_to(end, operator) + others)


def _without_opposites(forcing: sp.Expr) -> sp.Expr:
    """Multiplied out, if whole special functions then cancel, as they do where it is 0."""
    calls = forcing.atoms(mittag_leffler, sp.hyper)
    if not calls or sp.count_ops(forcing) > _LONGEST_MULTIPLIED:
        return forcing
    opened = sp.Add(*(sp.expand_mul(term, deep=False) for term in sp.Add.make_args(forcing)))
    return opened if opened.atoms(mittag_leffler, sp.hyper) < calls else forcing


def distributed_derivative(
    function: sp.Expr,
    phi: Distribution,
    caputo: bool,
    closed_form: bool = True,
    until: sp.Expr = sp.oo,
) -> sp.Expr:
    """∫ φ(α) D^α function dα, point masses included."""
    total = []
    pieces = between_integers(phi) if caputo else pieces_of(phi)
    for share in shares_of(function, until):
        derivative = cache(share.derivative)
        cells = [(p, derivative(Order(alpha, int(sp.ceiling(p.high)), caputo))) for p in pieces]
        masses = [w * derivative(Order.of(order, caputo)) for order, w in phi.masses.items()]
        total.append(share.placed(sp.Add(integrate_orders(cells, closed_form), *masses)))
    return sp.Add(*total)


def check_data_fix_exact(problem: Problem) -> None:
    """Riemann-Liouville's D^α takes t^(α−1), t^(α−2), … to 0, so the forcing cannot show them."""
    if problem.derivative == "caputo" or not is_manufactured(problem):
        return
    top = problem.phi.highest_order
    for start, function, _ in branches_of(problem.exact, problem.T):
        for p, _ in low_powers(terms_of(function, t), top - 1):
            if p < top - 1 or top in problem.phi.masses:
                raise SymdodeError(
                    f"The term {text((t - start) ** p)} of the exact solution is too singular for "
                    f"the order {decimal(top)}: the derivative annihilates it, or is not "
                    "integrable. So the forcing and the initial values do not fix that solution."
                )


def applied(
    terms: sp.Expr,
    functions: Mapping[sp.Symbol, sp.Expr],
    derive: Callable[[Fractional, sp.Expr], sp.Expr],
) -> sp.Expr:
    """``terms`` with functions for the unknowns. ``derive`` takes the fractional derivatives."""

    def over_the_past(node: sp.Integral) -> sp.Expr:
        time = next((x for x in node.variables if x.name == "t"), t)
        if time == t:
            return node
        if node.function.has(Fractional):
            raise SymdodeError(f"Cannot take a fractional derivative inside {brief(text(node))}.")
        return node.xreplace({x: f.xreplace({t: time}) for x, f in functions.items()})

    def put(part: sp.Expr) -> sp.Expr:
        if not part.has(sp.Derivative):
            return part.xreplace(functions)
        return differentiated(rebuild(part, lambda s: functions.get(s, s)))

    terms = terms.replace(lambda node: isinstance(node, sp.Integral), over_the_past)
    return put(
        terms.replace(lambda e: isinstance(e, Fractional), lambda e: derive(e, put(e.args[0])))
    )


def _by_rules(end: sp.Expr, node: Fractional, function: sp.Expr) -> sp.Expr:
    order = Order.of(node.order, node.kind_name == "caputo")
    if node.variable != t:
        x = next((s for s in function.free_symbols if s.name == node.variable.name), node.variable)
        return from_terminal(function, order, x, sp.S.Zero, 1)
    return up_to(end, partial(from_zero, function, order))


def taylor_data(function: sp.Expr, count: int, end: sp.Expr) -> list[sp.Expr]:
    """u(0), u'(0), …: ``count`` values, or fewer if the later ones are infinite."""
    low = low_powers(terms_of(branches_of(function, end)[0].function, t), count - 1)
    singular = min((p for p, m in low if not is_regular(p, m)), default=count)
    return [sp.factorial(k) * low.get((sp.Integer(k), 0), 0) for k in range(count) if k < singular]


def taylor_polynomial(problem: Problem) -> sp.Expr:
    """The polynomial that takes the problem's initial values."""
    return sp.Add(*(value * t**k / sp.factorial(k) for k, value in enumerate(problem.initial)))


def _screen(function: sp.Expr, end: sp.Expr) -> None:
    if not function.free_symbols <= {t}:
        return
    for piece in split(function, t, sp.S.Zero, end):
        if any(value.is_extended_real is False for value in screening.samples(piece, t)):
            raise SymdodeError(
                f"{brief(text(function))} is not real on all of (0, {decimal(end)}]."
            )
        for pole in screening.poles(piece, t):
            if pole != 0:
                raise SymdodeError(f"{brief(text(function))} has a pole at t = {decimal(pole)}.")

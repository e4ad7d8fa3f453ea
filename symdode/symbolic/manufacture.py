"""The method of manufactured solutions: from u and φ to the forcing and the initial data."""

from functools import cache, partial

import sympy as sp

from symdode.model import screening
from symdode.model.aliases import Expression, Number
from symdode.model.construct import rebuild
from symdode.model.display import decimal, text
from symdode.model.distribution import Distribution, between_integers, initial_count, pieces_of
from symdode.model.errors import SymdodeError, brief
from symdode.model.expressions import as_expression
from symdode.model.isolation import isolated
from symdode.model.piecewise import differentiated, split
from symdode.model.problem import Problem, changed, is_manufactured, manufactured
from symdode.model.symbols import alpha, t, u
from symdode.symbolic.branches import branches_of, shares_of, up_to
from symdode.symbolic.order_integral import integrate_orders
from symdode.symbolic.rules import Order, is_regular, low_powers
from symdode.symbolic.terms import terms_of


@isolated
def manufacture(
    exact: Expression,
    phi: Distribution,
    *,
    T: Number = 1,
    terms: Expression = 0,
    derivative: str = "caputo",
) -> Problem:
    """The problem that ``exact`` solves: forcing = ∫ φ(α) D^α exact dα + terms(t, exact).

    The forcing is a closed form where φ cancels the gamma function of the power rule, and an
    ``Integral`` over α otherwise. With parameters it is the generic formula, and :func:`evaluate`
    derives it again for their values.

    >>> phi = sd.Distribution("gamma(6 - alpha)/120", (0, 2))
    >>> sd.manufacture(t**5, phi, T=2).forcing
    (t**5 - t**3)/log(t)
    >>> sd.manufacture("1 + t^2", sd.Distribution(1, (0, 1)), terms="u^2").forcing
    (t**2 + 1)**2 + Integral(2*t**(2 - alpha)/gamma(3 - alpha), (alpha, 0, 1))
    """
    exact = as_expression(exact, "The exact solution")
    draft = Problem(phi, 0, T=T, terms=terms, derivative=derivative, exact=exact)
    _screen(draft.exact, draft.T)
    initial = taylor_data(draft.exact, initial_count(draft.phi), draft.T)
    problem = changed(draft, forcing=forcing_of(draft, draft.exact), initial=initial)
    return manufactured(problem, manufacture)


def forcing_of(problem: Problem, function: sp.Expr, closed_form: bool = True) -> sp.Expr:
    """The left side of the problem's equation, applied to ``function``."""
    caputo = problem.derivative == "caputo"
    operator = partial(distributed_derivative, function, problem.phi, caputo, closed_form)
    return up_to(problem.T, operator) + applied(problem.terms, function)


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


def applied(terms: sp.Expr, function: sp.Expr) -> sp.Expr:
    """``terms`` with ``function`` for u, and its derivatives carried out."""
    result = (
        rebuild(terms, lambda s: function if s == u else s)
        if terms.has(sp.Derivative)
        else terms.xreplace({u: function})
    )
    return differentiated(result) if result.has(sp.Derivative) else result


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

"""Fractional derivatives on either side of any terminal."""

from collections.abc import Mapping

import sympy as sp

from symdode.base.aliases import Expression
from symdode.base.caps import MAX_MU
from symdode.base.errors import SymdodeError, brief, choice
from symdode.base.isolation import isolated
from symdode.formulas.construct import is_finite, substitute
from symdode.formulas.expressions import as_expression, as_number, common_symbols, forbid
from symdode.formulas.fractional import Caputo, D
from symdode.formulas.origins import with_origin
from symdode.formulas.symbols import RESERVED, Unknown, alpha, fresh, t
from symdode.model.problem import DERIVATIVES
from symdode.symbolic.branches import shares_of
from symdode.symbolic.rules import Order


@isolated
def fractional_derivative(
    expression: Expression,
    order: Expression,
    variable: Expression = t,
    *,
    terminal: Expression = 0,
    side: str = "left",
    derivative: str = "caputo",
) -> sp.Expr:
    """D^order of an expression, by the power rule D^α t^p = Γ(p+1)/Γ(p+1−α) · t^(p−α).

    The left derivative looks back to ``terminal``, the right one ahead to it. The order may be a
    symbol; a negative one gives the fractional integral. Where Caputo's derivative depends on a
    symbol's range, the result is a ``Piecewise``. What no rule covers stays an ``Integral``.

    >>> sd.fractional_derivative(t**2, alpha, derivative="riemann-liouville")
    2*t**(2 - alpha)/gamma(3 - alpha)
    >>> sd.fractional_derivative(1 - xi, "1/2", xi, terminal=1, side="right")
    2*sqrt(1 - xi)/sqrt(pi)
    """
    x, end = as_expression(variable, "The variable"), as_expression(terminal, "The terminal")
    sign = 1 if choice(side, ("left", "right"), "side") == "left" else -1
    # From a terminal below 0 the variable takes negative values, whatever is assumed of it.
    signed = x in (t, alpha) and sign > 0 and not end.is_nonnegative
    names = {x.name: sp.Symbol(x.name, real=True)} if signed else {}
    given = sp.Tuple(
        as_expression(expression, "The expression", names),
        as_expression(order, "The order"),
        x,
        end,
    )
    shared = common_symbols(*given)
    function, value, x, end = substitute(given, {k: s for k, s in shared.items() if k not in names})
    if not x.is_Symbol:
        raise SymdodeError(f"The variable must be a symbol, not {brief(x)}.")
    forbid(value, [x], "The order")
    forbid(end, [x], "The terminal")
    caputo = choice(derivative, DERIVATIVES, "derivative") == "caputo"
    if function.has(Unknown):  # it is no constant, so the derivative waits for it
        if sign < 0 or end != 0:
            raise SymdodeError("A derivative of u is a left one, from the terminal 0.")
        return (Caputo if caputo else D).typed(function, value, RESERVED.get(x.name, x))
    parts = sp.Tuple(function, value, end)

    def derive(values: Mapping[str, sp.Expr]) -> sp.Expr:
        function, value, end = substitute(parts, {k: v for k, v in values.items() if k != x.name})
        if values and not is_finite(function):  # as sin(k t)/k at 0: the limit will serve
            return derive({})
        if value.is_number and abs(as_number(value, "The order")) > MAX_MU:
            raise SymdodeError(f"The order {brief(value)} is beyond the limit of {MAX_MU}.")
        # In the distance from the terminal, both sides are the left derivative from 0.
        bystander = sp.Dummy("t", positive=True)
        inward = {t: bystander} | {names.get(x.name, x): end.xreplace({t: bystander}) + sign * t}
        reach = (
            end if x == t and sign < 0 and end.is_number and end > 0 else sp.oo
        )  # t stays above 0
        result = from_zero(
            function.xreplace(inward), Order.of(value.xreplace(inward), caputo), reach
        )
        return result.xreplace({t: sign * (x - end), bystander: t})

    generic = {s.name for s in parts.free_symbols} - {x.name, "t"}
    return with_origin(derive({}), derive) if generic else derive({})


def from_zero(function: sp.Expr, order: Order, until: sp.Expr = sp.oo) -> sp.Expr:
    """The left derivative for 0 < t ≤ ``until``. A finite ``Sum`` is taken term by term."""
    plain, total = [], []
    for term in sp.Add.make_args(function):
        sums = [f for f in sp.Mul.make_args(term) if isinstance(f, sp.Sum) and f.has(t)]
        if len(sums) == 1 and not sums[0].has(sp.oo):
            factor = term / sums[0]
            taken = (factor.free_symbols | order.value.free_symbols) & set(sums[0].variables)
            renamed = {k: fresh(k.name, term, order.value, **k.assumptions0) for k in taken}
            if not taken & sums[0].free_symbols:
                summand, *limits = sums[0].xreplace(renamed).args
                outside, inside = factor.as_independent(t, as_Add=False)
                total.append(outside * sp.Sum(from_zero(inside * summand, order, until), *limits))
                continue
        plain.append(term)
    return sp.Add(
        *total, *(s.placed(s.derivative(order)) for s in shares_of(sp.Add(*plain), until))
    )

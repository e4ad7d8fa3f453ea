"""Zeilberger's creative telescoping, which is Gosper's algorithm with unknown coefficients.

For a term F(n, k) whose ratios in n and k are rational, it finds a_j(n) and R(n, k) such that

    Σ_j a_j F(n + j, k) = G(n, k + 1) − G(n, k),    G = R F.

Nothing here is trusted: whoever uses the certificate R checks it.
"""

from collections import Counter
from itertools import product
from typing import NamedTuple

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symdode.proofs.series import ratio

_HIGHEST_DEGREE = 30


class Certificate(NamedTuple):
    coefficients: list[sp.Expr]
    R: sp.Expr


def certificate(term: sp.Expr, n: sp.Symbol, k: sp.Symbol, order: int) -> Certificate | None:
    """One with ``order`` + 1 coefficients. For the order 0 this is Gosper's algorithm itself."""
    in_k, in_n = ratio(term, k), ratio(term, n) if order else sp.S.One
    if in_k is None or in_n is None or not (in_k * in_n).is_rational_function(n, k):
        return None
    shifts = [sp.Mul(*(in_n.xreplace({n: n + i}) for i in range(j))) for j in range(order + 1)]
    common = Counter[sp.Expr]()
    for shift in shifts:
        common |= _factors(shift)[2]
    Q = sp.Mul(*common.elements())
    A, B, C = _gosper_form(in_k * Q / Q.xreplace({k: k + 1}), k)
    # G = B(k − 1) X F/(C Q), for a polynomial with A X(k + 1) − B(k − 1) X(k) = C Q Σ a_j shift_j.
    B = B.xreplace({k: k - 1})
    loads = [_quotient(*_factors(C * Q * shift)) for shift in shifts]
    (a, b, *loads), _ = sp.parallel_poly_from_expr([A, B, *loads], k)
    degree = _degree_bound(a, b, max(load.degree() for load in loads))
    if degree > _HIGHEST_DEGREE or a.domain.is_EX:
        return None
    powers = [sp.Poly(k**i, k, domain=a.domain) for i in range(degree + 1)]
    columns = [*(b * power - a * power.shift(1) for power in powers), *loads]
    for solution in _null_space(columns):
        X, coefficients = solution[: len(powers)], solution[len(powers) :]
        if coefficients[-1] != 0:
            scale = sp.gcd_list(coefficients)
            scale *= -1 if sp.factor(coefficients[-1] / scale).could_extract_minus_sign() else 1
            R = B * sp.factor(sp.Add(*(c * k**i for i, c in enumerate(X)))) / (C * Q * scale)
            return Certificate([sp.factor(c / scale) for c in coefficients], sp.factor(R))
    return None


def _factors(rational: sp.Expr) -> tuple[sp.Expr, Counter[sp.Expr], Counter[sp.Expr]]:
    """A number, and the irreducible factors above and below the line."""
    number, rest = sp.factor(rational).as_coeff_Mul()
    counts = Counter[sp.Expr]()
    for factor in sp.Mul.make_args(rest):
        base, exponent = factor.as_base_exp()
        counts.update({base: int(exponent)} if exponent.is_Integer else {factor: 1})
    return number, +counts, -counts


def _quotient(number: sp.Expr, above: Counter[sp.Expr], below: Counter[sp.Expr]) -> sp.Expr:
    return sp.Mul(number, *above.elements(), *(1 / factor for factor in below.elements()))


def _gosper_form(rational: sp.Expr, k: sp.Symbol) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """A, B, C with A/B · C(k + 1)/C(k) equal to it, and no factor shared by A(k) and any B(k + h).

    ``sympy.concrete.gosper_normal`` finds h by a resultant, which is slow with several parameters.
    """
    number, above, below = _factors(rational)
    C = sp.S.One
    for f, g in product([*above], [*below]):
        (top, bottom), _ = sp.parallel_poly_from_expr([f, g], k)
        if not (degree := top.degree()) or degree != bottom.degree():
            continue
        h = sp.cancel(
            (top.nth(degree - 1) / top.LC() - bottom.nth(degree - 1) / bottom.LC()) / degree
        )
        if h.is_Integer and h >= 0 and (top * bottom.LC() - bottom.shift(h) * top.LC()).is_zero:
            count = min(above[f], below[g])
            above[f], below[g] = above[f] - count, below[g] - count
            number *= (top.LC() / bottom.LC()) ** count
            C *= sp.Mul(*(g.xreplace({k: k + i}) for i in range(h))) ** count
    return sp.Mul(number, *above.elements()), sp.Mul(*below.elements()), C


def _degree_bound(a: sp.Poly, b: sp.Poly, load: int) -> int:
    top = max(a.degree(), b.degree())
    if (a - b).degree() == top:
        return int(load - top)
    special = sp.cancel((b - a).nth(top - 1) / a.LC()) if top else sp.S.Zero
    return int(max(load - top + 1, special if special.is_Integer else -1))


def _null_space(columns: list[sp.Poly]) -> list[list[sp.Expr]]:
    """The combinations of some polynomials that vanish, without fractions."""
    domain, height = columns[0].domain, max(len(column.rep.to_list()) for column in columns)
    lists = (column.rep.to_list() for column in columns)
    rows = [[domain.zero] * (height - len(entries)) + entries for entries in lists]
    matrix = DomainMatrix(rows, (len(rows), height), domain).transpose()
    if domain.is_Field:
        matrix = matrix.clear_denoms_rowwise(convert=True)[1]
    return [*matrix.nullspace().to_Matrix().tolist()]

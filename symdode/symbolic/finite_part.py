"""The distributed derivative straight from its definition, to check the rules against.

The Riemann-Liouville derivative is Hadamard's finite part of ∫ u(s) (t − s)^(−α−1) ds / Γ(−α), and
Caputo's is that of u minus its Taylor polynomial. No rule, series or branch is used here.
"""

import sympy as sp

from symdode.formulas.piecewise import split
from symdode.formulas.symbols import alpha, fresh, t
from symdode.model.distribution import Distribution, between_integers


def operator_by_definition(
    phi: Distribution, function: sp.Expr, initial: list[sp.Expr], time: sp.Expr
) -> sp.Expr:
    """∫ φ(α) D^α function dα at t = ``time``, as integrals whose only free symbol is t."""
    pieces = split(function, t, sp.S.Zero, time)
    here = pieces[-1].formula
    s = fresh("s", function, positive=True)

    def derivative(order: sp.Expr, n: int) -> sp.Expr:
        if order.is_Integer:
            return here.diff(t, order)
        taylor = sp.Add(*(c * t**k / sp.factorial(k) for k, c in enumerate(initial[:n])))
        slopes = [(here - taylor).diff(t, k) / sp.factorial(k) for k in range(n + 1)]
        # Subtracting the Taylor polynomial about t leaves an ordinary integral.
        near = sum(c * (s - t) ** k for k, c in enumerate(slopes))
        local = sum(c * (-1) ** k * t ** (k - order) / (k - order) for k, c in enumerate(slopes))
        kernel = (time - s) ** (-order - 1)
        rest = (
            sp.Integral(kernel * ((f - taylor).xreplace({t: s}) - near), (s, a, b))
            for f, a, b in pieces
        )
        return sp.Add(local, *rest) / sp.gamma(-order)

    integrals = [
        sp.Integral(density * derivative(alpha, int(sp.ceiling(high))), (alpha, low, high))
        for density, low, high in between_integers(phi)
    ]
    masses = [w * derivative(order, int(sp.ceiling(order))) for order, w in phi.masses.items()]
    return sp.Add(*integrals, *masses)

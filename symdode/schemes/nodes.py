"""Sets of collocation nodes. Each has N nodes on [−1, 1], and the first is −1."""

from collections.abc import Callable
from typing import Any

import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError, choice
from symdode.formulas.expressions import as_list, as_number
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.compiler import constant
from symdode.numeric.quadrature.orthogonal import gauss_legendre, lobatto_interior

NodeSet = str | tuple[sp.Expr, ...]


_INTERIORS: dict[str, Callable[[int], list[Real]]] = {
    "paper": lambda N: [x for x, _ in gauss_legendre(N - 2)],
    "lobatto": lambda N: lobatto_interior(N - 1),
    "chebyshev": lambda N: [-mp.cospi(mp.mpf(k) / (N - 1)) for k in range(1, N - 1)],
    "equispaced": lambda N: [mp.mpf(2 * k) / (N - 1) - 1 for k in range(1, N - 1)],
}


def checked_nodes(nodes: Any, N: int) -> NodeSet:
    """A set's name, or the user's N nodes, given directly or by a function of N."""
    if isinstance(nodes, str):
        name = nodes.lower().removeprefix("gauss-").replace("legendre", "paper")
        return choice(name, _INTERIORS, "node set")
    listed = as_list(nodes(N) if callable(nodes) else nodes, "nodes")
    given = [as_number(x, "A node") for x in listed]
    ordered = sorted(set(given))
    if len(given) != N or len(ordered) != N or ordered[0] != -1 or ordered[-1] > 1:
        raise SymdodeError(
            f"Give N = {N} distinct nodes in [-1, 1], one of them -1; got {len(given)} values."
        )
    return tuple(ordered)


def unit_nodes(nodes: NodeSet, N: int) -> list[Real]:
    """x = (1 + ξ)/2 at all nodes but the first."""
    if not isinstance(nodes, str):
        return [constant((1 + x) / 2) for x in nodes[1:]]
    with mp.extraprec(32):
        interior = _INTERIORS[nodes](N)
    return [*((1 + x) / 2 for x in interior), mp.one]

"""What the terms of an equation may hold: for anything at all, and for the solvers."""

from collections.abc import Collection

import sympy as sp

from symdode.base.errors import SymdodeError, brief, warn
from symdode.formulas.construct import derivative_variables, peeled, replaced
from symdode.formulas.display import text
from symdode.formulas.fractional import At, Fractional
from symdode.formulas.symbols import SPACE, Unknown, t
from symdode.model.distribution import IN_TIME, LOCAL_SOLVERS, STILL, Distribution, initial_count
from symdode.model.domain import Domain
from symdode.model.region import Region


def check_terms(terms: sp.Expr, domain: Domain) -> None:
    """Refuse an operator that has no meaning, or is surely not what was meant."""
    for node in terms.atoms(Fractional):
        name = node.variable.name
        if node.sign <= 0 and node.terminal is None and name != "t" and name not in domain:
            raise SymdodeError(
                f"{brief(text(node))} needs the ends of {name}. Give domain={{'{name}': (0, 1)}}, "
                f"or --domain {name}=0:1."
            )
    in_space = (x for x in derivative_variables(terms) if SPACE.fullmatch(x.name))
    coordinates = sorted({*domain, *(x.name for x in in_space)})
    for integral in terms.atoms(sp.Integral):
        for s, *ends in integral.limits:
            _check_integrand(integral.function, s, sp.Tuple(*ends), domain)
            _warn_if_meant_in_space(integral.function, s, sp.Tuple(*ends), coordinates)


def _check_integrand(body: sp.Expr, s: sp.Symbol, ends: sp.Tuple, domain: Domain) -> None:
    """A bare u under an integral over s is u(t)."""
    if s.name == "t" or s.name in domain or SPACE.fullmatch(s.name) or is_over_orders(body, s):
        return
    timed = {node: sp.Dummy() for node in body.atoms(At)}
    if not timed and (bare := sorted(x.name for x in body.atoms(Unknown))):
        name = bare[0]
        advice = (
            f"Write {name}({s}) for its value at the time {s}, or move {name} out of the integral."
        )
        if ends.has(t):
            raise SymdodeError(f"Under the integral over {s}, {name} alone is {name}(t). {advice}")
        warn(f"Under the integral over {s}, {name} is read as {name}(t). {advice}")


def _warn_if_meant_in_space(
    body: sp.Expr, s: sp.Symbol, ends: sp.Tuple, coordinates: list[str]
) -> None:
    """The argument of an unknown is a time, whatever its name."""
    times = (node for node in sp.ordered(body.atoms(At)) if node.has(s))
    # As in (x − s) u(s), or in an integral up to x.
    beside = sp.Tuple(ends, *(g for g in body.atoms(sp.Add) if g.has(s) and not g.has(t, Unknown)))
    met = {x.name for x in beside.free_symbols} & set(coordinates)
    is_spatial = s.name in coordinates or SPACE.fullmatch(s.name) or met
    if coordinates and is_spatial and (node := next(times, None)) is not None:
        name, x = node.args[0].name, s.name if s.name in coordinates else coordinates[0]
        warn(
            f"{text(node)} is read as {name} at the time {text(node.args[1])}. For an integral in "
            f"space, leave out the argument, as in Integral({name}, ({x}, 0, 1)). A kernel must be "
            f"a sum of products, each written as f({x}) Integral(g({x}) {name}, ({x}, 0, 1))."
        )


def is_over_orders(body: sp.Expr, variable: sp.Symbol) -> bool:
    """Whether an integral of this body runs over the order of a derivative."""
    return any(node.order.has(variable) for node in body.atoms(Fractional))


def orders_in(terms: sp.Basic) -> set[sp.Symbol]:
    """The free symbols in the orders of its derivatives."""
    orders = sp.Tuple(*(node.order for node in terms.atoms(Fractional)))
    return set(orders.free_symbols & terms.free_symbols)


def looks_before_zero(terms: sp.Basic) -> bool:
    early = (n for n in terms.atoms(Fractional) if n.variable == t and n.terminal is not None)
    return terms.has(At) or any(not node.terminal.is_nonnegative for node in early)


def initial_count_of(node: sp.Basic, region: Region, name: str = "u") -> int:
    """The highest order in t of the unknown with this name, rounded up."""
    if all(unknown.name != name for unknown in node.atoms(Unknown)):
        return 0
    if isinstance(node, sp.Integral) and len(node.limits[-1]) == 3:
        body, (s, low, high) = peeled(node)
        starts_later = not low.xreplace({t: sp.S.Zero}).is_extended_nonpositive
        starts_later &= not is_over_orders(body, s)
        return 0 if starts_later else initial_count_of(replaced(body, {s: high}), region, name)
    own = 0
    if isinstance(node, sp.Derivative):
        own = sum(region.count_for(n) for x, n in node.variable_count if x == t)
    elif isinstance(node, Fractional) and node.variable == t and node.sign > 0:
        own = region.count_for(node.order)
    return own + max((initial_count_of(part, region, name) for part in node.args), default=0)


def count_taken(
    phi: Distribution, terms: sp.Basic, region: Region, given: int, name: str = "u"
) -> int:
    """The initial values that φ needs, and as many of the ``given`` ones as the terms can use."""
    needed = initial_count(phi, region)
    return (
        needed
        if given <= needed
        else max(needed, min(given, initial_count_of(terms, region, name)))
    )


def check_causal(terms: sp.Basic, coordinates: Collection[str] = ()) -> None:
    """Refuse the derivatives that only a known solution can be put into."""
    for node in sp.ordered(terms.atoms(Fractional)):
        if node.variable.name in coordinates:
            continue
        if node.variable != t and not _is_bound_time(node.variable, terms):
            raise SymdodeError(
                f"The terms hold {brief(text(node))}, but the solvers take fractional derivatives "
                f"in time only. One in space needs reference_solution and a domain. {STILL}"
            )
        if node.sign <= 0:
            kind = "right-sided derivative"
        elif node.terminal not in (None, 0):
            kind = "terminal other than 0"
        else:
            continue
        raise SymdodeError(
            f"The terms hold {brief(text(node))}, but the solvers take no {kind}. {STILL}"
        )


def _is_bound_time(x: sp.Symbol, terms: sp.Basic) -> bool:
    return x not in derivative_variables(terms) and x not in terms.free_symbols


def check_present(terms: sp.Basic) -> None:
    """Refuse terms that reach beyond the present values and derivatives of real unknowns."""
    for node in sp.preorder_traversal(terms):
        if kind := _kind_in_time(node):
            raise SymdodeError(
                f"The terms hold {brief(text(node))}. {LOCAL_SOLVERS} take no {kind}. {IN_TIME}"
            )


def _kind_in_time(node: sp.Basic) -> str:
    if node is sp.I:
        return "complex equation"
    if isinstance(node, At):
        return "delay, or other value at another time"
    if isinstance(node, sp.Integral) and node.has(Unknown):
        if any(is_over_orders(node.function, x) for x in node.variables):
            return "integral over the order in the terms, unless it is made part of phi"
        if node.has(At) or any(x.name == "t" for x in node.variables):
            return "integral over the past of the solution"
    if isinstance(node, Fractional):
        varies = any(x == t or SPACE.fullmatch(x.name) for x in node.order.free_symbols)
        return "variable order" if varies else ""
    return ""


def check_in_time(terms: sp.Basic) -> None:
    for x in derivative_variables(terms) - {t}:
        raise SymdodeError(
            f"The terms hold a derivative in {x}, but this solver takes equations in time only. "
            f"For a PDE, give reference_solution a problem with domain={{'{x}': (0, 1)}}, or use "
            f"--domain {x}=0:1 --method reference; or export the problem."
        )

"""A Problem in words and in LaTeX."""

from typing import Any

import sympy as sp

from symdode.formulas.construct import derivative_variables
from symdode.formulas.display import decimal, latex, text
from symdode.formulas.symbols import SPACE, alpha, t
from symdode.model.distribution import is_empty, order_name, orders_of, phi_latex, single_order
from symdode.model.domain import PERIODIC, boundary_text
from symdode.model.region import Region
from symdode.model.sides_of_domain import infinite_sides

DERIVATIVES = {"caputo": "Caputo", "riemann-liouville": "Riemann-Liouville"}
Starts = list[tuple[str, sp.Expr]]  # such as ("u'(0)", 1)


def _added(terms: str) -> str:
    """Printed terms, as they continue a sum."""
    return f" - {terms[1:].lstrip()}" if terms.startswith("-") else f" + {terms}"


def region_lines(region: Region) -> dict[str, str]:
    """Those that a problem and a system share."""
    ranges = (f"{decimal(a)} <= {name} <= {decimal(b)}" for name, (a, b) in region.domain.items())
    lines = {"domain": ", ".join(ranges), "assuming": ", ".join(region.assumed())}
    return {name: line for name, line in lines.items() if line}


def region_latex(region: Region) -> str:
    ranges = (
        rf"{latex(a)} \le {latex(sp.Symbol(name))} \le {latex(b)}"
        for name, (a, b) in region.domain.items()
    )
    return r", \quad ".join([*ranges, *region.assumed(in_latex=True)])


def in_words(problem: Any, region: Region, starts: Starts) -> dict[str, str]:
    span, order = f"0 < t <= {decimal(problem.T)}", order_name(problem.phi)
    if is_empty(problem.phi):
        lines = {"equation": f"{text(problem.terms)} = f(t), {span}"}
    else:
        terms = _added(text(problem.terms)) if problem.terms != 0 else ""
        lines = {
            "equation": f"integral of phi({order}) D^{order} u{terms} = f(t), {span}, "
            f"{DERIVATIVES[problem.derivative]} derivative",
            "phi": str(problem.phi),
        }
    lines |= region_lines(region)
    if problem.domain:
        given = [f"{side}: {line}" for side, line in boundary_text(problem.boundary).items()]
        usual = "u = 0" if problem.exact is None else "u = exact"
        rest = [] if _is_complete(problem) else [f"elsewhere {usual}" if given else usual]
        lines["boundary"] = "; ".join([*given, *rest])
    lines["initial"] = ", ".join(f"{name} = {decimal(v)}" for name, v in starts) or "none"
    if problem.exact is not None:
        lines["exact"] = text(problem.exact)
    if not isinstance(problem.forcing, sp.Basic):
        return lines | {"forcing": "a Python function"}
    lines["forcing"] = text(problem.forcing)
    if sides := infinite_sides(problem.forcing, problem.terms, region):
        lines["note"] = f"The forcing is infinite on the boundary, at {' and '.join(sides)}."
    return lines


def _is_complete(problem: Any) -> bool:
    given = sum(2 if condition == PERIODIC else 1 for condition in problem.boundary.values())
    return bool(given == 2 * len(problem.domain))


def in_latex(problem: Any, region: Region, starts: Starts) -> str:
    space = _coordinates(problem)

    def shown(formula: sp.Expr) -> str:
        return latex(formula, partial=bool(space))

    f = f"f({', '.join(map(latex, [t, *space]))})"
    span = rf"\quad 0 < t \le {latex(problem.T)}"
    if is_empty(problem.phi):
        lines = [f"{shown(problem.terms)} = {f}, {span}"]
    else:
        terms = _added(shown(problem.terms)) if problem.terms != 0 else ""
        kind = rf"\quad \text{{({DERIVATIVES[problem.derivative]})}}"
        mark, order = "_{t}" if space else "", single_order(problem.phi)
        if order is not None and order.free_symbols:
            lines = [rf"D{mark}^{{{latex(order)}}} u{terms} = {f}, {span} {kind}"]
        else:
            a = r"\nu" if orders_of(problem.phi).has(alpha) else r"\alpha"
            operator = rf"\int \varphi({a})\, D{mark}^{{{a}}} u \, d{a}"
            lines = [f"{operator}{terms} = {f}, {span} {kind}", phi_latex(problem.phi)]
    lines += [region_latex(region)]
    for side, given in problem.boundary.items():
        name, _, end = side.partition("=")
        x = latex(sp.Symbol(name))
        if given == PERIODIC:
            lines.append(rf"\text{{periodic in }} {x}")
        else:
            at = next(e for e in problem.domain[name] if decimal(e) == end)
            lines.append(
                rf"{shown(given[0])} = {shown(given[1])} \quad \text{{at }} {x} = {latex(at)}"
            )
    lines += [
        r", \quad ".join(f"{name} = {latex(value)}" for name, value in starts),
        "" if problem.exact is None else f"u = {latex(problem.exact)}",
        f"f = {latex(problem.forcing)}" if isinstance(problem.forcing, sp.Basic) else "",
    ]
    body = " \\\\\n".join(f"& {line}" for line in lines if line)
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"


def _coordinates(problem: Any) -> list[sp.Symbol]:
    """None for an ODE, in which x is only a parameter."""
    named = {x.name for x in derivative_variables(problem.terms) - {t}} | set(problem.domain)
    found = (x for x in problem.parameters if x.name in named or SPACE.fullmatch(x.name))
    return [*found] if named else []

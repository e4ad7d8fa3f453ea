"""A problem or a system in words and in LaTeX."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

import sympy as sp

from symdode.formulas.construct import derivative_variables
from symdode.formulas.display import decimal, latex, operand, text
from symdode.formulas.symbols import SPACE, alpha, t
from symdode.model.boundary import (
    PERIODIC,
    Boundary,
    boundary_text,
    equations_in,
    given_conditions,
    is_differentiated,
)
from symdode.model.distribution import (
    Distribution,
    all_pieces,
    is_empty,
    order_name,
    orders_of,
    phi_latex,
)
from symdode.model.domain import NO_DOMAIN, side_name
from symdode.model.initial import Start, derivative_name
from symdode.model.region import Region
from symdode.model.sides_of_domain import infinite_sides
from symdode.model.singular import singular_sides

DERIVATIVES = {"caputo": "Caputo", "riemann-liouville": "Riemann-Liouville"}
Lines = list[tuple[str, str]]  # each with its label
_BESIDE = r", \quad "


class StatedEquation(NamedTuple):
    """∫ φ(α) D^α unknown dα + terms = right. In a system, the right side is the whole rate."""

    unknown: sp.Symbol
    phi: Distribution
    terms: sp.Expr
    right: Any  # a formula, or a Python function
    starts: list[Start]
    exact: sp.Expr | None
    history: sp.Expr | None = None


@dataclass(frozen=True)
class Statement:
    """A system names its unknowns and shows its rates. A single equation calls its forcing f."""

    equations: list[StatedEquation]
    region: Region
    is_system: bool
    parameters: tuple[sp.Symbol, ...] = ()
    derivative: str = "caputo"
    boundary: Boundary = NO_DOMAIN

    def __str__(self) -> str:
        return "\n".join(f"{label:<10}{line}" for label, line in self.lines())

    def lines(self, *, always_phi: bool = False) -> Lines:
        """Point masses are written as a sum of derivatives, unless it is ``always_phi``."""
        span, kind = f"0 < t <= {decimal(self.region.T)}", f"{self._kind} derivative"
        lines, phis = [("system", f"{span}, {kind}")] if self.is_system else [], []
        for e in self.equations:
            name, operator = e.unknown.name, _sum_in_words(e)
            if all_pieces(e.phi) or (always_phi and operator):
                phi, order = f"phi_{name}" if self.is_system else "phi", order_name(e.phi)
                operator = f"integral of {phi}({order}) D^{order} {name}"
                phis.append(("phi", f"for {name}: {e.phi}" if self.is_system else str(e.phi)))
            right = formula_text(e.right) if self.is_system else f"f(t), {span}"
            right += f", {kind}" if operator and not self.is_system else ""
            lines.append(("equation", f"{_left_side(operator, e.terms, text)} = {right}"))
        lines += [*phis, *self._region_in_words()]
        starts = self._starts(lambda x: x.name, decimal, lambda test: f" if {text(test)}")
        lines.append(("initial", ", ".join(starts) or "none"))
        for label, e in product(("exact", "history"), self.equations):
            if (known := getattr(e, label)) is not None:
                named = f"{e.unknown.name} = {formula_text(known)}"
                lines.append((label, named if self.is_system else text(known)))
        return lines if self.is_system else [*lines, *self._forcing_in_words(*self.equations)]

    def latex(self) -> str:
        span, kind = rf"0 < t \le {latex(self.region.T)}", rf" \quad \text{{({self._kind})}}"
        equations = [self._equation_in_latex(e) for e in self.equations]
        phis = [[phi_latex(e.phi)] if all_pieces(e.phi) else [] for e in self.equations]
        name = (lambda x: f"{{{latex(x)}}}") if self.is_system else latex
        starts = _BESIDE.join(self._starts(name, latex, lambda c: rf" \text{{ if }} {latex(c)}"))
        place = self._region_in_latex()
        exact = [
            f"{latex(e.unknown)} = {latex(e.exact)}" for e in self.equations if e.exact is not None
        ]
        exact += [
            rf"{latex(e.unknown)} = {latex(e.history)} \text{{ for }} t < 0"
            for e in self.equations
            if e.history is not None
        ]
        if self.is_system:
            rows = [_BESIDE.join([row, *phi]) for row, phi in zip(equations, phis, strict=True)]
            rows += [starts, span + kind, *place, *exact]
        else:
            (only,) = self.equations
            rows = [equations[0] + _BESIDE + span + ("" if is_empty(only.phi) else kind)]
            rows += [*phis[0], *place, starts, *exact]
            rows += [f"f = {latex(only.right)}"] if isinstance(only.right, sp.Basic) else []
        body = " \\\\\n".join(f"& {row}" for row in rows if row)
        return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"

    @property
    def _kind(self) -> str:
        return DERIVATIVES[self.derivative]

    @property
    def _coordinates(self) -> list[sp.Symbol]:
        """None for an ODE, in which x is only a parameter."""
        sides = sp.Tuple(*(e.right if self.is_system else e.terms for e in self.equations))
        named = {x.name for x in derivative_variables(sides) - {t}} | set(self.region.domain)
        found = (x for x in self.parameters if x.name in named or SPACE.fullmatch(x.name))
        return [*found] if named else []

    def _partial(self, formula: sp.Expr) -> str:
        return latex(formula, partial=bool(self._coordinates))

    def _starts(
        self,
        name: Callable[[sp.Symbol], str],
        show: Callable[[sp.Expr], str],
        proviso: Callable[[sp.Basic], str],
    ) -> Iterator[str]:
        for e in self.equations:
            for k, (value, holds) in enumerate(e.starts):
                start = f"{derivative_name(k, name(e.unknown))}(0) = {show(value)}"
                yield start if holds == sp.true else start + proviso(holds)

    def _region_in_words(self) -> Lines:
        domain = self.region.domain
        ranges = (f"{decimal(a)} <= {name} <= {decimal(b)}" for name, (a, b) in domain.items())
        lines = {
            "domain": ", ".join(ranges),
            "assuming": ", ".join(self.region.assumed()),
            "boundary": self._boundary_in_words(),
        }
        return [(label, line) for label, line in lines.items() if line]

    def _boundary_in_words(self) -> str:
        domain, typed = self.region.domain, boundary_text(self.boundary).items()
        said = [f"{side}: {x if isinstance(x, str) else ', '.join(x)}" for side, x in typed]
        given = {(c.unknown, c.name, c.end) for c in given_conditions(domain, self.boundary)}
        sides = [(x, end) for x, ends in domain.items() if x not in self.boundary for end in ends]
        terms = sp.Tuple(*(-e.right if self.is_system else e.terms for e in self.equations))
        usual = []
        for e, own in zip(self.equations, terms, strict=True):
            name = e.unknown.name
            if self.is_system and not is_differentiated(name, terms, domain):
                continue
            singular = singular_sides(own, name, domain)
            left_out = [side for side in sides if (name, *side) not in given]
            said += [f"{side_name(*x)}: {name} is bounded" for x in left_out if x in singular]
            if any(side not in singular for side in left_out):
                usual.append(f"{name} = {0 if e.exact is None else 'exact'}")
        rest = [("elsewhere " if said else "") + ", ".join(usual)] if usual else []
        return "; ".join([*said, *rest])

    def _forcing_in_words(self, only: StatedEquation) -> Lines:
        if not isinstance(only.right, sp.Basic):
            return [("forcing", "a Python function")]
        lines = [("forcing", text(only.right))]
        if sides := " and ".join(infinite_sides(only.right, only.terms, self.region)):
            lines.append(("note", f"The forcing is infinite on the boundary, at {sides}."))
        return lines

    def _equation_in_latex(self, e: StatedEquation) -> str:
        derivative, name = "D_{t}" if self._coordinates else "D", latex(e.unknown)
        if all_pieces(e.phi):
            a = r"\nu" if orders_of(e.phi).has(alpha) else r"\alpha"
            operator = rf"\int \varphi({a})\, {derivative}^{{{a}}} {name} \, d{a}"
        else:
            operator = _weighted_sum(
                e.phi, operand, lambda a: f"{derivative}^{{{latex(a)}}} {name}"
            )
        forcing = f"f({', '.join(map(latex, [t, *self._coordinates]))})"
        right = self._partial(e.right) if self.is_system else forcing
        return f"{_left_side(operator, e.terms, self._partial)} = {right}"

    def _region_in_latex(self) -> list[str]:
        domain = self.region.domain
        ranges = (
            rf"{latex(a)} \le {latex(sp.Symbol(name))} \le {latex(b)}"
            for name, (a, b) in domain.items()
        )
        rows = [_BESIDE.join([*ranges, *self.region.assumed(in_latex=True)])]
        for side, given in self.boundary.items():
            name, _, end = side.partition("=")
            x = latex(sp.Symbol(name))
            if given == PERIODIC:
                rows.append(rf"\text{{periodic in }} {x}")
            for sides in equations_in(given):
                at = next(e for e in domain[name] if decimal(e) == end)
                left, right = map(self._partial, sides)
                rows.append(rf"{left} = {right} \quad \text{{at }} {x} = {latex(at)}")
        return rows


def formula_text(formula: sp.Expr) -> str:
    """E may be an unknown of a system, so Euler's number is spelled out."""
    return text(formula.xreplace({sp.E: sp.Symbol("exp(1)")}))


def _left_side(operator: str, terms: sp.Expr, show: Callable[[sp.Expr], str]) -> str:
    return _joined([operator, "" if terms == 0 and operator else show(terms)])


def _joined(summands: list[str]) -> str:
    first, *others = [*filter(None, summands)] or [""]
    later = (f" - {s[1:].lstrip()}" if s.startswith("-") else f" + {s}" for s in others)
    return first + "".join(later)


def _weighted_sum(
    phi: Distribution, factor: Callable[[sp.Expr], str], derivative: Callable[[sp.Expr], str]
) -> str:
    """Over the point masses."""
    summands = []
    for order, weight in phi.masses.items():
        sign, size = ("-", -weight) if weight.could_extract_minus_sign() else ("", weight)
        summands.append(sign + ("" if size == 1 else f"{factor(size)} ") + derivative(order))
    return _joined(summands)


def _sum_in_words(e: StatedEquation) -> str:
    return _weighted_sum(e.phi, _bracketed, lambda a: f"D^{_bracketed(a)} {e.unknown.name}")


def _bracketed(value: sp.Expr) -> str:
    shown = decimal(value)
    return shown if re.fullmatch(r"[\w.]+", shown) else f"({shown})"

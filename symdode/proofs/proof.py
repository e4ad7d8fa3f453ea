"""Proving and refuting identities."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import sympy as sp

from symdode.model.aliases import Expression
from symdode.model.construct import substitute
from symdode.model.display import text
from symdode.model.expressions import as_expression, common_symbols
from symdode.model.isolation import isolated
from symdode.model.storage import Data, Stored
from symdode.model.symbols import RESERVED, xi
from symdode.proofs import counterexamples
from symdode.proofs.beta_integrals import beta_integral
from symdode.proofs.steps import Step, aligned_rows, equation, restored
from symdode.proofs.sums import sums_cancel, written_out
from symdode.proofs.zero_test import vanishes
from symdode.symbolic.derivative import fractional_derivative
from symdode.symbolic.polyfractonomials import jacobi, mirrored_jacobi, polyfractonomial


def _sided(side: str, derivative: str) -> Any:
    def function(
        expression: sp.Expr, order: sp.Expr, x: sp.Symbol | None = None, end: Any = None
    ) -> sp.Expr:
        x = x or (xi if expression.has(xi) else RESERVED["t"])
        default = (-1 if x == xi else 0) if side == "left" else 1
        terminal = default if end is None else end
        return fractional_derivative(
            expression, order, x, terminal=terminal, side=side, derivative=derivative
        )

    return function


_SIGNS = {
    "positive": sp.Interval.open(0, sp.oo),
    "negative": sp.Interval.open(-sp.oo, 0),
    "nonnegative": sp.Interval(0, sp.oo),
    "nonpositive": sp.Interval(-sp.oo, 0),
}
_VOCABULARY = {
    **{name: sp.Symbol(name, integer=True, positive=True) for name in "nm"},
    **{name: sp.Symbol(name, integer=True) for name in "kj"},
    "P1": lambda n, mu, x=xi: polyfractonomial(n, mu, x),
    "P2": lambda n, mu, x=xi: polyfractonomial(n, mu, x, kind=2),
    "polyfractonomial": lambda n, mu, x=xi, kind=1: polyfractonomial(n, mu, x, kind=kind),
    "jacobi": lambda n, a, b, x: jacobi(n, a, b, x),
    "D": _sided("left", "riemann-liouville"),
    "Dright": _sided("right", "riemann-liouville"),
    "Caputo": _sided("left", "caputo"),
}


@dataclass(frozen=True, repr=False)
class Proof(Stored):
    """The outcome of :func:`prove`.

    ``status`` is ``"proved"``, ``"refuted"`` or ``"undecided"``. ``assumptions`` and ``steps`` are
    tuples of text. ``counterexample`` maps each symbol to a value, if the claim is refuted.

    >>> sd.prove("(x + 1)^2", "x^2 + 1").counterexample
    {x: 1/3}
    """

    status: str
    steps: tuple[Step, ...]
    counterexample: dict[sp.Symbol, sp.Expr] | None = None
    assumptions: tuple[Step, ...] = ()

    def _data(self) -> Data:
        lines = {key: [s.parts for s in getattr(self, key)] for key in ("steps", "assumptions")}
        return vars(self) | lines

    def _restore(self, **data: Any) -> None:
        lines = {key: tuple(map(restored, data[key])) for key in ("steps", "assumptions")}
        vars(self).update(data | lines)

    def __bool__(self) -> bool:
        return self.status == "proved"

    def __str__(self) -> str:
        numbered = [f"{i}. {step}" for i, step in enumerate(self.steps, 1)]
        return "\n".join([self.status, f"Assuming: {'; '.join(self.assumptions)}.", *numbered])

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        assumed = r",\quad ".join(a.formula for a in self.assumptions if a.formula)
        rows = [rf"&\textbf{{{self.status}}}"]
        rows += aligned_rows("Wherever both sides are defined" + ", and" * bool(assumed), assumed)
        for i, step in enumerate(self.steps, 1):
            rows += aligned_rows(f"{i}. {step.words}", step.formula)
        body = " \\\\\n".join(rows)
        return f"$$\\begin{{aligned}}\n{body}\n\\end{{aligned}}$$"


@isolated
def prove(lhs: Expression, rhs: Expression) -> Proof:
    """Decide whether lhs = rhs, for all values of the symbols at which both sides are defined.

    "proved" rests on exact algebra, and "refuted" on a concrete counterexample. Numerical
    agreement gives only "undecided". Symbols are real, with their SymPy assumptions, and ξ lies in
    (−1, 1). In text, n and m are positive integers, and k and j are integers.

    >>> n, mu = sympy.Symbol("n", integer=True, positive=True), sympy.Symbol("mu", positive=True)
    >>> derivative = sd.fractional_derivative(
    ...     sd.polyfractonomial(n, mu), mu, xi, terminal=-1, derivative="riemann-liouville"
    ... )
    >>> sd.prove(derivative, "gamma(n + mu)/gamma(n) legendre(n - 1, xi)").status
    'proved'
    """
    sides = sp.Tuple(
        as_expression(lhs, "The left side", _VOCABULARY),
        as_expression(rhs, "The right side", _VOCABULARY),
    )
    given = substitute(sides, common_symbols(*sides))
    reals = {
        s: sp.Symbol(s.name, **s.assumptions0 | {"real": True})
        for s in given.free_symbols
        if s.is_real is None and not s.is_Dummy
    }
    claim = given.xreplace(reals)
    steps, conditions = [Step("The claim is", equation(*claim))], []  # type: ignore[var-annotated]
    left, right = _explicit(claim, conditions, steps)
    assumptions = _assumptions(claim, conditions)
    argument = _argument(left - right)
    # The algebra is generic, and sums and binomials can behave otherwise at special values.
    settled = argument and not sp.Tuple(left, right).has(sp.Sum, sp.binomial, sp.rf, sp.ff)
    thorough = argument is None
    if found := not settled and counterexamples.find(left, right, conditions, thorough=thorough):
        at = ", ".join(f"{text(s)} = {text(v)}" for s, v in found.values.items())
        steps.append(Step(f"At {at} the left side is" if at else "The left side is", found.left))
        steps += [Step("The right side is", found.right), Step("They differ, by", found.difference)]
        values = _in_own_symbols(found.values, given, lhs, rhs)
        return Proof("refuted", tuple(steps), values, assumptions)
    if argument:
        steps += [*argument, Step("So the two sides are equal.")]
    else:
        steps.append(Step("Neither an exact argument nor a counterexample was found."))
    return Proof("proved" if argument else "undecided", tuple(steps), None, assumptions)


def _explicit(claim: sp.Tuple, conditions: list[sp.Basic], steps: list[Step]) -> sp.Tuple:
    """Both sides without named polynomials, derivatives, and the integrals that can be done."""

    def polynomial(node: sp.Expr) -> sp.Expr:
        n, *parameters, x = node.args
        if not (n.is_integer and n.is_nonnegative):
            return node
        powers = (p for s in claim.atoms(sp.Sum) for p in s.atoms(sp.Pow))
        mirrored = any(p.base == 1 - x and not p.exp.is_number for p in powers)
        a, b = parameters or [sp.S.Zero] * 2
        return (mirrored_jacobi if mirrored else jacobi)(n, a, b, x)

    named, by_beta = (sp.legendre, sp.jacobi), partial(beta_integral, conditions=conditions)
    for kind, rule, words in (
        (named, polynomial, "Write each orthogonal polynomial as its explicit sum:"),
        (sp.Derivative, lambda node: node.doit(deep=False), "Differentiate:"),
        (sp.Integral, by_beta, "Integrate each power by Euler's beta integral:"),
        (sp.Sum, written_out, "Write out the sums:"),
    ):
        changed = claim.replace(lambda node, kind=kind: isinstance(node, kind), rule)
        if changed != claim:
            steps.append(Step(words, equation(*changed)))
        claim = changed
    return claim


def _argument(difference: sp.Expr) -> list[Step] | None:
    if difference.has(sp.Sum) and (steps := sums_cancel(difference)):
        return steps
    if difference == 0:
        return [Step("The two sides are the same expression.")]
    words = "By the laws of powers and of Gamma, the difference is a fraction with numerator 0."
    return [Step(words)] if vanishes(difference) else None


def _assumptions(claim: sp.Tuple, conditions: list[sp.Basic]) -> tuple[Step, ...]:
    found = []
    for s in sorted(claim.free_symbols, key=str):
        sign = next((word for word in _SIGNS if getattr(s, f"is_{word}")), "")
        kind = next(
            (word for word in ("even", "odd", "integer") if getattr(s, f"is_{word}")), "real"
        )
        domain = sp.Interval.open(-1, 1) if s == xi else _SIGNS.get(sign, sp.Reals)
        if s.is_integer:
            domain = {"positive": sp.Naturals, "nonnegative": sp.Naturals0}.get(sign, sp.Integers)
        words = "-1 < xi < 1" if s == xi else " ".join(filter(None, (text(s), sign, kind)))
        found.append(Step(words, sp.Contains(s, domain, evaluate=False), spoken=True))
    found += [
        Step(text(condition), condition, spoken=True) for condition in dict.fromkeys(conditions)
    ]
    return (*found, Step("both sides are defined"))


def _in_own_symbols(
    values: Mapping[sp.Symbol, sp.Expr], claim: sp.Tuple, *typed: Any
) -> dict[sp.Symbol, sp.Expr]:
    """Keyed by the symbols that the user wrote, so that it can be substituted as it is."""
    own = {s for side in typed for s in getattr(side, "free_symbols", ())}
    own |= {s for s in claim.free_symbols if s.name not in {o.name for o in own}}
    named = {symbol.name: value for symbol, value in values.items()}
    return {s: values.get(s, named[s.name]) for s in sorted(own, key=str) if s.name in named}

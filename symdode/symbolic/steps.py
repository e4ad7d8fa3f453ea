"""One line of a proof."""

from typing import Any

import sympy as sp

from symdode.model.display import escape_latex, latex, text


class Step(str):
    """A sentence and perhaps a formula: a string that also knows its LaTeX."""

    words: str
    formula: sp.Basic | None

    def __new__(cls, words: str, formula: sp.Basic | None = None) -> "Step":
        step = super().__new__(cls, words if formula is None else f"{words} {_as_text(formula)}")
        step.words, step.formula = words, formula
        return step

    def __reduce__(self) -> tuple[Any, ...]:
        return Step, (self.words, self.formula)

    def lines(self) -> list[str]:
        """As rows of an ``aligned`` block."""
        rows = [rf"&\text{{{escape_latex(self.words)}}}"]
        return rows if self.formula is None else [*rows, rf"&\qquad {latex(self.formula)}"]


def equation(left: sp.Expr, right: sp.Expr) -> sp.Eq:
    return sp.Eq(left, right, evaluate=False)


def _as_text(formula: sp.Basic) -> str:
    return (
        f"{text(formula.lhs)} = {text(formula.rhs)}"
        if isinstance(formula, sp.Eq)
        else text(formula)
    )

"""One line of a proof."""

from typing import Any

import sympy as sp

from symdode.model.display import latex, text, words_in_math


class Step(str):
    """A sentence and perhaps a formula: a string that also knows its LaTeX."""

    words: str
    formula: sp.Basic | None

    def __new__(cls, words: str, formula: sp.Basic | None = None, spoken: bool = False) -> "Step":
        """``spoken`` says that the words already state the formula."""
        plain = formula is None or spoken
        step = super().__new__(cls, words if plain else f"{words} {_as_text(formula)}")
        step.words, step.formula = words, formula
        return step

    def __reduce__(self) -> tuple[Any, ...]:
        return Step, (self.words, self.formula, self == self.words)

    def lines(self) -> list[str]:
        """As rows of an ``aligned`` block."""
        rows = [f"&{words_in_math(self.words)}"]
        return rows if self.formula is None else [*rows, rf"&\qquad {latex(self.formula)}"]


def equation(left: sp.Expr, right: sp.Expr) -> sp.Eq:
    return sp.Eq(left, right, evaluate=False)


def _as_text(formula: sp.Basic) -> str:
    return (
        f"{text(formula.lhs)} = {text(formula.rhs)}"
        if isinstance(formula, sp.Eq)
        else text(formula)
    )

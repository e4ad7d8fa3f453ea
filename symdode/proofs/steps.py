"""One line of a proof."""

from functools import cached_property
from typing import Any

import sympy as sp

from symdode.model.display import latex, text, words_in_math


class Step(str):
    """A sentence and perhaps a formula: a string that also knows its LaTeX."""

    words: str
    _formula: sp.Basic | None

    def __new__(cls, words: str, formula: sp.Basic | None = None, spoken: bool = False) -> "Step":
        """``spoken`` says that the words already state the formula."""
        plain = formula is None or spoken
        step = super().__new__(cls, words if plain else f"{words} {_as_text(formula)}")
        step.words, step._formula = words, formula
        return step

    @cached_property
    def formula(self) -> str:
        """As LaTeX; empty if there is none."""
        return "" if self._formula is None else latex(self._formula)

    @property
    def parts(self) -> tuple[str, str, str]:
        """What is stored. Unpickling would evaluate an equation to True, so its LaTeX is kept."""
        return str(self), self.words, self.formula

    def __reduce__(self) -> tuple[Any, ...]:
        return restored, (self.parts,)


def restored(parts: tuple[str, str, str]) -> Step:
    step = Step(parts[0])
    step.words, step.formula = parts[1:]
    return step


def aligned_rows(words: str, formula: str) -> list[str]:
    """A sentence, and its formula below it, for an ``aligned`` block."""
    return [f"&{words_in_math(words)}", *[rf"&\qquad {formula}"] * bool(formula)]


def equation(left: sp.Expr, right: sp.Expr) -> sp.Eq:
    return sp.Eq(left, right, evaluate=False)


def _as_text(formula: sp.Basic) -> str:
    if isinstance(formula, sp.Eq):
        return f"{text(formula.lhs)} = {text(formula.rhs)}"
    return text(formula)

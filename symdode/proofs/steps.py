"""One line of a proof."""

import textwrap
from functools import cached_property
from typing import Any

import sympy as sp

from symdode.formulas.display import latex, text, words_in_math

_WIDTH, _SHORT = 90, 20  # characters of text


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
        return "" if self._formula is None else _typeset(self._formula)

    @property
    def lines(self) -> str:
        """As text, with a long equation broken at its equals sign."""
        formula = self[len(self.words) :].strip()
        if len(self) <= _WIDTH or not formula:
            return str(self)
        left, *right = formula.split(" = ", 1) if len(formula) > _WIDTH else [formula]
        return "\n     ".join([self.words, left, *(f"= {side}" for side in right)])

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
    rows = [f"&{words_in_math(line)}" for line in textwrap.wrap(words, _WIDTH)]
    return [*rows, rf"&\qquad {formula}"] if formula else rows


def _typeset(formula: sp.Basic) -> str:
    """A long equation breaks at its equals sign, and a long side between its terms."""
    if len(_as_text(formula)) <= _WIDTH or not isinstance(formula, sp.Eq | sp.Add):
        return latex(formula)
    if isinstance(formula, sp.Eq):
        left, right = map(_typeset, formula.args)
        return (
            rf"{left} = {right}"
            if formula.rhs == 0 or len(text(formula.lhs)) < _SHORT
            else rf"{left} \\ &\qquad = {right}"
        )
    rows: list[list[sp.Expr]] = [[]]
    for term in formula.args:
        if rows[-1] and len(text(sp.Tuple(*rows[-1], term))) > _WIDTH:
            rows.append([])
        rows[-1].append(term)
    first, *others = (latex(sp.Add(*row, evaluate=False)) for row in rows)
    signed = (row if row.startswith("-") else f"+ {row}" for row in others)
    return r" \\ &\qquad\quad {} ".join([first, *signed])


def equation(left: sp.Expr, right: sp.Expr) -> sp.Eq:
    return sp.Eq(left, right, evaluate=False)


def _as_text(formula: sp.Basic) -> str:
    if isinstance(formula, sp.Eq):
        return f"{text(formula.lhs)} = {text(formula.rhs)}"
    return text(formula)

"""Expressions as text and as LaTeX. Users' names stay text in both."""

import re
import unicodedata
from decimal import Decimal, localcontext
from typing import Any

import sympy as sp
from sympy.printing.latex import LatexPrinter, translate
from sympy.printing.str import StrPrinter

_ESCAPES = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}",
    "<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}",
}  # fmt: skip

_SIGNS = {
    "−": "-", "·": r"\cdot", "⋅": r"\cdot", "×": r"\times", "÷": r"\div", "±": r"\pm",
    "≤": r"\le", "≥": r"\ge", "≠": r"\ne", "≈": r"\approx", "∞": r"\infty", "√": r"\surd",
    "∫": r"\int", "∑": r"\sum", "∂": r"\partial", "∈": r"\in", "→": r"\to", "‖": r"\|",
    "°": r"^\circ", "′": "'", "φ": r"\varphi", "ϕ": r"\phi", "ε": r"\varepsilon", "ς": r"\varsigma",
}  # fmt: skip
_LETTERS = {
    "–": "--", "—": "---", "‘": "`", "’": "'", "“": "``", "”": "''", "ß": r"\ss", "ø": r"\o",
    "Ø": r"\O", "æ": r"\ae", "Æ": r"\AE", "œ": r"\oe", "ł": r"\l", "Ł": r"\L", "ı": r"\i",
}  # fmt: skip
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)


def for_pdflatex(source: str) -> str:
    """LaTeX in ASCII alone, for text and formulas alike. A sign that it lacks shows its code."""
    return re.sub(r"[^\x00-\x7f]", lambda found: _spelled(found[0]), source)


def _spelled(c: str) -> str:
    plain = unicodedata.normalize("NFKD", c)
    base, marks = plain[0], plain[1:]
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(base, ""))
    if c in _SIGNS:
        return rf"\ensuremath{{{_SIGNS[c]}}}"
    if script := {"<sup": "^", "<sub": "_"}.get(unicodedata.decomposition(c)[:4]):
        return rf"\ensuremath{{{{}}{script}{{{escape_latex(plain)}}}}}"
    if greek and "α" <= base.lower() <= "ω":
        name = greek[2].lower().replace("lamda", "lambda")
        return rf"\ensuremath{{{translate(name.title() if greek[1] == 'CAPITAL' else name)}}}"
    if base.isascii() and base.isalpha() and all(mark in _ACCENTS for mark in marks):
        accents = "".join(f"\\{_ACCENTS[mark]}{{" for mark in reversed(marks))
        return rf"\mbox{{{accents}{base}{'}' * len(marks)}}}"
    word = _LETTERS.get(c) or (escape_latex(plain) if plain.isascii() else f"[U+{ord(c):04X}]")
    return rf"\mbox{{{word}}}"


def escape_latex(raw: str) -> str:
    """Text that LaTeX prints as it is."""
    return for_pdflatex("".join(_ESCAPES.get(c, c if c.isprintable() else " ") for c in raw))


def words_in_math(raw: str) -> str:
    """Text inside a formula. MathJax knows no escapes within \\text, so signs stand outside it."""
    signs = {"\\": r"\backslash{}", "~": r"\sim{}", "^": r"\hat{\ }", "<": "<", ">": ">"}
    parts = re.split(r"([\\~^<>&%$#_{}])", "".join(c if c.isprintable() else " " for c in raw))
    return "".join(
        signs.get(part, "\\" + part) if i % 2 else rf"\text{{{part}}}"
        for i, part in enumerate(parts)
        if part
    )


class TextPrinter(StrPrinter):
    def _print_Symbol(self, expr: sp.Symbol) -> str:
        return "".join(c if c.isprintable() else " " for c in expr.name)

    def _print_ImaginaryUnit(self, expr: sp.Expr) -> str:
        return "sqrt(-1)"  # the parser reads I as a parameter

    _print_Unknown = _print_Dummy = _print_Symbol


class _Latex(LatexPrinter):
    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        if re.fullmatch(r"[^\W_]+(_[^\W_]+)?", expr.name):
            return str(super()._print_Symbol(expr, style))
        return f"{{{words_in_math(expr.name)}}}"

    _print_Unknown = _print_Symbol


class _PartialLatex(_Latex):
    def _print_Derivative(self, expr: sp.Derivative) -> str:
        def power(count: sp.Expr) -> str:
            return "" if count == 1 else f"^{{{self._print(count)}}}"

        below = " ".join(rf"\partial {self._print(x)}{power(n)}" for x, n in expr.variable_count)
        above = rf"\partial{power(expr.derivative_count)}"
        if expr.expr.is_Symbol:
            return rf"\frac{{{above} {self._print(expr.expr)}}}{{{below}}}"
        return rf"\frac{{{above}}}{{{below}}} \left({self._print(expr.expr)}\right)"


def text(expression: sp.Basic) -> str:
    """An expression as people type it, with ^ for powers."""
    return str(TextPrinter().doprint(expression)).replace("**", "^")


def latex(expression: sp.Basic, *, partial: bool = False) -> str:
    """An expression as LaTeX. With ``partial``, the unknowns depend on several variables."""
    return str((_PartialLatex if partial else _Latex)().doprint(expression))


def operand(expression: sp.Expr) -> str:
    """LaTeX that can stand after a plus sign or before a factor."""
    bare = not expression.is_Add and not expression.could_extract_minus_sign()
    return latex(expression) if bare else rf"\left({latex(expression)}\right)"


def decimal(number: Any) -> str:
    """An exact constant as a decimal if it has a short one, else as an expression."""
    if number.is_Rational and 10**60 % number.q == 0 and abs(number.p) < 10**60:
        with localcontext(prec=130):
            return str(Decimal(number.p) / Decimal(number.q)).lower()
    return text(number)

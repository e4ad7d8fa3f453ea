"""Formulas as text that the parser reads back, with no warning, as the same expression."""

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import sympy as sp

from symdode.base.errors import SymdodeError, brief, choice
from symdode.formulas.construct import peeled, variables_of
from symdode.formulas.display import TextPrinter, decimal
from symdode.formulas.fractional import At
from symdode.formulas.symbols import RESERVED, Unknown, fresh, t
from symdode.formulas.tokens import spelled
from symdode.formulas.vocabulary import CONSTANTS, PARAMETER

# What a file may say of a symbol. Of facts that imply each other, the earliest is written.
FACTS = (
    "positive", "negative", "nonnegative", "nonpositive", "integer", "real", "nonzero", "even",
    "odd", "prime", "rational", "irrational", "imaginary", "complex", "finite",
)  # fmt: skip
_NAME = re.compile(r"(?!(and|or|True|False)$)[A-Za-z][A-Za-z0-9_]*")
_LIKE_A_DERIVATIVE = re.compile(r"(\w+)_[txyz]+")
_BARE_DIGITS = 15  # of a number without quotes, which other readers of TOML round to a double


def declared_symbol(name: str, facts: Iterable[str]) -> sp.Symbol:
    if not _NAME.fullmatch(spelled(name)) or spelled(name) in RESERVED:
        raise SymdodeError(
            f"{brief(name)!r} cannot name a parameter in a file. A name is a letter, then letters, "
            "digits or _; it is not t, u, alpha or xi."
        )
    assumptions = {choice(fact, FACTS, "property"): True for fact in facts}
    try:
        return sp.Symbol(name, **assumptions)
    except ValueError:
        raise SymdodeError(f"No number is {' and '.join(assumptions)}.") from None


def _facts_of(symbol: sp.Symbol) -> list[str]:
    """The fewest that make this symbol."""
    facts = [fact for fact in FACTS if symbol.assumptions0.get(fact)]
    if declared_symbol(symbol.name, facts) != symbol:
        raise SymdodeError(
            f"The symbol {symbol.name} is a Dummy, or has assumptions that a file cannot state. "
            "Use a plain Symbol."
        )
    for fact in reversed(facts.copy()):
        fewer = [other for other in facts if other != fact]
        if declared_symbol(symbol.name, fewer) == symbol:
            facts = fewer
    return facts


class Speller(TextPrinter):
    """For the ``formulas`` of one problem, whose names it must keep apart."""

    def __init__(self, formulas: sp.Tuple, unknowns: Iterable[str]) -> None:
        super().__init__()
        self._formulas, self._unknowns = formulas, set(unknowns)
        self._taken = {spelled(x.name) for x in formulas.atoms(sp.Symbol)} | self._unknowns

    def declarations(self) -> Mapping[str, list[str]]:
        """The facts about each parameter that its name alone would not bring back."""
        bound = (x for node in self._formulas.atoms(sp.Integral, sp.Sum) for x in node.variables)
        # A free symbol has the first claim to a name. A bound one means the same without its facts.
        free = variables_of(self._formulas)
        claimed = {spelled(x.name) for x in free} | self._unknowns
        others = (x for x in bound if _is_declarable(x) and x.name not in claimed)
        symbols = sp.ordered({*free, *others})
        return {x.name: _facts_of(x) for x in symbols if self._needs_declaring(x)}

    def _needs_declaring(self, x: sp.Symbol) -> bool:
        if isinstance(x, Unknown) or (x.name in RESERVED and not x.is_Dummy):
            return False
        called = {type(call).__name__ for call in self._formulas.atoms(sp.Function)}
        if "Gamma" not in self._taken:
            called -= {"gamma"}
        subscripted = _LIKE_A_DERIVATIVE.fullmatch(x.name)
        is_doubtful = x.name in called or (subscripted and subscripted[1] in self._unknowns)
        return bool(is_doubtful) or not _is_plain_name(x.name) or x != sp.Symbol(x.name)

    def value(self, formula: sp.Expr) -> Decimal | str:
        """A short decimal stands bare, and all else in quotes."""
        if not formula.is_Rational:
            return self.text(formula)
        numeral = decimal(formula)
        if "/" in numeral or len(Decimal(numeral).as_tuple().digits) > _BARE_DIGITS:
            return numeral
        return Decimal(numeral)

    def text(self, formula: sp.Expr) -> str:
        return str(self.doprint(with_named_variables(formula))).replace("**", "^")

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"  # E may be an unknown or a parameter

    def _print_Pi(self, expr: sp.Expr) -> str:
        return "Pi" if "pi" in self._taken else "pi"

    def _print_Not(self, expr: sp.Not) -> str:
        return f"Not({self._print(expr.args[0])})"

    def _print_RisingFactorial(self, expr: sp.Expr) -> str:
        return f"rf({self.stringify(expr.args, ', ')})"

    def _print_Function(self, expr: sp.Expr) -> str:
        if isinstance(expr, sp.gamma) and "gamma" in self._taken and "Gamma" not in self._taken:
            return f"Gamma({self._print(expr.args[0])})"
        return str(super()._print_Function(expr))

    def _print(self, expr: Any, **options: Any) -> str:
        if isinstance(expr, At) and _looks_like_a_product(expr.args[1]):
            return f"At({self.stringify(expr.args, ', ')})"
        return str(super()._print(expr, **options))

    def _print_Derivative(self, expr: sp.Derivative) -> str:
        (x, count), *more = expr.variable_count
        if more or not count.is_Integer:
            pairs = (sp.Tuple(*pair) for pair in expr.variable_count)
            return f"diff({self.stringify([expr.expr, *pairs], ', ')})"
        parts = [expr.expr, x] if count == 1 else [expr.expr, x, count]
        return f"diff({self.stringify(parts, ', ')})"

    def _print_Mul(self, expr: sp.Mul) -> str:
        """SymPy multiplies out 2*(t + 1), so a number must not meet a sum before other factors."""
        number, rest = expr.as_coeff_Mul(rational=True)
        if number == 1 or not rest.is_Mul:
            is_reciprocal = rest.is_Pow and rest.exp == -1 and rest.base.is_Add
            if is_reciprocal and number.q != 1:
                return f"{number.p}/({self._print(rest.base)})/{number.q}"
            return str(super()._print_Mul(expr))
        above = [f for f in rest.as_ordered_factors() if not _is_divisor(f)]
        if number.p != 1 and above and above[0].is_Add:
            front = "-" if number.p == -1 else f"{number.p}*"
            return f"{front}({self._print(rest)}){'' if number.q == 1 else f'/{number.q}'}"
        if number.q != 1 and any(_is_divisor(f) and f.base.is_Add for f in rest.args):
            return f"{self._print(number.p * rest)}/{number.q}"
        return str(super()._print_Mul(expr))


def _is_divisor(factor: sp.Expr) -> bool:
    return bool(factor.is_Pow and factor.exp.as_coeff_Mul()[0] < 0)


def _looks_like_a_product(time: sp.Expr) -> bool:
    """The parser doubts u(t + 1)."""
    now = time.xreplace({x: t for x in time.free_symbols if x.name == t.name})
    return bool(now.has(t) and (now - t).is_positive)


def _is_declarable(x: sp.Symbol) -> bool:
    facts = {fact: True for fact in FACTS if x.assumptions0.get(fact)}
    return _is_plain_name(x.name) and x == sp.Symbol(x.name, **facts)


def _is_plain_name(name: str) -> bool:
    return bool(PARAMETER.fullmatch(name)) and name not in CONSTANTS


def with_named_variables(formula: sp.Basic) -> sp.Basic:
    """With a plain name for each bound variable that has none, or that would capture another."""

    def renamed(node: sp.Integral | sp.Sum) -> sp.Expr:
        body, (x, *ends) = peeled(node)
        is_readable = _is_plain_name(x.name) or x.name in RESERVED
        captures = any(y.name == x.name and y != x for y in body.free_symbols)
        if not ends or (is_readable and not (x.is_Dummy or captures)):
            return node
        plain = fresh("s", node, **x.assumptions0)
        return node.func(body.xreplace({x: plain}), (plain, *ends))

    return formula.replace(lambda node: isinstance(node, sp.Integral | sp.Sum), renamed)

"""The columns of a table as a journal prints them: which, under what heading, with what digits."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

from mpmath import mp

from symdode.formulas.display import escape_latex
from symdode.tables.tabular import Typeset

# For each column, some text that is about as wide as its heading, and the heading. Plots use these
# too, so matplotlib must know the LaTeX.
HEADINGS = {
    "N": ("N", "$N$"), "Q": ("Q", "$Q$"), "t": ("t", "$t$"), "h": ("h", "$h$"),
    "mu": ("mu", r"$\mu$"), "chosen_mu": ("chosen mu", r"chosen $\mu$"),
    "grading": ("r", "$r$"), "chosen_grading": ("chosen r", "chosen $r$"),
    "phi": ("phi", r"$\varphi$"),
    "L2": ("L2", "$L^2$"), "Linf": ("Loo", r"$L^\infty$"), "H1": ("H1", "$H^1$"),
    "Hmu": ("Hm", r"$H^\mu$"), "Hphi": ("Hp", r"$H^\varphi$"),
    "cond": ("k", r"$\kappa$"), "cond_float64": ("k in float64", r"$\kappa$ in float64"),
    "cond_skeel": ("Skeel's k", r"Skeel's $\kappa$"),
    "cond_best_scaled": ("scaled k", r"scaled $\kappa$"),
    "sigma_max": ("smax", r"$\sigma_{\max}$"), "sigma_min": ("smin", r"$\sigma_{\min}$"),
    "eigen_max": ("|l|max", r"$|\lambda|_{\max}$"), "eigen_min": ("|l|min", r"$|\lambda|_{\min}$"),
    "inf_sup": ("inf-sup", "inf-sup"), "digits_lost": ("digits lost", "digits lost"),
    "b_nq_digits_lost": ("digits lost in bnq", "digits lost in $b_{nq}$"),
    "quadrature_error": ("||AQ - A|| / ||A||", r"$\Vert A_Q - A \Vert \,/\, \Vert A \Vert$"),
}  # fmt: skip
_ORDERS = {"Linf": "order", "L2": "order_L2", "final": "order_final", "H1": "order_H1"}
_ORDER_DECIMALS = 2
_LARGEST = 1e300
_NOISY = re.compile(r"\b\d+\.\d*(0{10}|9{10})\d{1,2}\b")
_MOST_DECIMALS = 5  # in a column without powers of ten


def usual_for_check(columns: dict[str, list[Any]]) -> list[str]:
    """The counts or steps that change, then each error beside its order."""
    names = [*columns]
    counts = names[names.index("points") + 1 : names.index("h")]
    steps = [x for x in names[names.index("h") + 1 : names.index("Linf")] if len({*columns[x]}) > 1]
    if not counts and len(steps) < 2:
        steps = ["points" if None in columns["h"] else "h"]
    errors = [x for x in _ORDERS if x in columns]
    if columns.get("final") == columns.get("L2", ()):  # the runs have only one time
        errors.remove("final")
    pairs = (x for error in errors for x in (error, _ORDERS[error]) if x in columns)
    return [*counts, *steps, *pairs]


def heading(name: str, others: Sequence[str], *, of_check: bool) -> str:
    """A name that a user chose stays text."""
    kind, _, own = name.partition("_")
    if not of_check or name in HEADINGS:
        return Typeset(*HEADINGS[name]) if name in HEADINGS else name
    for error, order in _ORDERS.items():
        if name == order:
            is_beside = (error, order) in pairwise(others)
            return "order" if is_beside else _joined(heading(error, [], of_check=True), "order")
    if kind == "Linf":
        return _joined(Typeset(*HEADINGS[kind]), f"of {own}")
    if name in ("dt", "dx", "dy", "dz"):
        return Typeset(name, rf"$\Delta {name[1]}$")
    return {"at": f"at {own}", "order": f"order in {own}"}.get(kind, name)


def _joined(first: str, words: str) -> Typeset:
    latex = first.latex if isinstance(first, Typeset) else escape_latex(first)
    return Typeset(f"{first} {words}", f"{latex} {escape_latex(words)}")


def numerals(values: Sequence[Any], digits: int, kind: str) -> list[str | None]:
    """The real numbers of a column in one format, with at most so many digits; else None.

    The ``kind`` "order" has fixed decimals, and "error" has powers of ten.
    """
    numbers = [_decimal(value, digits) for value in values]
    finite = [x for x in numbers if x is not None and x.is_finite() and x]
    if kind == "order":
        form = f".{min(_ORDER_DECIMALS, digits - 1)}f"
    elif kind == "error":
        form = f".{digits - 1}e"
    else:
        form = _format(finite, digits, are_floats=not any(isinstance(x, mp.mpf) for x in values))

    def numeral(x: Decimal) -> str:
        if x.is_infinite():
            return Typeset("oo", r"$\infty$" if x > 0 else r"$-\infty$")
        return format(x, form) if x or kind == "order" else "0"

    return [None if x is None else numeral(x) for x in numbers]


def known_part(printed: str, value: Any, doubt: float) -> str:
    """Without the digits that the ``doubt`` reaches.

    If it reaches all, an error keeps one after a ≈, and an order is left out.
    """
    number = _decimal(value, len(printed))
    if number is None or not (number.is_finite() and number and doubt > 0):
        return printed
    last = math.ceil(math.log10(2 * min(doubt, _LARGEST)))  # the power of the last digit known
    if last <= int(Decimal(printed).as_tuple().exponent):
        return printed
    decimals, form = (number.adjusted() - last, "e") if "e" in printed else (-last, "f")
    text = format(number, f".{max(decimals, 0)}{form}")
    if decimals >= (0 if form == "e" else 1):
        return text
    digit, _, power = text.partition("e")
    return Typeset(f"= {text}", rf"$\approx {digit}\times 10^{{{int(power)}}}$") if power else ""


def shortened(label: str) -> str:
    """A setting that a sum of floats has made 0.30000000000000004 is meant as 0.3."""
    return (
        _NOISY.sub(lambda found: f"{float(found[0]):.15g}", label) if type(label) is str else label
    )


def _decimal(value: Any, digits: int) -> Decimal | None:
    if isinstance(value, float) and not math.isnan(value):
        return Decimal(repr(float(value))).normalize()
    if isinstance(value, mp.mpf) and not mp.isnan(value):
        return Decimal(mp.nstr(value, digits + 10))
    return None


def _format(numbers: list[Decimal], digits: int, *, are_floats: bool) -> str:
    """Fixed decimals if they show every number well, and no digit beyond ``digits``."""
    if not numbers:
        return "f"
    if are_floats:  # short ones, such as steps, are not padded to more digits than any has
        digits = min(digits, max(len(x.as_tuple().digits) for x in numbers))
        decimals = max(0, *(-int(x.as_tuple().exponent) for x in numbers))
        is_short = all(len(x.as_tuple().digits) <= digits for x in numbers)
        if is_short and decimals <= _MOST_DECIMALS and max(map(abs, numbers)) < 10**digits:
            return f".{decimals}f"
    powers = [Decimal(format(x, f".{digits - 1}e")).adjusted() for x in numbers]
    decimals = digits - 1 - max(powers)
    is_fixed = 0 <= decimals <= _MOST_DECIMALS and max(powers) - min(powers) <= min(1, digits - 3)
    return f".{decimals}f" if is_fixed else f".{digits - 1}e"

"""Says what a claim was taken to mean, and under which assumptions."""

from collections.abc import Iterator, Sequence
from typing import Any

import sympy as sp

from symdode.formulas.display import text
from symdode.formulas.symbols import RESERVED, xi
from symdode.proofs.claims import INTEGERS, Claim, gamma_factors
from symdode.proofs.examiner.trials import Trial
from symdode.proofs.facts import strongest
from symdode.proofs.notation import Operator
from symdode.proofs.poles import has_parameter
from symdode.proofs.steps import Step, equation

_SIGNS = {
    "positive": sp.Interval.open(0, sp.oo),
    "negative": sp.Interval.open(-sp.oo, 0),
    "nonnegative": sp.Interval(0, sp.oo),
    "nonpositive": sp.Interval(-sp.oo, 0),
}


def opening(claim: Claim) -> Iterator[Step]:
    """The claim, and whatever in it may have been meant otherwise."""
    yield Step("The claim is", equation(*claim.sides))
    operators = sorted(claim.sides.atoms(Operator), key=sp.default_sort_key)
    for x, end, sign in dict.fromkeys((*node.args[2:], node.sign) for node in operators):
        side, reach = ("Left", "from") if sign > 0 else ("Right", "up to")
        yield Step(f"{side} derivatives act in {text(x)}, {reach} {text(end)}.")
    if any(node.args[0].free_symbols and not node.args[0].has(node.args[2]) for node in operators):
        yield Step("Other symbols are constants. To choose the variable, write D(f, order, x).")
    for name in sorted({"I", "i"} & {s.name for s in claim.sides.free_symbols}):
        yield Step(f"{name} is a real parameter here. The imaginary unit is sqrt(-1).")


def assumptions(
    claim: Claim, conditions: Sequence[sp.Basic] = (), sides: Sequence[sp.Expr] = ()
) -> tuple[Step, ...]:
    """The claim's own, the ``conditions`` of its steps, and those of each Γ in ``sides``."""
    needed = strongest(conditions, claim.facts)
    known = claim.facts.given(*needed)
    series = sorted(claim.sides.atoms(sp.hyper), key=sp.default_sort_key)
    lower = (sp.gamma(b) for node in series for b in node.bq if has_parameter(b))
    poles = [
        Step(f"{text(gamma)} is finite", sp.Lt(abs(gamma), sp.oo, evaluate=False), spoken=True)
        for gamma in dict.fromkeys([*gamma_factors(sides), *lower])
        if not known.positive(gamma.args[0]) and gamma.args[0].is_integer is not False
    ]
    return (
        *map(_range_of, claim.symbols),
        *(Step(text(c), c, spoken=True) for c in (*claim.hypotheses, *needed)),
        *poles,
        Step("both sides are defined"),
    )


def _range_of(s: sp.Symbol) -> Step:
    sign = next((word for word in _SIGNS if getattr(s, f"is_{word}")), "")
    kind = next((word for word in ("even", "odd", "integer") if getattr(s, f"is_{word}")), "real")
    domain = sp.Interval.open(-1, 1) if s == xi else _SIGNS.get(sign, sp.Reals)
    if s.is_integer:
        domain = {"positive": sp.Naturals, "nonnegative": sp.Naturals0}.get(sign, sp.Integers)
    words = "-1 < xi < 1" if s == xi else " ".join(filter(None, (text(s), sign, kind)))
    return Step(words, sp.Contains(s, domain, evaluate=False), spoken=True)


def in_own_symbols(values: Trial, *typed: Any) -> Trial:
    """Keyed by the symbols that the user wrote, so that it can be substituted as it is."""
    own = {s for side in typed for s in getattr(side, "free_symbols", ())}
    named = {symbol.name: value for symbol, value in values.items()}
    for s in [s for s in values if s.name not in {o.name for o in own}]:
        as_read = s.is_Dummy or (s.is_integer and s.name in INTEGERS)
        own.add(s if as_read else RESERVED.get(s.name, sp.Symbol(s.name)))
    return {s: values.get(s, named[s.name]) for s in sorted(own, key=str) if s.name in named}

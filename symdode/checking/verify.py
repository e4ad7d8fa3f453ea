"""Whether an exact solution fits its equation and its data."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any

import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.base.isolation import isolated
from symdode.formulas.construct import substitute
from symdode.formulas.display import decimal, text
from symdode.formulas.fractional import Fractional
from symdode.formulas.piecewise import split
from symdode.formulas.symbols import SPACE, t
from symdode.model.distribution import orders_of
from symdode.model.domain import PERIODIC, applied_to, side_of
from symdode.model.problem import Problem, derivative_name
from symdode.model.region import USUAL_ORDERS, Span
from symdode.model.system import System
from symdode.model.terms import orders_in
from symdode.model.view import Equation, View, view_of
from symdode.numeric.arithmetic.precision import Real, checked_dps
from symdode.numeric.evaluation.functions import NotReal
from symdode.numeric.evaluation.values import evaluate
from symdode.numeric.evaluation.verification import Point, compared, given_at, separated
from symdode.symbolic.manufacture import left_side
from symdode.tables.table import Row, Table

_POINTS = 4  # at which the definitions are evaluated, besides a suspect one
_SCANNED = 24  # at which the rules look for a suspect
_ROUGH = 8  # digits of that search
_SHARES = 997  # a prime, so that no point is special
_STEPS = (616, 413, 730, 235, 644, 316, 123)  # of each symbol, from one point to the next
_CANDIDATES = 400  # points, among which those that satisfy the assumptions are taken
_USUAL_PLACES = Span(sp.S.Zero, sp.S.One)


@isolated
def verify(problem: Problem | System, *, dps: int = 15) -> Table:
    """Whether ``exact`` satisfies the equation and its data, to ``dps`` digits.

    The left side is computed from the defining integrals, at several times, places and values of
    the parameters. The table's ``passed`` is the verdict. If that is False, its notes say where,
    and give the forcing that ``exact`` needs.

    >>> printed = sd.Problem(0.5, "2 t^1.5/gamma(1.5)", exact="t^2")
    >>> table = sd.verify(printed)
    >>> table.passed, table.notes[-1]
    (False, 'The forcing that fits is 8*t^(3/2)/(3*sqrt(pi))')
    """
    return verified_at(view_of(problem), {}, checked_dps(dps))


def verified_at(view: View, fixed: Point, dps: int) -> Table:
    """With ``fixed`` values for some of the symbols."""
    if not view.exact:
        raise SymdodeError("There is no exact solution to verify. Give one as exact=, or with --u.")
    rows: list[Row] = []
    notes: list[str] = []
    for equation in view.equations:
        own = [*_forcing_rows(view, equation, fixed, dps), *_data_rows(view, equation, fixed, dps)]
        notes += _failures(view, equation, own, dps)
        rows += [({"unknown": equation.name} if view.is_system else {}) | row for row in own]
    fits = [
        f"The solution fits its equation and its data to {min(r['digits'] for r in rows)} digits."
    ]
    title = "The exact solution in its equation, by the defining integrals"
    return Table(title, rows, dps, notes or fits, passed=not notes, _in_full=("given", "needed"))


def _points(view: View, fixed: Point) -> Iterator[dict[str, sp.Expr]]:
    """Scattered over the region. All symbols move from one to the next."""
    region, names = view.region, ["t", *(x.name for x in view.problem.parameters)]
    orders = orders_in(view.terms).union(*(orders_of(e.phi).free_symbols for e in view.equations))
    # A parameter may be a power of t, for which Caputo's derivative must exist.
    above = max(equation.initial_count for equation in view.equations)
    usual = {x.name: USUAL_ORDERS for x in orders}
    usual |= {name: _USUAL_PLACES for name in names if SPACE.fullmatch(name)}
    spans = usual | region.spans
    whole = {x.name for x in view.problem.parameters if x.is_integer} | _counts(view)
    for k in range(1, _CANDIDATES):
        point = {}
        for i, name in enumerate(names):
            share = sp.Rational((k * _STEPS[i % len(_STEPS)] + 89 * i) % _SHARES or 1, _SHARES)
            span = spans.get(name, Span(sp.S(above), sp.S(above + 2)))
            point[name] = sp.ceiling(span.at(share)) if name in whole else span.at(share)
        point |= fixed
        if all(substitute(condition, point) == sp.true for condition in region.assuming):
            yield point


def _counts(view: View) -> set[str]:
    """The names that count terms or derivatives."""
    formulas = sp.Tuple(view.terms, view.exact)
    ends = [limits[1:] for total in formulas.atoms(sp.Sum) for limits in total.limits]
    counts = [n for node in formulas.atoms(sp.Derivative) for _, n in node.variable_count]
    return {x.name for x in sp.Tuple(*ends, *counts).free_symbols}


def _forcing_rows(view: View, equation: Equation, fixed: Point, dps: int) -> Iterator[Row]:
    points = [point for point, _ in zip(_points(view, fixed), range(_SCANNED), strict=False)]
    if not points:
        raise SymdodeError("No values of the parameters were found that satisfy the assumptions.")
    ends_at_T = any(node.sign <= 0 and node.variable == t for node in view.terms.atoms(Fractional))
    last = points[0] | {
        "t": view.problem.T * (sp.Rational(_SHARES - 7, _SHARES) if ends_at_T else 1)
    }
    chosen = [
        *points[: _POINTS - 1],
        last,
        *_suspects(view, equation, [*points, *_between_switches(view, equation, points[0])]),
    ]
    for point in sorted(chosen, key=lambda point: point["t"]):
        try:
            _, given, needed, digits = compared(view, equation, point, dps)
        except NotReal:  # before the terminal of an integral in the terms
            if point is last or not view.terms.has(sp.Integral):
                raise
            continue
        yield _row("forcing", point, given, needed, digits)


def _between_switches(view: View, equation: Equation, point: Point) -> Iterator[dict[str, sp.Expr]]:
    """A misprint may be confined to one short branch."""
    formulas = [f for f in (separated(equation)[0], equation.exact) if isinstance(f, sp.Basic)]
    for x in (x for x in sp.Tuple(*formulas).free_symbols if x.name in view.region.spans):
        others = {name: value for name, value in point.items() if name != x.name}
        low, high, *_ = view.region.spans[x.name]
        pieces = (p for f in formulas for p in split(substitute(f, others), x, low, high))
        cuts = sorted({end for piece in pieces for end in piece[1:]})
        yield from ({**point, x.name: (4 * a + 3 * b) / 7} for a, b in pairwise(cuts))


def _suspects(view: View, equation: Equation, points: list[dict[str, sp.Expr]]) -> list[Any]:
    """The point at which the forcing differs most from that of the rules, if it does at any."""
    if view.is_derived:
        return []
    gaps: list[tuple[Real, int, Point]] = []
    with suppress(SymdodeError):  # the definitions decide; the rules only say where to look
        needed = _needed(view, equation)
        for point in points:
            a, b = (given_at(f, point, _ROUGH) for f in (separated(equation)[0], needed))
            gaps.append((abs(a - b) / (max(abs(a), abs(b)) or 1), len(gaps), point))
    worst = max(gaps, default=None)
    return (
        [worst[2]] if worst and worst[0] > 10.0 ** (2 - _ROUGH) and worst[1] >= _POINTS - 1 else []
    )


def _needed(view: View, equation: Equation) -> sp.Expr:
    return left_side(view, equation._replace(terms=separated(equation)[1]))


def _data_rows(view: View, equation: Equation, fixed: Point, dps: int) -> Iterator[Row]:
    """The initial values, and the conditions on the boundary."""
    points = [point for point, _ in zip(_points(view, fixed), range(2), strict=False)]
    points = points if view.problem.parameters else points[:1]
    # Riemann-Liouville's derivative takes no initial values, and its solutions may be infinite.
    starts = (
        equation.initial if view.derivative == "caputo" and not view.is_derived else equation.given
    )
    for point in points:
        for k, value in enumerate(starts):
            slope = sp.Derivative(equation.exact, (t, k)) if k else equation.exact
            start = point | {"t": sp.S.Zero}
            yield _pair(f"{derivative_name(k, equation.name)}(0)", value, start, slope, start, dps)
        for side, given in getattr(view.problem, "boundary", {}).items():
            name, end = side_of(side, view.region.domain)
            if given != PERIODIC:
                data, needed = (applied_to(part, equation.exact) for part in given[::-1])
                there = point | {name: end}
                yield _pair(f"at {side}", data, there, needed, there, dps)
                continue
            low, high = (point | {name: end} for end in view.region.domain[name])
            x = next(x for x in view.problem.parameters if x.name == name)
            for part in (equation.exact, sp.Derivative(equation.exact, x)):
                yield _pair(f"periodic in {name}", part, low, part, high, dps)


def _pair(what: str, given: sp.Expr, at: Point, needed: sp.Expr, there: Point, dps: int) -> Row:
    def value(formula: sp.Expr, point: Mapping[str, sp.Expr]) -> Real:
        values = {name: x for name, x in point.items() if name != "t"}
        return evaluate(formula, point["t"], dps=dps, subs=values)

    a = value(given, at)
    try:
        b = value(needed, there)
    except SymdodeError:
        if there["t"] != 0:
            raise
        b = mp.inf
    with mp.workdps(2 * dps):
        gap = abs(a - b) / max(abs(a), abs(b)) if a != b and mp.isfinite(b) else int(a != b)
        digits = min(dps, max(0, int(-mp.log10(gap)))) if gap else dps
    return _row(what, there, a, b, digits)


def _row(what: str, point: Point, given: Real, needed: Real, digits: int) -> Row:
    place = {name: decimal(value) for name, value in point.items()}
    return {"part": what, **place, "given": given, "needed": needed, "digits": digits}


def _failures(view: View, equation: Equation, rows: list[Row], dps: int) -> Iterator[str]:
    """The last digit may be lost in the comparison itself."""
    whose = f" of {equation.name}" if view.is_system else ""
    for part in dict.fromkeys(row["part"] for row in rows if row["digits"] < dps - 1):
        worst = min((row for row in rows if row["part"] == part), key=lambda row: row["digits"])
        place = ", ".join(f"{name} = {worst[name]}" for name in [*worst][1:-3])
        what = {"f": f"The forcing{whose}", "a": f"The condition {part}", "p": f"Being {part}"}
        subject = f"The initial value {part}" if part.endswith("(0)") else what[part[0]]
        given, needed = (
            mp.nstr(worst[key], min(dps, worst["digits"] + 6)) for key in ("given", "needed")
        )
        yield f"{subject} does not fit: at {place} it gives {given}, where {needed} is needed."
        if part == "forcing":
            with suppress(SymdodeError):
                yield f"The forcing{whose} that fits is {text(_needed(view, equation))}"

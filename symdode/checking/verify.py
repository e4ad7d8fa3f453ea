"""Whether an exact solution fits its equation and its data."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.base.isolation import isolated
from symdode.checking.probes import Probes
from symdode.formulas.differentiation import differentiated
from symdode.formulas.display import decimal, text
from symdode.formulas.fractional import Fractional
from symdode.formulas.piecewise import exact_zeros
from symdode.formulas.symbols import SPACE, t
from symdode.model.domain import PERIODIC, applied_to, side_of
from symdode.model.problem import Problem, derivative_name
from symdode.model.system import System
from symdode.model.view import Equation, View, view_of
from symdode.numeric.arithmetic.precision import Real, checked_dps
from symdode.numeric.evaluation.functions import NotReal
from symdode.numeric.evaluation.values import evaluate
from symdode.numeric.evaluation.verification import Point, compared, given_at, separated
from symdode.symbolic.manufacture import left_side
from symdode.symbolic.rules import NoDerivative
from symdode.tables.table import Row, Table

_POINTS, _SUSPECTS = 3, 2  # at which the definitions are evaluated, besides one at the last time
_ROUGH = 8  # digits of the search for suspects
_BEFORE_END = sp.Rational(99, 100)  # of T, where a right-sided derivative has its terminal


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
    probes = Probes(view, fixed)
    for equation in view.equations:
        own = [
            *_forcing_rows(view, equation, probes, dps),
            *_data_rows(view, equation, probes, dps),
        ]
        notes += _too_rough(view, equation)
        notes += _failures(view, equation, own, dps)
        rows += [({"unknown": equation.name} if view.is_system else {}) | row for row in own]
    fits = [
        f"The solution fits its equation and its data to {min(r['digits'] for r in rows)} digits."
    ]
    title = "The exact solution in its equation, by the defining integrals"
    return Table(title, rows, dps, notes or fits, passed=not notes, _in_full=("given", "needed"))


def _forcing_rows(view: View, equation: Equation, probes: Probes, dps: int) -> Iterator[Row]:
    ends_at_T = any(node.sign <= 0 and node.variable == t for node in view.terms.atoms(Fractional))
    last = {**probes.scattered[0], "t": view.problem.T * (_BEFORE_END if ends_at_T else 1)}
    chosen = [*probes.scattered[:_POINTS], last]
    chosen += [point for point in _suspects(view, equation, probes) if point not in chosen]
    for point in sorted(chosen, key=lambda point: point["t"]):
        try:
            _, given, needed, digits = compared(view, equation, point, dps)
        except NotReal:  # before the terminal of an integral in the terms
            if point is last or not view.terms.has(sp.Integral):
                raise
            continue
        yield _row("forcing", point, given, needed, digits)


def _suspects(view: View, equation: Equation, probes: Probes) -> list[Point]:
    """Where the forcing differs most from that of the rules. The definitions then decide."""
    if view.is_derived:
        return []
    try:
        pair = [separated(equation)[0], _needed(view, equation)]
    except SymdodeError:
        return []
    formulas = [f for f in (*pair, equation.exact) if isinstance(f, sp.Basic)]
    gaps = []
    for point in probes.thorough(formulas):
        with suppress(SymdodeError):
            a, b = (given_at(f, point, _ROUGH) for f in pair)
            gaps.append((abs(a - b) / (max(abs(a), abs(b)) or 1), point))
    worst = sorted(gaps, key=lambda item: -item[0])[:_SUSPECTS]
    return [point for gap, point in worst if gap > 10.0 ** (2 - _ROUGH)]


def _needed(view: View, equation: Equation) -> sp.Expr:
    return left_side(view, equation._replace(terms=separated(equation)[1]))


def _too_rough(view: View, equation: Equation) -> Iterator[str]:
    """A jump leaves a delta function, which no value beside it shows."""
    if view.is_derived:
        return
    try:
        needed = _needed(view, equation)
    except NoDerivative as error:
        yield str(error)
    except SymdodeError:
        return
    else:
        for delta in needed.atoms(sp.DiracDelta):
            for x in (
                x
                for x in delta.free_symbols
                if x.name in view.region.spans or SPACE.fullmatch(x.name)
            ):
                low, high, *_ = view.region.spans.get(x.name, (-sp.oo, sp.oo))
                zeros = exact_zeros(delta.args[0], x)
                if zeros is None or any(sp.And(low < z, z < high) != sp.false for z in zeros):
                    yield f"The solution is not smooth enough: its forcing needs {text(delta)}."


def _data_rows(view: View, equation: Equation, probes: Probes, dps: int) -> Iterator[Row]:
    """For each initial value and each condition on the boundary, where it fits worst."""

    def worst(what: str, given: sp.Expr, at: Point, needed: sp.Expr, there: Point) -> Row:
        names = sorted({x.name for x in sp.Tuple(given, needed).free_symbols} - set(at))
        points = probes.thorough(map(differentiated, (given, needed)), at)
        first, *others = {tuple(point[name] for name in names): point for point in points}.values()
        rows = [_pair(what, given, {**first, **at}, needed, {**first, **there}, dps)]
        for point in others:
            with suppress(SymdodeError):
                row = _pair(what, given, {**point, **at}, needed, {**point, **there}, dps)
                rows += [row] if mp.isfinite(row["needed"]) else []
        return min(rows, key=lambda row: row["digits"])

    # Riemann-Liouville's derivative takes no initial values, and its solutions may be infinite.
    is_padded = view.derivative == "caputo" and not view.is_derived
    start = {"t": sp.S.Zero}
    for k, value in enumerate(equation.initial if is_padded else equation.given):
        slope = sp.Derivative(equation.exact, (t, k)) if k else equation.exact
        yield worst(f"{derivative_name(k, equation.name)}(0)", value, start, slope, start)
    for side, given in getattr(view.problem, "boundary", {}).items():
        name, end = side_of(side, view.region.domain)
        if given != PERIODIC:
            data, needed = (applied_to(part, equation.exact) for part in given[::-1])
            yield worst(f"at {side}", data, {name: end}, needed, {name: end})
            continue
        low, high = ({name: end} for end in view.region.domain[name])
        x = next(x for x in view.problem.parameters if x.name == name)
        for part in (equation.exact, sp.Derivative(equation.exact, x)):
            yield worst(f"periodic in {name}", part, low, part, high)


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

"""Searches for an exact argument that an expression is zero."""

from collections.abc import Iterator
from functools import partial

import sympy as sp

from symdode.formulas.construct import derivative_variables, is_finite, written_out
from symdode.formulas.differentiation import differentiated
from symdode.formulas.display import text
from symdode.proofs.algebra.powers import Part, multiplied_out
from symdode.proofs.algebra.recurrences import HIGHEST_ORDER, closed_form, recurrence
from symdode.proofs.algebra.sums import (
    alignments,
    common_ranges,
    interchanged,
    split,
    trimmed,
)
from symdode.proofs.algebra.zero_test import vanishes
from symdode.proofs.facts import Facts
from symdode.proofs.notation import Operator
from symdode.proofs.poles import in_gammas, is_nonzero, is_regular
from symdode.proofs.series import series_in
from symdode.proofs.steps import Step, equation

Argument = list[Step] | None
_LATEST_START = 3  # how many values are checked one by one before a recurrence must hold
_MOST_SWITCHES = 4
_SWITCHES = sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min


def is_zero(expression: sp.Expr, facts: Facts) -> Argument:
    """The steps by which it is zero wherever it is defined, if some are found."""
    expression = written_out(expression)
    if expression == 0:
        return []
    if not is_finite(expression):
        return None
    if vanishes(expression, facts):
        return [
            Step(
                "By the laws of powers and of Gamma, the difference is a fraction with numerator 0."
            )
        ]
    if pinned := facts.pinned(expression.free_symbols - _running(expression)):
        return is_zero(expression.xreplace(pinned), facts)
    methods = _by_cases, _by_sums, _by_series, _by_differentiating, _by_switches, _for_real_values
    return _first(method(expression, facts) for method in methods)


def _running(expression: sp.Expr) -> set[sp.Symbol]:
    """The variables of its sums, integrals and derivatives. No case can be made of one value."""
    bound = {x for node in expression.atoms(sp.Sum, sp.Integral) for x in node.variables}
    held = {node.args[2] for node in expression.atoms(Operator)}
    return bound | held | derivative_variables(expression)


def _first(arguments: Iterator[Argument]) -> Argument:
    return next((argument for argument in arguments if argument is not None), None)


def _after(steps: list[Step], argument: Argument) -> Argument:
    return None if argument is None else [*steps, *argument]


def _by_cases(expression: sp.Expr, facts: Facts) -> Argument:
    nodes = sorted(expression.atoms(sp.Piecewise), key=sp.default_sort_key)
    bound = _running(expression)
    node = next(
        (n for n in nodes if not any(test.free_symbols & bound for _, test in n.args)), None
    )
    if node is None:
        return None
    steps: list[Step] = []
    for value, test in node.args:
        for case in sp.Or.make_args(sp.to_dnf(test)):
            branch, known = expression.xreplace({node: value}), facts.given(case)
            if not known.possible:
                continue
            if (argument := is_zero(branch, known)) is None:
                return None
            steps += [
                Step("Otherwise:") if case is sp.true else Step("Take the case", case),
                *argument,
            ]
        facts = facts.given(sp.to_nnf(sp.Not(test), simplify=False))
    return steps


def _by_switches(expression: sp.Expr, facts: Facts) -> Argument:
    nodes = [node for node in expression.atoms(*_SWITCHES) if all(a.is_real for a in node.args)]
    cases = expression.xreplace({node: node.rewrite(sp.Piecewise) for node in nodes})
    return _by_cases(cases, facts) if 0 < len(nodes) <= _MOST_SWITCHES else None


def _for_real_values(expression: sp.Expr, facts: Facts) -> Argument:
    """binomial(j, k) has one gamma form for almost every real j, but not for every integer."""
    nodes = in_gammas(expression, facts).atoms(sp.binomial, sp.rf, sp.ff)
    counts = [node.args[1] for node in expression.atoms(sp.binomial, sp.rf, sp.ff)]
    counts += [limits for total in expression.atoms(sp.Sum) for limits in total.limits]
    free = sp.Tuple(*(node.args[0] for node in nodes)).free_symbols - sp.Tuple(*counts).free_symbols
    reals = {j: sp.Symbol(j.name, real=True) for j in sorted(free, key=str) if j.is_integer}
    for j in reals:
        facts = facts.without(j)
    step = Step(f"Let {' and '.join(map(text, reals))} take any real value.")
    return _after([step], is_zero(expression.xreplace(reals), facts)) if reals else None


def _by_series(expression: sp.Expr, facts: Facts) -> Argument:
    """Only functions that stand as factors are expanded; no other can cancel term by term."""
    terms = multiplied_out(expression, lambda _: True) if series_in(expression, facts) else []
    factors = {f.as_base_exp()[0] if f.is_Pow and f.exp.is_Integer and f.exp > 0 else f
               for term in terms for f in sp.Mul.make_args(term)}  # fmt: skip
    series = {f: total for f, total in series_in(expression, facts).items() if f in factors}
    if not series:
        return None
    steps = [Step("Use the series", equation(*pair)) for pair in series.items()]
    return _after(steps, _by_sums(written_out(expression.xreplace(series)), facts))


def _by_sums(expression: sp.Expr, facts: Facts) -> Argument:
    if not expression.has(sp.Sum):
        return None
    parts, rest = split(expression, facts)
    if not parts:
        return None
    if (shorter := [trimmed(part, facts) for part in parts]) != parts:
        remaining = sp.Add(rest, *(part.total for part in shorter))
        words = "1/Gamma is zero at 0, -1, -2, ... Without such terms, it remains that"
        return _after([Step(words, equation(remaining, sp.S.Zero))], is_zero(remaining, facts))
    if (argument := _by_terms(parts, rest, facts, expression)) is not None:
        return argument
    nested = any(part.term.has(sp.Sum) for part in parts)
    methods = (_by_closed_forms, _by_induction) if nested else (_by_induction, _by_closed_forms)
    return _first(method(parts, rest, facts) for method in methods)


def _by_terms(parts: list[Part], rest: sp.Expr, facts: Facts, written: sp.Expr) -> Argument:
    tried = set()
    for note, aligned in alignments(parts, facts, written):
        # In a Cauchy product the first coefficient is often unlike the others.
        is_product = any(p.last is sp.oo and p.term.has(sp.Sum) for p in aligned)
        for extra in (0, 1) if is_product else (0,):
            if (ranges := common_ranges(aligned, facts, extra)) is None:
                continue
            groups, loose = ranges
            if (key := (tuple(map(tuple, groups)), loose)) not in tried:
                tried.add(key)
                if (argument := _compared(groups, loose + rest, facts)) is not None:
                    return [*note, *argument]
    return None


def _compared(groups: list[list[Part]], loose: sp.Expr, facts: Facts) -> Argument:
    if any(len(group) == 1 and not group[0].term.has(sp.Sum) for group in groups):
        groups = [g for g in groups if len(g) > 1 or not vanishes(g[0].term, g[0].inside(facts))]
        if any(len(group) == 1 for group in groups):
            return None
    if (outside := is_zero(loose, facts)) is None:
        return None
    steps = []
    for group in groups:
        terms, inside = [part.term for part in group], group[0].inside(facts)
        if (argument := is_zero(sp.Add(*terms), inside)) is None:
            return None
        k, last = group[0].k, group[0].last
        ends = sp.Le(0, k, evaluate=False), sp.Le(k, last, evaluate=False)
        span = ends[0] if last is sp.oo else sp.And(*ends, evaluate=False)
        steps.append(Step("The general terms to compare are those with", span))
        if len(terms) == 2 and len(argument) <= 1:
            left, right = sorted(terms, key=lambda term: term.could_extract_minus_sign())
            steps += [Step("On one side it is", left), Step("On the other it is", -right)]
            steps.append(Step("With Gamma(z + 1) = z Gamma(z), the ratio of the two reduces to 1."))
        else:
            total = sp.Add(*terms, evaluate=False)
            steps += [Step("They cancel if", equation(total, sp.S.Zero)), *argument]
    if loose != 0:
        steps.append(Step("The terms outside that range cancel too:", equation(loose, sp.S.Zero)))
    return steps + outside if len(outside) > 1 else steps


def _holds_at(expression: sp.Expr, n: sp.Symbol, value: sp.Expr, facts: Facts) -> bool:
    return is_zero(expression.xreplace({n: value}), facts.without(n)) is not None


def _by_induction(parts: list[Part], rest: sp.Expr, facts: Facts) -> Argument:
    """By a recurrence that the sums obey, or else by the change from one n to the next."""
    total = sp.Add(rest, *(part.total for part in parts))
    lengths = sp.Tuple(*(part.last for part in parts))
    for n in sorted(lengths.free_symbols if not lengths.has(sp.oo) else (), key=str):
        if (least := facts.least(n)) is None:
            continue
        for early in range(_LATEST_START + 1):
            known = facts.without(n).given(n >= least + early)
            runs = all(known.nonnegative(part.last + 1) for part in parts)
            if not (runs and _holds_at(total, n, least + early, facts)):
                break
            if not is_regular(in_gammas(rest, known), known):
                continue
            order, argument = _by_recurrence(parts, rest, n, known)
            if argument is None and not early:
                order, argument = 1, _by_change(total, n, known)
            if argument is None:
                continue
            starts = [least + i for i in range(early + max(order, 1))]
            if not all(_holds_at(total, n, start, facts) for start in starts[early + 1 :]):
                return None
            values = sp.Or(*(equation(n, start) for start in starts), evaluate=False)
            return [*argument, Step("The rest is induction. Algebra settles its start,", values)]
    return None


def _by_change(total: sp.Expr, n: sp.Symbol, facts: Facts) -> Argument:
    change = total.xreplace({n: n + 1}) - total
    parts, rest = split(change, facts)
    if not (parts and is_regular(total, facts)):
        return None
    words = f"The difference of the sides does not change when {text(n)} grows by 1:"
    return _after([Step(words, equation(change, sp.S.Zero))], _by_terms(parts, rest, facts, change))


def _by_recurrence(
    parts: list[Part], rest: sp.Expr, n: sp.Symbol, facts: Facts
) -> tuple[int, Argument]:
    """The order of a recurrence that the whole difference obeys, and the steps to it."""
    a: list[sp.Expr] = []
    steps, remainder = list[Step](), sp.S.Zero
    for part in parts:
        if part.term.has(sp.Sum) or not (found := recurrence(part, n, facts, HIGHEST_ORDER)):
            return 0, None
        own, right, shown = found[0]
        a = a or own
        scale = a[-1] / own[-1]
        if len(own) != len(a) or not all(
            vanishes(x - scale * y) for x, y in zip(a, own, strict=True)
        ):
            return 0, None
        steps, remainder = steps + shown, remainder + scale * right
    remainder += sp.Add(*(c * rest.xreplace({n: n + j}) for j, c in enumerate(a)))
    words = "The same recurrence, applied to the whole difference of the sides, leaves nothing"
    last = (
        Step(words + ".") if remainder == 0 else Step(words + ":", equation(remainder, sp.S.Zero))
    )
    return len(a) - 1, None if is_zero(remainder, facts) is None else [*steps, last]


def _by_closed_forms(parts: list[Part], rest: sp.Expr, facts: Facts) -> Argument:
    """Carry out each sum, or the inner one of each double sum, that has a closed form."""
    pieces = [
        part._replace(term=term)
        for part in parts
        for term in multiplied_out(part.term, partial(_is_irrational, part.k))
    ]
    swapped = [p if p.total.has(sp.oo) else interchanged(p, facts) or p for p in pieces]
    for ordered in [pieces] if swapped == pieces else [pieces, swapped]:
        steps: list[Step] = []
        remaining = sp.Add(rest, *(_carried_out(part, facts, steps) for part in ordered))
        if steps and (argument := is_zero(remaining, facts)) is not None:
            return [*steps, *argument]
    return None


def _is_irrational(k: sp.Symbol, bracket: sp.Expr) -> bool:
    return not bracket.is_rational_function(k)


def _carried_out(part: Part, facts: Facts, steps: list[Step]) -> sp.Expr:
    if part.term.has(sp.Sum):
        inner, rest = split(part.term, part.inside(facts))
        terms = (_carried_out(own, part.inside(facts), steps) for own in inner)
        return part._replace(term=sp.Add(rest, *terms)).total
    value, shown = closed_form(part, facts) or (part.total, [])
    steps += shown
    return value


def _by_differentiating(expression: sp.Expr, facts: Facts) -> Argument:
    """By induction on the order of a derivative: each side's next is the derivative of its last."""
    for node in expression.atoms(sp.Derivative):
        (x, count), *more = node.variable_count
        symbol = sp.Dummy()
        linear = expression.xreplace({node: symbol})
        c = linear.diff(symbol)
        if more or len(count.free_symbols) != 1 or c.has(symbol) or not is_nonzero(c, facts):
            continue
        (n,), formula = count.free_symbols, -linear.xreplace({symbol: sp.S.Zero}) / c
        step, start = count.diff(n), facts.least(n)
        plain = not (
            node.expr.has(n) or formula.has(sp.Piecewise, sp.Derivative, sp.Sum, *_SWITCHES)
        )
        if not (plain and step.is_Integer and step > 0 and start is not None and start.is_Integer):
            continue
        known = facts.without(n).without(x).given(n >= start)
        first = differentiated((node - formula).xreplace({n: start}))
        change = formula.xreplace({n: n + 1}) - differentiated(sp.Derivative(formula, (x, step)))
        if is_regular(formula, known) and all(vanishes(z, known) for z in (first, change)):
            return [
                Step("Use induction. The claim holds for", equation(n, start)),
                Step(
                    "Differentiating the formula gives the next one:", equation(change, sp.S.Zero)
                ),
            ]
    return None

"""Proves identities between sums of symbolic length, by their general terms or by induction."""

from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp

from symdode.model.construct import peeled
from symdode.model.symbols import fresh
from symdode.proofs.steps import Step, equation
from symdode.proofs.zero_test import vanishes
from symdode.symbolic.gammas import as_gammas, is_natural
from symdode.symbolic.terms import power_and_rest

_MAX_PEELED = 12
_step = sp.Dummy("step", integer=True, nonnegative=True)
_y = sp.Dummy("y", real=True)


class _Sum(NamedTuple):
    term: sp.Expr
    first: sp.Expr
    last: sp.Expr


def written_out(expression: sp.Expr) -> sp.Expr:
    """Each sum with definite limits as its terms."""

    def terms(node: sp.Sum) -> sp.Expr:
        body, (index, first, last) = peeled(node)
        if not (last - first).is_Integer or not -1 <= last - first <= 1000:
            return node
        return written_out(sp.Add(*(body.subs(index, first + i) for i in range(last - first + 1))))

    return expression.replace(lambda node: isinstance(node, sp.Sum), terms)


def sums_cancel(difference: sp.Expr) -> list[Step] | None:
    """The steps by which a difference with sums in it is zero, if some are found."""
    return _by_terms(difference) or _by_induction(difference)


def _split(expression: sp.Expr, k: sp.Symbol) -> tuple[list[_Sum], sp.Expr]:
    """The single finite sums that enter linearly, all in the index k, and the rest."""
    sums: list[_Sum] = []
    rest = sp.S.Zero
    for term in sp.Add.make_args(expression):
        outside, inside = term.as_independent(sp.Sum, as_Add=False)
        if inside.is_Add:
            more, other = _split(sp.Add(*(outside * part for part in inside.args)), k)
            sums, rest = sums + more, rest + other
        elif (
            isinstance(inside, sp.Sum) and len(inside.limits) == 1 and not inside.has(sp.oo, -sp.oo)
        ):
            index, first, last = inside.limits[0]
            sums.append(_Sum(outside * inside.function.xreplace({index: k}), first, last))
        else:
            rest += term
    return sums, rest


def _by_terms(difference: sp.Expr) -> list[Step] | None:
    k = fresh("k", sp.Tuple(*difference.free_symbols), integer=True)
    sums, rest = _split(difference, k)
    for note, aligned in _alignments(sums, k) if sums else ():
        if steps := _compare(aligned, rest, k):
            return [note, *steps]
    return None


def _offset(expression: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The number in a sum, and the rest."""
    return sp.expand(expression).as_coeff_Add()


def _shifted(part: _Sum, k: sp.Symbol, by: sp.Expr) -> _Sum:
    return _Sum(part.term.xreplace({k: k - by}), part.first + by, part.last + by)


def _by_powers(term: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """A term with its polynomial factors in y multiplied out, and each power's whole part."""
    exponent, rest = power_and_rest(term, _y)
    polynomial, others = sp.S.One, sp.S.One
    for factor in sp.Mul.make_args(rest):
        if factor.has(_y) and factor.is_polynomial(_y) and factor.as_base_exp()[1] <= _MAX_PEELED:
            polynomial *= factor
        else:
            others *= factor
    for (degree,), c in sp.Poly(polynomial, _y).terms():
        yield c * others * _y ** (exponent + degree), sp.floor(_offset(exponent + degree)[0])


def _alignments(sums: list[_Sum], k: sp.Symbol) -> Iterator[tuple[Step, list[_Sum]]]:
    """Ways to number the terms so that those which may cancel get the same index."""
    powers = (p for part in sums for p in sorted(part.term.atoms(sp.Pow), key=sp.default_sort_key))
    for base in dict.fromkeys(p.base for p in powers if p.exp.diff(k) == 1 and not p.base.has(k)):
        for x in sorted(base.free_symbols, key=str):
            if (slope := base.diff(x)).is_number and not x.is_integer:
                inverse = {x: sp.expand((_y - base) / slope + x)}
                parts = [
                    _shifted(part._replace(term=term.xreplace({_y: base})), k, shift)
                    for part in sums
                    for term, shift in _by_powers(part.term.xreplace(inverse))
                ]
                words = "Both sides are sums of powers; compare the coefficients of each power of"
                yield Step(words, base), parts
                break
    yield Step("Compare the sums term by term."), sums
    from_zero = [_shifted(part, k, -part.first) for part in sums]
    yield Step("Number the terms of each sum from 0, and compare them."), from_zero
    last = from_zero[-1]
    backwards = last._replace(term=last.term.xreplace({k: last.last - k}))
    yield Step("Reverse one sum, and compare term by term."), [*from_zero[:-1], backwards]


def _compare(sums: list[_Sum], rest: sp.Expr, k: sp.Symbol) -> list[Step] | None:
    groups: dict[tuple[sp.Expr, ...], list[_Sum]] = {}
    for part in sums:
        groups.setdefault(tuple(_offset(end)[1] for end in part[1:]), []).append(part)
    steps, loose = [], [rest] if rest != 0 else []
    for group in groups.values():
        first = max((part.first for part in group), key=lambda end: _offset(end)[0])
        last = min((part.last for part in group), key=lambda end: _offset(end)[0])
        for term, start, stop in group:
            before, after = sp.expand(first - start), sp.expand(stop - last)
            if not (before.is_Integer and after.is_Integer and before + after <= _MAX_PEELED):
                return None
            if before + after and not is_natural(last - first + 1):
                return None
            ends = [start + i for i in range(before)] + [stop - i for i in range(after)]
            loose += [term.xreplace({k: end}) for end in ends]
        terms = [part.term for part in group]
        if not vanishes(sp.Add(*terms).xreplace({k: first + _step})):
            return None
        steps += _narrated(terms, sp.Tuple(k, first, last))
    if not vanishes(sp.Add(*loose)):
        return None
    outside = Step(
        "The terms outside that range cancel in the same way:", equation(sp.Add(*loose), 0)
    )
    return [*steps, outside] if sp.Add(*loose) != 0 else steps


def _narrated(terms: list[sp.Expr], limits: sp.Tuple) -> list[Step]:
    k, first, last = limits
    span = sp.And(sp.Le(first, k, evaluate=False), sp.Le(k, last, evaluate=False), evaluate=False)
    steps = [Step("The general terms to compare are those with", span)]
    if len(terms) != 2:
        words = "By Gamma(z + 1) = z Gamma(z) their sum is a rational function, which vanishes:"
        return [*steps, Step(words, equation(sp.Add(*terms, evaluate=False), 0))]
    left, right = sorted(terms, key=lambda term: term.could_extract_minus_sign())
    in_gammas = as_gammas(left.xreplace({k: first + _step})).xreplace({_step: k - first})
    return [
        *steps,
        Step("On one side it is", left),
        Step("On the other it is", -right),
        Step("In terms of the gamma function the first is", in_gammas),
        Step("With Gamma(z + 1) = z Gamma(z), the ratio of the two reduces to 1."),
    ]


def _by_induction(difference: sp.Expr) -> list[Step] | None:
    lengths = {s for total in difference.atoms(sp.Sum) for s in total.limits[-1][2].free_symbols}
    for n in sorted(
        (s for s in lengths & difference.free_symbols if s.is_integer and s.is_nonnegative), key=str
    ):
        start = 1 if n.is_positive else 0
        if not vanishes(written_out(difference.subs(n, start))):
            continue
        change = difference.subs(n, n + 1) - difference
        if steps := _by_terms(change):
            base = Step("Use induction. The claim holds for", equation(n, sp.Integer(start)))
            words = "It remains to show that the difference of the sides does not change:"
            return [base, Step(words, equation(change, 0)), *steps]
    return None

"""Keeps a formula that is 0/0 at a point, and puts its Taylor series in the place of it there."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import islice

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError, brief
from symdode.export.lowering import Lowering
from symdode.export.program import Case, Code, Routine, op
from symdode.export.running import run, value_of
from symdode.formulas.display import text
from symdode.formulas.functions import smooth
from symdode.formulas.piecewise import exact_zeros
from symdode.formulas.symbols import t
from symdode.model.statement import formula_text
from symdode.numeric.arithmetic.points import point_at
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation.compiler import constant
from symdode.numeric.evaluation.curves import curve
from symdode.numeric.evaluation.limits import limit_at_zero
from symdode.symbolic.terms import power_and_rest

_RADII = (0.001, 0.01, 0.03, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0)
_ROUNDING = 3e-14  # what the formula may lose outside the guard, relative to its values there
_TRUNCATION = 1e-15
_NOISE = 1e-21  # in a coefficient, from the differences that give it
_MAX_TERMS = 32
_MAX_GUARDS = 8
_SIMPLE = 10**6  # the largest denominator of a coefficient that is written as a fraction


def denominators(e: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    """What a formula divides by, outside any integral, and the highest power of each."""
    found: dict[sp.Expr, sp.Expr] = {}
    walk = sp.preorder_traversal(e)
    for node in walk:
        if isinstance(node, sp.Integral | smooth):
            walk.skip()
        elif (
            node.is_Pow
            and node.exp.is_Integer
            and node.exp < 0
            and not isinstance(node.base, sp.gamma)
        ):
            found[node.base] = max(found.get(node.base, 0), -node.exp)
    return found


def guarded_jointly(e: sp.Expr, lowering: Lowering, reach: tuple[sp.Expr, sp.Expr]) -> sp.Expr:
    """With the 0/0 guarded that lie in a product such as k x, or in the radius √(x² + y²)."""
    for combination, w, x, solved in _combinations(e) if not e.has(sp.Piecewise) else ():
        guards = Guards(replace(lowering, names=lowering.names | {w: "sd_w"}), w, reach)
        rewritten = sp.expand(e.xreplace({x: solved}), power_exp=False, log=False)
        left = sp.Tuple(*(g for g in divisors(rewritten) if not g.has(t))).free_symbols
        if not left & combination.free_symbols:
            whole = guards.applied(rewritten)
            if not any(g.has(w) for g in divisors(whole)):
                return whole.xreplace({w: combination})
    return e


def _combinations(e: sp.Expr) -> Iterator[tuple[sp.Expr, ...]]:
    """Each with its name, and with a symbol in it and that symbol's value in terms of the name."""
    w, r = sp.Dummy("w", real=True), sp.Dummy("r", positive=True)
    below = sorted(divisors(e), key=sp.default_sort_key)
    arguments = (f.args[-1] for f in sorted(e.atoms(sp.Function), key=sp.default_sort_key))
    for product in dict.fromkeys(
        z.as_independent(*z.free_symbols, as_Add=False)[1] for z in arguments if z.is_Mul
    ):
        if len(product.args) > 1 and all(x.is_Symbol and x != t for x in product.args):
            yield from ((product, w, x, w * x / product) for x in product.args if x in below)
    for g in filter(is_squared_radius, below):
        x = g.args[-1].base
        if e.xreplace({x: -x}) == e:  # the radius does not tell the sign of x
            yield sp.sqrt(g), r, x, sp.sqrt(r**2 - g + x**2)


def is_squared_radius(g: sp.Expr) -> bool:
    squares = (z.is_Pow and z.base.is_Symbol and z.exp == 2 for z in g.args)
    return bool(g.is_Add and not g.has(t) and all(squares))


def divisors(e: sp.Expr) -> list[sp.Expr]:
    """Like ``denominators``, but with those under a root."""
    roots = (p for p in e.atoms(sp.Pow) if p.exp.is_Rational and p.exp < 0 and p.exp.q > 1)
    free = (p.base for p in roots if p.base.free_symbols <= e.free_symbols and not p.base.has(t))
    return [*dict.fromkeys([*denominators(e), *sorted(free, key=sp.default_sort_key)])]


@dataclass
class Guards:
    """Guards the functions of x in a formula. Each becomes a routine, which the formula calls."""

    lowering: Lowering
    x: sp.Symbol
    ends: tuple[sp.Expr, sp.Expr]

    def applied(self, e: sp.Basic) -> sp.Basic:
        divides = any(g.free_symbols == {self.x} for g in denominators(e))
        if not divides or not isinstance(e, sp.Expr):
            return e
        if isinstance(e, sp.Piecewise):
            return sp.Piecewise(*((self.applied(value), test) for value, test in e.args))
        # First each term by itself; the poles of those that are left may cancel in their sum.
        alone = {term: self._sum([term]) for term in sp.Add.make_args(e)}
        done = [whole for whole in alone.values() if whole is not None]
        left = [term for term, whole in alone.items() if whole is None]
        poles, plain = sp.sift(left, lambda term: bool(self._centres(term)), binary=True)
        for group, others in ((poles, plain), (left, [])):
            if len(group) > 1 and (whole := self._sum(group)) is not None:
                return sp.Add(whole, *done, *map(self.applied, others))
        if e.is_Add:
            return sp.Add(*done, *map(self.applied, left))
        return done[0] if done else e.func(*map(self.applied, e.args))

    def _sum(self, terms: list[sp.Expr]) -> sp.Expr | None:
        """The terms as factors times guarded functions of x, if that leaves no pole."""
        groups: dict[sp.Expr, list[sp.Expr]] = {}
        for term in terms:
            for factor, function in self._separated(term):
                groups.setdefault(factor, []).append(function)
        parts = []
        for factor, functions in groups.items():
            function = sp.Add(*functions)
            if factor.has(self.x):  # the lowest power goes outside, so that neither part overflows
                lowest = self.x ** min(power_and_rest(f, self.x)[0] for f in functions)
                factor = sp.powsimp(factor * lowest)
                function = sp.together(sp.Add(*(f / lowest for f in functions)))
            number = function.as_independent(self.x, as_Add=False)[0] if factor != 1 else 1
            if (call := self._guarded(function / number)) is None:
                return None
            parts.append(number * self.applied(factor) * call)
        return sp.Add(*parts)

    def _separated(self, term: sp.Expr) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """Pairs of a factor and a function of x alone, whose products add up to the term."""
        x, factor, function = self.x, sp.S.One, sp.S.One
        for f in sp.Mul.make_args(term):
            base, exponent = f.as_base_exp()
            if f.free_symbols <= {x} and not f.has(sp.Integral, sp.Piecewise):
                function *= f
            elif f.is_Add and f.has(x) and not f.has(sp.Integral):
                yield from (pair for part in f.args for pair in self._separated(term / f * part))
                return
            elif base == x:
                number, symbolic = exponent.as_coeff_Add()
                factor, function = factor * x**symbolic, function * x**number
            else:
                factor *= f
        yield factor, function

    def _centres(self, function: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        """Where a denominator vanishes: a variable, which is x or a logarithm, and its value."""
        found, z = [], sp.Dummy(real=True)
        for g in (g for g in denominators(function) if g.free_symbols == {self.x}):
            logs = [f for f in g.atoms(sp.log) if f.args[0].diff(self.x) == 1]
            if len(logs) == 1 and not g.xreplace({logs[0]: z}).has(self.x):
                found += [
                    (logs[0], root) for root in exact_zeros(g.xreplace({logs[0]: z}), z) or ()
                ]
            else:
                roots = exact_zeros(g, self.x, self.ends) or ()
                found += [(self.x, r) for r in roots if self.ends[0] <= r <= self.ends[1]]
        return sorted(dict.fromkeys(found), key=lambda centre: abs(centre[1]))[:_MAX_GUARDS]

    def _guarded(self, function: sp.Expr) -> sp.Expr | None:
        series = [_Series(self, function, *centre) for centre in self._centres(function)]
        series = [s for s in series if s.offset != t or s.is_removable]  # a pole may lie at t = 0
        if not series or not all(s.is_removable for s in series):
            return None
        name, library = self.lowering.names[self.x], self.lowering.library
        routine = Routine("", [name], self.lowering.code(function))
        routine.notes = [f"{brief(text(function), 300)}, without its 0/0."]
        for i, each in enumerate(series):
            z = name if each.offset == self.x else f"sd_z{i + 1}" if len(series) > 1 else "sd_z"
            if (case := each.case(routine.otherwise, z)) is None:
                return None
            if z != name:
                routine.steps.append((z, self.lowering.code(each.offset)))
            routine.cases.append(case)
        if self.x == t and np.isnan(run(library.routines, routine, [0.0])[0]):
            with suppress(SymdodeError):
                routine.cases.append(Case(op("==", "t", 0.0), float(limit_at_zero(function))))
        return sp.Function(library.call("quotient", routine).name)(self.x)


@dataclass
class _Series:
    """A function of x, as one of z = variable − centre."""

    guards: Guards
    function: sp.Expr
    variable: sp.Expr
    centre: sp.Expr

    def __post_init__(self) -> None:
        self.x, self.z = self.guards.x, sp.Dummy("z", real=True)
        level, self.offset = self.centre + self.z, self.variable - self.centre
        self.place = (
            level if self.variable == self.x else sp.exp(level) - (self.variable.args[0] - self.x)
        )
        self.shifted = curve(
            self.function.xreplace({self.variable: level, self.x: self.place}), self.z
        )

    def at(self, z: Real) -> Real:
        return self.shifted(point_at(mp.mpf(z)))

    @cached_property
    def is_removable(self) -> bool:
        try:
            far, *near = (self.at(z) for z in (1e-8, 1e-16, -1e-16))
        except SymdodeError:
            return False
        return bool(abs(near[0] - near[1]) <= 1e-6 * abs(far) and abs(near[0]) <= 2 * abs(far))

    def _loss(self, formula: Code, radius: float) -> tuple[float, Real]:
        """The relative error of the formula just outside a radius, and the size of its values."""
        offsets = np.outer([1, -1], np.linspace(radius, 1.3 * radius, 8)).ravel()
        places = [float(curve(self.place, self.z)(point_at(mp.mpf(z)))) for z in offsets]
        true = np.array([float(curve(self.function, self.x)(point_at(mp.mpf(x)))) for x in places])
        lowering = self.guards.lowering
        values = value_of(
            lowering.library.routines, formula, {lowering.names[self.x]: np.array(places)}
        )
        sizes = abs(true).reshape(2, -1).max(axis=1)
        return (abs(values - true).reshape(2, -1).max(axis=1) / sizes).max(), sizes.min()

    def case(self, formula: Code, z: str) -> Case | None:
        """The series, out to where the formula is accurate; None if it does not reach so far."""
        try:
            losses = ((radius, *self._loss(formula, radius)) for radius in _RADII)
            radius, _, size = next(loss for loss in losses if loss[1] <= _ROUNDING)
            coefficients = self._taylor(radius, _TRUNCATION * size)
        except (SymdodeError, StopIteration):
            return None
        polynomial = self._coefficient(coefficients[-1])
        for c in coefficients[-2::-1]:
            polynomial = op("*", z, polynomial)
            if abs(c) > _NOISE * size:
                polynomial = op("+", self._coefficient(c), polynomial)
        place = formula_text(self.place.subs(self.z, 0))
        name = self.guards.lowering.names[self.x]
        note = (
            f"The formula is 0/0 at {name} = {place}. Near that point, this is its Taylor series."
        )
        return Case(op("<", op("abs", z), radius), polynomial, note)

    def _taylor(self, radius: float, allowed: Real) -> list[Real]:
        ends, coefficients = {z: self.at(z) for z in (radius, -radius, radius / 2)}, []
        derivatives = mp.diffs(self.at, 0, singular=True)
        for k, derivative in enumerate(islice(derivatives, _MAX_TERMS)):
            coefficients.append(derivative / math.factorial(k))
            if all(abs(mp.polyval(coefficients[::-1], z) - y) <= allowed for z, y in ends.items()):
                return coefficients
        raise SymdodeError("The series is too slow.")

    def _coefficient(self, c: Real) -> Code:
        near = Fraction(float(c)).limit_denominator(_SIMPLE)
        exact = sp.Rational(near.numerator, near.denominator)
        simple = abs(constant(exact) - c) <= 100 * _NOISE * abs(c)
        return self.guards.lowering.code(exact) if simple else float(c)

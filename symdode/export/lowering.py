"""Turns a SymPy expression into double-precision code. Integrals become tables of nodes."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce

import sympy as sp
from mpmath import mp

from symdode.export import special
from symdode.export.program import STANDARD, Code, Loop, Routine, op
from symdode.model.construct import peeled
from symdode.model.errors import SymdodeError, brief
from symdode.model.functions import bessel_as_series, hyper_regularized, mittag_leffler, smooth
from symdode.numeric.arithmetic.points import Point, Scope
from symdode.numeric.arithmetic.precision import Real
from symdode.numeric.evaluation import breakpoints
from symdode.numeric.evaluation.compiler import compiled, condition, constant, exact_point
from symdode.numeric.evaluation.curves import curve, regular
from symdode.numeric.evaluation.functions import REWRITTEN
from symdode.numeric.quadrature.adaptive import integrate, pointwise

_PROBES = 10
_RULE_BITS = 72


class Unexportable(SymdodeError):
    """Double-precision code for this would not be right to 1e-12."""


@dataclass
class Library:
    """The routines of a program, each after those that it calls."""

    routines: dict[str, Routine] = field(default_factory=dict)

    def shared(self, name: str, build: Callable[[str], Routine]) -> str:
        name = f"sd_{name}"
        if name not in self.routines:
            self.routines[name] = build(name)
        return name

    def add(self, kind: str, routine: Routine) -> str:
        routine.name = f"sd_{kind}{len(self.routines) + 1}"
        self.routines[routine.name] = routine
        return routine.name


@dataclass
class _Table:
    """The nodes of the loop being written, and the functions of its variable tabulated so far."""

    x: sp.Symbol
    nodes: list[Point]
    columns: dict[sp.Expr, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Lowering:
    """``scopes`` are typical values of the free symbols, for which the rules must suffice."""

    library: Library
    names: dict[sp.Symbol, str]
    scopes: list[Scope]
    table: _Table | None = None

    def code(self, e: sp.Basic) -> Code:
        if isinstance(e, sp.Expr) and e.has(sp.I):
            return self._complex(e)[0]
        if e.is_Relational or isinstance(e, sp.And | sp.Or):
            return op(
                e.rel_op if e.is_Relational else e.func.__name__.lower(), *map(self.code, e.args)
            )
        if not e.free_symbols:
            return math.nan if e is sp.nan else _double(constant(e))
        if self.table and e.free_symbols == {self.table.x}:
            return self.table.columns.setdefault(e, f"sd_c{len(self.table.columns) + 1}")
        if e.is_Symbol:
            return self.names[e]
        if e.is_Add:
            return self._sum(e)
        if e.is_Mul or e.is_Pow:
            return self._product(e)
        if isinstance(e, sp.Piecewise):
            return self._call("case", e, self._cases)
        if isinstance(e, sp.Integral):
            return self._call("integral", e, self._integral)
        return self._function(e)

    def _parts(self, e: sp.Expr) -> list[sp.Expr]:
        """The terms or factors, with those that are known in advance joined into one."""
        known = {self.table.x} if self.table else set()
        fixed = [a for a in e.args if a.free_symbols <= known]
        return [e.func(*fixed)] * bool(fixed) + [a for a in e.args if a not in fixed]

    def _sum(self, e: sp.Expr) -> Code:
        first, *others = sorted(self._parts(e), key=lambda term: term.could_extract_minus_sign())
        total = self.code(first)
        for term in others:
            minus = term.could_extract_minus_sign()
            total = op("-" if minus else "+", total, self.code(-term if minus else term))
        return total

    def _product(self, e: sp.Expr) -> Code:
        above, below = [], []
        for factor in self._parts(e) if e.is_Mul else [e]:
            base, exponent = factor.args if factor.is_Pow else (factor, sp.S.One)
            if exponent == 1 or factor.free_symbols <= ({self.table.x} if self.table else set()):
                above.append(self.code(factor))
            elif isinstance(base, sp.gamma) and exponent == -1:
                above.append(op(self._rgamma(), self.code(base.args[0])))
            elif exponent == -1:
                below.append(self.code(base))
            elif exponent == sp.S.Half:
                above.append(op("sqrt", self.code(base)))
            else:
                above.append(op("^", self.code(base), self.code(exponent)))
        top = above[0] if len(above) == 1 else op("*", *above) if above else 1.0
        return op("/", top, *below) if below else top

    def _rgamma(self) -> str:
        return self.library.shared("rgamma", special.reciprocal_gamma)

    def _series(self, e: sp.hyper, part: str = "") -> str:
        p, q = len(e.ap), len(e.bq)
        return self.library.shared(
            f"hyper{p}f{q}{part}", lambda name: special.hypergeometric(name, p, q, part)
        )

    def _function(self, e: sp.Basic) -> Code:
        name, shared = e.func.__name__.lower(), self.library.shared
        if name in STANDARD:
            codes = [self.code(argument) for argument in e.args]
            return (
                reduce(lambda a, b: op(name, a, b), codes) if len(codes) > 1 else op(name, *codes)
            )
        if isinstance(e, sp.hyper):
            name = series = self._series(e)
            if len(e.ap) == len(e.bq) == 1:
                name = shared("kummer", lambda own: special.kummer(own, series))
            return op(name, *map(self.code, [*e.ap, *e.bq, e.argument]))
        if isinstance(e, smooth):  # the check of the program has been through it
            return 1.0
        if isinstance(e, mittag_leffler) and len(e.args) == 3:
            rgamma = self._rgamma()
            return op(
                shared(name, lambda own: special.mittag_leffler(own, rgamma)),
                *map(self.code, e.args),
            )
        if isinstance(e, sp.polygamma) and e.args[0].is_Integer:
            n = int(e.args[0])
            return op(
                shared(f"{name}{n}", lambda own: special.polygamma(own, n)), self.code(e.args[1])
            )
        if isinstance(e, sp.besselj | sp.besseli):
            return self.code(bessel_as_series(e))
        if isinstance(e, sp.sign):
            return self.code(sp.Piecewise((1, e.args[0] > 0), (-1, e.args[0] < 0), (0, True)))
        if isinstance(e, sp.ceiling):
            return op("-", 0.0, op("floor", self.code(-e.args[0])))
        if e.func in REWRITTEN:
            return self.code(REWRITTEN[e.func](*e.args))
        raise Unexportable(f"{brief(e)} has no counterpart in a standard library")

    def _complex(self, e: sp.Expr) -> tuple[Code, Code]:
        """The real and imaginary parts, as far as a damped oscillation needs them."""
        if not e.has(sp.I):
            return self.code(e), 0.0
        if e is sp.I:
            return 0.0, 1.0
        if isinstance(e, hyper_regularized):
            return self._complex(e.as_hyper())
        if isinstance(e, sp.hyper) and not sp.Tuple(*e.ap, *e.bq).has(sp.I):
            arguments = [*map(self.code, [*e.ap, *e.bq]), *self._complex(e.argument)]
            return op(self._series(e, "real"), *arguments), op(
                self._series(e, "imaginary"), *arguments
            )
        if isinstance(e, sp.Integral | sp.Piecewise):
            return self._call(
                "part", e, self._integral if isinstance(e, sp.Integral) else self._cases
            ), 0.0
        if e.is_Pow and e.exp.is_Integer and 0 < e.exp < 20:
            return reduce(_complex_product, [self._complex(e.base)] * int(e.exp))
        if not (e.is_Add or e.is_Mul):
            raise Unexportable(f"{brief(e)} needs complex arithmetic")
        plain, mixed = e.as_independent(sp.I, as_Add=e.is_Add)
        parts = [self._complex(part) for part in (plain, *e.func.make_args(mixed))]
        return reduce(_complex_sum if e.is_Add else _complex_product, parts)

    def _call(self, kind: str, e: sp.Expr, build: Callable[[sp.Expr], Routine]) -> Code:
        """A routine of its own for e, and the call to it."""
        symbols = [symbol for symbol in self.names if symbol in e.free_symbols]
        routine = build(e)
        routine.arguments = [self.names[symbol] for symbol in symbols]
        return op(self.library.add(kind, routine), *map(self.code, symbols))

    def _cases(self, e: sp.Expr) -> Routine:
        routine, left = Routine("", [], math.nan), self.scopes
        for value, test in e.args:
            inside = [scope for scope in left if condition(test)(scope)]
            left = [scope for scope in left if scope not in inside]
            code = replace(self, scopes=inside, table=None).code(value)
            if test is sp.true:
                routine.otherwise = code
            else:
                routine.cases.append((replace(self, table=None).code(test.to_nnf()), code))
        return routine

    def _integral(self, e: sp.Expr) -> Routine:
        body, (x, low, high) = peeled(e)
        if not (low.is_number and high.is_number and low < high):
            body = (high - low) * body.xreplace({x: low + (high - low) * x})
            low, high = sp.S.Zero, sp.S.One
        if not self.scopes:  # a branch that is never taken on (0, T]
            return Routine("", [], math.nan)
        # The scopes ascend in t, and the extremes are the hardest.
        scopes = [
            self.scopes[round(i * (len(self.scopes) - 1) / (_PROBES - 1))] for i in range(_PROBES)
        ]
        scopes = self.scopes[:3] + scopes
        with mp.workprec(_RULE_BITS):
            ends, found = [exact_point(low), exact_point(high)], breakpoints.features(body, x)
            probes = pointwise(
                lambda at: [regular(compiled(body), s | {x: at}, x, body) for s in scopes]
            )
            rule = integrate(
                probes, breakpoints.edges(found, x, ends[0], ends[1], scopes[-1]), brief(body)
            ).rule
        weight, body = body.as_independent(*e.free_symbols, as_Add=False)
        table = _Table(x, [at for at, _ in rule])
        spread = sorted(table.nodes, key=lambda at: at())[:: max(1, (len(rule) - 1) // 2)]
        names = self.names | {x: f"sd_v{len(self.names)}"}
        term = Lowering(
            self.library, names, [s | {x: at} for s in scopes for at in spread], table
        ).code(body)
        columns = {
            name: [_double(curve(f, x)(at)) for at in table.nodes]
            for f, name in table.columns.items()
        }
        columns["sd_weight"] = [_double(w * curve(weight, x)(at)) for at, w in rule]
        step = [(special.TOTAL, op("+", special.TOTAL, op("*", "sd_weight", term)))]
        return Routine(
            "", [], special.TOTAL, loop=Loop([(special.TOTAL, 0.0)], [*step], len(rule), columns)
        )


def _double(value: Real) -> float:
    number = float(value)
    if not math.isfinite(number):
        raise Unexportable("a constant is too large for a double")
    return number


def _plus(a: Code, b: Code, sign: str = "+") -> Code:
    return a if b == 0.0 else b if a == 0.0 and sign == "+" else op(sign, a, b)


def _times(a: Code, b: Code) -> Code:
    return 0.0 if 0.0 in (a, b) else b if a == 1.0 else a if b == 1.0 else op("*", a, b)


def _complex_sum(z: tuple[Code, Code], w: tuple[Code, Code]) -> tuple[Code, Code]:
    return _plus(z[0], w[0]), _plus(z[1], w[1])


def _complex_product(z: tuple[Code, Code], w: tuple[Code, Code]) -> tuple[Code, Code]:
    (a, b), (c, d) = z, w
    return _plus(_times(a, c), _times(b, d), "-"), _plus(_times(a, d), _times(b, c))

"""One step: the collocation equations at its nodes, and Newton's method for them.

The unknowns are the nodal values of each highest derivative. Residuals have the working precision
and the Jacobian is in doubles, so an iteration gains some 14 digits for a few products.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import sympy as sp
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.base.errors import SymdodeError
from symdode.formulas.symbols import t
from symdode.numeric.arithmetic.points import Scope, point_at
from symdode.numeric.arithmetic.precision import Real, magnitude
from symdode.numeric.evaluation.compiler import compiled, real
from symdode.numeric.evaluation.curves import regular
from symdode.numeric.linalg.doubles import Doubles, solve_blocks
from symdode.reference.stepping.dynamics import Dynamics
from symdode.reference.stepping.failures import Fault, Rejected
from symdode.reference.stepping.memory import Memory
from symdode.reference.stepping.operators import Levels, Nodal, Operator
from symdode.reference.stepping.path import Path, Place
from symdode.reference.stepping.predictor import Affine, Guess, predicted
from symdode.reference.stepping.probes import probes
from symdode.reference.stepping.sampling import Sampler

_SLOPE_BITS = 64
_FRESH_SLOPES = 2.0**-40  # a relative correction below which the Jacobian is not worth renewing
_SLOW = 1e-3  # a gain per iteration at which it is renewed all the same
_AFTER_A_GUESS = 2.0**-26  # the least that an iteration gains, once it is this near
_SAFETY = 8  # on the forecast of the next correction
_ITERATIONS = 14  # beyond those that the digits need
_PATIENT_ITERATIONS = 400  # where there is no earlier step to start from
_HALVINGS = 6
_NUDGE_BITS = 8
_GENERIC = mp.mpf(0.618)  # so that two disturbances do not cancel


Readers = dict[sp.Symbol, Operator]  # for each variable of the terms


class Allowance(NamedTuple):
    """What the residual of an equation may be small beside, if not the step's own terms.

    The first two are sizes in the equation where the digits start to matter, and ``floor`` is an
    integral of such a size.
    """

    forcing: Real
    inner: Real | None  # of the unknown and the terms; None if all was at rest
    floor: Real


@dataclass
class State:
    """One unknown at the start of a step."""

    operator: Operator
    values: list[Real]  # of its derivatives below the highest
    memories: dict[int, Memory]
    highest: Real = mp.zero  # a guess
    derivative: Real | None = None  # the operator's value, where the last step ended
    allowance: Allowance = field(init=False)
    sampler: Sampler = field(init=False)

    def allow(self, forcing: Real, inner: Real, floor: Real) -> None:
        self.allowance = Allowance(forcing, inner if inner or forcing else None, floor)

    def size(self, terms: Real, near: Real) -> Real:
        """What the unknown and the terms amount to in its equation, on the time scale ``near``."""
        reach = mp.fsum(abs(value) * near**k for k, value in enumerate(self.values))
        return terms + reach * self.operator.strength(near)


@dataclass
class Part:
    """One unknown on a step. Sizes are in the units of its equation."""

    forcing: Nodal
    past: Nodal
    past_size: Real
    levels: Levels = field(init=False)
    changes: Nodal = field(default_factory=list)  # of the unknown itself, since the start
    derivative: Nodal = field(default_factory=list)
    terms: Nodal = field(default_factory=list)
    leverage: Nodal = field(default_factory=list)  # of the unknowns' last bits on the terms
    coupling: Real = mp.zero  # the size of what other unknowns add to the terms, before it cancels
    damping: Real = mp.zero  # that of the terms' slope in the unknown itself
    gain: Real = mp.zero  # the size of the equation's Jacobian
    error: Real = mp.zero
    size: Real = mp.zero
    allowed: Real = mp.zero


def smaller_end(values: Nodal) -> Real:
    """A size that holds throughout a step, even if the values fall or rise steeply across it."""
    third = len(values) // 3
    return min(max(map(abs, values[:third])), max(map(abs, values[-third:])))


class Step:
    """From ``place``, of length h."""

    def __init__(
        self,
        dynamics: Dynamics,
        states: list[State],
        readers: Readers,
        path: Path,
        place: Place,
        h: Real,
    ) -> None:
        self.dynamics, self.states, self.readers, self.h = dynamics, states, readers, h
        self.path, self.place = path, place
        self.tables = tables = path.tables
        self.end = end = path.time(place) + h
        self.tolerance, shares = mp.ldexp(1, -tables.bits), tables.nodes
        if h == path.left(place):  # at a switch, the formula from before it holds
            shares = [*shares[:-1], mp.fsub(1, mp.ldexp(1, -tables.precision), exact=True)]
        places = [place.after(mp.fmul(h, share, exact=True)) for share in shares]
        self.times, offsets = [*map(path.point, places)], [at.offset for at in places]
        self.parts = [
            Part(state.sampler(offsets, self.times), *state.operator.past(state.memories, h, end))
            for state in states
        ]
        self.pasts = {
            x: readers[x].past(states[unknown].memories, h, end)[0]
            for x, (unknown, _) in dynamics.variables.items()
        }
        self.integrals = []  # for each unknown, the Jacobian of each level
        once = tables.doubles * h
        for state in states:
            chain = [Doubles.identity(tables.size)]
            for _ in state.values:
                chain.insert(0, once @ chain[0])
            self.integrals.append(chain)
        self.slopes: list[dict[sp.Symbol, Nodal]] = []
        self.scopes: list[Scope] = []

    def solve(self, near: Real) -> None:
        """Fill in the parts, or raise ``Rejected``. Errors must have faded ``near`` after it."""
        first, size = self.states[0].derivative is None, self.tables.size
        guess = None if first else self._predicted()
        if not (guess and self._try([[*map(mp.mpf, z.tolist())] for z in guess.highest])):
            constant = [[state.highest] * size for state in self.states]
            if not (self._try(constant) or self._try([[mp.zero] * size] * len(self.states))):
                raise Rejected(Fault.OUTSIDE)
            guess = None
        change, earlier, fault = math.inf, math.inf, Fault.UNSOLVED
        patient = first and not self.dynamics.is_linear
        for _ in range(_PATIENT_ITERATIONS if patient else _ITERATIONS + self.tables.bits // 32):
            if change > min(_FRESH_SLOPES, earlier * _SLOW):
                blocks = self._jacobian(guess)
            corrections = solve_blocks(blocks, self._residuals(nudged=self.h >= near))
            if corrections is None:
                break
            # After a guess the terms move too little to matter, unless another iteration follows.
            if not self._move(corrections, with_terms=not guess):
                if fault is Fault.OUTSIDE and not first:
                    break
                fault = Fault.OUTSIDE
                continue
            self._measure(near)
            moves = [
                (p, p.gain * max(map(abs, c))) for p, c in zip(self.parts, corrections, strict=True)
            ]
            earlier, change = change, max(_ratio(move, part.size) for part, move in moves)
            rate = min(1, _SAFETY * change / earlier) if 0 < earlier < math.inf else 1
            near_enough = guess and change < _AFTER_A_GUESS
            rate = _AFTER_A_GUESS if near_enough else rate
            settled = all(2 * _SAFETY * rate * move <= part.allowed for part, move in moves)
            for part, move in moves:  # an error that further iterations would not mend
                if part.error > part.allowed and (
                    settled or (_SAFETY * rate * move < part.error and not first)
                ):
                    raise Rejected(
                        Fault.INACCURATE,
                        magnitude(part.error) - magnitude(part.allowed or part.error),
                    )
            done = settled and near_enough and not any(self.dynamics.watched)
            if guess and not done and not self._evaluate():
                raise Rejected(Fault.OUTSIDE)
            guess = None
            if settled:
                self._probe(first)
                return self._check_growth()
            if change > max(1, earlier) and not first:
                break
        raise Rejected(fault)

    def commit(self, near: Real) -> None:
        """Move the states to its end."""
        window = self.tables.window(self.h, self.end)
        for state, part in zip(self.states, self.parts, strict=True):
            for level, memory in state.memories.items():
                memory.advance(window, self.h, part.levels.polynomial(level))
            value = mp.fadd(state.values[0], part.changes[-1], prec=2 * mp.prec)
            state.values = [value, *(level[-1] for level in part.levels[1:-1])]
            state.highest, state.derivative = part.levels[-1][-1], part.derivative[-1]
            if self.h >= near:
                inner = state.size(abs(part.terms[-1]), near)
                state.allow(abs(part.forcing[-1]), inner, state.allowance.floor)

    @property
    def is_rough(self) -> bool:
        """Whether its values lack digits, though its effect on later times does not."""
        return any(part.error > self.tolerance * part.size for part in self.parts)

    @property
    def margin(self) -> float:
        """The bits that its error has to spare."""
        spare = (magnitude(p.allowed) - magnitude(p.error) for p in self.parts if p.error)
        return min([self.tables.precision, *spare])

    def _predicted(self) -> Guess | None:
        size, h, integrals = self.tables.size, self.h, []
        once = self.tables.doubles * h
        for state in self.states:  # as self.integrals, with a last column for the starting values
            chain = [Doubles(np.eye(size, size + 1), 0)]
            for start in reversed(state.values):
                column = Doubles(np.eye(1, size + 1, size), 0) * start
                chain.insert(0, once @ chain[0] + column)
            integrals.append(chain)

        def affine(operator: Operator, unknown: int, offset: Floats) -> Affine:
            both = operator.jacobian(integrals[unknown], h).floats()
            return Affine(both[:, :-1], both[:, -1] + offset)

        with np.errstate(all="ignore"):
            equations = [
                affine(state.operator, i, _floats(part.past) - _floats(part.forcing))
                for i, (state, part) in enumerate(zip(self.states, self.parts, strict=True))
            ]
            variables = {
                x: affine(self.readers[x], v.unknown, _floats(self.pasts[x]))
                for x, v in self.dynamics.variables.items()
            }
            start = [float(state.highest) for state in self.states]
            return predicted(self.dynamics, equations, variables, self.times, start)

    def _try(self, highest: list[Nodal], with_terms: bool = True) -> bool:
        """Integrate down from the highest derivatives; False if the terms then have no value.

        Each level is a polynomial of its own, which keeps the method stable when it is stiff.
        """
        for part, state, level in zip(self.parts, self.states, highest, strict=True):
            part.levels = Levels(level, self.tables)
            for start in reversed(state.values):
                part.changes = [self.h * x for x in self.tables.integration.apply(part.levels[0])]
                part.levels.insert(0, [start + x for x in part.changes])
            part.derivative = state.operator.values(part.levels, part.past, self.h)
        return not with_terms or self._evaluate()

    def _evaluate(self) -> bool:
        self.scopes = [{t: at} for at in self.times]
        for x, (unknown, order) in self.dynamics.variables.items():
            part, start = self.parts[unknown], point_at(self.states[unknown].values[0])
            if order == 0:  # a change far below the value still counts, as in sqrt(u − 1)
                points = [start.shifted(change) for change in part.changes]
            else:
                points = [
                    *map(point_at, self.readers[x].values(part.levels, self.pasts[x], self.h))
                ]
            for scope, point in zip(self.scopes, points, strict=True):
                scope[x] = point
        try:
            for part, equation, slopes in zip(
                self.parts, self.dynamics.equations, self.dynamics.slopes, strict=True
            ):
                node, first = compiled(equation.terms), next(iter(slopes), t)
                part.terms = [regular(node, scope, first, equation.terms) for scope in self.scopes]
        except SymdodeError:
            return False
        return True

    def _move(self, corrections: list[Nodal], with_terms: bool) -> bool:
        """Apply as much of the corrections as stays in the domain; True if that is all."""
        pairs = [
            [*zip(p.levels[-1], c, strict=True)]
            for p, c in zip(self.parts, corrections, strict=True)
        ]
        for halvings in range(_HALVINGS):
            if self._try(
                [
                    [x + (mp.ldexp(dx, -halvings) if halvings else dx) for x, dx in row]
                    for row in pairs
                ],
                with_terms,
            ):
                return not halvings
        raise Rejected(Fault.OUTSIDE)

    def _slope(self, formula: sp.Expr, scope: Scope) -> Real | None:
        try:
            return real(compiled(formula)(scope), formula)
        except SymdodeError:
            return None

    def _jacobian(self, guess: Guess | None) -> list[list[Doubles | None]]:
        count, self.slopes = len(self.parts), []
        blocks: list[list[Doubles | None]] = [[None] * count for _ in self.parts]
        for i, (part, formulas) in enumerate(zip(self.parts, self.dynamics.slopes, strict=True)):
            blocks[i][i] = own = self.states[i].operator.jacobian(self.integrals[i], self.h)
            self.slopes.append({})
            for x, formula in formulas.items():
                if guess:
                    slopes = [*map(mp.mpf, guess.slopes[i][x].tolist())]
                else:
                    with mp.workprec(_SLOPE_BITS):
                        slopes = [self._slope(formula, scope) for scope in self.scopes]
                self.slopes[i][x], j = slopes, self.dynamics.variables[x].unknown
                reader = self.readers[x].jacobian(self.integrals[j], self.h)
                # An infinite slope, as of sqrt(u) at 0, is left by any step at all.
                block = reader.rows_times([slope or mp.zero for slope in slopes])
                blocks[i][j] = block if (known := blocks[i][j]) is None else known + block
            part.leverage = [
                _GENERIC * mp.fdot((s[k] or mp.zero, at[x]()) for x, s in self.slopes[i].items())
                for k, at in enumerate(self.scopes)
            ]
            self._weigh(i)
            part.gain = max(own.norm(), (blocks[i][i] or own).norm())
        return blocks

    def _weigh(self, i: int) -> None:
        """At the ends of the step, which is enough for sizes."""
        part, variables, sums = self.parts[i], self.dynamics.variables, []
        others = {x: s for x, s in self.slopes[i].items() if variables[x].unknown != i}
        for k in (0, -1):
            shares = ((s[k] or 0) * self.scopes[k][x]() for x, s in others.items())
            sums.append(mp.fsum(shares, absolute=True))
        own = (s[-1] or 0 for x, s in self.slopes[i].items() if variables[x] == (i, 0))
        part.coupling, part.damping = min(sums), mp.fsum(own, absolute=True)

    def _residuals(self, nudged: bool) -> list[Nodal]:
        """With the data disturbed, a little below the tolerance.

        Rounding can put a run exactly on an unstable solution, at every precision. Disturbed runs
        leave it, each at its own time, and their disagreement calls for more digits.
        """
        nudge, found = mp.ldexp(self.tolerance, -_NUDGE_BITS), []
        for part in self.parts:
            parts = zip(part.forcing, part.terms, part.derivative, part.leverage, strict=True)
            found.append([f - g - d + nudge * (f + x if nudged else f) for f, g, d, x in parts])
        return found

    def _measure(self, near: Real) -> None:
        """Each part's error, and what it may be."""
        tables, h, p = self.tables, self.h, self.tables.size
        for part, state in zip(self.parts, self.states, strict=True):
            parts = (part.forcing, part.terms)
            outer = max(part.past_size, *map(smaller_end, [*parts, *[part.leverage] * (h >= near)]))
            part.size = max(outer, part.coupling) + part.gain * smaller_end(part.levels[-2]) / h
            if state.derivative is None:  # nothing is assumed of the very first step
                part.error = max(abs(x) for values in parts for x in values)
            else:
                # A jump from the last step shows what happened before the first node.
                jump = abs(tables.at_start.apply(part.derivative)[0] - state.derivative)
                tail = mp.fsum(tables.tail.apply(part.levels[-1]), absolute=True)
                part.error = (part.gain * tail + jump) / p
            forcing, most, floor = state.allowance
            inner = state.size(abs(part.terms[-1]), near)
            inner = inner + abs(part.forcing[-1]) if most is None else min(inner, most)
            mass = max(near * (forcing + inner) if h < near else 0, floor)
            part.allowed = self.tolerance * max(part.size, mass / h)

    def _probe(self, first: bool) -> None:
        """Where the terms switch or peak between the nodes, they must be what the nodes suggest."""
        tables, variables = self.tables, self.dynamics.variables
        shares, blurred = (
            ([], False) if first else probes(self.dynamics.watched, self.scopes, tables)
        )
        if not (shares or blurred):
            return
        curves = {x: tables.coefficients([scope[x]() for scope in self.scopes]) for x in variables}
        for part, equation in zip(self.parts, self.dynamics.equations, strict=True):
            expected, bits = tables.coefficients(part.terms), tables.guarded + 2 * tables.size
            defects = [max(map(abs, [*part.terms, *part.derivative])) * tables.size] * blurred
            for share in map(mp.mpf, shares):
                scope: Scope = {
                    x: point_at(curve.polynomial(share, bits)) for x, curve in curves.items()
                }
                scope[t] = self.path.point(self.place.after(share * self.h))
                try:
                    value = regular(compiled(equation.terms), scope, t, equation.terms)
                except SymdodeError:
                    raise Rejected(Fault.OUTSIDE) from None
                defects.append(abs(value - expected.polynomial(share, bits)))
            part.error = max(part.error, max(defects) / tables.size)
            if part.error > part.allowed:
                raise Rejected(Fault.INACCURATE)

    def _check_growth(self) -> None:
        """Radau's method damps a mode that is too fast for it, even one that truly grows.

        With the slopes frozen, a mode exp(s t) has B(s) + slope = 0. None may lie in the right
        half-plane beyond the |s| that the step resolves.
        """
        reach = 1 if self.is_rough else self.tables.size
        octave, count = magnitude(reach / self.h) - 2, len(self.parts)
        matrices, widest = np.zeros((self.tables.size, count, count)), 0.0
        for i, (state, slopes) in enumerate(zip(self.states, self.slopes, strict=True)):
            value, size, order = state.operator.symbol(octave)
            top = state.operator.highest
            widest = max(widest, top if top > 2 else order)
            matrices[:, i, i] = float(1 - value / size)
            for x, values in slopes.items():
                factor = self.readers[x].symbol(octave)[0] / size
                known = [
                    self._steepest(i, x, k, size) if s is None else s for k, s in enumerate(values)
                ]
                column = np.clip(_floats([slope * factor for slope in known]), -1e150, 1e150)
                matrices[:, i, self.dynamics.variables[x].unknown] -= column
        modes = np.linalg.eigvals(matrices)  # each is about (s/2^octave)^order
        if np.any((np.abs(modes) > 1) & (np.abs(np.angle(modes)) <= widest * np.pi / 2 + 1e-9)):
            raise Rejected(Fault.UNSTABLE)

    def _steepest(self, i: int, x: sp.Symbol, node: int, sign: Real) -> Real:
        """Where the terms have no slope: the difference quotient of the less stable side."""
        terms, scope, quotients = self.dynamics.equations[i].terms, self.scopes[node], []
        for side in (1, -1):
            gap = mp.ldexp(side, min(0, magnitude(self.h)) * 64 - 64 * self.tables.bits)
            try:
                with mp.extraprec(-magnitude(gap) if scope[x]() else 0):
                    here, there = (
                        regular(compiled(terms), scope | {x: at}, x, terms)
                        for at in (scope[x], scope[x].shifted(gap))
                    )
                    quotients.append((there - here) / gap)
            except SymdodeError:
                continue
        return min(quotients, key=lambda q: q * sign, default=mp.zero)


def _ratio(a: Real, b: Real) -> float:
    return float(a / b) if b else math.inf if a else 0.0


def _floats(values: Nodal) -> Floats:
    return np.array([*map(float, values)])

"""The true solution of a linear problem with constant coefficients, by Laplace inversion."""

import math
from collections.abc import Callable
from functools import cached_property

import sympy as sp
from mpmath import mp

from symdode.model.aliases import Times, Values
from symdode.model.display import text
from symdode.model.distribution import pieces_of
from symdode.model.errors import AccuracyError, SymdodeError, brief
from symdode.model.isolation import isolated
from symdode.model.problem import (
    DERIVATIVES,
    Problem,
    as_problem,
    check_solvable,
    linear_coefficient,
    problem_latex,
)
from symdode.model.storage import Data, Stored
from symdode.model.symbols import t, u
from symdode.numeric.arithmetic.points import point_at
from symdode.numeric.arithmetic.precision import (
    NOTHING,
    Real,
    checked_dps,
    magnitude,
    resolved,
    verified,
)
from symdode.numeric.arithmetic.zero import patience
from symdode.numeric.evaluation.compiler import compiled, constant, written_bits
from symdode.numeric.evaluation.curves import Curve, PythonCurve, curve
from symdode.numeric.evaluation.functions import Outcome
from symdode.numeric.evaluation.orders import log_of
from symdode.numeric.evaluation.values import over_times, within
from symdode.reference.laplace.convolution import convolution
from symdode.reference.laplace.inversion import Inverse, clustered
from symdode.reference.laplace.operator_symbol import OperatorSymbol
from symdode.reference.laplace.poles import Pole, zeros_of_symbol
from symdode.reference.laplace.transforms import Transform, s, transforms_of

_MOST_CANCELLATION = 2500  # bits


@isolated
def reference_solution(problem: Problem, *, dps: int = 30) -> "ReferenceSolution":
    """The true solution of ∫ φ(α) D^α u dα + c u = f(t), as a function of time, to ``dps`` digits.

    It inverts U(s) = (F(s) + initial terms)/(∫ φ(α) s^α dα + c), and shares no discretisation with
    the schemes. Call the result with a time in [0, T], or a NumPy array of times.

    >>> truth = sd.reference_solution(sd.Problem(sd.Distribution(1, (0, 1)), 1))
    >>> mpmath.nstr(truth(1), 25)
    '1.173563027224726934947591'
    >>> mpmath.nstr(sd.evaluate("EulerGamma + log(t) + exp(t) E1(t)", 1), 25)
    '1.173563027224726934947591'
    """
    return ReferenceSolution(as_problem(problem), checked_dps(dps))


class ReferenceSolution(Stored):
    """A callable true solution, with the attributes ``problem`` and ``dps``."""

    def __init__(self, problem: Problem, dps: int) -> None:
        check_solvable(problem)
        coefficient = linear_coefficient(problem)
        if coefficient is None or coefficient.has(t):
            fault = (
                "are nonlinear in u"
                if coefficient is None
                else "have a coefficient that varies with t"
            )
            raise SymdodeError(
                f"Laplace inversion needs a linear problem with constant coefficients, but the "
                f"terms {brief(text(problem.terms))} {fault}. Use solve instead."
            )
        if problem.phi.highest_order == 0:
            raise SymdodeError(
                "Laplace inversion needs an order above 0; this equation has no derivative."
            )
        self.problem, self.dps, self._coefficient = problem, dps, coefficient
        self._symbol = OperatorSymbol(problem.phi)
        symbolic = isinstance(problem.forcing, sp.Expr)
        forcing = (problem.forcing if symbolic else 0) - problem.terms.xreplace({u: sp.S.Zero})
        found = transforms_of(forcing)
        self._parts = [
            p
            for p in found or [Transform(sp.S.Zero, sp.S.Zero, frozenset())]
            if p.delay < problem.T
        ]
        # A forcing with no elementary transform is convolved with the response to an impulse.
        self._convolved: list[Curve] = [curve(forcing, t)] if found is None else []
        self._convolved += [] if symbolic else [PythonCurve(problem.forcing, t, problem.T)]

    def _data(self) -> Data:
        return {"problem": self.problem, "dps": self.dps}

    _restore = __init__

    @cached_property
    def _zeros(self) -> list[Pole]:
        return zeros_of_symbol(
            self.problem.phi, constant(self._coefficient), -log_of(self.problem.T) - 3
        )

    @cached_property
    def _response(self) -> Inverse:
        """One inverse for each part of the forcing. The first includes the initial data."""

        def transforms(z: Real) -> tuple[Real, list[Real]]:
            bands, at = self._symbol.bands(z), mp.exp(z)
            scope = {s: point_at(at)}
            images = [compiled(part.image)(scope) for part in self._parts]
            for k, value in enumerate(self.problem.initial):
                images[0] += constant(value) * mp.fsum(bands[k + 1 :]) / at ** (k + 1)
            return mp.fsum(bands) + constant(self._coefficient), images

        centres = {complex(compiled(pole)({})) for part in self._parts for pole in part.poles}
        return Inverse(
            transforms, clustered([*self._zeros, *(Pole(c, 1e-15 * abs(c), 0) for c in centres)])
        )

    def _response_to(self, image: Callable[[Real], Real]) -> Inverse:
        def transforms(z: Real) -> tuple[Real, list[Real]]:
            return mp.fsum(self._symbol.bands(z)) + constant(self._coefficient), [image(mp.exp(z))]

        return Inverse(transforms, clustered(self._zeros))

    @cached_property
    def _impulse_response(self) -> Inverse:
        return self._response_to(lambda _: mp.one)

    @isolated
    def __call__(self, at: Times) -> Values:
        def value(time: sp.Expr, digits: int) -> Real:
            within(time, self.problem.T)
            return verified(lambda: self._resolved(time), digits, "the reference solution")

        return over_times(value, at, self.dps)

    def _resolved(self, time: sp.Expr) -> Real:
        if time == 0:
            return constant((*self.problem.initial, sp.S.Zero)[0])

        def limit(tried: int) -> int:
            bits = patience(mp.prec, written_bits(time), self._decay_bits(time))
            if min(bits, tried) >= _MOST_CANCELLATION:
                raise AccuracyError(
                    f"At t = {brief(time)} the solution has decayed too far to resolve."
                )
            return min(bits, _MOST_CANCELLATION)

        return resolved(lambda: self._outcome(time), limit) or mp.zero

    def _decay_bits(self, time: sp.Expr) -> int:
        """Only with whole orders can a solution decay exponentially, and no faster than this."""
        phi = self.problem.phi
        if pieces_of(phi) or not all(order.is_Integer for order in phi.masses):
            return 0
        *lower, (top, lead) = (0, self._coefficient), *phi.masses.items()
        rate = max(
            2 * abs(constant(weight / lead)) ** (1 / mp.mpf(int(top - order)))
            for order, weight in lower
        )
        forced = [abs(pole.centre) for pole in self._response.poles]
        return int(max([rate, *forced]) * constant(time) / math.log(2))

    def _outcome(self, time: sp.Expr) -> Outcome:
        terms = [
            self._response(i, constant(time - part.delay))
            for i, part in enumerate(self._parts)
            if time > part.delay and (part.image != 0 or any(c != 0 for c in self.problem.initial))
        ]
        for forcing in self._convolved:
            terms += convolution(forcing, time, self._impulse_response, self._response_to)
        total = mp.fsum(value for value, _ in terms)
        return total, max((size for _, size in terms), default=NOTHING) - magnitude(total)

    def __repr__(self) -> str:
        kind = DERIVATIVES[self.problem.derivative]
        return f"ReferenceSolution(laplace, {self.dps} digits, {kind} derivative)"

    def _repr_latex_(self) -> str:
        return (
            rf"$$u \quad \text{{(by Laplace inversion, {self.dps} digits)}}$$"
            + "\n"
            + f"$${problem_latex(self.problem)}$$"
        )

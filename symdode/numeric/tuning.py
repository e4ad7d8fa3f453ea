"""The choice of μ when the user leaves it open."""

import sympy as sp
from mpmath import mp

from symdode.model.display import text
from symdode.model.errors import SymdodeError
from symdode.model.limits import MAX_MU
from symdode.model.problem import Problem
from symdode.model.symbols import t, u
from symdode.numeric.estimate import estimate_error
from symdode.numeric.scheme import Scheme
from symdode.numeric.system import System, linear_coefficient, reduced_forcing
from symdode.symbolic.branches import branches_of
from symdode.symbolic.manufacture import taylor_polynomial
from symdode.symbolic.rules import low_powers
from symdode.symbolic.terms import terms_of

_SEARCH_N = 10
_SEARCH_DPS = 10


def choose_mu(problem: Problem, kind: type[Scheme], N: int) -> tuple[sp.Expr, str]:
    """A μ, and the reason for it in words."""
    power = _leading_power(problem)
    if power is not None:
        try:
            System(problem, kind.checked(problem.phi, N, power - kind.power_above_mu, problem.T))
        except SymdodeError:
            pass  # the scheme does not allow it; the search reports any other fault
        else:
            return power - kind.power_above_mu, f"to match the leading power {text(t**power)}"
    return _search(problem, kind, min(N, _SEARCH_N)), "by a search on the error estimate"


def _lowest_power(function: sp.Expr) -> sp.Expr | None:
    try:
        terms = terms_of(branches_of(function)[0].function, t)
        for top in (1, 4, 12, MAX_MU // 2):
            if low := low_powers(terms, top):
                return min(p for p, _ in low)
            if top > 4 and any(shape.rest != 1 for shape in terms):
                break
    except SymdodeError:
        pass
    return None


def _leading_power(problem: Problem) -> sp.Expr | None:
    """Of u minus its Taylor polynomial: from u itself, or for point masses from the forcing."""
    taylor = taylor_polynomial(problem)
    if problem.exact is not None:
        rest = problem.exact - taylor
        return sp.ceiling(problem.phi.highest_order) if rest == 0 else _lowest_power(rest)
    if problem.phi._pieces or not isinstance(problem.forcing, sp.Expr):
        return None
    drive = reduced_forcing(problem)
    if linear_coefficient(problem) is None:
        drive -= problem.terms.xreplace({u: taylor})
    power = _lowest_power(drive)
    return None if power is None else power + problem.phi.highest_order


def _search(problem: Problem, kind: type[Scheme], N: int) -> sp.Expr:
    """The best of a coarse grid of leading powers, then of a finer one around it."""
    top = problem.phi.highest_order
    count = sp.ceiling(top)
    errors, failures = {}, []

    def best_of(powers: list[sp.Expr]) -> sp.Expr:
        for power in powers:
            if power not in errors and power > max(count - 1, 0):
                try:
                    scheme = kind.checked(problem.phi, N, power - kind.power_above_mu, problem.T)
                    errors[power] = estimate_error(System(problem, scheme), _SEARCH_DPS).value
                except SymdodeError as failure:
                    errors[power] = mp.inf
                    failures.append(failure)
                    if len(failures) == len(errors) == 3:
                        raise failures[0] from None
        return min(errors, key=errors.__getitem__)

    best = best_of(
        [max(count, sp.S.One), top, *(count + sp.Rational(k, 4) for k in (-3, -2, -1, 1, 2, 3))]
    )
    best = best_of([best + sp.Rational(k, 20) for k in (-3, -2, -1, 1, 2, 3)])
    return best - kind.power_above_mu

"""The equation, with its data."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any

import sympy as sp
from mpmath import mpf

from symdode.base.aliases import Expression, Number, Numbers, Several, Substitutions
from symdode.base.errors import SymdodeError, choice, suggestion
from symdode.base.isolation import isolated
from symdode.base.storage import Data, Stored
from symdode.formulas.construct import derivative_variables, is_finite, substitute
from symdode.formulas.display import decimal, latex, text
from symdode.formulas.expressions import (
    as_expression,
    as_list,
    as_number,
    as_positive,
    as_values,
    common_symbols,
    forbid,
    require_values,
)
from symdode.formulas.fractional import DERIVATIVE_NODES, Fractional
from symdode.formulas.origins import origin_of, with_origin
from symdode.formulas.piecewise import switches_in
from symdode.formulas.symbols import Unknown, alpha, t, u
from symdode.model.distribution import (
    Distribution,
    as_distribution,
    initial_count,
    phi_latex,
    weights_of,
    with_values,
)

DERIVATIVES = {"caputo": "Caputo", "riemann-liouville": "Riemann-Liouville"}
ONE_EQUATION = (
    "The two schemes are for a single equation. A system is solved by reference_solution, or "
    "--method reference."
)


@dataclass(frozen=True, init=False, repr=False)
class Problem(Stored):
    """The equation ∫ φ(α) D^α u dα + terms(t, u) = forcing(t) on 0 < t ≤ T. Immutable.

    ``forcing`` is an expression in ``t``, or a function of one mpmath number. ``initial`` is
    u(0), u'(0), …; missing values are 0. ``exact`` is the solution, where it is known.
    ``switches`` names the times at which such a function jumps or has a narrow pulse.

    >>> print(sd.Problem(sd.Distribution(1, (0, 1)), 0, terms="u", initial=[1], T=10))
    equation  integral of phi(alpha) D^alpha u + u = f(t), 0 < t <= 10, Caputo derivative
    phi       1 on [0, 1]
    initial   u(0) = 1
    forcing   0
    """

    phi: Distribution
    forcing: sp.Expr | Callable[[mpf], Number]
    T: sp.Expr
    terms: sp.Expr
    initial: tuple[sp.Expr, ...]
    derivative: str
    exact: sp.Expr | None
    switches: tuple[sp.Expr, ...] = ()
    # The function that derived the forcing from the exact solution, if one did.
    _derived_by: Callable[..., Problem] | None = field(default=None, init=False, compare=False)

    @isolated
    def __init__(
        self,
        phi: Distribution,
        forcing: Expression | Callable[[mpf], Number],
        *,
        T: Number = 1,
        terms: Expression = 0,
        initial: Several[Expression] = (),
        derivative: str = "caputo",
        exact: Expression | None = None,
        switches: Numbers = (),
    ) -> None:
        phi = as_distribution(phi)
        parts = {"terms": as_expression(terms, "terms")}
        forbid(parts["terms"], [alpha], "terms")
        if isinstance(forcing, sp.Basic) or not callable(forcing):
            parts["forcing"] = as_expression(forcing, "The forcing")
            forbid(
                parts["forcing"], [u, alpha], "The forcing is a function of t; u goes in terms. It"
            )
        if exact is not None:
            parts["exact"] = as_expression(exact, "The exact solution")
            forbid(parts["exact"], [u, alpha], "The exact solution")
        if len(as_list(switches, "switches")) and "forcing" in parts:
            raise SymdodeError("switches is for a Python function; a formula shows its own.")
        values = sp.Tuple(*initial_values(initial, phi))
        shared = common_symbols(weights_of(phi), values, *parts.values())
        vars(self).update(
            {"forcing": forcing, "exact": None}
            | {name: substitute(part, shared) for name, part in parts.items()},
            phi=with_values(phi, shared),
            T=as_positive(T, "T"),
            initial=tuple(substitute(values, shared)),
            derivative=choice(derivative, DERIVATIVES, "derivative"),
            switches=tuple(
                sorted({as_positive(x, "A switch") for x in as_list(switches, "switches")})
            ),
        )
        if derive := origin_of(forcing):
            vars(self)["forcing"] = with_origin(self.forcing, derive)

    def _data(self) -> Data:
        return {f.name.lstrip("_"): getattr(self, f.name) for f in fields(Problem)}

    def _restore(self, derived_by: Any = None, **data: Any) -> None:
        vars(self).update(data)
        if derived_by:
            manufactured(self, derived_by)

    @property
    def parameters(self) -> tuple[sp.Symbol, ...]:
        """The symbols other than t and u, in alphabetical order.

        >>> sd.manufacture("t^2 sin(k x)", sd.Distribution(1, (0, 1))).parameters
        (k, x)
        """
        parts = [weights_of(self.phi), self.forcing, self.terms, self.exact, *self.initial]
        found = {symbol for part in parts for symbol in getattr(part, "free_symbols", ())}
        return tuple(sorted(found - {t, u, alpha}, key=lambda s: (s.name.lower(), s.name)))

    @isolated
    def subs(self, values: Substitutions) -> Problem:
        """The problem with numbers for some parameters. A derived forcing is derived again.

        >>> sd.manufacture("t^p", sd.Distribution.point_masses({1: 1})).subs({"p": 3}).forcing
        3*t**2
        """
        numbers = parameter_values(values, self.parameters, self.terms)

        def put(part: Any) -> Any:
            return substitute(part, numbers) if isinstance(part, sp.Basic) else part

        parts = {"terms": put(self.terms), "exact": put(self.exact)}
        if is_manufactured(self):
            parts["forcing"] = None
        elif derive := origin_of(self.forcing):
            parts["forcing"] = with_origin(
                put(derive(numbers)), lambda more: derive({**numbers, **more})
            )
        else:
            parts["forcing"] = put(self.forcing)
        phi = with_values(self.phi, numbers)
        return changed(self, phi=phi, initial=map(put, self.initial), **parts)

    def __str__(self) -> str:
        return "\n".join(f"{name:<10}{line}" for name, line in statement(self).items())

    __repr__ = __str__

    def _repr_latex_(self) -> str:
        return f"$${problem_latex(self)}$$"


def parameter_values(
    values: Substitutions, known: Iterable[sp.Symbol], terms: sp.Basic
) -> dict[str, sp.Expr]:
    names = [symbol.name for symbol in known]
    numbers = as_values(values, names)
    for name in sorted(set(numbers) - set(names)):
        raise SymdodeError(f"The problem has no parameter {name!r}.{suggestion(name, names)}")
    for name in sorted({x.name for x in derivative_variables(terms)} & set(numbers)):
        raise SymdodeError(f"{name} is a variable of a derivative in the terms.")
    return numbers


def as_problem(problem: Any) -> Problem:
    """``problem``, if it is a Problem."""
    if hasattr(problem, "rates"):
        raise SymdodeError(ONE_EQUATION)
    if not isinstance(problem, Problem):
        raise SymdodeError(f"A Problem is needed, not a {type(problem).__name__}.")
    return problem


def changed(problem: Problem, **changes: Any) -> Problem:
    """A copy with other settings. A forcing that was derived is derived again."""
    data = problem._data() | changes
    derive = data.pop("derived_by")
    if derive is None:
        return Problem(**data)
    return derive(**{name: data[name] for name in data.keys() - {"forcing", "initial", "switches"}})


def manufactured(problem: Problem, derive: Callable[..., Problem]) -> Problem:
    """A new problem, marked as one whose forcing ``derive`` made from its exact solution."""
    vars(problem)["_derived_by"] = derive
    if problem.parameters:
        vars(problem)["forcing"] = with_origin(problem.forcing, partial(_forcing_for, problem))
    return problem


def _forcing_for(problem: Problem, values: Mapping[str, sp.Expr]) -> sp.Expr:
    """Derived again, unless the parameters are mere factors, which no rule depends on."""
    terms = sp.Add.make_args(problem.exact)
    inside = [f for term in terms for f in sp.Mul.make_args(term) if f.has(t)]
    if problem.terms.has(Fractional):
        inside += [problem.exact, problem.terms]
    names = {s.name for s in sp.Tuple(weights_of(problem.phi), *inside).free_symbols}
    names -= {"t", "alpha", "u", *(x.name for x in derivative_variables(problem.terms))}
    numbers = {name: values[name] for name in names & set(values)}
    data = sp.Tuple(problem.exact, weights_of(problem.phi))
    removable = not is_finite(substitute(data, numbers))  # as sin(k t)/k at 0: the limit will serve
    return problem.subs(numbers).forcing if numbers and not removable else problem.forcing


def is_manufactured(problem: Problem) -> bool:
    return problem._derived_by is not None


def _added(terms: str) -> str:
    """Printed terms, as they continue a sum."""
    return f" - {terms[1:].lstrip()}" if terms.startswith("-") else f" + {terms}"


def statement(problem: Problem) -> dict[str, str]:
    """The problem in words, line by line."""
    terms = _added(text(problem.terms)) if problem.terms != 0 else ""
    lines = {
        "equation": f"integral of phi(alpha) D^alpha u{terms} = f(t), "
        f"0 < t <= {decimal(problem.T)}, {DERIVATIVES[problem.derivative]} derivative",
        "phi": str(problem.phi),
        "initial": ", ".join(f"{name} = {decimal(v)}" for name, v in _conditions(problem))
        or "none",
    }
    if problem.exact is not None:
        lines["exact"] = text(problem.exact)
    symbolic = isinstance(problem.forcing, sp.Basic)
    return lines | {"forcing": text(problem.forcing) if symbolic else "a Python function"}


def derivative_name(order: int, name: str = "u") -> str:
    return name + "'" * order


def padded(initial: Iterable[sp.Expr], count: int) -> list[sp.Expr]:
    """``count`` initial values; those left out are 0."""
    return [*initial, *[sp.S.Zero] * count][:count]


def _conditions(problem: Problem) -> list[tuple[str, sp.Expr]]:
    count = initial_count(problem.phi)
    if problem.derivative != "caputo" and problem._derived_by:
        count = len(problem.initial)  # the later ones are infinite
    values = padded(problem.initial, count)
    return [(f"{derivative_name(k)}(0)", value) for k, value in enumerate(values)]


def problem_latex(problem: Problem) -> str:
    terms = _added(latex(problem.terms)) if problem.terms != 0 else ""
    lines = [
        rf"\int \varphi(\alpha)\, D^{{\alpha}} u \, d\alpha{terms} = f(t), \quad "
        rf"0 < t \le {latex(problem.T)} \quad \text{{({DERIVATIVES[problem.derivative]})}}",
        phi_latex(problem.phi),
        r", \quad ".join(f"{name} = {latex(value)}" for name, value in _conditions(problem)),
        "" if problem.exact is None else f"u = {latex(problem.exact)}",
        f"f = {latex(problem.forcing)}" if isinstance(problem.forcing, sp.Basic) else "",
    ]
    body = " \\\\\n".join(f"& {line}" for line in lines if line)
    return f"\\begin{{aligned}}\n{body}\n\\end{{aligned}}"


def check_in_time(terms: sp.Expr) -> None:
    """Refuse terms that reach beyond the present values and derivatives of the unknowns."""
    for x in derivative_variables(terms) - {t}:
        raise SymdodeError(
            f"The terms hold a derivative in {x}, but the solvers take equations in time only. "
            "For a PDE, export the problem."
        )
    for node in terms.atoms(sp.Integral):
        if node.has(Unknown) and any(x.name == "t" for x in node.variables):
            raise SymdodeError(
                f"The terms hold {text(node)}, but the solvers take no integral over the past of "
                "the solution. Write it as a further unknown of a System."
            )


def check_for_schemes(problem: Problem) -> None:
    check_solvable(problem)
    for node in problem.terms.atoms(*DERIVATIVE_NODES):
        raise SymdodeError(
            f"The terms hold the derivative {text(node)}, but the two schemes take terms in t and "
            "u only. Write it as a point mass of phi, or use reference_solution."
        )


def check_solvable(problem: Problem) -> None:
    """Refuse what no solver here takes."""
    check_in_time(problem.terms)
    require_values(problem.parameters, "Use problem.subs({name: value}), or --subs name=value.")
    if problem.derivative != "caputo" and any(value != 0 for value in problem.initial):
        raise SymdodeError(
            "Nonzero initial values can be imposed only with the Caputo derivative: the "
            "Riemann-Liouville derivative of such a solution is infinite at t = 0."
        )


def linear_coefficient(problem: Problem) -> sp.Expr | None:
    """c(t) if the terms are c(t) u + d(t), else None."""
    if problem.terms.has(*DERIVATIVE_NODES) or switches_in(problem.terms, u):
        return None
    slope = problem.terms.diff(u)
    slope = (
        slope.expand()
        if slope.has(u) and slope.is_polynomial(u) and slope.count_ops() < 30
        else slope
    )
    return None if slope.has(u) else slope


def initial_values(initial: Any, phi: Distribution) -> list[sp.Expr]:
    several = isinstance(initial, Iterable) and not isinstance(initial, str | Mapping)
    values = [as_expression(v, "An initial value") for v in (initial if several else [initial])]
    for value in values:
        forbid(value, (t, u, alpha), "An initial value")
        if value.is_number:
            as_number(value, "An initial value")
    count = initial_count(phi)
    if any(value != 0 for value in values[count:]):
        raise SymdodeError(
            f"Orders up to {decimal(phi.highest_order)} take {count} initial value(s), "
            f"but {len(values)} are given."
        )
    return values

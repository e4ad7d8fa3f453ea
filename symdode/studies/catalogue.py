"""Named test problems. Only u and φ are written down; each forcing is derived."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial

from symdode.model.distribution import Distribution
from symdode.model.errors import choice
from symdode.model.problem import Problem
from symdode.symbolic.manufacture import manufacture

_UNIFORM = partial(Distribution, "1", (0, 1))


@dataclass(frozen=True)
class Entry:
    """``defaults`` are the values that its parameters take unless the user gives others."""

    description: str
    exact: str
    phi: Callable[[], Distribution]
    T: str = "1"
    terms: str = "0"
    defaults: Mapping[str, str] = field(default_factory=dict)

    def problem(self, **values: str) -> Problem:
        return manufacture(self.exact, self.phi(), T=self.T, terms=self.terms).subs(
            {**self.defaults, **values}
        )


CATALOGUE = {
    "case-i": Entry(
        "The paper's Case I: smooth, orders to 2",
        "t^5",
        partial(Distribution, "gamma(6 - alpha)/5!", (0, 2)),
        "2",
    ),
    "case-ii": Entry(
        "The paper's Case II: smooth, orders to 2",
        "t^3",
        partial(Distribution, "gamma(4 - alpha) sinh(alpha)", (0, 2)),
        "2",
    ),
    "case-iii": Entry(
        "The paper's Case III: a singular power",
        "t^mu0",
        partial(Distribution, "gamma(1 + mu0 - alpha)/mu0!", (0, 1)),
        "2",
        defaults={"mu0": "1/10"},
    ),
    "case-iv": Entry(
        "The paper's Case IV: a singular power times a sine",
        "t^mu0 sin(t)",
        _UNIFORM,
        "2",
        defaults={"mu0": "3/4"},
    ),
    "multi-term": Entry(
        "The paper's multi-term case: four orders",
        "t^5",
        partial(Distribution.point_masses, {"0.1": 1, "0.5": 1, "1.3": 1, "1.9": 1}),
        "2",
    ),
    "nonlinear": Entry("A quadratic term, with u(0) = 1", "exp(-t) + t^2", _UNIFORM, terms="u^2"),
    "logarithmic": Entry("A logarithm at t = 0, as true solutions have", "t^2 log(t)", _UNIFORM),
    "piecewise": Entry(
        "A solution that switches on at t = 1",
        "Piecewise(((t - 1)^2, t > 1), (0, True))",
        _UNIFORM,
        "2",
    ),
    "diffusion": Entry(
        "Distributed-order diffusion in x on [0, 1]; for export",
        "t^2 sin(pi x)",
        partial(Distribution, "gamma(3 - alpha)", (0, 1)),
        terms="-diff(u, x, 2)",
    ),
}
_NUMERALS = {"1": "i", "2": "ii", "3": "iii", "4": "iv"}


def entry(name: str) -> Entry:
    """By its name; "Case I", "case1" and "I" all mean case-i."""
    plain = re.sub(r"[\s_]+", "-", name.strip().lower())
    if case := re.fullmatch(r"(?:case-?)?([1-4]|i{1,3}|iv)", plain):
        plain = f"case-{_NUMERALS.get(case[1], case[1])}"
    return CATALOGUE[choice(plain, CATALOGUE, "problem")]

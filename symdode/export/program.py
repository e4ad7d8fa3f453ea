"""The small language-neutral program that every printer writes out, and a way to run it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from symdode.model.aliases import Floats


class Op(NamedTuple):
    """An operator, a standard function, or a function of the program, with its arguments."""

    name: str
    arguments: tuple["Code", ...]


Code = Op | str | float  # a str is a variable
Assignments = list[tuple[str, Code]]


def op(name: str, *arguments: Code) -> Op:
    return Op(name, arguments)


@dataclass
class Loop:
    """``step`` runs ``count`` times, or ``until`` holds. A column holds a variable's values."""

    start: Assignments
    step: Assignments
    count: int
    columns: dict[str, list[float]] = field(default_factory=dict)
    until: Code | None = None


@dataclass
class Routine:
    """A function: perhaps a loop, then the value of the first case that holds, or ``otherwise``."""

    name: str
    arguments: list[str]
    otherwise: Code
    cases: list[tuple[Code, Code]] = field(default_factory=list)
    loop: Loop | None = None

    @property
    def is_public(self) -> bool:
        return not self.name.startswith("sd_")

    @property
    def variables(self) -> list[str]:
        assigned = [name for name, _ in self.loop.start + self.loop.step] if self.loop else []
        return list(dict.fromkeys([*assigned, *(self.loop.columns if self.loop else ())]))

    def uses(self, name: str) -> bool:
        """Whether a variable, or a call to a function, occurs in it."""

        def within(code: Code | None) -> bool:
            return code == name or (
                isinstance(code, Op) and (code.name == name or any(map(within, code.arguments)))
            )

        looped = [code for _, code in self.loop.start + self.loop.step] if self.loop else []
        return any(
            map(within, [self.otherwise, *looped, *(code for case in self.cases for code in case)])
        )


def _guarded(function: Callable[[float], float]) -> Any:
    def call(x: float) -> float:
        try:
            return function(x)
        except OverflowError:
            return math.inf
        except ValueError:
            return math.nan

    return np.vectorize(call, otypes=[float])


# Every language has these under the same names, but for the exceptions that its printer lists.
_PLAIN = ("exp", "log", "sqrt", "abs", "floor")
_INVERTIBLE = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
FROM_MATH = ("gamma", "erf", "erfc")
STANDARD: dict[str, Any] = {
    **{name: getattr(np, name) for name in _PLAIN + _INVERTIBLE},
    **{f"a{name}": getattr(np, f"arc{name}") for name in _INVERTIBLE},
    **{name: _guarded(getattr(math, name)) for name in FROM_MATH},
    "max": np.maximum,
    "min": np.minimum,
}
INFIX: dict[str, Any] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "^": np.power,
    "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal,
    "==": np.equal, "!=": np.not_equal, "and": np.logical_and, "or": np.logical_or,
}  # fmt: skip


def run(routines: dict[str, Routine], name: str, arguments: list[Floats]) -> Floats:
    """What the printed code will compute, in the same double-precision steps."""
    routine = routines[name]
    scope: dict[str, Any] = dict(zip(routine.arguments, arguments, strict=True))

    def value(code: Code) -> Any:
        if not isinstance(code, Op):
            return scope[code] if isinstance(code, str) else code
        values = [value(argument) for argument in code.arguments]
        if code.name in INFIX:
            return reduce(INFIX[code.name], values)
        return (
            STANDARD[code.name](*values)
            if code.name in STANDARD
            else run(routines, code.name, values)
        )

    with np.errstate(all="ignore"):
        if loop := routine.loop:
            for variable, code in loop.start:
                scope[variable] = value(code)
            for i in range(loop.count):
                scope |= {variable: column[i] for variable, column in loop.columns.items()}
                for variable, code in loop.step:
                    scope[variable] = value(code)
                if loop.until is not None and np.all(value(loop.until)):
                    break
        result = value(routine.otherwise)
        for test, code in reversed(routine.cases):
            result = np.where(value(test), value(code), result)
    return np.asarray(result, dtype=np.float64)

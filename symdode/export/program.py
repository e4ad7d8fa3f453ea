"""The small language-neutral program that every printer writes out."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple


class Op(NamedTuple):
    """An operator, a standard function, or a function of the program, with its arguments."""

    name: str
    arguments: tuple["Code", ...]


Code = Op | str | float  # a str is a variable; ours start with sd_, which users' names never do
Steps = list["tuple[str, Code] | Loop"]


def op(name: str, *arguments: Code) -> Op:
    return Op(name, arguments)


PI = op("pi")
MIDDLE = op("middle")  # in a loop with totals: 1/2, 3/2, 5/2, …
LIST = "list"  # op(LIST, a, b, …), or a list of those, can only be the whole value of a routine
ITEM = "item"  # op(ITEM, "u", 0.0) is the first entry of an argument that is a vector
X, TOTAL = "sd_x", "sd_total"
_SHORT_CALL = 5  # parts of a call that reads better if it is repeated, as sin(pi x) does


@dataclass
class Loop:
    """``steps`` run ``count`` times, or ``until`` holds. A column holds a variable's values.

    Each of the ``totals`` then has its term added. In such a loop no pass depends on another.
    """

    steps: Steps
    count: int | str
    columns: dict[str, list[float]] = field(default_factory=dict)
    until: Code | None = None
    totals: dict[str, Code] = field(default_factory=dict)


class Case(NamedTuple):
    """One with a ``note`` is an exception to the formula, and seldom holds."""

    test: Code
    value: Code
    note: str = ""


@dataclass
class Routine:
    """A function: its steps, then the value of the first case that holds, or ``otherwise``.

    One with no arguments is a constant.
    """

    name: str = field(compare=False)
    arguments: list[str]
    otherwise: Code
    cases: list[Case] = field(default_factory=list)
    steps: Steps = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def is_public(self) -> bool:
        return not self.name.startswith("sd_")

    @property
    def loops(self) -> list[Loop]:
        return [step for step in flattened(self.steps) if isinstance(step, Loop)]

    @property
    def variables(self) -> list[str]:
        return assigned(self.steps)

    @property
    def shape(self) -> tuple[int, ...]:
        """Of its value: () for a number."""
        shape, value = [], self.otherwise
        while isinstance(value, Op) and value.name == LIST:
            shape.append(len(value.arguments))
            value = value.arguments[0] if value.arguments else 0.0
        return tuple(shape)

    @property
    def vectors(self) -> set[Code]:
        """The arguments that are not numbers."""
        return {p.arguments[0] for p in self.parts() if isinstance(p, Op) and p.name == ITEM}

    def codes(self) -> list[Code]:
        """Every expression in it."""
        codes = [self.otherwise, *(code for case in self.cases for code in case[:2])]
        for step in flattened(self.steps):
            if isinstance(step, Loop):
                codes += [step.until or 0.0, *step.totals.values()]
            else:
                codes.append(step[1])
        return codes

    def parts(self) -> Iterator[Code]:
        return (part for code in self.codes() for part in parts(code))

    def mapped(self, change: Callable[[Code], Code]) -> "Routine":
        """A copy, with a change made to each value and to the test of each case."""

        def changed(step: tuple[str, Code] | Loop) -> tuple[str, Code] | Loop:
            if not isinstance(step, Loop):
                return step[0], change(step[1])
            totals = {name: change(term) for name, term in step.totals.items()}
            return replace(step, steps=[*map(changed, step.steps)], totals=totals)

        cases = [Case(change(test), change(value), note) for test, value, note in self.cases]
        steps = [*map(changed, self.steps)]
        return replace(self, otherwise=change(self.otherwise), cases=cases, steps=steps)

    def with_arguments(self, new: Mapping[Code, Code]) -> "Routine":
        """A copy in which some arguments have other names, or are gone and have a value."""
        arguments = (new.get(name, name) for name in self.arguments)
        changed = self.mapped(lambda code: replaced(code, new))
        return replace(changed, arguments=[name for name in arguments if isinstance(name, str)])

    def uses(self, name: str) -> bool:
        """Whether a variable, or a call to a function, occurs in it."""
        return any((part.name if isinstance(part, Op) else part) == name for part in self.parts())


@dataclass
class Library:
    """The routines of a program, each after those that it calls."""

    routines: dict[str, Routine] = field(default_factory=dict)

    def shared(self, name: str, build: Callable[[str], Routine]) -> str:
        name = f"sd_{name}"
        if name not in self.routines:
            self.routines[name] = build(name)
        return name

    def call(self, kind: str, routine: Routine) -> Op:
        """Keeps a routine, unless it has its equal, and calls it with its own arguments."""
        prefix = f"sd_{kind}"
        alike = [other for other in self.routines.values() if other.name.startswith(prefix)]
        free = (name for n in count(1) if (name := f"{prefix}{n}") not in self.routines)
        routine.name = next((r.name for r in alike if r == routine), next(free))
        self.routines[routine.name] = routine
        return op(routine.name, *routine.arguments)

    def with_helpers(self, callers: list[Routine]) -> list[Routine]:
        """The callers, after those of its routines that they need."""
        kept = list(callers)
        for routine in reversed(self.routines.values()):
            if any(caller.uses(routine.name) for caller in kept):
                kept.insert(0, routine)
        return kept


class Program(NamedTuple):
    """Routines that can be printed, and what a reader must know of them."""

    routines: list[Routine]  # ending in the public ones
    ranges: list[str]  # sentences for the header
    notes: tuple[str, ...] = ()  # sentences that stand before the routines


def flattened(steps: Steps) -> Iterator[tuple[str, Code] | Loop]:
    for step in steps:
        yield step
        yield from flattened(step.steps) if isinstance(step, Loop) else ()


def assigned(steps: Steps) -> list[str]:
    names = ([*s.columns] if isinstance(s, Loop) else [s[0]] for s in flattened(steps))
    return list(dict.fromkeys(name for group in names for name in group))


def parts(code: Code) -> Iterator[Code]:
    yield code
    for argument in code.arguments if isinstance(code, Op) else ():
        yield from parts(argument)


def entries(code: Code) -> Iterator[tuple[tuple[int, ...], Code]]:
    """Those of a list or a table, row by row, each with its indices."""
    if not (isinstance(code, Op) and code.name == LIST):
        yield (), code
        return
    for i, row in enumerate(code.arguments):
        yield from (((i, *index), entry) for index, entry in entries(row))


def replaced(code: Code, names: Mapping[Code, Code]) -> Code:
    if code in names or not isinstance(code, Op):
        return names.get(code, code)
    return op(code.name, *(replaced(argument, names) for argument in code.arguments))


def named_once(code: Code) -> tuple[Steps, Code]:
    """Steps that compute each costly call that recurs, and the code that uses their results."""
    counts, names = Counter(parts(code)), dict[Code, str]()
    steps: Steps = []

    def shortened(part: Code) -> Code:
        if not isinstance(part, Op) or part in names:
            return names.get(part, part)
        new = op(part.name, *map(shortened, part.arguments))
        long = part.name.isalpha() and part.name != "negative" and len([*parts(part)]) > _SHORT_CALL
        if counts[part] == 1 or not (long or part.name.startswith("sd_")):
            return new
        names[part] = f"sd_f{len(names) + 1}"
        steps.append((names[part], new))
        return names[part]

    return steps, shortened(code)


def variables_in(code: Code) -> list[str]:
    return list(dict.fromkeys(part for part in parts(code) if isinstance(part, str)))

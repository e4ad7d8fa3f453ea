"""What the printers share: expressions, comments and the order of a routine's lines."""

import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import ClassVar

from symdode.export.program import INFIX, Code, Loop, Op, Routine

_BINDING = {"or": 1, "and": 2, "+": 4, "-": 4, "*": 5, "/": 5, "^": 6}  # comparisons are 3


class Printer(ABC):
    """A language is its spellings, its statement forms, and the frame round a routine."""

    comment: ClassVar[str]
    spelling: ClassVar[dict[str, str]]  # of the operators and functions that differ, and of "nan"
    statements: ClassVar[dict[str, str]]

    @abstractmethod
    def routine(self, routine: Routine) -> Iterable[str]:
        """The lines of one function."""

    @abstractmethod
    def file(self, routines: list[Routine], body: list[str]) -> Iterable[str]:
        """The lines of the whole file, given those of its functions."""

    def source(self, header: list[str], routines: list[Routine]) -> str:
        body = [line for routine in routines for line in (*self.routine(routine), "")]
        return (
            "\n".join([*comments(header, self.comment), *self.file(routines, body)]).rstrip() + "\n"
        )

    def number(self, value: float) -> str:
        return repr(value)

    def power(self, base: Code, exponent: Code) -> str:
        whole = isinstance(exponent, float) and exponent.is_integer() and 0 < exponent < 1e6
        raised = f"{exponent:.0f}" if whole else self.expression(exponent, 7)
        return f"{self.expression(base, 7)}{self.spelling.get('^', '^')}{raised}"

    def expression(self, code: Code, binding: int = 0) -> str:
        if isinstance(code, str):
            return code
        if not isinstance(code, Op):
            text = self.spelling["nan"] if math.isnan(code) else self.number(code)
            return f"({text})" if text.startswith("-") and binding else text
        name = self.spelling.get(code.name, code.name)
        if code.name not in INFIX:
            arguments = ", ".join(map(self.expression, code.arguments))
            return name.format(arguments) if "{}" in name else f"{name}({arguments})"
        own = _BINDING.get(code.name, 3)
        if code.name == "^":
            text = self.power(*code.arguments)
        else:  # later operands keep their brackets, so that the rounding is as it was checked
            first = max(own, 4) if own < 3 else own
            parts = (self.expression(a, first + (i > 0)) for i, a in enumerate(code.arguments))
            text = f" {name} ".join(parts)
        return f"({text})" if own < binding else text

    def statement(self, kind: str, *fields: object) -> str:
        return self.statements[kind].format(*fields)

    def loop(self, loop: Loop) -> Iterator[str]:
        yield from (
            self.statement("assign", name, self.expression(code)) for name, code in loop.start
        )
        yield self.statement("for", loop.count)
        inside = [
            self.statement("assign", name, self.statement("item", name)) for name in loop.columns
        ]
        inside += [
            self.statement("assign", name, self.expression(code)) for name, code in loop.step
        ]
        if loop.until:
            test, *more = self.statement("break", self.expression(loop.until)).splitlines()
            inside += [test, *indented(more)]
        yield from indented(inside)
        yield from filter(None, [self.statement("end for")])

    def body(self, routine: Routine) -> Iterator[str]:
        """The tables, the loop and the cases."""
        if routine.loop:
            for name, column in routine.loop.columns.items():
                yield self.statement(
                    "table", name, len(column), ", ".join(map(self.number, column))
                )
            yield from self.declarations(routine)
            yield from self.loop(routine.loop)
        yield from self.cases(routine)

    def declarations(self, routine: Routine) -> Iterable[str]:
        return (
            [self.statement("declare", ", ".join(routine.variables))]
            if "declare" in self.statements
            else []
        )

    def cases(self, routine: Routine) -> Iterator[str]:
        for i, (test, value) in enumerate(routine.cases):
            yield self.statement("else if" if i else "if", self.expression(test))
            yield from indented([self.statement("result", self.expression(value))])
        last = self.statement("result", self.expression(routine.otherwise))
        yield from (
            [self.statement("else"), *indented([last]), self.statement("end if")]
            if routine.cases
            else [last]
        )

    def wrapped(self, lines: Iterable[str], continuation: str = "") -> Iterator[str]:
        """Lines of at most 100 characters."""
        for line in lines:
            indent = " " * (len(line) - len(line.lstrip()) + 8)
            parts = textwrap.wrap(
                line, 96, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
            )
            yield from (part + continuation for part in parts[:-1])
            yield from parts[-1:]


def indented(lines: Iterable[str]) -> list[str]:
    return ["    " + line for line in lines]


def comments(lines: list[str], mark: str) -> Iterator[str]:
    """Comment lines that nothing in a user's text can end or continue."""
    for line in lines:
        plain = "".join(c if " " <= c <= "~" and c not in "\\?" else "_" for c in line)
        for part in textwrap.wrap(plain, 96, subsequent_indent=" " * 10 * ("  " in plain)) or [""]:
            yield f"{mark} {part}".rstrip()

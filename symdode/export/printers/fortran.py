"""Fortran 2008, as a module of elemental functions."""

import math
from collections.abc import Iterable
from typing import ClassVar

from symdode.export.printers.printer import Printer, counter, indented
from symdode.export.program import Code, Op, Routine, op

_LONGEST_TABLE = 600  # numbers in one statement, which may have 255 continuation lines
_FLOOR = [
    "! The intrinsic floor gives an integer, which can be neither large nor NaN.",
    "elemental function sd_floor(x) result(whole)",
    "    real(dp), intent(in) :: x",
    "    real(dp) :: whole",
    "    whole = aint(x)",
    "    if (whole > x) whole = whole - 1.0d0",
    "end function sd_floor",
    "",
]


class Fortran(Printer):
    comment = "!"
    continuation = " &"
    spelling: ClassVar = {
        "nan": "ieee_value(1.0d0, ieee_quiet_nan)", "and": ".and.", "or": ".or.",
        "^": "**", "floor": "sd_floor",
        "isnan": "ieee_is_nan", "middle": "(sd_i - 0.5d0)",
    }  # fmt: skip
    statements: ClassVar = {
        "table": "real(dp), parameter :: {}_table({}) = [{}]",
        "assign": "{} = {}",
        "for": "do {} = 1, {}",
        "whole": "nint({})",
        "item": "{}_table(sd_i)",
        "break": "if ({}) exit",
        "end for": "end do",
        "if": "if ({}) then",
        "else if": "else if ({}) then",
        "else": "else",
        "end if": "end if",
        "result": "sd_value = {}",
    }

    def number(self, value: float) -> str:
        text = repr(value if abs(value) > 3e-308 else 0.0)  # compilers refuse a subnormal constant
        return text.replace("e", "d") if "e" in text else f"{text}d0"

    def expression(self, code: Code, binding: int = 0) -> str:
        if isinstance(code, Op) and code.name in ("==", "!="):  # compilers warn of these for reals
            a, b = code.arguments
            distance = op("abs", op("-", a, b) if b else a)
            code = op("<=" if code.name == "==" else ">", distance, 0.0)
        return super().expression(code, binding)

    def table(self, name: str, column: list[float]) -> list[str]:
        if len(column) <= _LONGEST_TABLE:
            return super().table(name, column)
        starts = {f"{name}_{i}": i for i in range(0, len(column), _LONGEST_TABLE)}
        lines = [self.table(part, column[i : i + _LONGEST_TABLE])[0] for part, i in starts.items()]
        joined = ", ".join(f"{part}_table" for part in starts)
        return [*lines, self.statement("table", name, len(column), joined)]

    def declarations(self, routine: Routine) -> Iterable[str]:
        yield f"real(dp) :: {', '.join(['sd_value', *routine.variables])}"
        if routine.loops:
            yield f"integer :: {', '.join(map(counter, routine.loops))}"
        if unused := [name for name in routine.arguments if not routine.uses(name)]:
            yield "! This keeps a compiler from warning of an unused argument."
            yield f"if (.false.) sd_value = {' + '.join(unused)}"

    def routine(self, routine: Routine) -> Iterable[str]:
        arguments = ", ".join(routine.arguments)
        inside = [f"real(dp), intent(in) :: {arguments}", *self.body(routine)]
        head = f"elemental function {routine.name}({arguments}) result(sd_value)"
        return [head, *indented(inside), f"end function {routine.name}"]

    def file(self, routines: list[Routine], body: list[str]) -> Iterable[str]:
        code = " ".join(line for line in body if not line.lstrip().startswith("!"))
        ieee = [name for name in ("ieee_is_nan", "ieee_value", "ieee_quiet_nan") if name in code]
        pi = f"real(dp), parameter :: pi = {self.number(math.pi)}"
        settings = [
            "implicit none",
            "private",
            f"public :: {', '.join(r.name for r in routines if r.is_public)}",
            "integer, parameter :: dp = kind(1.0d0)",
        ]
        if ieee:
            settings.insert(0, f"use, intrinsic :: ieee_arithmetic, only: {', '.join(ieee)}")
        if any(routine.uses("pi") for routine in routines):
            settings.append(pi)
        head = ["", "module symdode_problem", *indented(settings), "", "contains", ""]
        helpers = _FLOOR if "sd_floor(" in code else []
        return [*head, *helpers, *body, "end module symdode_problem"]

"""Fortran 2008, as a module of elemental functions."""

from collections.abc import Iterable
from typing import ClassVar

from symdode.export.printer import Printer, indented
from symdode.export.program import Routine


class Fortran(Printer):
    comment = "!"
    spelling: ClassVar = {
        "nan": "ieee_value(1.0d0, ieee_quiet_nan)", "and": ".and.", "or": ".or.", "!=": "/=",
        "^": "**", "floor": "real(floor({}, selected_int_kind(18)), dp)",
    }  # fmt: skip
    statements: ClassVar = {
        "table": "real(dp), parameter :: {}_table({}) = [{}]",
        "declare": "real(dp) :: {}; integer :: sd_i",
        "assign": "{} = {}",
        "for": "do sd_i = 1, {}",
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

    def routine(self, routine: Routine) -> Iterable[str]:
        arguments = ", ".join(routine.arguments)
        inside = [
            f"real(dp), intent(in) :: {arguments}",
            "real(dp) :: sd_value",
            *self.body(routine),
        ]
        head = f"elemental function {routine.name}({arguments}) result(sd_value)"
        return self.wrapped([head, *indented(inside), f"end function {routine.name}"], " &")

    def file(self, routines: list[Routine], body: list[str]) -> Iterable[str]:
        settings = [
            "use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_quiet_nan",
            "implicit none",
            "private",
            *self.wrapped(
                [f"public :: {', '.join(r.name for r in routines if r.is_public)}"], " &"
            ),
            "integer, parameter :: dp = kind(1.0d0)",
        ]
        return [
            "",
            "module symdode_problem",
            *indented(settings),
            "",
            "contains",
            "",
            *body,
            "end module symdode_problem",
        ]

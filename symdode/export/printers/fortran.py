"""Fortran 2008, as modules of elemental functions: for the forcing, the equation and a PDE."""

import math
from collections.abc import Iterable
from typing import ClassVar

from symdode.export.printers.names import free_name
from symdode.export.printers.printer import Printer, column_major, constants, counter, indented
from symdode.export.program import Code, Library, Op, Program, Routine, entries, op
from symdode.export.space import BOUNDARY, GRADIENT

_LONGEST_TABLE = 600  # numbers in one statement, which may have 255 continuation lines
_MOST_NAMES = 200  # in one statement, likewise
_FINAL_TIME = "t_final"  # T would be the t of every program that uses the module
_SECOND_MODULE = (
    "! This module has all that symdode_problem has, and the rest of the problem. Fortran ignores",
    f"! case, so T is called {_FINAL_TIME}.",
)
_THIRD_MODULE = "! This module adds the gradient and the boundary data, as described above."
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

    def element(self, name: str, index: tuple[int, ...]) -> str:
        return column_major(name, index)

    def table(self, name: str, column: list[float]) -> list[str]:
        if len(column) <= _LONGEST_TABLE:
            return super().table(name, column)
        starts = {f"{name}_{i}": i for i in range(0, len(column), _LONGEST_TABLE)}
        lines = [self.table(part, column[i : i + _LONGEST_TABLE])[0] for part, i in starts.items()]
        joined = ", ".join(f"{part}_table" for part in starts)
        return [*lines, self.statement("table", name, len(column), joined)]

    def declarations(self, routine: Routine) -> Iterable[str]:
        yield f"real(dp) :: {', '.join([_sized('sd_value', routine), *routine.variables])}"
        if routine.loops:
            yield f"integer :: {', '.join(map(counter, routine.loops))}"
        if unused := [name for name in routine.arguments if not routine.uses(name)]:
            yield "! This keeps a compiler from warning of an unused argument."
            yield f"if (.false.) sd_value = {' + '.join(unused)}"

    def routine(self, routine: Routine) -> Iterable[str]:
        vectors = routine.vectors
        declared = [
            f"{name}({routine.shape[0]})" if name in vectors else name for name in routine.arguments
        ]
        inside = [f"real(dp), intent(in) :: {', '.join(declared)}", *self.body(routine)]
        kind = "pure" if routine.shape else "elemental"
        head = f"{kind} function {routine.name}({', '.join(routine.arguments)}) result(sd_value)"
        return [head, *indented(inside), f"end function {routine.name}"]

    def file(self, routines: list[Routine], setting: Program) -> Iterable[str]:
        first = [routine.name for routine in routines if routine.is_public]
        public = [routine for routine in setting.routines if routine.is_public]
        # Apart, since a program that uses symdode_equation may have these names itself.
        in_space = [routine for routine in public if routine.name.startswith((GRADIENT, BOUNDARY))]
        general = [r for r in public if not r.name.startswith((GRADIENT, BOUNDARY))]
        names = [*first, *map(_name, general)]
        values = [line for constant in constants(setting) for line in self._constant(constant)]
        # The helpers of a module are private, so each has its own.
        helpers = Library({r.name: r for r in setting.routines if not r.is_public})
        second, third = (
            [*map(_without_own_name, helpers.with_helpers(own))] for own in (general, in_space)
        )
        lines = [
            "",
            *self._module("symdode_problem", routines, [], first, []),
            "",
            *_SECOND_MODULE,
            *self.preface(setting),
            *self._module("symdode_equation", second, ["use symdode_problem"], names, values),
        ]
        if in_space:
            names += map(_name, in_space)
            module = self._module("symdode_pde", third, ["use symdode_equation"], names, [])
            lines += ["", _THIRD_MODULE, *module]
        return lines

    def _module(
        self,
        name: str,
        routines: list[Routine],
        uses: list[str],
        public: list[str],
        values: list[str],
    ) -> list[str]:
        body = self.functions(routines)
        code = " ".join(line for line in body if not line.lstrip().startswith("!"))
        ieee = [word for word in ("ieee_is_nan", "ieee_value", "ieee_quiet_nan") if word in code]
        groups = [public[i : i + _MOST_NAMES] for i in range(0, len(public), _MOST_NAMES)]
        settings = [
            *uses,
            "implicit none",
            "private",
            *(f"public :: {', '.join(group)}" for group in groups),
            "integer, parameter :: dp = kind(1.0d0)",
        ]
        if ieee:
            settings.insert(0, f"use, intrinsic :: ieee_arithmetic, only: {', '.join(ieee)}")
        if any(routine.uses("pi") for routine in routines):
            settings.append(f"real(dp), parameter :: pi = {self.number(math.pi)}")
        head = [f"module {name}", *indented([*settings, *values]), "", "contains", ""]
        helpers = _FLOOR if "sd_floor(" in code else []
        return [*head, *helpers, *body, f"end module {name}"]

    def _constant(self, constant: Routine) -> Iterable[str]:
        name, shape = _name(constant), constant.shape
        numbers = [x for _, x in entries(constant.otherwise) if isinstance(x, float)]
        value = ", ".join(map(self.number, numbers))
        if len(numbers) > _LONGEST_TABLE:
            yield from self.table(f"sd_{name}", numbers)
            value = f"sd_{name}_table"
        if shape:
            value = f"[{value or 'real(dp) ::'}]"
        if len(shape) > 1:
            value = f"reshape({value}, {list(reversed(shape))})"
        yield f"real(dp), parameter :: {_sized(name, constant)} = {value}"


def _name(routine: Routine) -> str:
    return _FINAL_TIME if routine.name == "T" else routine.name


def _sized(name: str, routine: Routine) -> str:
    """The name, with the dimensions of the routine's value."""
    return f"{name}({', '.join(map(str, reversed(routine.shape)))})" if routine.shape else name


def _without_own_name(routine: Routine) -> Routine:
    """An argument cannot have the name of its function, as a parameter called phi would."""
    clashing = (name for name in routine.arguments if name.lower() == routine.name.lower())
    return routine.with_arguments({name: free_name(name, routine.arguments) for name in clashing})

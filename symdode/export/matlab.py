"""MATLAB and Octave: a script that leaves the function handles ``forcing`` and ``exact``."""

from collections.abc import Iterable
from typing import ClassVar

from symdode.export.printer import Printer, indented
from symdode.export.program import Routine


class Matlab(Printer):
    comment = "%"
    spelling: ClassVar = {"nan": "NaN", "and": "&&", "or": "||", "!=": "~="}
    statements: ClassVar = {
        "table": "{0}_table = [{2}];",
        "assign": "{} = {};",
        "for": "for sd_i = 1:{}",
        "item": "{}_table(sd_i)",
        "break": "if {}, break; end",
        "end for": "end",
        "if": "if {}",
        "else if": "elseif {}",
        "else": "else",
        "end if": "end",
        "result": "sd_value = {};",
    }

    def routine(self, routine: Routine) -> Iterable[str]:
        name = f"sd_{routine.name}" if routine.is_public else routine.name
        head = f"function sd_value = {name}({', '.join(routine.arguments)})"
        return self.wrapped([head, *indented(self.body(routine)), "end"], " ...")

    def file(self, routines: list[Routine], body: list[str]) -> Iterable[str]:
        # MATLAB hides a script's functions and wants them last, so handles are what it exports.
        handles = []
        for routine in (r for r in routines if r.is_public):
            names, zeros = (
                ", ".join(routine.arguments),
                f"zeros(size({' + '.join(routine.arguments)}))",
            )
            spread = ", ".join(f"{name} + {zeros}" for name in routine.arguments)
            scalar = f"@({names}) sd_{routine.name}({names})"
            handles.append(f"{routine.name} = @({names}) arrayfun({scalar}, {spread});")
        return ["", *self.wrapped(handles, " ..."), "", *body]

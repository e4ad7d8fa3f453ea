"""MATLAB and Octave: a script that leaves the function handles ``forcing`` and ``exact``."""

import hashlib
from collections.abc import Iterable
from typing import ClassVar

from symdode.export.printers.printer import Printer, indented, renamed
from symdode.export.program import Code, Op, Routine, variables_in

_MAY_BE_COMPLEX = ("sqrt", "log", "asin", "acos", "acosh", "atanh", "^")
_REAL = [
    "% NaN in place of a complex number, such as the root of a negative one.",
    "function x = sd_real(x)",
    "    if ~isreal(x), x = NaN; end",
    "end",
]


class Matlab(Printer):
    comment = "%"
    continuation = " ..."
    spelling: ClassVar = {
        "nan": "NaN", "and": "&&", "or": "||", "!=": "~=", "middle": "(sd_i - 0.5)",
    }  # fmt: skip
    statements: ClassVar = {
        "table": "{0}_table = [{2}];",
        "assign": "{} = {};",
        "for": "for {} = 1:{}",
        "whole": "{}",
        "item": "{}_table(sd_i)",
        "break": "if {}, break; end",
        "end for": "end",
        "if": "if {}",
        "else if": "elseif {}",
        "else": "else",
        "end if": "end",
        "result": "sd_value = {};",
    }

    def expression(self, code: Code, binding: int = 0) -> str:
        if isinstance(code, Op) and code.name in _MAY_BE_COMPLEX:
            x, *exponent = code.arguments
            whole = any(isinstance(n, float) and n.is_integer() for n in exponent)
            of_time = x == "t" and code.name in ("sqrt", "log", "^")
            if variables_in(code) and not (whole or of_time):
                return f"sd_real({super().expression(code)})"
        return super().expression(code, binding)

    def routine(self, routine: Routine) -> Iterable[str]:
        name = f"sd_{routine.name}" if routine.is_public else routine.name
        head = f"function sd_value = {name}({', '.join(routine.arguments)})"
        return [head, *indented(self.body(routine)), "end"]

    def file(self, routines: list[Routine], body: list[str]) -> Iterable[str]:
        # MATLAB hides a script's functions and wants them last, so handles are what it exports.
        handles, functions = [], ["sd_real", *(r.name for r in routines if not r.is_public)]
        for routine in (r for r in routines if r.is_public):
            names = ", ".join(routine.arguments)
            zeros = f" + zeros(size({' + '.join(routine.arguments)}))" if "," in names else ""
            spread = ", ".join(name + zeros for name in routine.arguments)
            scalar = f"@({names}) sd_real(sd_{routine.name}({names}))"
            handles.append(f"{routine.name} = @({names}) arrayfun({scalar}, {spread});")
            functions.append(f"sd_{routine.name}")
        # Octave makes a script's functions global, so each problem has names of its own.
        mark = hashlib.sha256("\n".join(body).encode()).hexdigest()[:8]
        note = (
            f"% The functions end in _{mark}, so that those of another problem do not replace them."
        )
        lines = ["", *handles, "", note, "", *body, *_REAL]
        return renamed(lines, {name: f"{name}_{mark}" for name in functions})

"""C99."""

from collections.abc import Iterable
from typing import ClassVar

from symdode.export.printer import Printer, indented
from symdode.export.program import Code, Routine


class C(Printer):
    comment = "//"
    spelling: ClassVar = {
        "nan": "NAN", "and": "&&", "or": "||",
        "abs": "fabs", "max": "fmax", "min": "fmin", "gamma": "tgamma",
    }  # fmt: skip
    statements: ClassVar = {
        "table": "static const double {}_table[{}] = {{{}}};",
        "declare": "double {};",
        "assign": "{} = {};",
        "for": "for (int sd_i = 0; sd_i < {}; sd_i++) {{",
        "item": "{}_table[sd_i]",
        "break": "if ({}) break;",
        "end for": "}}",
        "if": "if ({}) {{",
        "else if": "}} else if ({}) {{",
        "else": "}} else {{",
        "end if": "}}",
        "result": "return {};",
    }

    def power(self, base: Code, exponent: Code) -> str:
        return f"pow({self.expression(base)}, {self.expression(exponent)})"

    def routine(self, routine: Routine) -> Iterable[str]:
        public = routine.is_public
        arguments = ", ".join(f"double {name}" for name in routine.arguments)
        unused = [f"(void) {name};" for name in routine.arguments if not routine.uses(name)]
        head = f"{'' if public else 'static '}double {routine.name}({arguments})"
        return self.wrapped([head, "{", *indented([*unused, *self.body(routine)]), "}"])

    def file(self, routines: list[Routine], body: list[str]) -> Iterable[str]:
        return ["", "#include <math.h>", "", *body]

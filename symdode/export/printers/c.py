"""C99 that is also C++."""

import math
import re
from collections.abc import Iterable
from typing import ClassVar

from symdode.export.printers.printer import Printer, indented
from symdode.export.program import Code, Routine

# Macros of the standard headers and of compilers, and the words that C++ and later C reserve.
_RESERVED = re.compile(
    r"(M|FP|HUGE|MATH|DBL|FLT|INT|EXIT|RAND)_\w+|[A-Z]{3,}\d*|errno|linux|unix|i386|complex"
    r"|math_errhandling|std(in|out|err)|align(as|of)|(and|or|not|xor)_eq|xor|bit(and|or)|compl|asm"
    r"|bool|(w?char\d*)_t|co_\w+|concept|const(eval|expr|init)|\w+_cast|decltype|delete|explicit"
    r"|export|friend|mutable|namespace|new|noexcept|nullptr|operator|private|protected|public"
    r"|requires|static_assert|template|this|thread_local|throw|type(id|name|of)|using|virtual"
)


class C(Printer):
    comment = "//"
    spelling: ClassVar = {
        "nan": "NAN", "and": "&&", "or": "||",
        "abs": "fabs", "max": "fmax", "min": "fmin", "gamma": "tgamma",
        "middle": "(sd_i + 0.5)",
    }  # fmt: skip
    statements: ClassVar = {
        "table": "static const double {}_table[{}] = {{{}}};",
        "assign": "{} = {};",
        "for": "for (int {0} = 0; {0} < {1}; {0}++) {{",
        "whole": "{}",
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

    def local_names(self, routine: Routine) -> dict[str, str]:
        reserved = {name: f"sd_{name}" for name in routine.arguments if _RESERVED.fullmatch(name)}
        return super().local_names(routine) | reserved

    def declarations(self, routine: Routine) -> Iterable[str]:
        return [f"double {', '.join(routine.variables)};"] if routine.loops else []

    def routine(self, routine: Routine) -> Iterable[str]:
        public = routine.is_public
        arguments = ", ".join(f"double {name}" for name in routine.arguments)
        unused = [f"(void) {name};" for name in routine.arguments if not routine.uses(name)]
        lines = [*self.body(routine)]
        if not routine.loops:  # then each variable is set once
            count = len(routine.steps)
            lines[:count] = [f"const double {line}" for line in lines[:count]]
        head = f"{'' if public else 'static '}double {routine.name}({arguments})"
        return [head, "{", *indented([*unused, *lines]), "}"]

    def file(self, routines: list[Routine], body: list[str]) -> Iterable[str]:
        uses_pi = any(routine.uses("pi") for routine in routines)
        pi = [f"static const double pi = {math.pi!r};", ""] if uses_pi else []
        opening, closing = (["#ifdef __cplusplus", x, "#endif"] for x in ('extern "C" {', "}"))
        return ["", "#include <math.h>", "", *opening, "", *pi, *body, *closing]

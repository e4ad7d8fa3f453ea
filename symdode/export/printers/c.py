"""C99 that is also C++."""

import math
import re
from collections.abc import Iterable
from typing import ClassVar

from symdode.export.printers.printer import Printer, constants, indented, not_among
from symdode.export.program import LIST, Code, Op, Program, Routine

# Macros of the standard headers and of compilers, and the words that C++ and later C reserve.
_RESERVED = re.compile(
    r"(M|FP|HUGE|MATH|DBL|FLT|INT|EXIT|RAND)_\w+|[A-Z]{3,}\d*|errno|linux|unix|i386|complex"
    r"|math_errhandling|std(in|out|err)|align(as|of)|(and|or|not|xor)_eq|xor|bit(and|or)|compl|asm"
    r"|bool|(w?char\d*)_t|co_\w+|concept|const(eval|expr|init)|\w+_cast|decltype|delete|explicit"
    r"|export|friend|mutable|namespace|new|noexcept|nullptr|operator|private|protected|public"
    r"|requires|static_assert|template|this|thread_local|throw|type(id|name|of)|using|virtual"
)
_WEAK = """\
// These names are weak: if your program has one of its own, the linker takes that.
#if defined(__ELF__) || defined(__APPLE__)
#define SD_WEAK __attribute__((weak))
#else
#define SD_WEAK
#endif
"""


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

    def element(self, name: str, index: tuple[int, ...]) -> str:
        return name + "".join(f"[{i}]" for i in index)

    def local_names(self, routine: Routine) -> dict[str, str]:
        reserved = {name: f"sd_{name}" for name in routine.arguments if _RESERVED.fullmatch(name)}
        return super().local_names(routine) | reserved

    def declarations(self, routine: Routine) -> Iterable[str]:
        return [f"double {', '.join(routine.variables)};"] if routine.loops else []

    def routine(self, routine: Routine) -> Iterable[str]:
        public = routine.is_public
        vectors = routine.vectors
        arguments = [
            f"const double {name}[]" if name in vectors else f"double {name}"
            for name in routine.arguments
        ]
        if routine.shape:
            arguments.append(f"double {self.element('sd_value', routine.shape)}")
        unused = " ".join(f"(void) {name};" for name in routine.arguments if not routine.uses(name))
        lines = [*self.body(routine)]
        if not routine.loops:  # then each variable is set once
            count = len(routine.steps)
            lines[:count] = [f"const double {line}" for line in lines[:count]]
        kind = "void" if routine.shape else "double"
        head = f"{'' if public else 'static '}{kind} {routine.name}({', '.join(arguments)})"
        return [head, "{", *indented([unused, *lines] if unused else lines), "}"]

    def file(self, routines: list[Routine], setting: Program) -> Iterable[str]:
        opening, closing = (["#ifdef __cplusplus", x, "#endif"] for x in ('extern "C" {', "}"))
        pi = _pi(routines)
        body = [*pi, *self.functions(routines)]
        rest = [] if pi else _pi(setting.routines)
        for line in self.functions(not_among(routines, setting)):
            is_public_head = line.startswith(("double ", "void "))
            rest.append(f"SD_WEAK {line}" if is_public_head else line)
        # The constants come last, so that no argument of the same name shadows one.
        rest += self._constants(setting)
        body += [*self.preface(setting), "#ifndef SYMDODE_FORCING_ONLY", *_WEAK.splitlines(), ""]
        body += [*rest, "#endif", ""]
        return ["", "#include <math.h>", "", *opening, "", *body, *closing]

    def _constants(self, setting: Program) -> Iterable[str]:
        """With the length of each list. In C++, other files see only a constant that is extern."""
        values = {
            self.element(c.name, tuple(max(n, 1) for n in c.shape)): self._initialiser(c.otherwise)
            for c in constants(setting)
        }
        lengths = {f"n_{r.name}": str(r.shape[0]) for r in setting.routines if r.shape}
        for kind, group in (("double", values), ("int", lengths)):
            if group:
                definitions = ", ".join(f"{name} = {value}" for name, value in group.items())
                yield f"SD_WEAK extern const {kind} {', '.join(group)};"
                yield f"const {kind} {definitions};"

    def _initialiser(self, code: Code) -> str:
        """C has no empty array, so that holds one 0."""
        if isinstance(code, Op) and code.name == LIST:
            return "{" + ", ".join(map(self._initialiser, code.arguments or [0.0])) + "}"
        return self.expression(code)


def _pi(routines: list[Routine]) -> list[str]:
    uses_pi = any(routine.uses("pi") for routine in routines)
    return [f"static const double pi = {math.pi!r};", ""] if uses_pi else []

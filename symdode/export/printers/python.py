"""Python with NumPy. Every argument may be an array."""

import re
from collections.abc import Iterable, Iterator
from typing import ClassVar

from symdode.export.printers.printer import Printer, constants, indented, not_among
from symdode.export.program import LIST, Code, Op, Program, Routine, variables_in
from symdode.export.running import FROM_MATH, STANDARD

_SHORT = 30  # characters of a last case that can stand inside np.where
_MOST_BROADCAST = 64  # arguments that np.broadcast takes
_VECTORISE = """
def sd_each(function, x):
    def call(value):
        try:
            return function(value)
        except OverflowError:
            return math.copysign(math.inf, value)
        except ValueError:
            return math.nan

    return np.vectorize(call, otypes=[float])(x)

"""
_PATCH = """
def sd_patch(value, where, function, *arguments):
    # Replaces some values, and computes the function only for those.
    if np.count_nonzero(where):
        value, where, *arguments = np.broadcast_arrays(value, where, *arguments)
        value = value.copy()
        value[where] = function(*(x[where] for x in arguments))
    return value

"""


class Python(Printer):
    comment = "#"
    spelling: ClassVar = {
        **{name: f"np.{function.__name__}" for name, function in STANDARD.items()},
        **{name: f"sd_each(math.{name}, {{}})" for name in FROM_MATH},
        "abs": "np.abs",
        "nan": "np.nan",
        "and": "&",
        "or": "|",
        "^": "**",
        "pi": "np.pi",
        "middle": "(sd_i + 0.5)",
        LIST: "[{}]",
    }
    statements: ClassVar = {
        "table": "{0}_table = np.array([{2}])",
        "assign": "{} = ({})",
        "for": "for {} in range({}):",
        "whole": "int({})",
        "item": "{}_table[sd_i]",
        "break": "if np.all({}):\nbreak",
        "end for": "",
    }

    def statement(self, kind: str, *fields: object) -> str:
        line = super().statement(kind, *fields)
        # Brackets let a long line be wrapped; a short one does without.
        return "{} = {}".format(*fields) if kind == "assign" and len(line) < 80 else line

    def expression(self, code: Code, binding: int = 0) -> str:
        if isinstance(code, Op) and code.name in FROM_MATH and not variables_in(code):
            return f"math.{code.name}({self.expression(code.arguments[0])})"
        return super().expression(code, binding)

    def element(self, name: str, index: tuple[int, ...]) -> str:
        return f"{name}[{', '.join(map(str, index))}]"

    def cases(self, routine: Routine) -> Iterator[str]:
        rest = self.expression(routine.otherwise)
        if not routine.cases or routine.cases[-1].note or len(rest) > _SHORT:
            yield self.statement("assign", "sd_value", rest)
            rest = "sd_value"
        for test, value, note in reversed(routine.cases):
            yield from self.remark(note)
            where, code = self.expression(test), self.expression(value)
            if note and (names := ", ".join(variables_in(value))):
                function = re.fullmatch(rf"(sd_\w+)\({names}\)", code)
                patch = function[1] if function else f"lambda {names}: {code}"
                yield f"sd_value = sd_patch(sd_value, {where}, {patch}, {names})"
            else:
                yield f"sd_value = np.where({where}, {code}, {rest})"
            rest = "sd_value"

    def routine(self, routine: Routine) -> Iterable[str]:
        names, lines = ", ".join(routine.arguments), list(self.body(routine))
        head = f"def {routine.name}({names}):"
        if not routine.is_public:
            return [head, *indented([*lines, "return sd_value"]), ""]
        arrays = [f"{name} = np.asarray({name}, dtype=float)" for name in routine.arguments]
        shape = self._shape(routine)
        if routine.shape:
            lines = [f"sd_value = np.empty({routine.shape} + {shape})", *lines, "return sd_value"]
        else:
            lines.append(f"return sd_value + np.zeros({shape})")
        return ['@np.errstate(all="ignore")', head, *indented([*arrays, *lines]), ""]

    @staticmethod
    def _shape(routine: Routine) -> str:
        """That to which its arguments broadcast."""
        vectors = routine.vectors
        names = [f"{name}[0]" if name in vectors else name for name in routine.arguments]
        if len(names) == 1:
            return f"{names[0]}.shape"
        if len(names) > _MOST_BROADCAST:
            return f"np.broadcast_shapes(*[sd_x.shape for sd_x in ({', '.join(names)})])"
        return f"np.broadcast({', '.join(names)}).shape"

    def file(self, routines: list[Routine], setting: Program) -> Iterable[str]:
        values = [f"{c.name} = {self.expression(c.otherwise)}" for c in constants(setting)]
        body = [*self.functions(routines), *self.preface(setting), *values, "", ""]
        body += self.functions(not_among(routines, setting))
        code = " ".join(line for line in body if not line.lstrip().startswith("#"))
        sources = {"sd_each(": _VECTORISE, "sd_patch(": _PATCH}
        helpers = "".join(source for call, source in sources.items() if call in code)
        imports = ["import math", ""] if "math." in code else []
        return ["", *imports, "import numpy as np", "", *helpers.splitlines(), "", *body]

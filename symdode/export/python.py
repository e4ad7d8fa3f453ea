"""Python with NumPy. Every argument may be an array."""

from collections.abc import Iterable, Iterator
from typing import ClassVar

from symdode.export.printer import Printer, indented
from symdode.export.program import FROM_MATH, STANDARD, Routine

_VECTORISE = """
def sd_each(function, x):
    def call(value):
        try:
            return function(value)
        except OverflowError:
            return math.inf
        except ValueError:
            return math.nan

    return np.vectorize(call, otypes=[float])(x)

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
    }
    statements: ClassVar = {
        "table": "{0}_table = np.array([{2}])",
        "assign": "{} = ({})",
        "for": "for sd_i in range({}):",
        "item": "{}_table[sd_i]",
        "break": "if np.all({}):\nbreak",
        "end for": "",
    }

    def statement(self, kind: str, *fields: object) -> str:
        line = super().statement(kind, *fields)
        # Brackets let a long line be wrapped; a short one does without.
        return "{} = {}".format(*fields) if kind == "assign" and len(line) < 80 else line

    def cases(self, routine: Routine) -> Iterator[str]:
        yield self.statement("assign", "sd_value", self.expression(routine.otherwise))
        for test, value in reversed(routine.cases):
            choices = f"{self.expression(test)}, {self.expression(value)}, sd_value"
            yield f"sd_value = np.where({choices})"

    def routine(self, routine: Routine) -> Iterable[str]:
        names, lines = ", ".join(routine.arguments), list(self.body(routine))
        if routine.is_public:
            arrays = ", ".join(f"np.asarray({name}, dtype=float)" for name in routine.arguments)
            lines = [
                f"({names},) = np.broadcast_arrays({arrays})",
                "# Every branch is computed, also where it is not used and may be undefined.",
                'with np.errstate(all="ignore"):',
                *indented(lines),
                "return sd_value + np.zeros(t.shape)",
            ]
        else:
            lines.append("return sd_value")
        return [*self.wrapped([f"def {routine.name}({names}):", *indented(lines)]), ""]

    def file(self, routines: list[Routine], body: list[str]) -> Iterable[str]:
        needs_math = any(routine.uses(name) for routine in routines for name in FROM_MATH)
        return [
            "",
            *["import math", ""] * needs_math,
            "import numpy as np",
            "",
            _VECTORISE * needs_math,
            *body,
        ]

"""The choice of language, and the header that every export carries."""

import sympy as sp

from symdode.base.errors import SymdodeError, choice
from symdode.base.isolation import isolated
from symdode.export.printers.c import C
from symdode.export.printers.fortran import Fortran
from symdode.export.printers.matlab import Matlab
from symdode.export.printers.names import argument_names
from symdode.export.printers.printer import Printer, comments
from symdode.export.printers.python import Python
from symdode.export.printers.typesetting import display
from symdode.export.translation import translate
from symdode.formulas.display import text
from symdode.model.problem import Problem, as_problem, problem_latex, statement
from symdode.model.system import System, system_latex, system_statement

_PRINTERS: dict[str, Printer] = {
    "python": Python(),
    "c": C(),
    "fortran": Fortran(),
    "matlab": Matlab(),
}
LANGUAGES = (*_PRINTERS, "latex")
_SYNONYMS = {"octave": "matlab", "numpy": "python"}
_LONGEST_FORCING = 400  # characters that are worth quoting in the header
_FOR_PARAMETERS = (
    "That holds for any value of the other arguments, except that a large factor multiplies the "
    "absolute error, and that no code can undo the rounding of an argument. The result is NaN "
    "where a series or a rule cannot reach those digits, or where the formula does not hold."
)


@isolated
def export(problem: Problem | System, language: str) -> str:
    """Source text that defines ``forcing`` and ``exact``, for another solver to call.

    ``language`` is ``"python"``, ``"c"``, ``"fortran"``, ``"matlab"`` or ``"latex"``. The arguments
    are t, then the other symbols in alphabetical order. The code is checked against high-precision
    values first: it is right to 1e-12 on (0, T], or an ``AccuracyError`` says why not. Where that
    holds only for a range of a parameter, the header states it, and the code gives NaN outside.

    A :class:`System` gets ``rate_x(t, x, y, …)`` and ``exact_x(t)`` for each unknown x.

    >>> code = sd.export(sd.manufacture("t^2", sd.Distribution(1, (0, 1))), "c")
    >>> print(code[code.index("double exact") : code.rindex("#ifdef")].strip())
    double exact(double t)
    {
        return pow(t, 2.0);
    }
    """
    name = choice(_SYNONYMS.get(str(language).lower(), language), LANGUAGES, "language")
    if not isinstance(problem, System) and not isinstance(as_problem(problem).forcing, sp.Expr):
        raise SymdodeError(
            "A forcing that is a Python function cannot be exported. Give it as an expression."
        )
    header = ["A test problem written by symdode.", ""]
    if isinstance(problem, System):
        lines, formula = system_statement(problem), system_latex(problem)
    else:
        lines, formula = [*statement(problem).items()], problem_latex(problem)
    for key, line in lines:
        if key != "forcing" or len(line) < _LONGEST_FORCING:
            header.append(f"{key:<10}{line}")
    if name == "latex":
        preface = comments([*header, "", "Needs the amsmath package."], "%")
        return "\n".join([*preface, *display(formula), ""])
    renamed = [
        f"{new} is {text(old)}" for old, new in argument_names(problem).items() if new != old.name
    ]
    program = translate(problem)
    header += ["", "Right to 1e-12 (relative, or absolute below 1) for 1e-300 <= t <= T."]
    if problem.parameters or isinstance(problem, System):
        header += [_FOR_PARAMETERS, *program.ranges]
        header += [f"Arguments: {', '.join(renamed)}."] * bool(renamed)
    return _PRINTERS[name].source(header, program.routines)

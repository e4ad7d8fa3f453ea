"""Builds exported code with the real compilers, and runs it."""

import os
import re
import shutil
import subprocess
from typing import NamedTuple

import numpy as np
import pytest

TOOLS = {"python": None, "c": "gcc", "fortran": "gfortran", "matlab": "octave"}
_WARNINGS = ("-Wall", "-Wextra", "-pedantic-errors", "-Werror")


def _require(tool):
    if not shutil.which(tool):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed")


def imported(code):
    """The names that exported Python defines."""
    module = {}
    exec(compile(code, "exported.py", "exec"), module)
    return module


def run_exported(code, language, rows, folder, names=("forcing", "exact")):
    """The values of two functions for each row of arguments."""
    if language == "python":
        module = imported(code)
        columns = np.array(rows, dtype=float).T
        return np.array([module[name](*columns) for name in names]).T
    output = {"c": _c, "fortran": _fortran, "matlab": _octave}[language](code, rows, names, folder)
    return np.array([float(word) for word in output.split()]).reshape(-1, 2)


def _calls(arguments, names):
    return ", ".join(f"{name}({', '.join(map(str, arguments))})" for name in names)


def _run(folder, *command, rows=()):
    """The rows are its input, in which NaN and infinity need no spelling of a language's own."""
    if "/" not in command[0]:
        _require(command[0])
    given = "".join(" ".join(repr(float(x)) for x in row) + "\n" for row in rows)
    done = subprocess.run(command, cwd=folder, input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr or done.stdout
    return done.stdout


def _c(code, rows, names, folder):
    width = len(rows[0])
    main = f"""
#include <stdio.h>
int main(void) {{
    double row[{width}];
    for (int n = 0; scanf("%lf", row + n % {width}) == 1; n++)
        if (n % {width} == {width - 1})
            printf("%.17g %.17g\\n", {_calls([f"row[{i}]" for i in range(width)], names)});
}}
"""
    (folder / "main.c").write_text(code + main)
    _run(folder, "gcc", "-std=c99", *_WARNINGS, "-Wshadow", "main.c", "-lm", "-o", "main")
    return _run(folder, "./main", rows=rows)


def run_from_cpp(code, row, folder):
    """``forcing`` in a C++ program, linked with the code compiled as C, and as GNU's C++."""
    head = f'extern "C" double forcing({", ".join(["double"] * len(row))});'
    body = f'std::printf("%.17g", {_calls([*map(float, row)], ["forcing"])});'
    (folder / "main.cpp").write_text(f"#include <cstdio>\n{head}\nint main() {{ {body} }}\n")
    (folder / "problem.c").write_text(code)
    _run(folder, "g++", "-c", "main.cpp")
    for compiler in ("gcc", "g++"):  # in their default dialects, which define the most macros
        _run(folder, compiler, *_WARNINGS, "-c", "problem.c")
        _run(folder, "g++", "main.o", "problem.o", "-o", "main")
        yield float(_run(folder, "./main"))


def run_octave(script, folder):
    (folder / "main.m").write_text(script)
    return _run(folder, "octave", "--no-gui", "--quiet", "--norc", "main.m")


def typeset(source, folder, packages=()):
    """Compiles it in a standard article, and returns what ran over the page."""
    preamble = "".join(rf"\usepackage{{{name}}}" for name in packages)
    text = f"\\documentclass{{article}}{preamble}\\begin{{document}}\n{source}\n\\end{{document}}\n"
    (folder / "main.tex").write_text(text, encoding="utf-8")
    log = _run(folder, "pdflatex", "-interaction=nonstopmode", "-halt-on-error", "main.tex")
    return re.findall("Overfull.*", log)


def _fortran(code, rows, names, folder):
    calls = _calls([f"row({i + 1})" for i in range(len(rows[0]))], names).replace(", ", ", &\n")
    main = f"""
program main
use symdode_problem
double precision :: row({len(rows[0])})
do i = 1, {len(rows)}
    read *, row
    print '(2es28.17e3)', {calls}
end do
end program
"""
    (folder / "main.f90").write_text(code + main)
    _run(folder, "gfortran", "-std=f2008", *_WARNINGS, "main.f90", "-o", "main")
    return _run(folder, "./main", rows=rows)


def _octave(code, rows, names, folder):
    (folder / "problem.m").write_text(code)
    calls = (_calls([*map(float, row)], names) for row in rows)
    prints = "".join(f"fprintf('%.17g %.17g\\n', {call});\n" for call in calls)
    return run_octave(f"problem;\n{prints}", folder)


class Ask(NamedTuple):
    """A constant, or a function with its arguments, of which a list is a vector."""

    name: str
    arguments: tuple
    shape: tuple


def run_asked(code, language, asks, folder):
    """The value of each. A table has the same order in the memory of every language."""
    if language == "python":
        module = imported(code)
        return [np.array(module[n](*given) if given else module[n]) for n, given, _ in asks]
    ask = {"c": _ask_c, "fortran": _ask_fortran, "matlab": _ask_octave}[language]
    parts = ask(code, asks, folder).split("end")[:-1]
    return [
        np.array([float(word) for word in part.split()]).reshape(asked.shape)
        for part, asked in zip(parts, asks, strict=True)
    ]


def _spelled(arguments, number="{:.17e}", vector="[{}]"):
    return ", ".join(
        vector.format(_spelled(x, number)) if isinstance(x, list) else number.format(x)
        for x in arguments
    )


def run_c(files, folder, compiler):
    """Compiles problem.c and main.c apart, then links and runs them."""
    for name, text in files.items():
        (folder / name).write_text(text)
    _run(folder, compiler, *_WARNINGS, "-Wshadow", "-c", "problem.c")
    _run(folder, "gcc", "main.c", "problem.o", "-lm", "-o", "main")
    return _run(folder, "./main")


def _ask_c(code, asks, folder):
    lines = []
    for name, arguments, shape in asks:
        given = _spelled(arguments, vector="(double[]) {{{}}}")
        if shape:
            lines.append(f"if (n_{name} != {shape[0]}) return 1;")
        if not arguments:
            value = f"&{name}"
        elif shape:
            value = f"({name}({given}, (void *) room), room)"
        else:
            value = f"(room[0] = {name}({given}), room)"
        lines.append(f"show((const double *) {value}, {int(np.prod(shape))});")
    main = f"""
#include <stdio.h>
static void show(const double *x, int n) {{
    for (int i = 0; i < n; i++) printf("%.17g ", x[i]);
    puts("end");
}}
int main(void) {{ double room[999]; (void) room; {" ".join(lines)} }}
"""
    (folder / "main.c").write_text(code + main)
    _run(folder, "gcc", "-std=c99", *_WARNINGS, "-Wshadow", "main.c", "-lm", "-o", "main")
    return _run(folder, "./main")


def run_fortran(source, folder):
    (folder / "main.f90").write_text(source)
    _run(folder, "gfortran", "-std=f2008", *_WARNINGS, "main.f90", "-o", "main")
    return _run(folder, "./main")


def _ask_fortran(code, asks, folder):
    module = "symdode_pde" if "module symdode_pde" in code else "symdode_equation"
    lines = ["program main", f"use {module}", "implicit none"]
    for name, arguments, shape in asks:
        given = _spelled(arguments).replace("e", "d").replace(", ", ", &\n")
        value = f"{name}({given})" if arguments else {"T": "t_final"}.get(name, name)
        if shape:
            lines.append(f"if (any(shape({value}) /= {[*shape[::-1]]})) error stop")
        lines += [f"print '(es28.17e3)', {value}", "print *, 'end'"]
    return run_fortran(code + "\n".join([*lines, "end program\n"]), folder)


def _ask_octave(code, asks, folder):
    (folder / "problem.m").write_text(code)
    calls = (f"{name}({_spelled(given)})" if given else name for name, given, _ in asks)
    prints = "".join(f"fprintf('%.17g ', {call}); disp('end');\n" for call in calls)
    return run_octave(f"problem;\n{prints}", folder)

"""What each compiler demands."""

import numpy as np
import pytest
import sympy as sp
from common import UNIT, masses
from compiled import TOOLS, run_exported, run_from_cpp, run_octave, typeset
from mpmath import mp

import symdode as sd
from symdode.export.printers.fortran import Fortran
from symdode.export.program import TOTAL, Loop, Routine
from symdode.studies.paper import paper_tables

FIRST = masses({1: 1})


def test_two_problems_at_once_in_octave(tmp_path):
    for name, u in (("one", "t^2/2 + t"), ("two", "t^3")):
        (tmp_path / f"{name}.m").write_text(sd.export(sd.manufacture(u, FIRST), "matlab"))
    script = "one; f = forcing; u = exact; two; disp([f([2 3]), u(2), forcing(2), exact(2)])"
    assert run_octave(script, tmp_path).split() == ["3", "4", "4", "12", "8"]


@pytest.mark.parametrize("u", ["t^2 sqrt(x)", "t abs(log(x)) + t x^(1/3)"])
def test_no_value_is_complex(u, tmp_path):
    code = sd.export(sd.manufacture(u, FIRST), "matlab")
    values = run_exported(code, "matlab", [[0.5, -1], [1, 1]], tmp_path)
    assert (np.isnan(values[0]).all(), values[1, 1]) == (True, 1)


def test_names_that_a_language_or_we_use(tmp_path):
    names = ["class", "i", "linux", "M_E", "new", "pi", "this", "total", "value", "z"]
    digits = sum(10**k * sp.Symbol(name) for k, name in enumerate(names))
    problem = sd.Problem(UNIT, digits * (sd.t - 1) / sp.log(sd.t) + sp.sin(sp.pi * sd.t), exact=0)
    row = [1, *range(10)]
    assert [*run_from_cpp(sd.export(problem, "c"), row, tmp_path)] == [9876543210] * 2
    for language in TOOLS:
        values = run_exported(sd.export(problem, language), language, [row], tmp_path)
        assert values.tolist() == [[9876543210, 0]]


@pytest.mark.slow
def test_a_narrow_peak_in_fortran(tmp_path):
    problem = sd.manufacture("t^2", sd.Distribution.cauchy(0.5, 0.001, (0, 1)), T=2)
    value = run_exported(sd.export(problem, "fortran"), "fortran", [[1]], tmp_path)[0, 0]
    edge = mp.atan(500)  # α = 1/2 + tan(y)/1000 makes the density uniform
    cuts = [-edge, -1.55, -1.3, 0, 1.3, 1.55, edge]
    true = mp.quad(lambda y: mp.rgamma(2.5 - mp.tan(y) / 1000), cuts) / edge
    assert value == pytest.approx(float(true), rel=1e-12)


def test_fortran_has_no_statement_too_long(tmp_path):
    loop = Loop([], 2000, {"sd_c": [k / 3 for k in range(2000)]}, totals={TOTAL: "sd_c"})
    routine = Routine("forcing", ["t"], TOTAL, steps=[(TOTAL, 0.0), loop])
    values = run_exported(
        Fortran().source([], [routine]), "fortran", [[1]], tmp_path, ["forcing"] * 2
    )
    assert values[0, 0] == pytest.approx(1999 * 1000 / 3, rel=1e-12)


@pytest.mark.slow
def test_nor_for_a_long_formula(tmp_path):
    problem = sd.Problem(UNIT, sp.Add(*(sp.sin(k * sd.t) / k**2 for k in range(1, 700))), exact=0)
    value = run_exported(sd.export(problem, "fortran"), "fortran", [[1]], tmp_path)[0, 0]
    assert value == pytest.approx(sum(np.sin(k) / k**2 for k in range(1, 700)), rel=1e-12)


def test_displays_fit_the_page(tmp_path):
    long = sum(sd.t**k / k for k in range(1, 30))
    problems = [
        sd.manufacture("exp(-lambda t) sin(t)", UNIT),
        sd.manufacture("abs(t - 1/2)^3 cos(t)", sd.Distribution(1, (0, 2)), terms="u^3"),
        sd.manufacture({"x": "t^2 sin(t)", "y": "exp(-t)"}, UNIT, terms={"x": "x y"}),
        sd.Problem(UNIT, 3**300 * sd.t + sp.cbrt(long) + sp.exp(long) + long / (1 + long)),
        sd.Problem(UNIT, sp.Mul(*sp.symbols("ñ中 ζ_é ω}"))),
    ]
    displays = [sd.export(problem, "latex") for problem in problems]
    assert typeset("\n".join(displays), tmp_path, ["amsmath"]) == []
    assert all(rf"\frac{{t^{{{k}}}}}{{{k}}}" in displays[3] for k in range(2, 30))


def test_tables_compile_and_fit_the_page(tmp_path):
    labels = ["α(1−α)", "exp(-α)", "Γ(3−α)·μ₀² ≤ ½", "Łódź 中 😀 & ß", "w" * 90]
    table = sd.conditioning(dict.fromkeys(labels, UNIT), N=2, mu=1, dps=6)
    wide = [{"N": n} | {f"a long name {k}": f"({n}:{k})" for k in range(12)} for n in range(99)]
    sources = [table.to_latex(), sd.Table("Wide and long", wide, 30).to_latex()]
    assert typeset("\n".join(sources), tmp_path) == []
    assert r"\ensuremath{\alpha}(1\ensuremath{-}\ensuremath{\alpha})" in sources[0]
    assert all(sources[1].count(f"({n}:{k})") == 1 for n in range(99) for k in range(12))


@pytest.mark.slow
def test_a_table_of_the_paper_fits_the_page(tmp_path):
    assert typeset(paper_tables(4).to_latex(), tmp_path) == []

"""MATLAB's, Octave's and VTK's files, as their own programs write them."""

import sys
from pathlib import Path

import meshio
import numpy as np
import pytest
from compiled import run_octave
from scipy.io import savemat

import symdode as sd
from symdode.files import text
from symdode.files.octave import read_variables

SQUARE = sd.manufacture("t^2", 0.5)
PLANE = sd.manufacture("t x y", 0.5, terms="-diff(u,x,2) - diff(u,y,2)")
POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0.5, 0.5, 0]])
CELLS = np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])
U = POINTS[:, 0] * POINTS[:, 1]
SCRIPT = """
t = 0:0.1:0.7; y = (t.^2 + t/100)'; title = 'one run'; data = [t' y];
save -v7 ode.mat t y title; save ode.txt t y title; save table.txt data; save -binary binary.mat t y
t = [0 0.5 1]; points = [0 0; 1 0; 1 1; 0 1; 0.5 0.5]; cells = int32([1 2 5; 2 3 5; 3 4 5; 4 1 5]);
u = prod(points, 2) * t;
save -v6 mesh.mat t points cells u; save mesh.txt t points cells u
cube = reshape(1:24, 2, 3, 4); z = [1+2i 3; 4 5i]; s = single([0.1 0.2]); back = 1:-0.3:0; k = 2i;
save kinds.txt cube z s back k; solution.t = t; solution.u = t; save struct.txt solution t
"""


def errors(problem, run, **how):
    row = sd.check(problem, run, **how)[0]
    return [float(row[x]) for x in ("points", "Linf", "L2")]


def same_as(problem, run):
    return pytest.approx(errors(problem, run), rel=1e-12, abs=1e-15)


def test_what_octave_saves(tmp_path):
    run_octave(SCRIPT, tmp_path)
    t = np.arange(8) / 10
    for name in ("ode.mat", "ode.txt", "table.txt"):
        assert errors(SQUARE, name) == same_as(SQUARE, (t, t**2 + t / 100))
    mesh = {"t": [0, 0.5, 1], "points": POINTS, "cells": CELLS, "u": np.outer([0, 0.5, 1], U)}
    for name in ("mesh.mat", "mesh.txt"):
        assert errors(PLANE, name) == same_as(PLANE, mesh)
    kinds = read_variables("kinds.txt", Path("kinds.txt").read_bytes())
    assert (kinds["cube"] == np.arange(1, 25).reshape((2, 3, 4), order="F")).all()
    assert (kinds["z"].tolist(), kinds["k"]) == ([[1 + 2j, 3], [4, 5j]], 2j)
    assert kinds["s"].tolist() == np.float32([0.1, 0.2]).tolist()
    assert kinds["back"] == pytest.approx([1, 0.7, 0.4, 0.1])
    Path("cut.txt").write_text(Path("mesh.txt").read_text().rstrip().rpartition("\n")[0])
    refusals = {
        "binary.mat": "save -v7",
        "struct.txt": "as a scalar struct",
        "cut.txt": "damaged in u",
    }
    for name, cause in refusals.items():
        with pytest.raises(sd.SymdodeError, match=cause):
            sd.check(PLANE, name)


def test_a_solution_that_is_no_array_is_not_replaced_by_another():
    savemat("run.mat", {"t": [0.5, 1], "u": np.array([1, "a"], object), "error": [0.25, 1]})
    with pytest.raises(sd.SymdodeError, match="holds u as a cell"):
        sd.check(SQUARE, "run.mat")


@pytest.mark.parametrize(("place", "byte"), [(176, 0), (145, 8)], ids=["type", "complex flag"])
def test_damage_that_would_crash_scipy(place, byte):
    savemat("run.mat", {"t": [0.5, 1], "u": [0.25, 1]})
    content = bytearray(Path("run.mat").read_bytes())
    content[place] = byte
    Path("run.mat").write_bytes(content)
    with pytest.raises(sd.SymdodeError, match="numbers that it announces"):
        sd.check(SQUARE, "run.mat")


def test_a_vtu_file_with_its_boundary():
    blocks = [("line", CELLS[:, :2]), ("triangle", CELLS)]
    meshio.write("run.vtu", meshio.Mesh(POINTS, blocks, {"temperature": U}))
    run = {"t": 1, "points": POINTS, "cells": CELLS, "u": U}
    assert errors(PLANE, "run.vtu", subs={"t": 1}) == same_as(PLANE, run)


def write_vtu(blocks=(("triangle", CELLS),)):
    meshio.write("run.vtu", meshio.Mesh(POINTS, [*blocks], {"u": U}))
    return Path("run.vtu").read_bytes()


def write_mat():
    savemat("run.mat", {"t": np.ones(50_000), "u": np.ones(50_000)}, do_compression=True)
    return Path("run.mat").read_bytes()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda: write_vtu([("quad", [[0, 1, 2, 3]])]), "of the type quad"),
        (lambda: write_vtu()[:400], "cannot be read as a .vtu"),
        (lambda: write_vtu().replace(b"</Piece>", b"</Piece><Piece/>"), "several pieces"),
        (lambda: write_vtu().replace(b'Points="5"', b'Points="99999999"'), "too large"),
        (lambda: write_mat()[:150], "damaged"),
        (write_mat, "unpacked, is too large"),
        (lambda: b"MATLAB 7.3 MAT-file", "save -v7"),
        (lambda: b"# name: t\n# type: range\n# base, limit, increment\n0 1 1e-12\n", "too large"),
    ],
)
def test_bad_files(content, cause, monkeypatch):
    Path("run").write_bytes(content())
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(sd.SymdodeError, match=cause):
        sd.check(PLANE, "run")


def test_without_meshio_the_error_gives_the_install_line(monkeypatch):
    write_vtu()
    monkeypatch.setitem(sys.modules, "meshio.vtu", None)
    with pytest.raises(sd.SymdodeError, match=r"symdode\[mesh\]"):
        sd.check(PLANE, "run.vtu")


@pytest.mark.parametrize(
    ("at_points", "in_cells", "cause"),
    [
        ({"GlobalNodeId": np.arange(5)}, {"u": [np.ones(len(CELLS))]}, "u as cell data"),
        ({"GlobalNodeId": np.arange(5)}, {}, "missing for 'u'"),
        ({"exact": U, "uh": U}, {}, "Other columns: exact, uh"),
    ],
)
def test_no_other_field_of_a_vtu_file_is_taken_for_the_solution(at_points, in_cells, cause):
    meshio.write("run.vtu", meshio.Mesh(POINTS, [("triangle", CELLS)], at_points, in_cells))
    with pytest.raises(sd.SymdodeError, match=cause):
        sd.check(PLANE, "run.vtu", subs={"t": 1})


def test_the_indices_of_a_vtu_file_count_from_zero():
    blocks = [("triangle", CELLS + 1)]
    meshio.write("run.vtu", meshio.Mesh(np.r_[POINTS[:1], POINTS], blocks, {"u": np.r_[9, U]}))
    run = {"t": 1, "points": POINTS, "cells": CELLS, "u": U}
    assert errors(PLANE, "run.vtu", subs={"t": 1}) == same_as(PLANE, run)
    with pytest.raises(sd.SymdodeError, match="out of range"):
        write_vtu(blocks)
        sd.check(PLANE, "run.vtu", subs={"t": 1})

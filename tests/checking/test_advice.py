"""Refinement in a count, and advice that fits what was refined."""

from pathlib import Path

import numpy as np
import pytest

import symdode as sd

SQUARE = sd.manufacture("t^2", 0.5)
TIMES = np.linspace(0, 1, 9)


def test_a_refinement_in_a_count(run):
    runs = [(TIMES, TIMES**2 + TIMES / Q**3) for Q in (8, 2, 4)]
    table = sd.check(SQUARE, runs, expect_order=3, steps={"Q": [8, 2, 4]})
    assert table["Q"] == [2, 4, 8]
    assert table.notes[0].startswith("passed: the observed order is 3 in Q")
    assert str(table.fits[0]) == "fit: Linf ~ Q^-3.00"
    for i, columns in enumerate(runs):
        np.savetxt(Path(f"run{i}.txt"), np.transpose(columns))
    status, printed, _ = run("check --u t^2 --order 0.5 run*.txt --steps Q=8,2,4 --expect-order 3")
    assert (status, table.notes[0] in printed) == (0, True)


def test_a_count_that_stalls_points_to_the_fixed_step():
    problem = sd.manufacture("t^0.5", 0.5)
    runs = [(TIMES, TIMES**0.5 + (TIMES == 1 / 8) * (0.01 + 0.02 / Q)) for Q in (4, 8)]
    notes = " ".join(sd.check(problem, runs, expect_order=2, steps={"Q": [4, 8]}).notes)
    assert "The step in t is not refined" in notes
    assert "t = 0" not in notes


@pytest.mark.parametrize(
    ("steps", "cause"),
    [
        ({"Q": [4]}, "1 values of Q are given for 2 runs"),
        ({"Q": [0.5, 0.25]}, "The count Q"),
        ({"Linf": [4, 8]}, "another name"),
        ({"$x": [4, 8]}, "Name each count"),
        ({}, "Name each count"),
    ],
)
def test_bad_counts(steps, cause):
    with pytest.raises(sd.SymdodeError, match=cause):
        sd.check(SQUARE, [(TIMES, TIMES)] * 2, steps=steps)


@pytest.mark.parametrize(("grading", "advice"), [(1, "rade the mesh"), (2, "graded already")])
def test_only_a_uniform_mesh_is_told_to_be_graded(grading, advice):
    meshes = [np.linspace(0, 1, n + 1) ** grading for n in (32, 64)]
    runs = [(t, t**0.5 + 0.1 * t[1] ** 0.5 * (t == t[1]) + t / len(t) ** 2) for t in meshes]
    notes = " ".join(sd.check(sd.manufacture("t^0.5", 0.5), runs, expect_order=2).notes)
    assert [x for x in ("rade the mesh", "graded already") if x in notes] == [advice]


@pytest.mark.parametrize("steps", [None, [1 / 8, 1 / 16]])
def test_a_refinement_in_space_does_not_blame_the_start(steps):
    problem, t = sd.manufacture("t^0.5 x", 0.5, terms="-diff(u,x,2)"), np.linspace(0, 1, 17)
    grids = [np.linspace(0, 1, n + 1) for n in (8, 16)]
    runs = [(t, x, np.outer(t**0.5 + (t == t[1]) * x[1] + x[1] ** 2, x)) for x in grids]
    notes = " ".join(sd.check(problem, runs, expect_order=2, steps=steps).notes)
    assert "This order is one in space, and the worst error is at x = 1" in notes
    assert "t = 0" not in notes

"""Integrals over cells at layers and singularities, and their digits, against closed forms."""

import math
import pickle

import numpy as np
import pytest
import skfem

import symdode as sd
from symdode.checking import elements, pieces
from symdode.checking.cells import Cells


def intervals(f, *counts):
    grids = (np.linspace(0, 1, n + 1) for n in counts)
    return [{"points": x, "cells": np.c_[: len(x) - 1, 1 : len(x)], "u": f(x)} for x in grids]


def check(solution, runs, **how):
    return sd.check(sd.manufacture(solution, 0.5), runs, **{"norm": "H1"} | how)


def said(table):
    return " ".join(table.notes)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("kind", [elements.simplex, elements.box])
def test_pieces_fill_their_cell(kind, dimension):
    is_box = kind is elements.box
    points = elements.corners(dimension) if is_box else np.eye(dimension + 1)[:, 1:]
    cell = Cells([*"xyz"[:dimension]], np.array(points), np.arange(len(points))[None], kind)
    parts = pieces.whole(cell).split(dimension, 3).split(dimension, 2).as_cells(cell)
    rule = kind(dimension, 3)
    x = parts.points[parts.nodes, -1] @ rule.shapes.T
    moment = abs(np.linalg.det(parts.jacobians())) @ x**4 @ rule.weights
    assert len(parts.nodes) == 6**dimension
    assert moment == pytest.approx(1 / 5 if is_box else 24 / math.factorial(4 + dimension))


def test_a_layer_that_no_gauss_point_sees_fails_a_solver_that_misses_it():
    table = check("x^2 - exp(10000 (x - 1))", intervals(np.square, 16, 32), expect_order=1)
    assert float(table["H1"][1]) == pytest.approx(math.sqrt(5000), rel=1e-4)
    assert table.passed is False
    runs = intervals(lambda x: x + x[1] ** 2, 8, 16)
    table = check("x - exp(1000 (x - 1))", runs, expect_order=2, norm="final")
    square = 16**-4 + 2 * 16**-2 / 1000 + 1 / 2000
    assert float(table["final"][1]) == pytest.approx(math.sqrt(square), rel=2e-5)
    assert table.passed is False


def test_only_a_solver_that_is_right_at_the_nodes_is_told_of_the_layer():
    for f, is_right in ((lambda x: x - np.exp(1000 * (x - 1)), True), (lambda x: x, False)):
        table = check("x - exp(1000 (x - 1))", intervals(f, 8, 16), expect_order=1)
        assert ("has a layer there" in said(table)) is is_right


def test_a_layer_along_an_edge():
    mesh, x = skfem.MeshTri().refined(1), np.linspace(0, 1, 3)
    triangles = {"points": mesh.p, "cells": mesh.t, "u": mesh.p[0]}
    for run in (triangles, {"x": x[:, None], "y": x[None], "u": np.outer(x, np.ones(3))}):
        found = check("x + exp(-40 y)", [run])["H1"][0]
        assert float(found) == pytest.approx(math.sqrt(20 + 1 / 80), rel=2e-5)


def power_error(a, n):
    """In H1, of the interpolant of x^a."""
    x = np.linspace(0, 1, n + 1)
    slopes = np.diff(x**a) * n
    starts = x[:-1] ** a - slopes * x[:-1]
    mixed = starts @ np.diff(x ** (a + 1)) / (a + 1) + slopes @ np.diff(x ** (a + 2)) / (a + 2)
    own = np.sum(x[:-1] ** (2 * a) + (x[:-1] * x[1:]) ** a + x[1:] ** (2 * a)) / (3 * n)
    return math.sqrt(a**2 / (2 * a - 1) - slopes @ slopes / n + 1 / (2 * a + 1) - 2 * mixed + own)


@pytest.mark.parametrize(("a", "digits"), [(0.75, 4), (0.6, 3), (0.55, 2)])
def test_only_the_known_digits_of_a_singular_integral_are_printed(a, digits):
    table = check(f"x^{a}", intervals(lambda x: x**a, 8))
    mantissa = f"{power_error(a, 8):.{digits - 1}e}".partition("e")[0]
    assert rf"${mantissa}\times" in table.to_latex(columns=["H1"])
    percent = float(said(table).split("off by about ")[1].rstrip("%."))
    assert abs(float(table["H1"][0]) / power_error(a, 8) - 1) < percent / 100
    assert pickle.loads(pickle.dumps(table)).to_latex() == table.to_latex()


def test_an_integral_that_diverges_does_not_pass():
    table = check("sqrt(x)", intervals(np.sqrt, 8, 16), expect_order=0.01)
    assert table.notes[0].startswith("FAILED: the integral of the error in run 2 does not settle")


def test_digits_below_the_last_bit_of_the_values_are_not_printed():
    def printed(bits):
        return check("t", [([0.5, 1], [0.5, 1 + bits * 2.0**-52])], norm="Linf").to_latex()

    assert r"$1.3\times 10^{-14}$" in printed(57)  # 1.2657e-14, but 1.27e-14 as a decimal
    assert r"$\approx 2\times 10^{-16}$" in printed(1)


def test_the_worst_place_of_an_integral_is_not_that_of_a_nodal_error():
    runs = [(x := np.linspace(0, 1, n + 1), (1 - x) ** 3 + 1e-9 * x) for n in (4, 8)]
    assert "worst error is at x = 0.0625." in said(check("(1 - x)^3", runs, expect_order=2))


def test_a_plateau_points_to_the_step_that_is_not_refined():
    """The error in t is largest at the first step. That in space is a floor, which it nears."""

    def run(n):
        (mesh,), t = intervals(np.square, 8), np.linspace(0, 1, n + 1)
        error = np.where(t == t[1], 0.1, -0.01 * t) / n
        return mesh | {"t": t, "u": np.outer(t, mesh["u"]) + (error + 0.002 * t)[:, None]}

    table = check("t x^2", [run(8), run(16)], expect_order=1)
    assert "The step in space is not refined" in table.notes[2]
    assert "unstable" not in said(table)

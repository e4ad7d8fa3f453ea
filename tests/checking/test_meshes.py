"""Norms on meshes and at quadrature points, against closed forms and scikit-fem's integrals."""

import math

import numpy as np
import pytest
import skfem
from skfem.models import laplace

import symdode as sd
from symdode.checking import quadrature
from symdode.checking.elements import box, simplex
from symdode.numeric.evaluation import enclosures

LAPLACIAN = "-diff(u,x,2) - diff(u,y,2)"
STEADY = sd.manufacture("exp(x) cos(2y)", 0.5, terms=LAPLACIAN)
GROWING = sd.manufacture("t exp(x) cos(2y)", 0.5, terms=LAPLACIAN)
PARABOLA = sd.manufacture("x^2", 0.5, terms="-diff(u,x,2)")
P1, P2 = skfem.ElementTriP1(), skfem.ElementTriP2()


def true(x, y):
    return np.exp(x) * np.cos(2 * y)


def true_gradient(x, y):
    return np.array([true(x, y), -2 * np.exp(x) * np.sin(2 * y)])


def solved(level, element=P1, factor=1):
    """Poisson's equation on a disc. With another ``factor`` its load is wrong."""
    basis = skfem.Basis(skfem.MeshTri.init_circle(level), element, intorder=6)
    load = skfem.LinearForm(lambda v, w: 3 * factor * true(*w.x) * v).assemble(basis)
    ends = true(*basis.doflocs)
    system = skfem.condense(laplace.assemble(basis), load, x=ends, D=basis.get_dofs())
    return basis, skfem.solve(*system)


def nodal(basis, u):
    return {"points": basis.mesh.p, "cells": basis.mesh.t, "u": u}


def weighted(basis, u):
    (x, y), own = basis.global_coordinates(), basis.interpolate(u)
    columns = {"x": x, "y": y, "weight": basis.dx, "u": own, "du_dx": own.grad[0]}
    return {name: np.ravel(values) for name, values in (columns | {"du_dy": own.grad[1]}).items()}


def norms(basis, u):
    """L2 and H1, by scikit-fem."""
    values = skfem.Functional(lambda w: (w.u - true(*w.x)) ** 2)
    slopes = skfem.Functional(lambda w: ((w.u.grad - true_gradient(*w.x)) ** 2).sum(axis=0))
    squares = [form.assemble(basis, u=basis.interpolate(u)) for form in (values, slopes)]
    return [math.sqrt(squares[0]), math.sqrt(sum(squares))]


def measured(problem, run, **how):
    row = sd.check(problem, run, norm="H1", **how)[0]
    return [float(row["final"]), float(row["H1"])]


def said(table):
    return " ".join(table.notes)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_rules_have_degree_five(dimension):
    rule, corner = simplex(dimension, 3), box(dimension, 3)
    moment = rule.weights @ (rule.shapes[:, 0] ** 2 * rule.shapes[:, -1] ** 3)
    assert moment == pytest.approx(2 * 6 / math.factorial(5 + dimension), rel=1e-13)
    assert corner.weights @ corner.shapes[:, 0] ** 5 == pytest.approx(6.0**-dimension, rel=1e-13)


def test_the_norms_are_those_of_scikit_fem():
    linear, quadratic = solved(3), solved(2, P2)
    assert measured(STEADY, nodal(*linear)) == pytest.approx(norms(*linear), rel=1e-4)
    assert measured(STEADY, weighted(*quadratic)) == pytest.approx(norms(*quadratic), rel=1e-9)
    row = sd.check(STEADY, nodal(*linear))[0]
    assert row["h"] == pytest.approx(linear[0].mesh.param())
    assert float(row["Linf"]) == pytest.approx(abs(linear[1] - true(*linear[0].mesh.p)).max())


@pytest.mark.parametrize("mesh", [skfem.MeshLine(), skfem.MeshTri(), skfem.MeshTet()])
def test_simplices_of_each_dimension(mesh):
    """The interpolant of x² errs by x(h − x) on each slab, so the squares are h⁴/30 and h²/3."""
    mesh = type(mesh).init_tensor(*[np.linspace(0, 1, 5)] * mesh.dim())
    terms = " ".join(f"- diff(u,{x},2)" for x in "xyz"[: mesh.dim()])
    run = {"points": mesh.p.T, "cells": mesh.t.T, "u": mesh.p[0] ** 2}
    squares = np.cumsum([4**-4 / 30, 4**-2 / 3])
    assert measured(sd.manufacture("x^2", 0.5, terms=terms), run) == pytest.approx(squares**0.5)


def test_h1_on_a_tensor_grid():
    x, y = np.linspace(0, 1, 6) ** 2, np.linspace(-1, 1, 8)
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(x, y), skfem.ElementQuad1(), intorder=10)
    grid = {"x": x, "y": y, "u": true(x[:, None], y)}
    expected = norms(basis, true(*basis.doflocs))[1]
    assert measured(STEADY, grid)[1] == pytest.approx(expected, rel=1e-5)
    du_dx, du_dy = true_gradient(x[:, None], y)
    own = grid | {"du_dx": du_dx + 0.1, "du_dy": du_dy}
    assert measured(STEADY, own)[1] == pytest.approx(0.1 * math.sqrt(2))


@pytest.mark.parametrize(
    ("form", "element", "norm", "order"),
    [
        (nodal, P1, "L2", 2),
        (nodal, P1, "H1", 1),
        (weighted, P2, "final", 3),
        (weighted, P2, "H1", 2),
    ],
)
def test_a_right_solver_on_a_disc_passes_and_a_wrong_one_fails(form, element, norm, order):
    for factor in (1, 1.5):
        runs = [form(*solved(level, element, factor)) for level in (2, 3)]
        assert sd.check(STEADY, runs, expect_order=order, norm=norm).passed is (factor == 1)


def test_a_fault_that_h1_hides_gets_a_note():
    def notes(factor):
        runs = [nodal(*solved(level, P1, factor)) for level in (2, 3)]
        return said(sd.check(STEADY, runs, expect_order=1, norm="H1"))

    assert "may hide a fault" in notes(0.9)
    assert "may hide a fault" not in notes(1)


def test_the_largest_nodal_error_points_to_the_integrals():
    runs = [nodal(*solved(level)) for level in (2, 3)]
    assert 'Judge it with norm="final"' in said(sd.check(STEADY, runs, expect_order=2))
    clouds = [(*run["points"], run["u"]) for run in runs]
    assert "give the cells" in said(sd.check(STEADY, clouds, expect_order=2, steps=[2, 1]))


@pytest.mark.slow
def test_the_corner_of_an_l_shape(monkeypatch):
    problem = sd.manufacture("(x^2 + y^2)^(1/3) sin(2/3 mod(atan2(y, x), 2 pi))", 0.5)
    rows, original = [], enclosures._confirmed

    def singly(e, columns, own):
        rows.extend(own if columns else ())  # a constant belongs to no row
        return original(e, columns, own)

    monkeypatch.setattr(enclosures, "_confirmed", singly)

    def run(level):
        mesh = skfem.MeshTri.init_lshaped().scaled((1, -1)).refined(level)
        angle = np.arctan2(*mesh.p[::-1]) % (2 * np.pi)
        u = np.hypot(*mesh.p) ** (2 / 3) * np.sin(2 / 3 * angle)
        return {"points": mesh.p, "cells": mesh.t, "u": u}

    table = sd.check(problem, run(3), run(4), expect_order=1, norm="H1")
    assert table["order_H1"][1] == pytest.approx(2 / 3, abs=0.03)
    assert "the worst error is at" in said(table)
    assert float(said(table).split("off by about ")[1].rstrip("%.")) < 0.003
    assert len(rows) < 500  # of 80,000 values at quadrature points


def in_time(n, form=nodal):
    """An error of t/n², on a mesh that represents t (x + y) exactly."""
    basis, t = skfem.Basis(skfem.MeshTri.init_circle(2), P1), np.linspace(0, 1, n + 1)
    run = form(basis, basis.mesh.p.sum(axis=0))
    return {x: run[x] for x in run if not x.startswith("du")} | {
        "t": t,
        "u": np.outer(t, run["u"] + n**-2),
    }


def cloud(basis, u):
    return {"x": basis.mesh.p[0], "y": basis.mesh.p[1], "u": u}


PLANE = sd.manufacture("t (x + y)", 0.5, terms=LAPLACIAN)


@pytest.mark.parametrize("form", [nodal, weighted, cloud])
def test_a_fixed_mesh_with_only_t_refined(form):
    runs = [in_time(n, form) for n in (4, 8)]
    runs[0]["u"] = runs[0]["u"].T
    table = sd.check(PLANE, runs, expect_order=2)
    assert "passed: the observed order is 2 in t" in said(table)
    if form is not cloud:
        area, in_t = 8 * math.sin(math.pi / 8), 1 / 3 + 1 / (6 * 8**2)
        assert float(table["L2"][1]) == pytest.approx(math.sqrt(area * in_t) / 8**2)


def test_h_is_the_diameter_though_t_is_refined_faster():
    bases = [skfem.Basis(skfem.MeshTri().refined(level), P1) for level in (1, 2)]
    times = [np.linspace(0, 1, n) for n in (2, 5)]
    runs = [
        nodal(basis, np.outer(t, true(*basis.mesh.p))) | {"t": t}
        for basis, t in zip(bases, times, strict=True)
    ]
    assert sd.check(GROWING, runs)["h"] == pytest.approx([2**0.5 / 2, 2**0.5 / 4])


def test_scattered_points_that_change_have_no_step():
    coarse, fine = in_time(4, cloud), in_time(8, cloud)
    with pytest.raises(sd.SymdodeError, match="no steps"):
        sd.check(PLANE, coarse, fine | {"x": fine["x"] / 2}, expect_order=2)


def test_blocks_do_not_change_the_integrals(monkeypatch):
    run = nodal(*solved(2))
    whole = measured(STEADY, run)
    monkeypatch.setattr(quadrature, "_BLOCK", 500)
    assert measured(STEADY, run) == pytest.approx(whole, rel=1e-12)


def test_an_exact_solver_passes_by_rounding_in_h1():
    """Differences of values with 8 digits leave far fewer in the gradient."""
    problem = sd.manufacture("1 + pi x", 0.5, terms="-diff(u,x,2)")
    runs = [(x := np.linspace(0, 1, n + 1), np.round(1 + np.pi * x, 7)) for n in (64, 128)]
    assert "passed: the errors reach the level of rounding" in said(
        sd.check(problem, runs, expect_order=1, norm="H1")
    )


def test_h1_is_small_beside_the_gradient():
    problem = sd.manufacture("sin(20 x)", 0.5, terms="-diff(u,x,2)")
    runs = [(x := np.linspace(0, 1, n + 1), np.sin(20 * x)) for n in (40, 80)]
    table = sd.check(problem, runs, expect_order=1, norm="H1")
    assert table.passed
    assert table["H1"][1] > 1


def test_systems_and_complex_solutions():
    x = np.linspace(0, 1, 5)
    mesh, square = {"points": x, "cells": [[0, 1], [1, 2], [3, 2], [3, 4]]}, 4**-4 / 30 + 4**-2 / 3
    system = sd.manufacture({"v": "x^2", "w": "2 x^2"}, 0.5, terms={"v": "-diff(w,x,2)"})
    wave = sd.manufacture("(1 + 2 sqrt(-1)) x^2", 0.5, terms="-diff(u,x,2)")
    expected = pytest.approx(math.sqrt(5 * square))
    assert measured(system, mesh | {"v": x**2, "w": 2 * x**2})[1] == expected
    assert measured(wave, mesh | {"u": (1 + 2j) * x**2})[1] == expected
    rows = {"x": x, "weight": 0.2, "u": (1 + 2j) * x**2, "du_dx": (2 + 4j) * x + 3j}
    assert measured(wave, rows)[1] == pytest.approx(3)


@pytest.mark.slow
def test_against_the_true_solution():
    problem = sd.Problem(1, 0, terms="-diff(u,x,2)", initial=["sin(x)"], domain={"x": (0, "pi")})
    known = sd.manufacture("exp(-t) sin(x)", 1, terms="-diff(u,x,2)")
    mesh, t = skfem.MeshLine(np.linspace(0, np.pi, 9)), np.linspace(0, 1, 3)
    run = {"t": t, "points": mesh.p, "cells": mesh.t, "u": np.outer(np.exp(-t), np.sin(mesh.p))}
    run["u"] *= 1.01
    found, expected = (sd.check(p, run, norm="H1")[0] for p in (problem, known))
    for norm in ("L2", "final", "H1"):
        assert float(found[norm]) == pytest.approx(float(expected[norm]), rel=1e-3)


SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0.5, 0.5]])
FAN = np.array([[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]])


def fan(**changes):
    return {"points": SQUARE, "cells": FAN, "u": true(*SQUARE.T)} | changes


@pytest.mark.parametrize(
    "changes",
    [
        {"cells": FAN + 1.0},
        {"cells": [[1, 0, 4], *FAN[1:].tolist()]},
        {"points": SQUARE.T, "cells": FAN.T},
        {"points": np.c_[SQUARE, np.zeros(5)]},
    ],
)
def test_the_same_mesh_in_other_forms(changes):
    assert measured(STEADY, fan(**changes)) == pytest.approx(measured(STEADY, fan()), rel=1e-12)


def test_a_node_of_no_cell_is_left_out():
    run = fan(points=np.r_[SQUARE, [[2, 2]]], u=np.r_[true(*SQUARE.T), 99])
    with pytest.warns(UserWarning, match="1 of its 6 nodes belong to no cell"):
        assert sd.check(STEADY, run).rows == sd.check(STEADY, fan()).rows


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"points": np.r_[SQUARE[:4], [[1.5, 0.5]]]}, "inverted"),
        ({"cells": np.r_[FAN, FAN[:1]]}, "cell 1 .* overlaps cell 5"),
        ({"cells": np.r_[FAN, [[0, 2, 4]]]}, "cell 5 .* is empty"),
        ({"cells": np.r_[FAN, [[0, 0, 1]]]}, "cell 5 .* is empty"),
        ({"cells": np.r_[FAN, [[0, 1, 5]]]}, "index 5, which is out of range"),
        ({"cells": np.r_[FAN, [[0, 1, -1]]]}, "index -1, which is out of range"),
        ({"cells": FAN + 2}, "index 6, which is out of range"),
        ({"cells": FAN[1:3]}, "may start at 0 or at 1"),
        ({"cells": FAN + 0.5}, "must hold integers"),
        ({"cells": [["a", "b", "c"]]}, "must hold integers"),
        ({"cells": [[0, 1, 2, 3]]}, "triangles, with 3 nodes"),
        ({"cells": [[0, 1, 4], [1, 2]]}, "triangles, with 3 nodes"),
        ({"points": [[0, 0], [1, 0], [1]]}, "a coordinate for each of x, y"),
        ({"points": np.c_[SQUARE, np.arange(5)]}, "no other that varies"),
        ({"u": np.ones(4)}, "shapes do not fit"),
        ({"t": [0.5, 1, 1], "u": np.ones((3, 5))}, "the same nodes, once"),
        ({"weight": [1, 1, -1, 1, 1]}, "row 3: the weight -1 is negative"),
        ({"weight": 0}, "add up to the volume"),
        ({"t": [0.5, 1, 1], "u": np.ones((3, 5)), "weight": 1}, "add up to the volume"),
        ({"weight": 1, "du_dx": np.ones(5)}, "no H1 norm.*du_dx, du_dy"),
        ({"cells": 4}, "no H1 norm"),
    ],
)
def test_a_bad_mesh_is_refused(changes, cause):
    with pytest.raises(sd.SymdodeError, match=cause):
        sd.check(STEADY, fan(**changes), norm="H1")


def test_subs_cannot_cut_through_a_rule():
    with pytest.raises(sd.SymdodeError, match="cannot pick"):
        sd.check(STEADY, weighted(*solved(0)) | {"y": np.arange(48) % 2}, subs={"y": 0})


@pytest.mark.parametrize(("change", "words"), [("weight", "volumes"), ("x", "centres")])
def test_runs_on_different_domains_cannot_be_compared(change, words):
    coarse, fine = (weighted(*solved(level)) for level in (1, 2))
    fine[change] = fine["weight"] / 4 if change == "weight" else fine["x"] + 1
    table = sd.check(STEADY, coarse, fine, expect_order=2, norm="L2", steps=[2, 1])
    assert table.passed is False
    assert f"different {words}" in table.notes[0]


def test_a_diameter_is_not_compared_with_a_spacing():
    table = sd.check(STEADY, nodal(*solved(1)), weighted(*solved(2)), expect_order=0.5, norm="L2")
    assert "FAILED: the two finest runs cannot be compared: run 1 has cells" in table.notes[0]


def test_only_a_steady_problem_needs_no_time():
    runs = [(x := np.linspace(0, 1, n + 1), x**2 + n**-2) for n in (4, 8)]
    assert sd.check(PARABOLA, runs, expect_order=2).passed
    with pytest.raises(sd.SymdodeError, match="No value is given for 't'"):
        sd.check(GROWING, fan())


@pytest.mark.parametrize("terms", [LAPLACIAN, "0"])
def test_a_parameter_is_no_coordinate_of_the_points(terms):
    problem = sd.manufacture("t^a exp(x) cos(2y)", "a", terms=terms)
    run = fan(t=1, points=np.c_[SQUARE, np.zeros(5)])
    with pytest.raises(sd.SymdodeError, match="No value is given for 'a'"):
        sd.check(problem, run)
    assert measured(problem, run | {"a": 0.5}) == pytest.approx(measured(STEADY, fan()))


def test_input_that_would_change_the_norm_is_not_ignored_in_silence():
    x = np.linspace(0, 1, 5)
    assert "Not used in run 1: JxW." in said(sd.check(PARABOLA, {"x": x, "JxW": x, "u": x, "n": 4}))
    run = {"x": SQUARE[:, 0], "y": SQUARE[:, 1], "triangles": FAN, "u": true(*SQUARE.T)}
    assert "Not used in run 1: triangles." in said(sd.check(STEADY, run))
    assert "are not used" in said(sd.check(STEADY, fan(du_dx=np.zeros(5)), norm="H1"))


def test_nan_is_an_error_only_at_a_node_of_a_cell():
    run = fan(points=np.r_[SQUARE, [[2, 2]]], u=np.r_[true(*SQUARE.T), np.nan])
    with pytest.warns(UserWarning, match="belong to no cell"):
        assert sd.check(STEADY, run).rows == sd.check(STEADY, fan()).rows
    with pytest.raises(sd.SymdodeError, match=r"row 2: .* nan"):
        sd.check(STEADY, fan(u=[0, np.nan, 0, 0, 0]))


def test_quadrature_points_by_time_and_cell():
    basis, t = skfem.Basis(skfem.MeshTri().refined(1), P1), np.array([0.5, 1])
    x, y = basis.global_coordinates()
    run = {"t": t, "x": x, "y": y, "weight": basis.dx, "u": np.multiply.outer(t, x + y + 0.25)}
    assert float(sd.check(PLANE, run, norm="final")[0]["final"]) == pytest.approx(0.25)


def test_a_node_outside_the_domain_of_the_solution_is_named():
    run = fan(points=SQUARE * [0.6, 0.8000000000000002])
    with pytest.raises(sd.SymdodeError, match=r"not real at x = 0\.6, y = 0\.80+2\. .* abs"):
        sd.check(sd.manufacture("(1 - x^2 - y^2)^(3/2)", terms=LAPLACIAN), run)
    assert sd.check(sd.manufacture("abs(1 - x^2 - y^2)^(3/2)", terms=LAPLACIAN), run).rows


@pytest.mark.parametrize("order_in_x", [1, 2])
def test_studies_in_t_and_in_x_whose_steps_interleave(order_in_x):
    def run(steps, cells):
        t, x = np.linspace(0, 1, steps + 1), np.linspace(0, 1, cells + 1)
        return t, x, np.outer(t, x) * (1 + steps**-2 + cells**-order_in_x / 2)

    runs = [run(4, 200), run(8, 200), run(200, 4), run(200, 8)]
    table = sd.check(sd.manufacture("t x", 0.5, terms="-diff(u,x,2)"), runs, expect_order=2)
    assert table.passed is (order_in_x == 2)


@pytest.mark.parametrize("order", [1.5, 2])
def test_the_order_is_judged_in_the_mean_size_where_the_diameter_lags(order):
    """Each refinement makes 8 cells of one, but the largest diameter goes from 0.5 to 0.306."""
    problem = sd.manufacture("1 + x + y + z", 0.5)
    meshes = {level: skfem.MeshTet().refined(level) for level in (2, 3)}
    runs = [
        {"points": mesh.p, "cells": mesh.t, "u": 1 + mesh.p.sum(axis=0) + 2.0 ** (-order * level)}
        for level, mesh in meshes.items()
    ]
    table = sd.check(problem, runs, expect_order=2)
    assert table["order"][1] > 2
    assert table.passed is (order == 2)
    assert f"is {order} in space" in table.notes[0]
    assert "mean size" in table.notes[0]


def test_cells_that_are_split_only_along_their_length_keep_the_diameter():
    meshes = [skfem.MeshTri.init_tensor(np.linspace(0, 1, n + 1), [0, 0.01]) for n in (4, 8)]
    runs = [{"points": m.p, "cells": m.t, "u": m.p.sum(axis=0) + m.param() / 9} for m in meshes]
    assert not sd.check(PLANE, runs, subs={"t": 1}, expect_order=2)


def test_local_refinement_is_told_to_give_counts():
    coarse = skfem.MeshTri().refined(2)
    runs = [{"points": m.p, "cells": m.t, "u": true(*m.p)} for m in (coarse, coarse.refined([0]))]
    with pytest.raises(sd.SymdodeError, match=r'locally.*steps=\{"N"'):
        sd.check(STEADY, runs, expect_order=2)

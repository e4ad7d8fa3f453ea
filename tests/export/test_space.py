"""The gradient and the boundary data, against values worked out by hand."""

from math import cos, exp, pi, sin

import pytest
from compiled import imported, run_fortran
from test_setting import assert_defines

import symdode as sd

LAPLACIAN = "-diff(u,x,2) - diff(u,y,2)"


def test_a_rectangle_with_each_kind_of_condition(tmp_path):
    problem = sd.manufacture(
        "t exp(x) sin(y)",
        1,
        terms=LAPLACIAN,
        domain={"x": (0, 1), "y": (1, 2)},
        boundary={"x=0": "diff(u,x)", "x=1": "2 u + diff(u,x)", "y=1": "u"},
    )
    expected = [
        ("exact_gradient", 0.5, 1, 2, [exp(1) * sin(2) / 2, exp(1) * cos(2) / 2]),
        ("boundary_x_low", 0.5, 0, 1.5, [sin(1.5) / 2]),
        ("boundary_x_high", 0.5, 1, 1.5, [1.5 * exp(1) * sin(1.5)]),
        ("boundary_y_low", 1, 0.5, 1, [exp(0.5) * sin(1)]),
        ("boundary_y_high", 1, 0.5, 2, [exp(0.5) * sin(2)]),
    ]
    assert_defines(problem, expected, tmp_path)
    assert "boundary_x_high is the values of [diff(u, x) + 2*u]" in sd.export(problem, "c")
    own = "use symdode_equation\nreal :: exact_gradient = 3\nprint *, exact_gradient\nend\n"
    assert float(run_fortran(sd.export(problem, "fortran") + own, tmp_path)) == 3


def test_without_a_solution_there_are_only_the_data():
    domain, boundary = {"x": (0, 1), "y": (0, 1)}, {"x=1": "u = t", "y": "periodic"}
    problem = sd.Problem(1, 0, terms=LAPLACIAN, domain=domain, boundary=boundary)
    code = imported(sd.export(problem, "python"))
    assert code["boundary_x_low"](0.5, 0, [0, 1]).tolist() == [[0, 0]]
    assert code["boundary_x_high"](0.5, 1, 0).tolist() == [0.5]
    assert not code.keys() & {"exact_gradient", "boundary_y_low"}


@pytest.mark.slow
def test_systems_and_complex_solutions(tmp_path):
    exact = {"v": "t x^2", "w": "sin(x)/x", "gradient_w": "t"}
    system = sd.manufacture(exact, 1, terms={"v": "-diff(v,x,2)"})
    expected = [("exact_gradient_v", 1, 3, [6]), ("exact_gradient_w", 0.5, 3, 0.5)]
    assert_defines(system, expected, tmp_path)
    wave = sd.manufacture("t exp(sqrt(-1) x)", 1, terms="-diff(u,x,2)")
    expected = [("exact_gradient_re", 1, 2, [-sin(2)]), ("exact_gradient_im", 1, 2, [cos(2)])]
    assert_defines(wave, expected, tmp_path)


@pytest.mark.slow
def test_a_gradient_that_needs_a_helper(tmp_path):
    problem = sd.manufacture("t besselj(0, phi x)", 1, terms="-diff(u,x,2)")
    assert_defines(problem, [("exact_gradient", 1, 2, 0.5, [-2 * 0.4400505857449335])], tmp_path)


@pytest.mark.slow
def test_a_polar_forcing_that_is_odd_in_y():
    corner = "t (x^2 + y^2)^(1/3) cos(2/3 atan2(x - y, -x - y))"
    problem = sd.manufacture(corner, 1, terms=LAPLACIAN)
    found = imported(sd.export(problem, "python"))["forcing"](1, 0, -1)
    assert found == pytest.approx(cos(pi / 6), rel=1e-12)

import numpy as np
import pytest
from common import CASE_I, UNIT, VALUES, assert_digits, distribution, masses
from mpmath import mp

import symdode as sd


@pytest.mark.parametrize("case", VALUES["solutions"], ids=lambda case: case["name"])
def test_reference_solutions(case):
    settings = {key: case[key] for key in ("T", "terms", "initial")}
    truth = sd.reference_solution(
        sd.Problem(distribution(case["phi"]), case["forcing"], **settings), dps=24
    )
    for at, value in case["values"].items():
        assert_digits(truth(at), value, 23)


@pytest.mark.parametrize(
    ("phi", "terms", "forcing", "initial", "at", "true"),
    [
        (UNIT, 0, 1, [], 1, lambda: mp.euler + mp.e * mp.e1(1)),
        (masses({2: 1}), "u", 0, [0, 1], 1000, lambda: mp.sin(1000)),
        (masses({2: 1}), "u", "2 cos(t)", [], 100, lambda: 100 * mp.sin(100)),
        (masses({4: 1, 2: 2}), "u", 0, [0, 0, 2], 50, lambda: 50 * mp.sin(50)),
        (masses({2: 1}), "u", "Heaviside(t - 40)", [], 100, lambda: 1 - mp.cos(60)),
        (masses({1: 1}), "u", 0, [1], 60, lambda: mp.exp(-60)),
        (masses({0.5: 1}), "-2u", 0, [1], 100, lambda: mp.exp(400) * mp.erfc(-20)),
        (
            masses({1: 1}),
            "-log(t)",
            "t^-0.5 exp(-t)",
            [],
            2,
            lambda: 2 * mp.log(2) - 2 + mp.gammainc(0.5, 0, 2),
        ),
        (
            masses({1.9: 1}),
            "100u",
            0,
            [1],
            100,
            lambda: sd.evaluate("mittag_leffler(1.9, -100 t^1.9)", 100),
        ),
    ],
)
def test_closed_forms_that_defeat_talbots_method(phi, terms, forcing, initial, at, true):
    problem = sd.Problem(phi, forcing, terms=terms, initial=initial, T=at)
    assert_digits(sd.reference_solution(problem, dps=23)(at), true, 23)


def test_a_fast_mode_from_a_tiny_high_order():
    problem = sd.Problem(masses({4: 1e-8, 2: 1}), 0, initial=[0, 0, 1e8])
    assert_digits(sd.reference_solution(problem, dps=20)(1), lambda: 1 - mp.cos(10**4), 20)


@pytest.mark.parametrize(
    ("problem", "true"),
    [
        (sd.Problem(CASE_I, "(t^5 - t^3)/log(t)", T=2), "7.59375"),
        (sd.Problem(masses({1: 1}), lambda t: 1 / (1 + t), T=2), lambda: mp.log(2.5)),
    ],
)
@pytest.mark.parametrize("method", [None, "laplace"])
@pytest.mark.slow
def test_forcings_with_no_elementary_transform(problem, true, method):
    assert_digits(sd.reference_solution(problem, dps=15, method=method)(1.5), true, 15)


def test_arrays_and_the_time_before_a_step():
    problem = sd.Problem(masses({1: 1}), "Heaviside(t - 1)", T=2)
    values = sd.reference_solution(problem)(np.array([0, 0.5, 1, 1.5]))
    np.testing.assert_array_equal(values, [0, 0, 0, 0.5])


@pytest.mark.parametrize(("terms", "cause"), [("u^2", "nonlinear"), ("t u", "varies with t")])
def test_laplace_inversion_refuses_other_problems(terms, cause):
    with pytest.raises(sd.SymdodeError, match=cause):
        sd.reference_solution(sd.Problem(UNIT, 1, terms=terms), method="laplace")


def test_doubt_is_an_accuracy_error():
    problem = sd.Problem(masses({2: 1}), 0, terms="u", initial=[1], T=1e15)
    with pytest.raises(sd.AccuracyError):
        sd.reference_solution(problem)(1e15)

"""Where no value exists, none is given."""

import numpy as np
import pytest
from common import assert_digits
from mpmath import mp

import symdode as sd

EV, FD = sd.evaluate, sd.fractional_derivative


@pytest.mark.parametrize(
    ("formula", "at", "values"),
    [
        ("x/y", 1, {"x": 0, "y": 0}),
        ("x/y", 1, {"y": 0, "x": 0}),
        ("x^2 y/(x^4 + y^2)", 1, {"x": 0, "y": 0}),
        ("x^3 y/(x^6 + y^2)", 1, {"x": 0, "y": 0}),
        ("x y/(x + y)", 1, {"x": 0, "y": 0}),
        ("(t - 1)/x", 1, {"x": 0}),
        ("t Integral(1/s,(s,0,1))", 0, {}),
        ("a Integral(s^(a-1),(s,0,1))", 1, {"a": 0}),
        ("Integral(exp(-s)/(s-t),(s,0,100))", 60, {}),
        ("gamma(a+1)/(gamma(k+1) gamma(a-k+1))", 1, {"a": -1, "k": 2}),
        ("Integral(exp(s)/(s-t),(s,0,1))", 0.5, {}),
        ("Integral(1+tan(s),(s,0,t))", "pi", {}),
        ("Integral(tan(s t),(s,0,pi))", 1, {}),
        ("Integral(gamma(s-t),(s,0,1))", 0.5, {}),
        ("Integral(exp(-100(s-1/2)^2)/(s-t),(s,0,1))", 0.5, {}),
    ],
)
def test_refusals(formula, at, values):
    with pytest.raises(sd.SymdodeError, match=r"no finite value|does not settle|diverges"):
        EV(formula, at, subs=values, dps=10)


def test_a_limit_that_is_the_same_on_every_path():
    assert_digits(EV("sin(x) sin(y t)/(x y)", 2, subs={"x": 0, "y": 0}), 2, 30)
    assert EV("x^2 y^2/(x^2 + y^2)", 1, subs={"x": 0, "y": 0}) == 0


def test_a_derivative_keeps_to_its_side_of_the_terminal():
    right = FD("sqrt(1-t)+(1-t)^1.5", 0.5, terminal=1, side="right")
    assert_digits(EV(right, 0.5), lambda: mp.gamma(1.5) + mp.gamma(2.5) / 2, 30)
    with pytest.raises(sd.SymdodeError, match="beyond its terminal"):
        EV(right, 2)
    early = FD("abs(t)", 0.5, terminal=-1)
    assert_digits(EV(early, -0.5), lambda: -mp.sqrt(2 / mp.pi), 30)
    with pytest.raises(sd.SymdodeError):
        EV(early, -2)


def test_an_array_sees_a_peak_in_the_end_of_an_integral():
    assert EV("Integral(1,(s,0,1+exp(-10^6(t-1)^2)))", np.linspace(0, 2, 401))[200] == 2

"""The derivatives of the textbooks' tables, against the defining integral."""

import pytest
import sympy as sp
from common import assert_digits, masses
from mpmath import mp

import symdode as sd
from symdode import alpha, t

FD, RL, HALF = sd.fractional_derivative, "riemann-liouville", masses({0.5: 1})
VALUES = {"p": "0.7", "c": "1.3", "b": "1.6", "k": "-0.8"}


def prabhakar(a, b, c, z):
    return mp.fsum(mp.rf(c, j) * z**j / mp.factorial(j) * mp.rgamma(a * j + b) for j in range(60))


TABLE = {
    "(t + c)^p": lambda s, p, c, b, k: (s + c) ** p,
    "1/(1 + t)": lambda s, *_: 1 / (1 + s),
    "log(c + t)": lambda s, p, c, b, k: mp.log(c + s),
    "t^(b-1) (1-t)^(-c)": lambda s, p, c, b, k: s ** (b - 1) * (1 - s) ** -c,
    "(2t - t^2)^p": lambda s, p, *_: (2 * s - s**2) ** p,
    "sin(sqrt(t))": lambda s, *_: mp.sin(mp.sqrt(s)),
    "cosh(c sqrt(t))": lambda s, p, c, b, k: mp.cosh(c * mp.sqrt(s)),
    "exp(k t^(2/3))": lambda s, p, c, b, k: mp.exp(k * mp.cbrt(s) ** 2),
    "exp(k t)": lambda s, p, c, b, k: mp.exp(k * s),
    "sin(c t) + cos(t)": lambda s, p, c, b, k: mp.sin(c * s) + mp.cos(s),
    "exp(t) erfc(sqrt(t))": lambda s, *_: mp.exp(s) * mp.erfc(mp.sqrt(s)),
    "atan(t) + asin(sqrt(t))": lambda s, *_: mp.atan(s) + mp.asin(mp.sqrt(s)),
    "lowergamma(b, t) + Si(t)": lambda s, p, c, b, k: mp.gammainc(b, 0, s) + mp.si(s),
    "t^(c-1) hyper((p, b), c, -t)": lambda s, p, c, b, k: s ** (c - 1) * mp.hyp2f1(p, b, c, -s),
    "mittag_leffler(p, 1, c, k t^p)": lambda s, p, c, b, k: prabhakar(p, 1, c, k * s**p),
}


@pytest.mark.parametrize("formula", TABLE)
def test_closed_forms_equal_the_definition(formula):
    with mp.workdps(20):
        at, numbers = mp.mpf("0.6"), [*map(mp.mpf, VALUES.values())]
        start, here = (TABLE[formula](s, *numbers) for s in (mp.zero, at))

        def rise(r):  # Marchaud's form, in r = sqrt(t − s)
            with mp.workdps(80):
                return (
                    2
                    * (TABLE[formula](+at, *numbers) - TABLE[formula](max(at - r**2, 0), *numbers))
                    / r**2
                )

        by_definition = (here / mp.sqrt(at) + mp.quad(rise, [0, mp.sqrt(at)]) / 2) / mp.sqrt(mp.pi)
        expected = {RL: by_definition, "caputo": by_definition - start / mp.sqrt(mp.pi * at)}
    for kind, value in expected.items():
        for order in (0.5, "a"):
            result = FD(formula, order, derivative=kind)
            assert not result.has(sp.Integral)
            as_printed = 1 * (result + t) - t  # which is not derived again
            assert_digits(sd.evaluate(as_printed, "0.6", subs=VALUES | {"a": 0.5}), value, 15)


def test_results_look_as_an_author_prints_them():
    lam, omega = sp.symbols("lambda omega")
    E = sd.mittag_leffler
    assert FD("exp(t)", -1) == sp.exp(t) - 1
    assert FD("exp(t)", 0.5) == sp.exp(t) * sp.erf(sp.sqrt(t))
    assert FD("sin(sqrt(t))", 0.5) == sp.sqrt(sp.pi) / 2 * sp.besselj(0, sp.sqrt(t))
    assert FD(E(alpha, lam * t**alpha), alpha) == lam * E(alpha, lam * t**alpha)
    n = sp.ceiling(alpha)
    assert FD("exp(lambda t)", alpha) == lam**n * t ** (n - alpha) * E(1, n - alpha + 1, lam * t)
    sine = omega * t ** (1 - alpha) * E(2, 2 - alpha, -(omega**2) * t**2)
    assert FD("sin(omega t)", alpha, derivative=RL) == sine


def test_a_closed_form_ends_at_the_pole_of_its_function():
    with pytest.raises(sd.SymdodeError):
        sd.evaluate(FD("1/(1 - t)^2", -1), 2)
    with pytest.raises(sd.SymdodeError):
        sd.evaluate(FD("1/(c - t)^2", -1), 2, subs={"c": 1})


def test_a_start_that_depends_on_a_parameter():
    front = FD("erfc(x/(2 sqrt(t)))", 0.5)
    assert_digits(sd.evaluate(front, 1, subs={"x": 1}, dps=12), "0.43939128946772239705", 12)
    starts = sd.manufacture("erfc(x/(2 sqrt(t))) + exp(-x^2/(4t))", HALF).initial
    assert [sd.evaluate(starts[0], 1, subs={"x": x}) for x in (-1, 0, 1)] == [2, 2, 0]
    kernel = sd.manufacture("exp(-x^2/(4t))/sqrt(t)", HALF)  # D^(1/2) of it is −∂/∂x
    assert_digits(sd.evaluate(kernel.forcing, 1, subs={"x": 2}, dps=12), lambda: 1 / mp.e, 12)
    decay = sd.evaluate(FD("exp(-t^b)", 0.5) + t, 1, subs={"b": 1}, dps=12)
    assert_digits(decay, lambda: 1 - mp.erfi(1) / mp.e, 12)
    summed, plain = (sd.manufacture(u, HALF) for u in ("Sum(t^k,(k,0,3))", "1+t+t^2+t^3"))
    assert summed.forcing == plain.forcing


def test_a_forcing_that_cancels_is_zero():
    mode = "2 mittag_leffler(1.75,-pi^2 t^1.75) - t mittag_leffler(1.75,2,-pi^2 t^1.75)"
    wave = sd.manufacture(f"sin(pi x) ({mode})", masses({1.75: 1}), terms="-diff(u,x,2)")
    assert wave.forcing == 0


def test_a_retyped_closed_form_at_special_values():
    shifted = sd.evaluate(FD("(t+c)^p", 0.5) + t, 2, subs={"c": 0, "p": 1.5}, dps=12)
    assert_digits(shifted, lambda: 2 + 2 * mp.gamma(2.5), 12)
    assert_digits(sd.evaluate("c hyper([-1],[],-t/c)", 3, subs={"c": 0}), 3, 30)
    with pytest.raises(sd.SymdodeError):
        sd.evaluate(FD("(t+c)^p", -1) + t, 2, subs={"c": -1, "p": -2})
    starts_late = FD("t^(b-1) mittag_leffler(a,b,t^a)", -1)
    value = sd.evaluate(starts_late, 0.25, subs={"a": 0.5, "b": 0})
    assert_digits(value, lambda: mp.exp(0.25) * mp.erfc(-0.5) - 1, 30)

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from common import UNIT, WIDE, assert_digits, masses
from mpmath import mp

import symdode as sd
from symdode.numeric.arithmetic.precision import resolved, verified


@pytest.mark.parametrize("dps", [15, 30, 100])
@pytest.mark.parametrize(
    ("expression", "at", "true"),
    [
        ("(t^5 - t^3)/log(t)", 1, lambda: 2),
        ("(t^5 - t^3)/log(t)", "1 + 1e-200", lambda: 2),
        ("(t - e)/(log(t) - 1)", "e", lambda: +mp.e),
        ("exp(t) - 1", "1e-300", lambda: mp.expm1("1e-300")),
        ("log(t)", "1 + 1e-300", lambda: mp.log1p("1e-300")),
        ("acos(t)", "1 - 1e-300", lambda: mp.sqrt("2e-300")),
        ("sin(pi t)", "1 - 1e-300", lambda: mp.pi * mp.mpf("1e-300")),
        ("gamma(t - 3)", "1 + 1e-300", lambda: mp.mpf("0.5e300")),
        ("cos(exp(-t)) - 1", 3000, lambda: -mp.exp(-6000) / 2),
        ("exp(t^2) (1 - erf(t))", 20, lambda: mp.exp(400) * mp.erfc(20)),
        ("floor(t)", "2 - 1e-300", lambda: 1),
        ("(exp(t) - 1)/t", 0, lambda: 1),
        ("t^t + 1/log(t)", 0, lambda: 1),
        ("EulerGamma + log(t) + exp(t) E1(t) + 1", 0, lambda: 1),
        ("Sum(t^k, (k, 0, 9))", 2, lambda: 1023),
        ("mittag_leffler(1/2, -t)", 4, lambda: mp.exp(16) * mp.erfc(4)),
        ("mittag_leffler(1/2, -t)", 1000, lambda: mp.exp(10**6) * mp.erfc(1000)),
        ("mittag_leffler(1, -t)", 900, lambda: mp.exp(-900)),
        ("mittag_leffler(2, 2, -t^2)", 700, lambda: mp.sin(700) / 700),
    ],
)
def test_all_digits_where_formulas_cancel(expression, at, true, dps):
    assert_digits(sd.evaluate(expression, at, dps=dps), true, dps)


@pytest.mark.parametrize(
    ("integral", "true"),
    [
        ("Integral(s^-0.999, (s, 0, t))", lambda: 1000),
        ("Integral((0.3 - s)^-0.9, (s, 0, 0.3))", lambda: 10 * mp.mpf("0.3") ** mp.mpf("0.1")),
        ("Integral(1/(s log(s)^2), (s, 0, 1/2))", lambda: 1 / mp.log(2)),
        ("Integral(1 + 1e9 exp(-1e18 (s - 0.3)^2), (s, 0, 1))", lambda: 1 + mp.sqrt(mp.pi)),
        (
            "Integral(1 + 1e9 cos(s) exp(-1e18 (sin(s) - 0.3)^2), (s, 0, 1))",
            lambda: 1 + mp.sqrt(mp.pi),
        ),
        ("Integral(abs(sin(5s)), (s, 0, 2))", lambda: (7 + mp.cos(10)) / 5),
        ("Integral(Heaviside(1e-12 - (sin(s) - 0.5)^2) cos(s), (s, 0, 1))", lambda: "2e-6"),
        ("Integral(1e-40 cos(200 s), (s, 1, 0))", lambda: -mp.sin(200) / 200 / 10**40),
    ],
)
def test_integrals_with_singular_ends_kinks_and_hidden_peaks(integral, true):
    assert_digits(sd.evaluate(integral, 1), true, 30)


@pytest.mark.parametrize(
    ("expression", "at"),
    [
        ("sin(t)^2 + cos(t)^2 - 1", 2),
        ("sin(pi t)", 3),
        ("1/gamma(t - 3)", 1),
        ("(t - 1)/log(t)", 0),
        (sd.manufacture("exp(-t)", WIDE).forcing, 0.7),
        (sd.manufacture("t", UNIT).forcing, 0),
        (sd.manufacture("t^2/(1 + t)", UNIT).forcing, 0),
    ],
)
def test_a_true_zero_is_zero(expression, at):
    assert sd.evaluate(expression, at) == 0


def test_a_finite_limit_beside_an_integral():
    assert sd.evaluate(sd.manufacture("t^2", UNIT + masses({2: 1})).forcing, 0) == 2


@pytest.mark.parametrize(
    ("expression", "at", "cause"),
    [
        ("1/(t - 1)", 1, "no finite value"),
        ("log(t)", 0, "no finite limit"),
        (sd.manufacture("t^0.999", UNIT).forcing, 0, "no finite limit"),
        ("sqrt(1 - t)", 2, "not real"),
        ("Integral(1/s, (s, 0, t))", 1, "diverges"),
        ("Integral(tan(s), (s, 0, t))", 2, "does not settle"),
        ("exp(exp(exp(exp(t))))", 10, "too large"),
        ("x t", 1, "'x'"),
        ("t", -1, "out of range"),
    ],
)
def test_no_number_is_made_up(expression, at, cause):
    with pytest.raises(sd.SymdodeError, match=cause):
        sd.evaluate(expression, at)


def test_arrays_give_float64():
    values = sd.evaluate("(t^5 - t^3)/log(t)", np.array([[0, 1], [2, 2]]))
    assert values.dtype == np.float64
    np.testing.assert_allclose(values, [[0, 2], [24 / np.log(2)] * 2], rtol=3e-16)


def test_the_callers_precision_neither_matters_nor_changes():
    expected = sd.evaluate("gamma(t)", 0.3)
    with mp.workdps(4):
        assert sd.evaluate("gamma(t)", 0.3) == expected
        with pytest.raises(sd.SymdodeError):
            sd.evaluate("1/(t - 1)", 1)
        assert mp.dps == 4


def test_threads_do_not_share_their_precision():
    def at(dps):
        return sd.evaluate(f"Integral(exp(s t), (s, 0, {dps}/100))", 1, dps=dps)

    digits = [5, 80, 6, 81, 7, 82]
    with ThreadPoolExecutor(6) as pool:
        values = list(pool.map(at, digits))
    for dps, value in zip(digits, values, strict=True):
        assert_digits(value, lambda dps=dps: mp.expm1(mp.mpf(dps) / 100), dps)


@pytest.mark.parametrize("dps", [10, 30, 35, 50])
def test_cancellation_never_brings_both_runs_to_one_precision(dps):
    """They would then use the same quadrature rule, and agree whatever its error."""
    for lost in range(400):
        used = []

        def compute(lost=lost, used=used):
            used.append(resolved(lambda: (mp.prec, min(lost, mp.prec)), lambda _: 10**4))
            return mp.one

        verified(compute, dps, "it")
        assert used[0] != used[1], lost


def test_results_that_never_agree_are_an_accuracy_error():
    with pytest.raises(sd.AccuracyError, match="30 digits of it"):
        verified(lambda: 1 + mp.mpf(1) / mp.prec, 30, "it")

"""Spectra of matrices that are large enough to go to Arb, against closed forms."""

import pytest
import sympy as sp
from common import assert_digits
from mpmath import mp

import symdode as sd

N = 9


def tridiagonal(below, on, above):
    return [[{-1: below, 0: on, 1: above}.get(j - i, 0) for j in range(N)] for i in range(N)]


def test_a_far_from_normal_matrix():
    """Its eigenvalues are 3 + 2 sqrt(below above) cos(k pi/(N + 1))."""
    for k, value in enumerate(sd.eigenvalues(tridiagonal("1e-30", 3, "1e30/2"), dps=40), 1):
        assert isinstance(value, mp.mpf)
        assert_digits(value, lambda k=k: 3 + mp.sqrt(2) * mp.cospi(mp.mpf(k) / (N + 1)), 40)


def test_singular_values_with_irrational_entries():
    for k, value in enumerate(sd.singular_values(tridiagonal(1, sp.pi, 1), dps=40), 1):
        assert_digits(value, lambda k=k: mp.pi + 2 * mp.cospi(mp.mpf(k) / (N + 1)), 40)


def test_a_cycle_has_the_roots_of_unity_in_order():
    found = sd.eigenvalues([[int(j == (i + 1) % N) for j in range(N)] for i in range(N)])
    with mp.workdps(40):
        turns = [0, *(sign * k for k in range(1, 5) for sign in (1, -1))]
        assert all(
            abs(z - mp.expjpi(mp.mpf(2 * k) / N)) < 1e-30 for z, k in zip(found, turns, strict=True)
        )


@pytest.mark.parametrize("dps", [5, 15, 16, 20, 30])
def test_of_an_imaginary_pair_the_upper_comes_first(dps):
    found = sd.eigenvalues(
        [[int(j == (i + 1) % 12) for j in range(12)] for i in range(12)], dps=dps
    )
    assert [z.imag > 0 for z in found[1:-1]] == [True, False] * 5


@pytest.mark.parametrize("spectrum", [sd.eigenvalues, sd.singular_values])
def test_what_arb_cannot_isolate(spectrum):
    assert spectrum(tridiagonal(0, 2, 0)) == [2] * N
    assert spectrum(tridiagonal(1, 0, 1))[-1] == 0


@pytest.mark.parametrize("depth", range(20, 70, 10))
def test_a_tiny_value_that_arb_isolates_but_does_not_resolve(depth):
    matrix = tridiagonal(1, f"2 cos(pi/{N + 1}) + 1e-{depth}", 1)
    assert_digits(sd.eigenvalues(matrix)[-1], lambda: mp.mpf(10) ** -depth, 30)

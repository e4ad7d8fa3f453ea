"""Spectra of matrices that are large enough to go to Arb, against closed forms."""

import numpy as np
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


def laplacian(n, end=2):
    """The five-point one on an n × n grid. With ``end`` = 1, no flux leaves the grid."""
    line = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    line[0, 0] = line[-1, -1] = end
    return np.kron(line, np.eye(n)) + np.kron(np.eye(n), line)


def assert_spectrum(found, expected, digits=30):
    with mp.workdps(digits + 25):
        true = sorted(expected(), key=abs, reverse=True)
    for value, each in zip(found, true, strict=True):
        assert_digits(value, each, digits)


@pytest.mark.parametrize("spectrum", [sd.eigenvalues, sd.singular_values])
@pytest.mark.parametrize(("end", "waves", "period"), [(2, range(1, 6), 6), (1, range(5), 5)])
def test_the_laplacian_has_multiple_values(spectrum, end, waves, period):
    def true():
        line = [2 - 2 * mp.cospi(mp.mpf(i) / period) for i in waves]
        return [a + b for a in line for b in line]

    assert_spectrum(spectrum(laplacian(5, end)), true)


def test_the_condition_number_of_the_laplacian():
    assert_digits(sd.condition_number(laplacian(5), 2), lambda: mp.cot(mp.pi / 12) ** 2, 30)


@pytest.mark.parametrize("spectrum", [sd.eigenvalues, sd.singular_values])
@pytest.mark.parametrize("tiny", ["1e-80", "exp(-200)"])
def test_a_multiple_value_has_digits_of_its_own(spectrum, tiny):
    matrix = [[f"1 + {tiny}" if i == j else 1 for j in range(N)] for i in range(N)]
    small = sd.evaluate(tiny, 1, dps=60)
    assert_spectrum(spectrum(matrix), lambda: [N + small, *[small] * (N - 1)])


def test_multiple_singular_values_without_symmetry():
    """A circulant's are the moduli of its eigenvalues."""
    matrix = 3 * np.eye(12) + np.roll(np.eye(12), 1, axis=1)
    found = sd.singular_values(matrix, dps=50)
    assert_spectrum(found, lambda: [abs(3 + z) for z in mp.unitroots(12)], 50)


def test_a_matrix_that_is_symmetric_only_in_doubles():
    with mp.workprec(53):
        third = mp.mpf(1) / 3
    found = sd.eigenvalues([[0, third], ["1/3", 0]])
    assert_digits(found[0], lambda: mp.sqrt(third / 3), 30)


def shuffled(matrix):
    order = np.random.default_rng(0).permutation(len(matrix))
    return np.array(matrix)[np.ix_(order, order)]


@pytest.mark.parametrize("arranged", [np.array, np.transpose, shuffled])
def test_the_l1_scheme_has_its_diagonal(arranged):
    weights = [f"(sqrt({k + 1}) - sqrt({k}))/gamma(3/2)" for k in range(12)]
    matrix = [[weights[i - j] if j <= i else "0" for j in range(12)] for i in range(12)]
    assert_spectrum(sd.eigenvalues(arranged(matrix)), lambda: [2 / mp.sqrt(mp.pi)] * 12)


def test_a_block_triangular_matrix():
    matrix = np.kron(np.eye(8), [[1, 2], [-2, 1]]) + np.tri(16, k=-2)
    matrix[-2:, -2:] = [[0, 0], [5, -3]]
    assert sd.eigenvalues(shuffled(matrix))[::15] == [-3, 0]
    for value, true in zip(sd.eigenvalues(matrix)[1:-1], [1 + 2j] * 7 + [1 - 2j] * 7, strict=True):
        assert_digits(value, true, 30)

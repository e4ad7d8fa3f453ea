import pytest
from common import assert_digits
from mpmath import mp

import symdode as sd

CASE_I = sd.Distribution("gamma(6 - alpha)/120", (0, 2))
FIRST = sd.Distribution.point_masses({1: 1})


@pytest.mark.parametrize(
    ("phi", "method", "mu"),
    [
        (CASE_I, "pg", 4),
        (CASE_I, "collocation", 30),
        (FIRST, "pg", "1 + 1e-40"),
        (FIRST, "pg", "1 + 1e-70"),  # nearly triangular: the radius is 1 + 1e-8 or so
    ],
)
def test_against_mpmath(phi, method, mu):
    row = sd.conditioning(phi, N=7, mu=mu, T=2, method=method, measure="scaling", dps=25).rows[0]
    assemble = sd.stiffness_matrix if method == "pg" else sd.collocation_matrix
    A = assemble(phi, N=7, mu=mu, T=2, dps=250)
    with mp.workdps(250):
        product = (A**-1).apply(abs) * A.apply(abs)
        skeel, radius = mp.mnorm(product, "inf"), max(map(abs, mp.eig(product, right=False)))
    assert_digits(row["cond_skeel"], lambda: skeel, 25)
    assert_digits(row["cond_best_scaled"], lambda: radius, 25)


def test_a_permuted_triangular_matrix_can_be_scaled_to_one():
    assert_digits(
        sd.conditioning(FIRST, N=9, mu=1, measure="scaling")["cond_best_scaled"][0], lambda: 1, 30
    )


@pytest.mark.slow
def test_scaling_cures_collocation_but_not_petrov_galerkin():
    methods = ["pg", "collocation"]
    table = sd.conditioning(CASE_I, N=64, mu=4, T=2, method=methods, measure="scaling", dps=5)
    assert [f"{float(x):.1e}" for x in table["cond_best_scaled"]] == ["3.6e+22", "2.5e+02"]

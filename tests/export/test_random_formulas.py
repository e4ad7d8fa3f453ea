"""Compiled exports of formulas from a grammar are right or NaN, and seldom NaN."""

from random import Random

import numpy as np
import pytest
from common import masses
from compiled import TOOLS, run_exported
from grammar import formula
from mpmath import mp

import symdode as sd

SEEDS = range(1, 13)


def arguments(random, count):
    """Ordinary ones, also on the switches; then some at which exponentials leave their range."""
    for time in (0.5, 1.0, *(random.random() for _ in range(4))):
        yield time, *(random.choice([time, random.uniform(-2, 2)]) for _ in range(count))
    for _ in range(2):
        yield random.random(), *(random.choice([-30, 0.5, 711]) for _ in range(count))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_formula(seed, tmp_path):
    random = Random(seed)
    problem = sd.Problem(masses({0.5: 1}), formula(random), exact=0)
    rows = [*arguments(random, len(problem.parameters))]
    language = [*TOOLS][seed % len(TOOLS)]
    values = run_exported(sd.export(problem, language), language, rows, tmp_path)[:, 0]
    assert np.isfinite(values).mean() > 0.5
    for (time, *others), value in zip(rows, values, strict=True):
        if not np.isnan(value):
            subs = dict(zip(problem.parameters, map(mp.mpf, others), strict=True))
            true = float(sd.evaluate(problem.forcing, mp.mpf(time), dps=15, subs=subs))
            assert value == pytest.approx(true, rel=1e-12, abs=1e-12), (problem.forcing, time, subs)


@pytest.mark.parametrize(
    ("forcing", "true"),
    [
        ("abs(exp(a t))", lambda t, a: np.exp(a * t)),
        ("sin(a) Integral(abs(t - s), (s, 0, 1))", lambda t, a: np.sin(a) * (t * t - t + 0.5)),
        ("Integral(max(s, a), (s, 0, t))", lambda t, a: a * t + max(t - a, 0) ** 2 / 2),
    ],
)
def test_real_parts_and_kinks_that_move_with_time(forcing, true, tmp_path):
    rows = [(0.25, 0.5), (0.75, 0.5), (1, 2)]
    code = sd.export(sd.Problem(masses({0.5: 1}), forcing, exact=0), "python")
    values = run_exported(code, "python", rows, tmp_path)[:, 0]
    np.testing.assert_allclose(values, [true(*row) for row in rows], rtol=1e-12)

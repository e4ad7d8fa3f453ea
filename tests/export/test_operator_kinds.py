"""Riesz derivatives, variable orders, delays and complex solutions, in each language."""

import cmath
from math import cos, gamma, pi

import pytest
from compiled import TOOLS, Ask, run_asked

import symdode as sd


def riesz_forcing(t, x):
    """Of t x² (1 − x)², which is symmetric, so the right derivative is the left one at 1 − x."""
    powers = {2: 1, 3: -2, 4: 1}
    sides = sum(
        c * gamma(p + 1) / gamma(p - 0.5) * z ** (p - 1.5)
        for p, c in powers.items()
        for z in (x, 1 - x)
    )
    return (x * (1 - x)) ** 2 + t * sides / (2 * cos(0.75 * pi))


WAVE = cmath.exp(0.7j) * (2 * 0.5**1.5 / gamma(2.5) + 1j * 1.25)
KINDS = {
    "Riesz": (
        lambda: sd.manufacture(
            "t x^2 (1 - x)^2", 1, terms="-Riesz(u, 1.5, x)", domain={"x": (0, 1)}
        ),
        {("forcing", (0.5, x), ()): riesz_forcing(0.5, x) for x in (0, 0.3, 1)},
    ),
    "variable order": (
        lambda: sd.manufacture("t^2", "1/2 + t x/4", terms="u", domain={"x": (0, 1)}),
        {
            ("rhs", (0.5, 3, 1), ()): 2 * 0.5**1.375 / gamma(2.375) + 0.25 - 3,
            ("orders", (0.5, 1), (1,)): [0.625],
        },
    ),
    "delay": (
        lambda: sd.manufacture("abs(t)^3", 0.5, terms="u(t - 1) + u(t/2)", T=2),
        {
            ("forcing", (t,), ()): 6 * t**2.5 / gamma(3.5) + abs(t - 1) ** 3 + t**3 / 8
            for t in (0.25, 1.5)
        },
    ),
    "complex": (
        lambda: sd.manufacture("(1 + t^2) exp(sqrt(-1) x)", 0.5, terms="sqrt(-1) u"),
        {
            ("forcing_re", (0.5, 0.7), ()): WAVE.real,
            ("forcing_im", (0.5, 0.7), ()): WAVE.imag,
            ("initial_re", (0.7,), (1,)): [cos(0.7)],
            ("initial_im", (0.7,), (1,)): [cos(pi / 2 - 0.7)],
        },
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_in_every_language(kind, tmp_path):
    build, expected = KINDS[kind]
    problem, asks = build(), [Ask(*ask) for ask in expected]
    for language in TOOLS:
        found = run_asked(sd.export(problem, language), language, asks, tmp_path)
        for value, true in zip(found, expected.values(), strict=True):
            assert value.tolist() == pytest.approx(true, rel=1e-12), language

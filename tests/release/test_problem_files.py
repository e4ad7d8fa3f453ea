"""Problem files of format 1 keep their meaning. They are never written again."""

from pathlib import Path

import pytest
import sympy as sp

import symdode as sd

FILES = Path(__file__).parent / "problem-files-1"
EXPECTED = {
    "case-i": lambda: sd.manufacture("t^5", sd.Distribution("gamma(6 - alpha)/120", (0, 2)), T=2),
    "epidemic": lambda: sd.System(
        {"S": "-S I/2", "I": "S I/2 - I/10", "R": "I/10"}, 0.9, initial={"S": 0.99, "I": 0.01}, T=50
    ),
    "measured": lambda: sd.Problem(
        sd.Distribution.from_samples([0, 0.2, 0.5, 1], [0, 3, 1, 0])
        + sd.Distribution.point_masses({1.5: "1/3"}),
        "cos(pi t)",
        terms=sp.Symbol("rate", positive=True) * sd.u,
        initial=["1/10", "1/7"],
        T="5/2",
    ),
    "wave": lambda: sd.manufacture(
        "t^3 x^2",
        "a",
        terms="-diff(u, x, 2)",
        derivative="riemann-liouville",
        domain={"x": (0, 1), "y": (0, "pi")},
        boundary={"x=1": "diff(u, x) + 2u = 4 t^3", "y": "periodic"},
        assuming="1 < a < 2",
    ),
    "delay": lambda: sd.manufacture(
        {"x": "abs(t)^3", "y": "1 + t"},
        {"x": 1, "y": sd.Distribution("abs(alpha - 1/2)", (0, 1))},
        terms={"x": "x(t - 1) y"},
    ),
}


@pytest.mark.parametrize("name", EXPECTED)
def test_a_saved_file_opens_with_its_values(name):
    assert sd.load_problem(FILES / f"{name}.toml") == EXPECTED[name]()

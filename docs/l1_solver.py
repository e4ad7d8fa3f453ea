"""An L1 finite-difference solver for D^a u + terms(t, u) = f, 0 < a < 1, driven by exported code.

    python l1_solver.py problem.py [--bug]

It writes run64.csv, run128.csv and run256.csv. The scheme's order is 2 - a; the bug, a forcing
taken one step too early, lowers it to 1.
"""

import math
import runpy
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray

ITERATIONS = 20  # of a fixed point, which converges if the terms are not stiff
Floats = NDArray[np.float64]


def l1(problem: dict[str, Any], steps: int, lag: int) -> tuple[Floats, Floats]:
    """The times, and the solution at them."""
    (order,), (weight,), (start,) = problem["orders"], problem["weights"], problem["initial"]
    t = np.linspace(0, problem["T"], steps + 1)
    scale = weight / (t[1] ** order * math.gamma(2 - order))
    weights = scale * np.diff(np.arange(steps + 1) ** (1 - order))
    f, u = problem["forcing"](t), np.full(steps + 1, start)
    for n in range(1, steps + 1):
        history = weights[1:n] @ np.diff(u[:n])[::-1]
        u[n] = u[n - 1]
        for _ in range(ITERATIONS):
            u[n] = u[n - 1] + (f[n - lag] - problem["terms"](t[n], u[n]) - history) / weights[0]
    return t, u


if __name__ == "__main__":
    problem = runpy.run_path(sys.argv[1])
    for steps in (64, 128, 256):
        run = l1(problem, steps, lag="--bug" in sys.argv)
        np.savetxt(f"run{steps}.csv", np.column_stack(run), delimiter=",", header="t,u")

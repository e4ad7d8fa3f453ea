"""An L1 finite-difference solver for D^(1/2) u + u = f on [0, 1], driven by exported code.

    python l1_solver.py problem.py [--bug]

It writes run64.csv, run128.csv and run256.csv. The scheme's order is 2 - 1/2; the bug, a forcing
taken one step too early, lowers it to 1.
"""

import math
import runpy
import sys
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

ORDER = 0.5
Floats = NDArray[np.float64]


def l1(
    forcing: Callable[[Floats], Floats], start: float, steps: int, lag: int
) -> tuple[Floats, Floats]:
    """The times, and the solution at them."""
    t = np.linspace(0, 1, steps + 1)
    weights = np.diff(np.arange(steps + 1) ** (1 - ORDER)) * steps**ORDER / math.gamma(2 - ORDER)
    f, u = forcing(t), np.full(steps + 1, start)
    for n in range(1, steps + 1):
        history = weights[1:n] @ np.diff(u[:n])[::-1]
        u[n] = (f[n - lag] + weights[0] * u[n - 1] - history) / (weights[0] + 1)
    return t, u


if __name__ == "__main__":
    problem = runpy.run_path(sys.argv[1])
    for steps in (64, 128, 256):
        run = l1(problem["forcing"], float(problem["exact"](0)), steps, lag="--bug" in sys.argv)
        np.savetxt(f"run{steps}.csv", np.column_stack(run), delimiter=",", header="t,u")

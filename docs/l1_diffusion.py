"""An L1 solver for D^(1/2) u = u_xx + f on the unit square, with u = 0 at t = 0 and at both ends.

    python l1_diffusion.py problem.py [--bug]

It writes time*.npz, which refine t on a fine grid in x, and space*.csv, which are final profiles
from a fine grid in t. The scheme's order is 2 - 1/2 in t and 2 in x; the bug, a spacing taken
from the number of points and not of cells, lowers the order in x to 1.
"""

import math
import runpy
import sys
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

ORDER = 0.5
Floats = NDArray[np.float64]


def l1(forcing: Callable[..., Floats], steps: int, cells: int, bug: bool) -> dict[str, Floats]:
    """The axes t and x, and the grid u[t, x]."""
    t, x = np.linspace(0, 1, steps + 1), np.linspace(0, 1, cells + 1)
    weights = np.diff(np.arange(steps + 1) ** (1 - ORDER)) * steps**ORDER / math.gamma(2 - ORDER)
    dx, one = 1 / (len(x) if bug else cells), np.eye(cells - 1)
    laplacian = (np.eye(cells - 1, k=1) - 2 * one + np.eye(cells - 1, k=-1)) / dx**2
    inverse = np.linalg.inv(weights[0] * one - laplacian)
    f, u = forcing(t[:, None], x[1:-1]), np.zeros((steps + 1, cells - 1))
    for n in range(1, steps + 1):
        history = weights[1:n] @ np.diff(u[:n], axis=0)[::-1]
        u[n] = inverse @ (f[n] + weights[0] * u[n - 1] - history)
    return {"t": t, "x": x, "u": np.pad(u, ((0, 0), (1, 1)))}


if __name__ == "__main__":
    forcing, bug = runpy.run_path(sys.argv[1])["forcing"], "--bug" in sys.argv
    for size in (8, 16, 32):
        np.savez(f"time{size}.npz", **l1(forcing, 2 * size, 512, bug))
        run = l1(forcing, 1024, size, bug)
        np.savetxt(f"space{size}.csv", np.c_[run["x"], run["u"][-1]], delimiter=",", header="x,u")

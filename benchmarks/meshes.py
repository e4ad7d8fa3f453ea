"""Time and memory of ``check`` on meshes of two sizes: python benchmarks/meshes.py [CELLS_A_SIDE]

Both are linear in the rows if their ratios are at most that of the rows.
"""

import sys
import time
import tracemalloc

import numpy as np

import symdode as sd

PROBLEM = sd.manufacture("(1 + t) sin(pi x) exp(y)", 0.5, terms="-diff(u,x,2) - diff(u,y,2)")


def solution(t, x, y):
    return (1 + t) * np.sin(np.pi * x) * np.exp(y)


def triangles(n):
    """2 n² of them. The nodes are displaced, so that no coordinate repeats."""
    grid = np.arange((n + 1) ** 2).reshape(n + 1, n + 1)
    points = np.indices(grid.shape).reshape(2, -1).T / n
    points += np.random.default_rng(0).uniform(-0.2, 0.2, points.shape) / n
    a, b, c, d = (x.ravel() for x in (grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]))
    return points, np.r_[np.c_[a, b, c], np.c_[a, c, d]]


def nodal(n):
    points, cells = triangles(n)
    return {"t": 1, "points": points, "cells": cells, "u": solution(1, *points.T)}


def nodal_in_time(n):
    run, t = nodal(n), np.linspace(0, 1, 9)
    return run | {"t": t, "u": solution(t[:, None], *run["points"].T)}


def weighted(n):
    """Three rows in each triangle."""
    points, cells = triangles(n)
    x, y = np.moveaxis((np.eye(3) / 2 + 1 / 6) @ points[cells], 2, 0)
    areas = abs(np.linalg.det(points[cells[:, 1:]] - points[cells[:, :1]])) / 2
    u = solution(1, x, y) * (1 + n**-2)
    run = {"t": 1, "x": x, "y": y, "weight": areas[:, None] / 3, "u": u}
    return run | {"du_dx": np.pi * u / np.tan(np.pi * x), "du_dy": u}


def measured(run):
    """Seconds and megabytes, from separate calls, since tracing slows the first."""
    start = time.process_time()
    sd.check(PROBLEM, run, norm="H1")
    seconds = time.process_time() - start
    tracemalloc.start()
    sd.check(PROBLEM, run, norm="H1")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak / 1e6])


if __name__ == "__main__":
    side = int(sys.argv[1]) if sys.argv[1:] else 224
    sd.check(PROBLEM, nodal(2), norm="H1")  # imports and caches
    print(f"{2 * side**2:,} triangles, and the ratio to a quarter as many")
    for form in (nodal, nodal_in_time, weighted):
        small, large = (measured(form(n)) for n in (side // 2, side))
        (seconds, megabytes), (slower, larger) = large, large / small
        print(
            f"{form.__name__:14}{seconds:5.1f} s (x{slower:.1f}){megabytes:6.0f} MB (x{larger:.1f})"
        )

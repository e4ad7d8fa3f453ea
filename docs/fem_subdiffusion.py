"""Solves D^alpha u - laplace(u) = f with scikit-fem and the L1 scheme, and saves three runs.

python fem_subdiffusion.py problem.py {disc,L} {P1,P2} [--bug]
"""

import math
import runpy
import sys

import numpy as np
import skfem
from skfem.models import laplace, mass

p = runpy.run_path(sys.argv[1])
corner = skfem.MeshTri.init_lshaped().scaled((1, -1))  # without the quadrant x > 0 > y
domain = {"disc": skfem.MeshTri.init_circle, "L": corner.refined}[sys.argv[2]]
element = {"P1": skfem.ElementTriP1, "P2": skfem.ElementTriP2}[sys.argv[3]]()
(alpha,), times = p["orders"], np.linspace(0, p["T"], 5)
load = skfem.LinearForm(lambda v, w: p["forcing"](w.t, *w.x) * v)
l1 = np.diff(times ** (1 - alpha)) / times[1] / math.gamma(2 - alpha)

for level in (2, 3, 4):
    basis = skfem.Basis(domain(level), element, intorder=6)
    M, K, u = mass.assemble(basis), laplace.assemble(basis), [p["exact"](0, *basis.doflocs)]
    for n, t in enumerate(times[1:]):
        memory = l1[n:0:-1] @ np.diff(u, axis=0) * (-1 if "--bug" in sys.argv else 1)
        b = load.assemble(basis, t=t) + M @ (l1[0] * u[-1] - memory)
        boundary = p["exact"](t, *basis.doflocs)
        u.append(skfem.solve(*skfem.condense(l1[0] * M + K, b, x=boundary, D=basis.get_dofs())))
    if sys.argv[3] == "P1":
        run = {"t": times, "points": basis.mesh.p, "cells": basis.mesh.t, "u": u}
    else:
        (x, y), last = basis.global_coordinates(), basis.interpolate(u[-1])
        run = {"t": times[-1], "x": x, "y": y, "weight": basis.dx, "u": last}
        run |= {"du_dx": last.grad[0], "du_dy": last.grad[1]}
    np.savez(f"mesh{level}.npz", **run)

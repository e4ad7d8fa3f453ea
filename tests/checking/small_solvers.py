"""Textbook schemes for D^a u = f(t) - c u, each with bugs that can be switched on.

u may be a vector, and c a matrix. The forcings are written by hand, by the power rule.
"""

from math import gamma

import numpy as np


def mesh(n, grading=1):
    return np.linspace(0, 1, n + 1) ** grading


def caputo(t, p, a):
    """Of t^p."""
    return gamma(p + 1) / gamma(p + 1 - a) * t ** (p - a)


def _start(t, c, u0):
    c = np.atleast_2d(c)
    return c, np.eye(len(c)), np.tile(np.broadcast_to(u0, len(c)).astype(float), (len(t), 1))


def l1(t, masses, f, c, u0=0, bug=None):
    """For the orders and weights in ``masses``. Its order is 2 - a."""
    c, one, u = _start(t, c, u0)
    for n in range(1, len(t)):
        ages = t[n] - (np.linspace(0, t[n], n + 1) if bug == "uniform weights" else t[: n + 1])
        w = sum(
            weight * np.diff(ages ** (1 - a)) / np.diff(ages) / gamma(2 - a - (bug == "gamma"))
            for a, weight in masses.items()
        )
        if bug == "short memory":
            w[:-20] = 0
        known = w[-1] * u[n - 1] - w[:-1] @ np.diff(u[:n], axis=0)
        u[n] = np.linalg.solve(w[-1] * one + c, f(t[n - (bug == "late forcing")]) + known)
    return t, u.squeeze()


def trapezoidal(t, a, f, c, u0=0, bug=None):
    """Product integration, of order 2; as a predictor and corrector, of order 1 + a."""
    c, one, u = _start(t, c, u0)
    rates = np.zeros_like(u)
    rates[0] = f(t[0]) - c @ u[0]
    for n in range(1, len(t)):
        ages = t[n] - t[: n + 1]
        means = np.diff(ages ** (a + 1)) / np.diff(ages) / gamma(a + 2)
        w = -np.diff(np.r_[ages[0] ** a / gamma(a + 1), means, 0])
        known = u[0] + w[:-1] @ rates[:n]
        if bug == "predicted":
            guess = u[0] - np.diff(ages**a) @ rates[:n] / gamma(a + 1)
            u[n] = known + w[-1] * (f(t[n]) - c @ guess)
        else:
            u[n] = np.linalg.solve(one + w[-1] * c, known + w[-1] * f(t[n]))
        rates[n] = f(t[n]) - c @ u[n]
    return t, u.squeeze()


def grunwald(t, a, f, c, u0=0, bug=None):
    """Of order 1."""
    h, u = t[1], np.full(len(t), float(u0))
    w = np.cumprod(np.r_[1, 1 - (a + 1) / np.arange(1, len(t))]) / h**a
    base = 0 if bug == "Riemann-Liouville" else u0
    for n in range(1, len(t)):
        known = f(t[n]) + w[0] * base - w[1 : n + 1] @ (u[:n] - base)[::-1]
        u[n] = (known - c * u[n - 1]) / w[0] if bug == "explicit" else known / (w[0] + c)
    return t, u


def diffusion(t, cells, a, f, bug=None):
    """D^a u = u_xx + f, with u = 0 at x = 0 and u_x = 0 at x = 1. Of order 2 in x."""
    x, one = mesh(cells), np.eye(cells)
    c = (2 * one - np.eye(cells, k=1) - np.eye(cells, k=-1)) * cells**2
    c[-1, -2:] = np.array([-1, 1] if bug == "one-sided" else [-2, 2]) * cells**2
    _, u = l1(t, {a: 1}, lambda time: f(time, x[1:]), c)
    return t, x, np.pad(u, ((0, 0), (1, 0)))

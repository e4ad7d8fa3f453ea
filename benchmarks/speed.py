"""Measures each speed target as a ratio in one run: 50 digits, Case I, cold caches.

    python benchmarks/speed.py                 every job
    python benchmarks/speed.py newton          only those named
    python benchmarks/speed.py --repeat 3      with the range of so many runs
    python benchmarks/speed.py largest         the largest sizes, which take minutes

Each timing is taken in a fresh process, so no rule or gamma value is left over from another.
"""

import argparse
import gc
import json
import multiprocessing
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from statistics import median
from typing import Any

import flint
import numpy as np
from mpmath import mp

import symdode as sd
from symdode.numeric.quadrature.orthogonal import gauss_legendre
from symdode.schemes.paper_assembly import stiffness_by_quadrature

DPS = 50
PHI = sd.Distribution("gamma(6 - alpha)/120", (0, 2))
PAPER_ORDERS = 30  # Gauss points over alpha, just enough for 50 digits at N = 32

Job = Callable[[], object]


def stiffness(N: int) -> Job:
    return lambda: sd.stiffness_matrix(PHI, N=N, mu=1.5, T=2, dps=DPS)


def collocation(N: int) -> Job:
    return lambda: sd.collocation_matrix(PHI, N=N, mu=0.5, T=2, dps=DPS)


ROUGH = {  # the ends of a uniform density, the terms, the forcing and u(0)
    "relaxation": ((0, 1), "pi^2 u", 0, 1),
    "low": ((0, 0.6), "u", 1, 0),
    "across": ((0.5, 1.5), "u", 1, 0),
}


def rough(name: str, is_graded: bool) -> Job:
    support, terms, forcing, start = ROUGH[name]
    problem = sd.Problem(sd.Distribution(1, support), forcing, terms=terms, initial=[start])
    settings: dict[str, Any] = {"grading": "auto"} if is_graded else {"mu": 0.5}
    return lambda: sd.solve(problem, "collocation", N=64, dps=30, **settings)


def frequency_response() -> Job:
    return lambda: PHI.laplace_symbol(1j * np.logspace(-6, 6, 1000))


def paper_assembly(N: int) -> Job:
    def job() -> object:
        rule = [(1 + x, w * mp.gamma(5 - x) / 120) for x, w in gauss_legendre(PAPER_ORDERS)]
        return stiffness_by_quadrature(rule, N, mp.mpf(1.5), mp.mpf(2))

    return job


def _in_arb(matrix: Any) -> Any:
    flint.ctx.dps = DPS
    return flint.arb_mat([[flint.arb(mp.nstr(x, DPS)).mid() for x in r] for r in matrix.tolist()])


def flint_inverse(N: int) -> Job:
    return _in_arb(stiffness(N)()).inv


def condition(norm: object, by: str) -> Job:
    S = +stiffness(128)()  # type: ignore[operator]
    if by == "symdode":
        return lambda: sd.condition_number(S, norm, dps=DPS)
    if norm == 2:
        return lambda: mp.svd_r(S, compute_uv=False)
    return lambda: mp.cond(S, norm=lambda A: mp.mnorm(A, "inf"))


def spectrum(N: int, by: str) -> Job:
    S = stiffness(N)()
    if by != "arb":
        return lambda: getattr(sd, by)(S, dps=DPS)
    return flint.acb_mat(_in_arb(S)).eig


def curve(kind: str) -> Job:
    """1000 float64 values, as for a notebook's slider."""
    times, uniform = np.linspace(0, 5, 1001)[1:], sd.Distribution(1, (0, 1))
    if kind.endswith("-long"):  # where the power series cancels, and its asymptotic one sets in
        times = 8 * times
    if kind == "mittag-leffler-long":
        return lambda: sd.evaluate("mittag_leffler(0.6, -t)", times)
    if kind.startswith("hyp1f1"):
        mp.dps = 15
        return lambda: [mp.hyp1f1(1, 1.5, -x) for x in times]
    if kind == "reference":
        return lambda: sd.reference_solution(sd.Problem(uniform, 1, terms="u", T=5))(times)
    if kind == "mittag-leffler":
        return lambda: sd.evaluate("mittag_leffler(0.7, -t)", times)
    forcing = sd.manufacture("t^2" if kind == "power" else "sin(t)", uniform, T=5).forcing
    return lambda: sd.evaluate(forcing, times)


def field(rows: int) -> Job:
    t, x = (
        a.ravel() for a in np.meshgrid(np.linspace(0, 1, rows // 1000), np.linspace(0, 1, 1000))
    )
    file = tempfile.NamedTemporaryFile(suffix=".csv")  # noqa: SIM115 (the job keeps it)
    np.savetxt(file.name, np.c_[t, x, x**2 * (1 - x) ** 4 * t**1.5], delimiter=",", header="t,x,u")
    return lambda: sd.check(sd.Problem(PHI, 0, exact="x^2 (1-x)^4 t^(3/2)"), file.name)


def nonlinear() -> sd.Problem:
    return sd.manufacture("t^5 - 3t^4 + 2t^3", sd.Distribution.point_masses({0.5: 1}), terms="u^2")


def newton() -> Job:
    def job() -> None:
        solution = sd.solve(nonlinear(), "collocation", N=8, dps=30)
        assert solution.error("Linf") < 1e-30

    return job


def trapezoidal(steps: int) -> Job:
    from pycaputo.controller import make_fixed_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepCompleted
    from pycaputo.fode.caputo import Trapezoidal
    from pycaputo.stepping import evolve
    from sympy import lambdify

    problem = nonlinear()
    forcing, exact = (lambdify(sd.t, e.evalf(), "math") for e in (problem.forcing, problem.exact))

    def job() -> None:
        method = Trapezoidal(
            ds=(CaputoDerivative(0.5),),
            control=make_fixed_controller(1 / steps, tstart=0.0, tfinal=1.0),
            source=lambda t, y: forcing(t) - y**2,
            source_jac=lambda t, y: -2 * y,
            y0=(np.zeros(1),),
        )
        events = [e for e in evolve(method, dtinit=1 / steps) if isinstance(e, StepCompleted)]
        error = max(abs(e.y.item() - exact(e.t)) for e in events)
        print(f"    (pycaputo's error with {steps} steps: {error:.1e})")

    return job


def brusselator(steps: int) -> Job:
    """pycaputo on the orders 0.8 and 0.7 up to t = 100. 16,384 steps give it four digits."""
    from pycaputo.controller import make_fixed_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.fode.caputo import Trapezoidal
    from pycaputo.stepping import evolve

    def source(t: float, z: Any) -> Any:
        x, y = z
        return np.array([1 - 4 * x + x * x * y, 3 * x - x * x * y])

    def jacobian(t: float, z: Any) -> Any:
        x, y = z
        return np.array([[2 * x * y - 4, x * x], [3 - 2 * x * y, -x * x]])

    method = Trapezoidal(
        ds=(CaputoDerivative(0.8), CaputoDerivative(0.7)),
        control=make_fixed_controller(100 / steps, tstart=0.0, tfinal=100.0),
        source=source,
        source_jac=jacobian,
        y0=(np.array([1.2, 2.8]),),
    )
    return lambda: list(evolve(method, dtinit=100 / steps))


def logistic() -> Job:
    problem = sd.named_problem("logistic")
    return lambda: sd.reference_solution(problem, dps=30)(10)


def system(dps: int) -> Job:
    problem = sd.named_problem("brusselator")
    return lambda: sd.reference_solution(problem, dps=dps)(100)


def floats() -> Job:
    """What 1000 times add to a solution that has been stepped."""
    truth = sd.reference_solution(sd.named_problem("brusselator"), dps=10)
    truth(100)
    return lambda: truth(np.linspace(0, 100, 1000))


def chua() -> Job:
    rates = {
        "x": "10.725 (y - x + 0.7872 x + 0.1927 (abs(x + 1) - abs(x - 1)))",
        "y": "x - y + z",
        "z": "-10.593 y - 0.268 z",
    }
    orders, start = {"x": 0.93, "y": 0.99, "z": 0.92}, {"x": 0.2, "y": -0.1, "z": 0.1}
    problem = sd.System(rates, orders, initial=start, T=10)
    return lambda: sd.reference_solution(problem, dps=6)(10)


def chain(count: int) -> Job:
    """Diffusion with a cubic loss, of order 0.8, between two ends that are held at 0."""
    x = ["0", *(f"x{k}" for k in range(1, count + 1)), "0"]
    rates = {x[k]: f"{x[k - 1]} - 2 {x[k]} + {x[k + 1]} - {x[k]}^3" for k in range(1, count + 1)}
    start = {x[k]: f"sin({k})" for k in range(1, count + 1)}
    problem = sd.System(rates, 0.8, initial=start, T=10)
    return lambda: sd.reference_solution(problem, dps=8)(10)


def duffing(T: int) -> Job:
    phi = sd.Distribution("1/5", (0, 1)) + sd.Distribution.point_masses({2: 1})
    problem = sd.Problem(phi, "cos(t)", terms="u + u^3", initial=[1, 0], T=T)
    return lambda: sd.reference_solution(problem, dps=10)(T)


def oscillating() -> Job:
    """A linear system of order 1/2, whose modes turn through 1000 radians."""
    rows = [
        (41, 41, -38, 40, -2),
        (-79, 81, 2, 0, -2),
        (20, -60, 20, -20, -8),
        (-22, 58, -24, 20, -4),
        (1, 1, -2, -4, -2),
    ]
    rates = {
        f"x{i}": " + ".join(f"({a}) x{j}/8" for j, a in enumerate(row))
        for i, row in enumerate(rows)
    }
    problem = sd.System(rates, 0.5, initial={f"x{i}": i + 1 for i in range(5)}, T=20)
    return lambda: sd.reference_solution(problem, dps=10)(20)


def decades(method: str | None) -> Job:
    problem = sd.Problem(sd.Distribution(1, (0, 1)), 0, terms="u", initial=[1], T=1e8)
    return lambda: sd.reference_solution(problem, dps=6, method=method)(np.logspace(-6, 8, 57))


OPERATORS = json.loads((Path(__file__).parents[1] / "tests/data/operators.json").read_text())


def operator(index: int) -> Job:
    record = OPERATORS[index]
    phi, T = record["phi"], record["at"]["t"]
    phi = sd.Distribution(phi["density"], phi["support"]) if isinstance(phi, dict) else phi
    keys = {"terms", "initial", "history", "derivative"} & record.keys()
    problem = sd.Problem(phi, record["forcing"], T=T, **{key: record[key] for key in keys})
    return lambda: sd.reference_solution(problem, dps=10)(T)


GROWING = {  # φ and the terms of solutions that keep oscillating
    "delay": (0.9, "u - 2 u(t - 1)/(1 + u(t - 1)^10)"),
    "kernel": (0.9, "u^3 + Integral(u(s)/(1 + t - s)^(1/2), (s, 0, t))"),
    "order": ("0.7 + sin(t)/5", "u^3"),
}


def long_interval(kind: str, T: int) -> Job:
    phi, terms = GROWING[kind]
    problem = sd.Problem(phi, "1 + cos(t)", terms=terms, initial=[0.5], T=T)
    return lambda: sd.reference_solution(problem, dps=10)(T)


def pde(name: str, dps: int, points: int) -> Job:
    """A named PDE at t = 1: a profile, or one value."""
    problem, x = sd.named_problem(name), np.linspace(0, 1, points) if points > 1 else 0.25
    return lambda: sd.reference_solution(problem, dps=dps)(1, x=x)


SPACES = json.loads((Path(__file__).parent.parent / "tests/data/spaces.json").read_text())
SPACE_TARGETS = [0.1, 0.2, 0.5, 1, 1, 0.5, 2, 6, 0.5, 0.5]  # of each in turn


def space(index: int) -> Job:
    """To 8 digits; a nonlinear rectangle to 6."""
    record = SPACES[index]
    place, data = {**record["at"]}, {x: record.get(x) for x in ("initial", "domain", "boundary")}
    data["T"], phi = place.pop("t"), record.get("phi")
    if isinstance(phi, dict) and "masses" in phi:
        phi = sd.Distribution.point_masses(phi["masses"])
    elif isinstance(phi, dict):
        phi = sd.Distribution(phi["density"], phi["support"])
    problem: Any = (
        sd.Problem(phi, record["forcing"], terms=record["terms"], **data)
        if phi
        else sd.System(record["rates"], record["orders"], **data)
    )
    dps = 6 if "Allen-Cahn" in record["name"] else 8
    return lambda: sd.reference_solution(problem, dps=dps)(problem.T, **place)


def square() -> Job:
    phi, x = sd.Distribution(1, (0, 1)), np.linspace(0, 1, 100)
    terms, domain = "-diff(u,x,2) - diff(u,y,2)", {"x": (0, 1), "y": (0, 1)}
    problem = sd.Problem(phi, 0, terms=terms, initial=["(x < 1/2) (y < 3/4)"], domain=domain)
    return lambda: sd.reference_solution(problem)(0.1, x=x[:, None], y=x)


def exported(by: str) -> Job:
    """Case I's forcing at 100,000 times, 200 times over: as exported, or as the bare formula."""
    names: dict[str, Any] = {}
    exec(sd.export(sd.manufacture("t^5", PHI, T=2), "python"), names)
    forcing = names["forcing"] if by == "symdode" else lambda t: (t**5 - t**3) / np.log(t)
    np.ones(10**6)  # after one large block, the allocator stops mapping fresh pages for each array
    times = np.linspace(0, 2, 100_001)[1:] - 1e-6

    def job() -> None:
        for _ in range(200):
            forcing(times)

    return job


def paper() -> Job:
    command = [sys.executable, "-m", "symdode", "paper", "--jobs", "2"]
    return lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def _timed(prepare: Callable[..., Job], *arguments: Any) -> tuple[float, float]:
    mp.dps = DPS
    job = prepare(*arguments)
    gc.collect()  # or the first pass over all of SymPy's objects falls on whichever job is next
    start = time.perf_counter()
    job()
    return time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


@cache  # several jobs share a yardstick
def cold(repetition: int, *call: Any) -> tuple[float, float]:
    """Seconds, and the peak memory in GB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_timed, *call).result()


# name: (what, ours, the yardstick, target). A positive target is a speed-up, a negative a multiple.
RATIOS: dict[str, tuple[str, Any, Any, float]] = {
    "assembly": (
        "Stiffness, N = 32, against the paper's assembly",
        (stiffness, 32),
        (paper_assembly, 32),
        40,
    ),
    "stiffness": (
        "Stiffness, N = 256, against arb_mat.inv",
        (stiffness, 256),
        (flint_inverse, 256),
        -1.5,
    ),
    **{
        f"collocation-{N}": (
            f"Collocation, N = {N}, against arb_mat.inv",
            (collocation, N),
            (flint_inverse, N),
            -6,
        )
        for N in (128, 256)
    },
    **{
        f"graded-{name}": (
            f"Graded collocation, {name}, against the plain scheme",
            (rough, name, True),
            (rough, name, False),
            -10,
        )
        for name in ROUGH
    },
    "symbol": (
        "1000 values of B(s), against hyp1f1",
        (frequency_response,),
        (curve, "hyp1f1"),
        -3,
    ),
    **{
        f"{kind}-{N}": (
            f"All {kind}, N = {N}, against acb_mat.eig",
            (spectrum, N, kind),
            (spectrum, N, "arb"),
            target,
        )
        for kind, N, target in [
            ("eigenvalues", 48, -5),
            ("eigenvalues", 64, -5),
            ("singular_values", 64, -3),
        ]
    },
    **{
        f"curve-{kind}": (
            f"A curve, {kind}, against hyp1f1",
            (curve, kind),
            (curve, "hyp1f1"),
            -most,
        )
        for kind, most in {"mittag-leffler": 15, "power": 15, "sine": 10, "reference": 15}.items()
    },
    "curve-long": (
        "A curve, E_0.6(-t) up to t = 40, against hyp1f1",
        (curve, "mittag-leffler-long"),
        (curve, "hyp1f1-long"),
        -10,
    ),
    "check": ("check, a million rows against 100,000", (field, 10**6), (field, 10**5), -12),
    "cond-inf": (
        "Inf-norm condition, N = 128, against mpmath.cond",
        (condition, "inf", "symdode"),
        (condition, "inf", "mpmath"),
        20,
    ),
    "cond-2": (
        "2-norm condition, N = 128, against mpmath.svd_r",
        (condition, 2, "symdode"),
        (condition, 2, "mpmath"),
        10,
    ),
    "scaling": ("Stiffness, N = 1000, against N = 100", (stiffness, 1000), (stiffness, 100), -150),
    "newton": ("Nonlinear, 30 digits, against pycaputo's 8", (newton,), (trapezoidal, 10_000), 1),
    **{
        name: (f"{what}, against pycaputo's Brusselator", ours, (brusselator, 2**14), -target)
        for name, what, ours, target in [
            ("system-10", "Brusselator, 10 digits", (system, 10), 0.05),
            ("system-13", "Brusselator, 13 digits", (system, 13), 0.15),
            ("oscillating", "An oscillating linear system, 10 digits", (oscillating,), 0.1),
            *[
                (f"operator-{i}", f"{record['name']}, 10 digits", (operator, i), 0.3)
                for i, record in enumerate(OPERATORS)
            ],
            ("logistic", "Logistic, 30 digits", (logistic,), 0.25),
            ("chua", "Chua's circuit, 6 digits", (chua,), 0.3),
            ("floats", "1000 stepped floats, 10 digits", (floats,), 0.01),
            ("chain", "A chain of 100 unknowns, 8 digits", (chain, 100), 1),
            ("profile", "A profile, 8 digits", (pde, "step-diffusion", 8, 1000), 0.1),
            ("field-20", "A PDE's value, 20 digits", (pde, "step-diffusion", 20, 1), 4),
            ("square", "A square, 100 by 100 points", (square,), 0.5),
            ("fisher", "Fisher's equation, 8 digits", (pde, "fisher", 8, 1), 3),
            *(
                (f"space-{i}", record["name"], (space, i), target)
                for i, (record, target) in enumerate(zip(SPACES, SPACE_TARGETS, strict=True))
            ),
        ]
    },
    "duffing": ("Duffing, 10 digits, T = 500 against 50", (duffing, 500), (duffing, 50), -12),
    **{
        f"long-{kind}": (
            f"A long interval, {kind}, T = 200 against 20",
            (long_interval, kind, 200),
            (long_interval, kind, 20),
            -15,
        )
        for kind in GROWING
    },
    "decades": (
        "Relaxation over 14 decades, against stepping",
        (decades, None),
        (decades, "stepping"),
        -1.5,
    ),
    "export": (
        "Exported NumPy, against the formula",
        (exported, "symdode"),
        (exported, "hand"),
        -5,
    ),
}


LARGEST = {
    "Stiffness, N = 2048": (stiffness, 2048),
    "Collocation, N = 512": (collocation, 512),
    "All eigenvalues, N = 128": (spectrum, 128, "eigenvalues"),
    "All singular values, N = 128": (spectrum, 128, "singular_values"),
}
ALONE = {"paper": {"symdode paper on two cores (target 45 s)": (paper,)}, "largest": LARGEST}


def spread(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{value:.3g}" for value in (min(values), max(values))))


def report_ratio(name: str, repeat: int) -> None:
    what, ours, yardstick, target = RATIOS[name]
    pairs = [(cold(i, *ours), cold(i, *yardstick)) for i in range(repeat)]
    seconds, others = [a[0] for a, _ in pairs], [b[0] for _, b in pairs]
    if target > 0:
        ratios = [b / a for a, b in zip(seconds, others, strict=True)]
        words, met = "times faster", median(ratios) >= target
    else:
        ratios = [a / b for a, b in zip(seconds, others, strict=True)]
        words, met = "times the time", median(ratios) <= -target
    print(
        f"{what}: {spread(ratios)} {words} (target {abs(target)}, {'met' if met else 'MISSED'}); "
        f"{spread(seconds)} s and {spread(others)} s, {max(a[1] for a, _ in pairs):.2f} GB"
    )


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("names", nargs="*", default=[*RATIOS, "paper"])
    parser.add_argument("--repeat", type=int, default=1)
    arguments = parser.parse_args()
    for name in arguments.names:
        if name not in ALONE:
            report_ratio(name, arguments.repeat)
            continue
        for what, call in ALONE[name].items():
            seconds, memory = zip(*(cold(i, *call) for i in range(arguments.repeat)), strict=True)
            print(f"{what}: {spread(seconds)} s, {max(memory):.2f} GB")


if __name__ == "__main__":
    main()

"""What the further kinds of PDE refuse, and what two agreeing runs of them could both miss."""

import numpy as np
import pytest
from common import masses
from mpmath import mp

import symdode as sd
from symdode.reference.stepping.lines import (
    dispersion,
    monitor,
    nodal_terms,
    semidiscrete,
    shared,
    stepped,
)

LINE, SQUARE = {"x": (0, 1)}, {"x": (0, 1), "y": (0, 1)}
HEAT, PLANE, BEAM = "-diff(u,x,2)", "-diff(u,x,2) - diff(u,y,2)", "diff(u,x,4)"
DISC, FABRIZIO = HEAT + " - diff(u,x)/x", " + Integral(exp(s - t) diff(u(s),s), (s, 0, t))"
SINE = ["sin(pi x)"]


def ends(*conditions):
    return {f"x={end}": [*conditions] for end in (0, 1)}


def pde(terms, phi=0.5, forcing=0, domain=LINE, initial=SINE, **more):
    return lambda: sd.Problem(phi, forcing, terms=terms, domain=domain, initial=initial, **more)


def system(a, b, **more):
    return lambda: sd.System({"a": a, "b": b}, 1, domain=LINE, **{"initial": {"a": SINE}} | more)


def peak(p, q):
    """Its integral is π/12, and nearly all of that lies within a distance of 0.001."""
    return f"10^8/(1 + 10^8 (({p} + {q} - 0.937)^2 + ({p} - 2{q} + 0.713)^2))^5"


REFUSED = [
    (pde(PLANE + " - diff(u,z,2)", domain=SQUARE | {"z": (0, 1)}), "three dimensions"),
    (pde(DISC + " - diff(u,y,2)/x^2", domain=SQUARE), "curved domain"),
    (pde("-Riesz(u,1.5,x) - Riesz(u,1.5,y)", domain=SQUARE), "Laplacian in two dimensions"),
    (pde(PLANE + " + diff(u,x,4)", domain=SQUARE), "fourth order needs an interval"),
    (pde(PLANE + " - 2.1 diff(u,x,y)", domain=SQUARE), "mixed derivative outweighs"),
    (pde(PLANE + " + u^2", forcing="x < y", domain=SQUARE), "curved or aslant"),
    (pde(PLANE + " + u^2", initial=["exp(-10^5 (x - y)^2)"], domain=SQUARE), "lies aslant"),
    (pde(PLANE + " + diff(u,x) + u^2", 1.5, domain=SQUARE, boundary={"x": "periodic"}), "a drift"),
    (pde("-(1 + (x < 1/2)) diff(u,x,2) - diff(u,y,2) + u^2", domain=SQUARE), "inside a derivative"),
    (pde(PLANE, 1, domain=SQUARE, boundary={"x=0": "u = " + peak("y", "t")}), "too narrow"),
    (pde("diff(u,x,3)"), "is the third"),
    (pde("diff(u,x,6)"), "so high an order"),
    (pde("-diff(u,x,4)", boundary=ends("u = 0", "diff(u,x) = 0")), r"is diff\(u, x, 4\)"),
    (pde(BEAM, boundary=ends("u = 0", "diff(u,x,3) = 0")), "needs two conditions"),
    (pde(HEAT, boundary=ends("u = 0", "diff(u,x) = 0")), "takes one condition"),
    (pde("diff((1 + (x < 1/2)) diff(u,x,2), x, 2)"), "coefficient that jumps"),
    (pde(DISC, boundary={"x=0": "diff(u,x) = 1"}), "takes no condition"),
    (pde(HEAT + " - diff(u,x)/(2x)"), "singular"),
    (pde("-x diff(u,x,2) - diff(u,x)/2"), "vanishes"),
    (pde("-Riesz(u,1.5,x)", boundary={"x=0": "u = 1"}), "u = 0 at both ends"),
    (pde(HEAT + " - Riesz(u,0.5,x)", boundary={"x": "periodic"}), "u = 0 at both ends"),
    (pde("-Riesz(u,0.5,x)"), "between 1 and 2"),
    (
        pde("-sqrt(-1) (diff(u,x,2) + diff(u,x)/99)", 1, boundary={"x": "periodic"}),
        "imaginary drift",
    ),
    (pde(DISC, 1, initial=[0], boundary=ends("u = 1"), T=100), "does not meet the given one"),
    (pde("Riesz(u,1.5,x)"), "ill-posed"),
    (pde("-D(u,1.2,x)", 1.5), "order in time is too high"),
    (pde("-sqrt(-1) diff(u,x,2)", 1.2), "order in time is too high"),
    (pde("-Caputo(u,1.5,x)"), "Caputo derivative in space"),
    (pde("-Riesz(u^2,1.5,x)"), "in space of a formula"),
    (pde("-Riesz(u,1.5 + x/4,x)"), "one fixed order"),
    (pde("-D(u,1.5,x,-1)"), "terminal other than"),
    (pde("-Integral(Riesz(u,b,x), (b, 1.2, 2))"), "distributed order in space"),
    (pde("-D(Riesz(u,1.5,x), 0.5)", 1), "needs initial values of 0"),
    (pde(HEAT + " + Integral(u, (x, 0, 1))"), "over space"),
    (pde(HEAT + " + u(t - x)"), "delay that depends on the place"),
    (pde("-diff(u(t - 1), x, 2)"), "no second derivative"),
    (pde(HEAT + " - diff(u(t - 1), x, 2)/2", history="abs(x - 1/2)"), "no jumps or kinks"),
    (pde("-Caputo(diff(u,x,2), 0.2 + x/4)", 1), "act on the unknown itself"),
    (pde(PLANE, "0.2 + x/4", domain=SQUARE), "on an interval"),
    (pde(HEAT, masses({0.8: "x - 1/2", 0.3: 1})), "changes its sign"),
    (pde(HEAT + FABRIZIO, None), "has no solution"),
    (pde(HEAT + FABRIZIO, None, initial=[1]), "meets the boundary"),
    (pde(HEAT + FABRIZIO, None, "t > 1/2", initial=[0]), "nothing switches"),
    (lambda: sd.System({"a": "b", "b": "diff(b,x,2) + a"}, [1, None], domain=LINE), "that of b"),
    (system("b", "diff(a,x,2)"), "Write a wave as one equation|no second derivative"),
    (system("diff(a,x,2) + 2 diff(b,x,2)", "diff(b,x,2) + diff(a,x,2)"), "ill-posed"),
    (system("diff(a,x,2)", "a", boundary=ends("b = 0")), "b takes no condition"),
    (system("diff(a,x,2)", "diff(b,x,2)", boundary=ends("a = b")), "may hold other unknowns"),
]


@pytest.mark.parametrize(("problem", "words"), REFUSED)
def test_refusals(problem, words):
    with pytest.raises(sd.SymdodeError, match=words):
        truth = sd.reference_solution(problem(), dps=3)
        truth(truth.problem.T, **dict.fromkeys(truth.problem.domain, 0.5))


def buckling(digits):
    """It rests but for 10^−digits of a mode that grows as exp(t), which no step sees at first."""
    terms, sides = f"{BEAM}/pi^4 + 2 diff(u,x,2)/pi^2", ends("diff(u,x) = 0", "diff(u,x,3) = 0")
    problem = pde(terms, 1, initial=[f"1 + cos(pi x)/10^{digits}"], boundary=sides, T=42)
    return problem(), 1 + mp.exp(42) / 10**digits


def is_not_wrong(problem, true):
    try:
        value = sd.reference_solution(problem, dps=3)(problem.T, **dict.fromkeys(problem.domain, 0))
    except sd.AccuracyError:
        return True
    return abs((value["a"] if isinstance(value, dict) else value) / true - 1) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    ("digits", "switched_off"),
    [(12, (dispersion.Dispersion, "_feeding", lambda _: 0)), (18, (semidiscrete, "_DITHER", 0))],
    ids=["growth that no reaction shows", "a mode that doubles round away"],
)
def test_hidden_growth(digits, switched_off, monkeypatch):
    assert is_not_wrong(*buckling(digits))
    monkeypatch.setattr(*switched_off)
    assert not is_not_wrong(*buckling(digits))


@pytest.mark.parametrize(
    ("problem", "rate"),
    [
        (  # Turing's: without diffusion the steady state is stable
            system("diff(a,x,2)/100 + a - b", "2 diff(b,x,2) + 3 a - 2 b"),
            max(np.linalg.eigvals([[1 - np.pi**2 / 100, -1], [3, -2 - 2 * np.pi**2]])),
        ),
        (pde(HEAT, 1, boundary=ends("diff(u,x) + 3 u = 0")), 9),  # the mode is exp(−3x)
    ],
    ids=["diffusion that unsettles", "a side that feeds"],
)
def test_the_bound_on_growth_covers_a_known_mode(problem, rate, monkeypatch):
    bounds, growth_rates = [], nodal_terms.NodalTerms.growth_rates

    def recorded(*arguments):
        bounds.append(growth_rates(*arguments))
        return bounds[-1]

    monkeypatch.setattr(nodal_terms.NodalTerms, "growth_rates", recorded)
    sd.reference_solution(problem(), dps=2, method="stepping")(0.01, x=0.5)
    assert rate > 0 and bounds
    assert all(bound.min() >= rate for bound in bounds)


def closed(names):
    return {f"{x}={end}": f"diff(u,{x}) = 0" for x in names for end in (0, 1)}


# No line of a coarse mesh comes near these peaks. Late on, only their mass is left.
HIDDEN_PEAKS = {
    "in the start": (
        pde(PLANE, 1, 0, SQUARE, ["1 + " + peak("x", "y")], boundary=closed("xy"), T=2),
        1 + mp.pi / 12,
        (shared, "crests", lambda *_: []),
    ),
    "in space and time": (
        pde(HEAT, 1, "1 + " + peak("x", "t"), initial=[0], boundary=closed("x"), T=3),
        3 + mp.pi / 12,
        (monitor, "has_hidden_peak", lambda *_: False),
    ),
    "in an unknown and space": (  # b is x + t
        system(
            "diff(a,x,2) + 1 + 10^6 exp(-10^6 ((b - 0.98)^2 + (x - 0.37)^2))",
            "diff(b,x,2) + 1",
            initial={"b": "x"},
            boundary=ends("diff(a,x) = 0", "diff(b,x) = 1"),
            T=3,
        ),
        3 + mp.pi,
        (monitor, "has_hidden_peak", lambda *_: False),
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", HIDDEN_PEAKS)
def test_a_peak_off_the_lines_of_nodes_is_not_lost(name, monkeypatch):
    problem, true, switched_off = HIDDEN_PEAKS[name]
    assert is_not_wrong(problem(), true)
    monkeypatch.setattr(*switched_off)
    assert not is_not_wrong(problem(), true)


@pytest.mark.slow
def test_later_runs_go_deeper_into_a_singular_end(monkeypatch):
    """The solution is t (1 − x²)^(3/4). On the first mesh, no degree resolves it beside an end."""
    known = sd.manufacture("t (1 - x^2)^(3/4)", 1, terms="-Riesz(u,1.5,x)", domain={"x": (-1, 1)})
    problem = pde("-Riesz(u,1.5,x)", 1, known.forcing, {"x": (-1, 1)}, [0])()
    monkeypatch.setattr(stepped, "_END_ELEMENT", 300)
    x = np.array([0.5, 1 - 1e-5])
    assert sd.reference_solution(problem, dps=5)(1, x=x) == pytest.approx(
        (1 - x**2) ** 0.75, abs=1e-5
    )
    monkeypatch.setattr(stepped.Stepped, "_deepened", lambda _, meshes, *__: meshes)
    with pytest.raises(sd.AccuracyError, match="Ask for dps="):
        sd.reference_solution(problem, dps=5)(1, x=x)


def test_a_denominator_in_time_and_space_is_no_switch():
    known = sd.manufacture("1/(2 + x - t)", 1, terms=HEAT, domain=LINE)
    sides = {f"x={x}": f"u = 1/({2 + x} - t)" for x in (0, 1)}
    problem = pde(HEAT, 1, known.forcing, initial=known.initial, boundary=sides)()
    assert sd.reference_solution(problem, dps=6)(1, x=0.25) == pytest.approx(0.8, abs=1e-6)

"""Several conditions on a side, those of a system, and singular sides."""

import pickle

import pytest

import symdode as sd
from symdode.model.view import view_of

LINE = {"x": (0, 1)}
RATES = {"a": "diff(a,x,2) - b", "b": "diff(b,x,2) + k a"}
SYSTEM = sd.System(RATES, 0.5, domain=LINE, boundary={"x=0": ["a = c", "diff(b,x) + a = t"]})
DERIVED = sd.manufacture(
    {"a": "t x^2", "b": "exp(k x)"},
    0.5,
    terms={"a": "-diff(a,x,2)", "b": "-diff(b,x,2)"},
    domain=LINE,
    boundary={"x=1": ["a", "diff(b,x) + a"]},
)
BEAM = sd.manufacture(
    "t x^3", 0.5, terms="diff(u,x,4)", domain=LINE, boundary={"x=1": ["u", "diff(u,x,2)"]}
)


@pytest.mark.parametrize("problem", [SYSTEM, DERIVED, BEAM])
def test_they_are_stored(problem):
    problem.save("p.toml")
    assert sd.load_problem("p.toml") == problem == pickle.loads(pickle.dumps(problem))


def test_they_are_shown_and_take_values():
    assert "x=1: u = t, diff(u, (x, 2)) = 6*t" in str(BEAM).replace("Derivative", "diff")
    assert [x.name for x in SYSTEM.parameters] == ["c", "k", "x"]
    assert "x=0: a = 2, " in str(SYSTEM.subs({"c": 2}))
    assert "; elsewhere a = 0, b = 0" in str(SYSTEM)
    assert sd.System(RATES, 0.5, domain=LINE) != SYSTEM


def test_they_are_verified_and_exported():
    known = DERIVED.subs({"k": 2})
    assert sd.verify(known)
    data = {"initial": known.initial, "exact": known.exact, "domain": LINE}
    assert not sd.verify(sd.System(known.rates, 0.5, boundary={"x=1": ["a = t", "b = 1"]}, **data))
    code = {}
    exec(sd.export(known, "python"), code)
    assert code["boundary_x_high"](3, 1) == pytest.approx([3, 3 + 2 * 2.718281828459045**2])


def test_two_bare_formulas_stay_one_condition_where_a_side_takes_one():
    data = {"terms": "-diff(u,x,2)", "domain": LINE}
    with pytest.warns(UserWarning, match="read as the one condition"):
        listed = sd.Problem(1, 0, boundary={"x=0": ["u", "diff(u,x)"]}, **data)
    assert listed == sd.Problem(1, 0, boundary={"x=0": "u = diff(u,x)"}, **data)


@pytest.mark.parametrize(
    ("conditions", "words"),
    [([], "is empty"), ("1", "needs an equals sign"), ("u = 0", "holds u"), ("a b = 0", "linear")],
)
def test_bad_conditions_of_a_system(conditions, words):
    with pytest.raises(sd.SymdodeError, match=words):
        sd.System(RATES, 0.5, domain=LINE, boundary={"x=0": conditions})


@pytest.mark.parametrize(
    ("terms", "ends"),
    [
        ("-diff(x^2 diff(u,x), x)/x^2", [0]),
        ("-diff(sin(pi x) diff(u,x), x)/sin(pi x)", [0, 1]),
        ("-diff(u,x,2) + 2u/x^2", [0]),
        ("-x^2 diff(u,x,2) + x diff(u,x)", [0]),
        ("-x diff(u,x,2) - (2 - x) diff(u,x)", [0]),
        ("-(1 - x)^2 diff(u,x,2) + diff(u,x)", [1]),
        # Both solutions of these are bounded.
        ("-(1 - x)^2 diff(u,x,2) - diff(u,x)", []),
        ("-x diff(u,x,2) - diff(u,x)/2", []),
        ("-diff(u,x,2) - diff(u,x)/(2x)", []),
        ("-diff(u,x,2) + sin(x)/x u", []),
    ],
)
def test_which_sides_are_singular(terms, ends):
    view = view_of(sd.Problem(1, 0, terms=terms, domain=LINE))
    assert [end for _, end in view.singular_sides(0)] == ends

import pickle

import pytest
from common import UNIT, masses

import symdode as sd
from symdode.reference.drawing import can_typeset


def legend(phi, **settings):
    table = sd.conditioning(phi, **({"N": 2, "mu": 1, "dps": 3} | settings))
    axes = pickle.loads(pickle.dumps(table)).plot("figure.png")  # saving runs the typesetter
    return [text.get_text() for text in axes.get_legend().get_texts()]


def test_settings_and_laws_are_typeset():
    first, second, *_ = legend(UNIT, N=[2, 4], mu=[0.5, 1])
    assert first.startswith(r"$\mu = 0.5$:  $\kappa$ $\sim N^{")
    assert second == r"$\mu = 0.5$:  $\kappa$ in float64"


def test_a_formula_is_typeset_and_a_name_is_not():
    kinked = sd.Distribution("abs(alpha - 1/2)", (0, 1))
    typed, _, named, _ = legend({"abs(alpha-1/2)": kinked, "2 alpha": UNIT})
    assert typed.startswith(r"$\varphi = \left|{\alpha - \frac{1}{2}}\right|$")
    assert named.startswith("2 alpha:")
    assert legend([UNIT, masses({1: 2})])[2].startswith(r"$\varphi = 2 \delta")


@pytest.mark.parametrize(
    ("name", "shown"),
    [("_a $\\frac{ %\nb\\", " _a \\$\\frac{ % b\\"), ("\\$x^$" + "$" * 60, "\\\\$x^\\$\\$")],
)
def test_a_name_stays_text(name, shown):
    assert legend({name: UNIT, "other": UNIT}, N=[2, 3])[0].startswith(shown)


def test_latex_that_matplotlib_lacks_is_noticed():
    assert not can_typeset(r"\begin{cases} 1 \end{cases}")


def test_a_setting_is_shown_without_the_noise_of_floats():
    table = sd.conditioning(sd.Distribution(1, (0, 0.5)), N=[1, 2], mu=[0.1 + 0.2, 0.5], dps=5)
    legend = " ".join(text.get_text() for text in table.plot().get_legend().get_texts())
    assert r"\mu = 0.3$" in legend
    assert "$0.3$" in table.to_latex()

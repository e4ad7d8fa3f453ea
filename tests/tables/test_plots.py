"""No point is hidden, by the scale of an axis or by the legend."""

import math

import numpy as np
import pytest
from mpmath import mpf

import symdode as sd
from symdode.tables.plots import Layout


def table(curves, xs=(2, 4, 6, 8, 10)):
    rows = [
        {"phi": str(name), "Q": x, "L2": mpf(y)}
        for name, ys in curves.items()
        for x, y in zip(xs, ys, strict=True)
    ]
    layout = Layout(("phi",), "Q", ("L2",), "error")
    return sd.Table("", rows, 3, fits=layout.fits(rows), _layout=layout)


@pytest.mark.parametrize("ys", [[1e-3, 0, math.inf], [0, 0, math.inf]])
def test_zero_and_infinity_are_marked(ys):
    ax = table({"a": ys}, (1, 2, 3)).plot("plot.png")
    marks = {text.get_position()[0]: text.get_text() for text in ax.texts}
    assert (marks[2], marks[3]) == ("0", "∞")
    assert ax.get_xlim()[0] < 1 < 3 < ax.get_xlim()[1]


def test_a_large_legend_stands_beside_the_data():
    ax = table({k: [k * 0.5**x for x in range(5)] for k in range(1, 13)}).plot("plot.png")
    ax.figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert ax.bbox.x1 <= legend.x0 < legend.x1 <= ax.figure.bbox.x1
    assert len({(line.get_color(), line.get_marker()) for line in ax.lines}) == 12


def test_parallel_curves_share_one_law():
    l2, linf = (
        [3e-3, 2.29e-8, 1.62e-12, 2.32e-16, 3.91e-20],
        [1e-2, 8.95e-8, 2.17e-12, 9.83e-16, 2.2e-19],
    )
    assert [fit.law for fit in table({"b": linf}).fits] == ["algebraic"]
    assert len({fit.law for fit in table({"a": l2, "b": linf}).fits}) == 1


@pytest.mark.slow
def test_many_decades_of_time_get_a_logarithmic_axis():
    (line,) = (
        sd.reference_solution(sd.Problem(0.5, 0, terms="u", initial=[1], T=1e8), dps=3)
        .plot("u.png")
        .lines
    )
    times, values = map(np.array, line.get_data())
    assert (line.axes.get_xscale(), times[-1]) == ("log", 1e8)
    assert values[0] > 0.97
    assert np.interp(1, times, values) == pytest.approx(math.e * math.erfc(1), rel=1e-2)


@pytest.mark.parametrize(("exact", "scale"), [("t^0.1", "log"), ("t^1.1", "linear")])
def test_a_long_time_alone_does_not(exact, scale):
    solution = sd.solve(sd.manufacture(exact, 0.1, T=1e8), N=2, mu=0.1, dps=3)
    assert solution.plot("u.png").get_xscale() == scale

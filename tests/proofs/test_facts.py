from itertools import product

import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

from symdode.proofs.facts import Facts

a, p = sp.symbols("a p", real=True)
j, k = sp.symbols("j k", integer=True)
LINES = st.tuples(*[st.integers(-3, 3)] * 4).map(lambda c: c[0] * a + c[1] * j + c[2] * k + c[3])
POINTS = [*product([sp.Rational(i, 2) for i in range(-3, 4)], *[sp.Range(-2, 3)] * 2)]


@given(st.lists(LINES, min_size=1, max_size=2), st.integers(-1, 1))
def test_what_is_shown_holds_at_every_point(lines, slack):
    goal = sum(lines) + slack
    shown = Facts().given(*(line >= 0 for line in lines)).positive(goal)
    assert shown or slack < 1
    points = (dict(zip((a, j, k), point, strict=True)) for point in POINTS)
    allowed = (v for v in points if all(line.xreplace(v) >= 0 for line in lines))
    assert not shown or all(goal.xreplace(v) > 0 for v in allowed)


def test_integers_products_and_ceilings():
    assert Facts().given(2 * k > 1).nonnegative(k - 1)
    assert not Facts().given(2 * a > 1).nonnegative(a - 1)
    assert Facts().given(a > 0, k >= 0).positive(a * k + a)
    assert not Facts().given(a > 0, k >= -1).positive(a * k + a)
    assert Facts().given(p >= a).positive(p - sp.ceiling(a) + 1)
    assert not Facts().given(a > sp.pi, a < 3).possible

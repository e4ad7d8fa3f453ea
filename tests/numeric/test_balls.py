import numpy as np
import pytest
from mpmath import mp

from symdode.numeric.arithmetic import balls

RANDOM = np.random.default_rng(1)
SIZES = np.r_[RANDOM.uniform(0, 4, 60), 10 ** RANDOM.uniform(-40, 2.5, 60), 1, np.pi, np.pi / 2]


@pytest.mark.parametrize(
    ("quick", "true"),
    [
        (balls.exp, mp.exp),
        (balls.sin, mp.sin),
        (balls.cos, mp.cos),
        (balls.atan, mp.atan),
        (lambda x: balls.log(abs(x)), lambda x: mp.log(abs(x))),
        (lambda x: x**-3, lambda x: x**-3),
        (lambda x: (x + balls.ONE) ** 2 - x * x, lambda x: 2 * x + 1),
    ],
)
def test_a_ball_holds_the_true_value_and_is_tight(quick, true):
    with mp.workdps(60), np.errstate(all="ignore"):
        points = [sign * mp.mpf(repr(x)) for x in SIZES.tolist() for sign in (1, -1)]
        for x, *parts in zip(points, *quick(balls.around(points)).parts, strict=True):
            high, low, radius = map(mp.mpf, parts)
            assert abs(high + low - true(x)) <= radius < 1e-27 * (1 + abs(true(x)))


def test_outside_its_range_a_function_is_unknown_and_not_wrong():
    with np.errstate(all="ignore"):
        assert not balls.exp(balls.Ball(np.array([710.0, 1e30, np.nan]))).known.any()
        assert not balls.log(balls.Ball(np.array([0.0, -1.0]))).known.any()
        assert not balls.reciprocal(balls.Ball(1e-30, 0.0, 1e-30)).known
        assert not balls.sin(balls.Ball(np.array([1e40]))).known.any()
        assert 0 < balls.exp(balls.Ball(-1e20)).bound < 1e-280

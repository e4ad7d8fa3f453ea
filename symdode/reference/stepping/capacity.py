"""Whether the numbers of a run can hold its solution. If not, it starts over with better ones."""

import numpy as np
from mpmath import mp

from symdode.numeric.arithmetic.arrays import SAFE_OCTAVES, Array, largest, quotient
from symdode.numeric.arithmetic.precision import SPARE, Real, magnitude
from symdode.reference.stepping.accuracy import Allowance
from symdode.reference.stepping.failures import Imprecise
from symdode.reference.stepping.step import Iterate, Setup, TimeStep
from symdode.reference.stepping.system.dynamics import Dynamics
from symdode.reference.stepping.tables import Tables

_DATA_OCTAVES = SAFE_OCTAVES // 2  # data are multiplied by each other
_SPARE_IN_DOUBLES = 4  # bits
_ROUNDINGS = 4  # of its parts, within which a residual is as small as it can be
_WORTH_A_RESTART = 64  # steps that are still to come
_MOST_DECIMALS = 4000  # unknowns of a PDE times their bits


def affords(dynamics: Dynamics, tables: Tables) -> bool:
    """Whether a run is worth trying. Decimals are too slow for all but the coarsest meshes."""
    is_small = len(dynamics.components) * tables.bits <= _MOST_DECIMALS
    is_small &= not dynamics.terms.is_lumped
    return tables.numbers.is_float or dynamics.nodes == 1 or is_small


def check_data(values: list[Real], setup: Setup) -> None:
    """Doubles would flush a tiny datum to zero, in both runs alike."""
    if setup.numbers.is_float and any(x and abs(magnitude(x)) > _DATA_OCTAVES for x in values):
        raise Imprecise


def check_length(h: Real, setup: Setup) -> None:
    """The levels of a step hold powers of its length."""
    check_data([h ** int(setup.tops.max())], setup)


def check_range(sizes: Array, setup: Setup) -> None:
    """For sizes of the equations and of the unknowns, well before they overflow or underflow."""
    sizes = setup.dynamics.by_field(sizes)
    if setup.numbers.is_float and not (abs(np.log2(sizes[sizes != 0])) < SAFE_OCTAVES).all():
        raise Imprecise


def check_cancellation(step: TimeStep, trial: Iterate, allowance: Allowance, guard: int) -> None:
    """A solution that is unbounded at a switch is, later on, a small sum of huge changes."""
    setup, numbers, near = step.setup, step.numbers, allowance.near
    stretched = numbers.array((near / step.h) ** int(top - 1) for top in setup.tops)
    peak = largest(trial.lower) * stretched
    usual = (allowance.forcing + allowance.inner) / setup.strengths(near, step.state.time)
    ratios = quotient(setup.dynamics.by_field(peak), usual)[usual != 0]
    lost = magnitude(numbers.real(ratios.max()) if len(ratios) else mp.one)
    if lost > (_SPARE_IN_DOUBLES if numbers.is_float else guard + SPARE):
        raise Imprecise(max(lost + SPARE, 2 * guard))


def check_conditioning(step: TimeStep, trial: Iterate, residual: Array) -> None:
    """For a trial at which Newton's method has not settled. Is rounding all that moves it?

    A slow mode beside a fast one, as in a chemical equilibrium, takes up the rounding of the fast
    terms undamped. Only steps far shorter than the solution needs would hide that.
    """
    numbers, tables = step.numbers, step.tables
    if step.path.left(step.place) < _WORTH_A_RESTART * step.h:
        return
    parts = largest(trial.error_bound + abs(trial.derivative) + abs(step.forcing)) + step.past_size
    if (largest(residual) <= _ROUNDINGS * numbers.rounding * parts).all():
        raise Imprecise(0 if numbers.is_float else tables.precision - tables.bits)

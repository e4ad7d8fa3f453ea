"""Radau's method damps a mode that is too fast for its step, even one that truly grows.

With the Jacobian entries frozen, a mode exp(s t) has B(s) + Σ entry · s^order = 0. None may lie in
the right half-plane beyond s₀, the largest |s| that the step resolves.

Each unknown and its derivatives in the terms make a chain, in which each link is s^gap times the
one before. Scaled at s₀, the equations are then an eigenvalue problem for λ ≈ (s/s₀)^gap. So a mode
is too fast if |λ| > 1, and does not decay if |arg λ| ≤ gap · π/2. The widest gap counts.

An operator that lags, as a delay within the step does, is tried with the worst of its signs.

Diffusion only slows the growth of one unknown. So a PDE is first tried node by node without it,
which is far quicker. In a system it can also drive growth, as Turing found: the terms bound that.
"""

from itertools import pairwise

import numpy as np
from mpmath import mp

from symdode.base.aliases import Floats
from symdode.numeric.arithmetic.arrays import Array, floats, largest
from symdode.numeric.arithmetic.precision import Real, magnitude
from symdode.numeric.linalg.blocks import Indices
from symdode.reference.stepping.derivative.interface import Symbol
from symdode.reference.stepping.jacobian import Jacobian
from symdode.reference.stepping.step import Setup

_HUGE = 1e150  # as good as infinite, and safe to multiply
_SWEEPS = 8  # of Osborne's balancing
_FEW = 8  # variables; with more, only the two ends of a step are looked at
_ON_THE_AXIS = 1e-9  # an undamped oscillation counts, in spite of rounding
_SAME_ORDER = 0.1  # of the equation's, within which two orders may share a link
_GAP_POWER = 64  # a secant spans this power of the step, and of the tolerance


def outgrows(jacobian: Jacobian, fastest: Real, only_at_end: bool) -> bool:
    """Whether there is such a mode beyond about s₀ = ``fastest``."""
    setup, size = jacobian.step.setup, jacobian.step.tables.size
    terms, octave = setup.terms, magnitude(fastest) - 1
    is_large = len(setup.owners) > _FEW * setup.dynamics.nodes
    nodes = [size - 1] if only_at_end else [0, size - 1] if is_large else [*range(size)]
    of_groups = [operator.symbol(octave) for operator in jacobian.step.operators]
    symbols = [of_groups[setup.group_of[row]] for row in range(len(setup.owners))]
    sizes = setup.per_row(setup.numbers.number(symbol.size) for symbol in of_groups)
    scales = np.concatenate([setup.numbers.array([1] * setup.count), sizes[setup.count :]])
    factors = scales[terms.columns] / sizes[terms.rows]
    is_lagging = np.array(
        [symbol.lags and row >= setup.count for row, symbol in enumerate(symbols)]
    )

    def has_mode(chosen: slice, blocks: int, nodes: list[int]) -> bool:
        scaled = _entries(jacobian, chosen, nodes, factors) * factors[chosen, None]
        if setup.dynamics.nodes == 1 and (abs(floats(scaled)) > _HUGE).any():
            scaled = _balanced(scaled, setup)
        entries = np.nan_to_num(floats(scaled)).clip(-_HUGE, _HUGE)
        rows, columns = terms.rows[chosen], terms.columns[chosen]
        lags = (is_lagging[columns] & entries.any(axis=1))[:, None]
        cases = [np.where(lags, sign * abs(entries), entries) for sign in (1, -1)[: 1 + lags.any()]]
        return any(_has_mode(setup, symbols, rows, columns, case, blocks) for case in cases)

    def is_spurred() -> bool:
        rates = terms.growth_rates(jacobian.trial.arguments)
        return rates is not None and bool((rates > abs(floats(sizes[: setup.count]))).any())

    if terms.is_damped_in_space:
        if not (has_mode(terms.pointwise, setup.dynamics.nodes, nodes) or is_spurred()):
            return False
        if terms.is_lumped or terms.has_waves:
            return True
    ends = sorted({nodes[0], nodes[-1]})
    return has_mode(slice(None), 1, ends if len(setup.owners) > _FEW else nodes)


def _balanced(entries: Array, setup: Setup) -> Array:
    """In other units of the unknowns, so that a huge entry and a tiny one keep their product."""
    rows, reads, sizes = setup.terms.rows, setup.read, largest(entries)
    octaves = np.array([magnitude(setup.numbers.real(size)) for size in sizes], dtype=object)
    couples = (rows != reads) & (sizes != 0) & setup.numbers.is_finite(sizes)
    shifts = np.zeros(len(rows), dtype=object)
    for i in [*range(setup.count)] * _SWEEPS:
        into, out_of = couples & (rows == i), couples & (reads == i)
        if into.any() and out_of.any():
            excess = ((octaves + shifts)[into].max() - (octaves + shifts)[out_of].max()) // 2
            shifts[into] -= excess
            shifts[out_of] += excess
    return entries * np.array([*map(setup.numbers.power_of_two, shifts.tolist())])[:, None]


def _has_mode(
    setup: Setup,
    symbols: list[Symbol],
    rows: Indices,
    columns: Indices,
    entries: Floats,
    blocks: int,
) -> bool:
    """With several ``blocks``, each node of a PDE is a system of its own."""
    count, last, widest = len(setup.owners) // blocks, [], 0.0
    matrices = np.zeros((blocks, count, count, entries.shape[1]))
    chains, links = _chains(setup, symbols, blocks)
    for i, chain in enumerate(chains):
        for (low, row), (high, column) in pairwise(chain):
            matrices[:, row, column], widest = 1, max(widest, high - low)
        order, row = chain[-1]
        value, whole, top, *_ = symbols[i * blocks]
        # Where φ changes sign, B itself can vanish.
        matrices[:, row, row] = float(1 - value / whole) if whole else 0
        widest = max(widest, top - order)
        last.append(row)
    np.subtract.at(
        matrices, (rows % blocks, np.array(last)[rows // blocks], links[columns // blocks]), entries
    )
    if abs(matrices).sum(axis=2).max() <= 1:  # no eigenvalue exceeds a norm
        return False
    modes = np.linalg.eigvals(np.moveaxis(matrices, -1, 0))
    persists = abs(np.angle(modes)) <= widest * np.pi / 2 + _ON_THE_AXIS
    reach = max(symbol.reach for symbol in symbols[: setup.count : blocks])
    return bool((persists & (abs(modes) > 1) & (abs(modes) <= reach)).any())


def _chains(
    setup: Setup, symbols: list[Symbol], blocks: int
) -> tuple[list[list[tuple[float, int]]], Indices]:
    """For each unknown of a block, the order and the index of its links, ascending.

    Also the link of each variable. One that is no power shares a link of about its own order.
    """
    count, derivatives = setup.count // blocks, setup.dynamics.derivatives[::blocks]
    chains, links = [[(0.0, i)] for i in range(count)], np.arange(count + len(derivatives))
    rows = sorted(enumerate(derivatives, count), key=lambda item: not item[1].operator.is_power)
    for row, (unknown, operator, *_) in rows:
        chain, order = chains[unknown // blocks], symbols[row * blocks].order
        gap, link = min((abs(order - other), link) for other, link in chain)
        if operator.is_power or gap > _SAME_ORDER * symbols[unknown].order:
            chain.append((order, row))
        else:
            links[row] = link
    return [*map(sorted, chains)], links


def _entries(jacobian: Jacobian, chosen: slice, nodes: list[int], factors: Array) -> Array:
    """Where the terms have no derivative, the secant of their less stable side stands in."""
    step, entries = jacobian.step, jacobian.entries[chosen, nodes]
    gap = mp.ldexp(1, _GAP_POWER * (min(0, magnitude(step.h)) - step.tables.bits))
    for k, column in np.argwhere(~step.numbers.is_finite(jacobian.raw_entries[chosen, nodes])):
        secants = step.setup.terms.secants(jacobian.trial.arguments, k, nodes[column], gap)
        least_stable = min if factors[k] > 0 else max
        entries[k, column] = step.numbers.number(least_stable(secants, default=mp.zero))
    return entries

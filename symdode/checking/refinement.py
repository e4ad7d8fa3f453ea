"""Which step the runs refine, and the order that their errors show in it."""

import math
import re
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.checking.mesh import SPACE
from symdode.checking.runs import SolverRun
from symdode.formulas.expressions import as_list, as_positive
from symdode.formulas.numbers import integer_within
from symdode.numeric.arithmetic.precision import Real
from symdode.tables.table import Row

# By variable; or one under "", if the user gave it; or 1/n under the name of each count n.
Steps = dict[str, float]
AT_LAST_TIME = ("final", "H1")
_SAME = 1.001  # a smaller ratio of two steps is rounding
_MOST = 10**15
_COLUMNS = re.compile(r"run|points|h|d[txyz]|refined|failure|L2|final|H1|(Linf|order|at)(_.*)?")
_NOTABLE = 0.05  # a difference between two orders
_TOGETHER = 0.01  # by this fraction, the logarithms of two ratios may differ and be one refinement


def steps_of(runs: list[SolverRun], given: Any) -> list[Steps]:
    """Those that count for the order: the user's, one variable's, or all that the runs share."""
    shared = [x for x in runs[0].steps if all(x in run.steps for run in runs)]
    if isinstance(given, str | sp.Symbol):
        if str(given) not in shared:
            raise SymdodeError(
                f"steps must be a sequence, or a variable in which every run has a step "
                f"({', '.join(shared) or 'there is none'}), not {str(given)!r}."
            )
        shared = [str(given)]
    elif isinstance(given, Mapping):
        return [{x: 1 / n for x, n in own.items()} for own in counts_of(given, len(runs))]
    elif given is not None:
        sizes = [as_positive(h, "A step") for h in as_list(given, "steps")]
        if len(sizes) != len(runs):
            raise SymdodeError(f"{len(sizes)} steps are given for {len(runs)} runs.")
        return [{"": float(h)} for h in sizes]
    return [{x: float(run.steps[x]) for x in shared} for run in runs]


def counts_of(given: Mapping[Any, Any], runs: int) -> list[dict[str, int]]:
    """Those of each run, from lists by name."""
    counts = {str(name): as_list(values, "A count in steps") for name, values in given.items()}
    if not counts or not all(name.isidentifier() for name in counts):
        raise SymdodeError('Name each count in steps, as in steps={"Q": [4, 8, 16]}.')
    for name, values in counts.items():
        if _COLUMNS.fullmatch(name):
            raise SymdodeError(f"The table has a column {name}. Give the count another name.")
        if len(values) != runs:
            raise SymdodeError(f"{len(values)} values of {name} are given for {runs} runs.")
    return [
        {x: integer_within(values[i], f"The count {x}", 1, _MOST) for x, values in counts.items()}
        for i in range(runs)
    ]


def leading(steps: list[Steps]) -> str:
    """A mesh's step if it changes; else that which changes most, or the first of those alike."""
    if len(steps[0]) < 2:
        return next(iter(steps[0]), "")
    changes = {x: math.log(max(s[x] for s in steps) / min(s[x] for s in steps)) for x in steps[0]}
    if changes.get(SPACE, 0) >= math.log(_SAME):
        return SPACE
    most = max(changes.values())
    return next(x for x in changes if changes[x] >= most * (1 - _TOGETHER))


def shrinks(coarse: float, fine: float) -> bool:
    return bool(coarse >= fine * _SAME)


def refined(coarse: Steps, fine: Steps) -> Steps:
    """The ratio of each step that shrinks. Empty if another grows, since then no order shows."""
    ratios = {x: coarse[x] / fine[x] for x in fine}
    grows = any(ratio * _SAME <= 1 for ratio in ratios.values())
    return {x: ratio for x, ratio in ratios.items() if ratio >= _SAME and not grows}


def by_study(steps: list[Steps]) -> list[int]:
    """The places of runs that go from coarse to fine, with studies that interleave set apart."""
    chains: list[list[int]] = []
    for i, step in enumerate(steps):
        if chain := next((chain for chain in chains if refined(steps[chain[-1]], step)), None):
            chain.append(i)
        else:
            chains.append([i])
    if all(len(chain) > 1 for chain in chains):
        return [i for chain in chains for i in chain]
    return [*range(len(steps))]


def add_orders(rows: list[Row], steps: list[Steps], *, say_which: bool) -> None:
    """Where steps shrink by different ratios, ``order`` is the lowest, and each has its own too."""
    for (coarse, before), (fine, after) in pairwise(zip(rows, steps, strict=True)):
        ratios = refined(before, after)
        most = max(ratios.values(), default=None)
        fine |= {"refined": ", ".join(ratios) or None} if say_which else {}
        fine["order"] = _order_in(coarse, fine, "Linf", most)
        fine["order_L2"] = _order_in(coarse, fine, "L2", most)
        for norm in filter(fine.__contains__, AT_LAST_TIME):
            fine[f"order_{norm}"] = _order_in(coarse, fine, norm, most)
        if _differ(ratios):
            fine |= {f"order_{x}": _order_in(coarse, fine, "Linf", r) for x, r in ratios.items()}


def _differ(ratios: Steps) -> bool:
    return bool(ratios) and math.log(min(ratios.values()), max(ratios.values())) < 1 - _TOGETHER


def _order_in(coarse: Row, fine: Row, norm: str, ratio: float | None) -> float | None:
    if ratio is None or norm not in coarse or norm not in fine:
        return None
    return order(coarse[norm], fine[norm], ratio)


def order(coarse: Real, fine: Real, ratio: float) -> float:
    """That of two errors, whose steps have this ratio."""
    if not (coarse > 0 and fine > 0):
        return -math.inf if fine > 0 else math.inf
    return round(float(mp.log(coarse / fine)) / math.log(ratio), 6)


def readings(steps: list[Steps]) -> dict[str, list[float]]:
    """The steps in which an order can be meant, by name: one list, unless they shrink unlike."""
    ratios = refined(*steps[-2:]) if len(steps) > 1 else {}
    if _differ(ratios):
        return {x: [step[x] for step in steps] for x in ratios}
    if not ratios:
        return {}
    fastest = max(ratios, key=ratios.__getitem__)
    return {" and ".join(ratios): [step[fastest] for step in steps]}


def no_order(before: Steps, after: Steps, *, is_refined_locally: bool) -> SymdodeError:
    if is_refined_locally and SPACE in after and not shrinks(before[SPACE], after[SPACE]):
        return SymdodeError(
            "The two finest meshes differ, but the largest diameter of a cell does not shrink. If "
            'they are refined locally, give their numbers of nodes, as in steps={"N": [65, 225]} '
            "or --steps N=65,225. An order p in h is then p/d in N, in d dimensions."
        )
    if not after:
        cause = "The runs are not on grids in the same variables, so they have no steps."
    elif any(shrinks(before[x], after[x]) for x in after):
        cause = "Between the two finest runs one step shrinks and another grows."
    else:
        cause = (
            "The two finest runs have the same step, so they show no order. They may be "
            "printed at the same points."
        )
    return SymdodeError(f"{cause} Give their true steps with steps= or --steps.")


def in_number_of_steps(coarse: Row, fine: Row, ratio: float, norm: str) -> list[str]:
    """A remark, if the widest gap does not shrink as the steps multiply, as on a graded mesh."""
    shown = fine["order" if norm == "Linf" else f"order_{norm}"]
    if ratio < _SAME or not shown or math.isinf(shown):
        return []
    found = order(coarse[norm], fine[norm], ratio)
    remark = f"In the number of steps, the order is {found:.3g}. To judge by that, give --steps."
    return [remark] if abs(found - shown) > _NOTABLE else []

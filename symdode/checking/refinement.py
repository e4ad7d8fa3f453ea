"""Which step the runs refine, and the order that their errors show in it."""

import math
from itertools import pairwise
from typing import Any

import sympy as sp
from mpmath import mp

from symdode.base.errors import SymdodeError
from symdode.checking.runs import SolverRun
from symdode.formulas.expressions import as_list, as_positive
from symdode.tables.table import Row

Steps = dict[str, float]  # by variable; or one under "", if the user gave it
_SAME = 1.001  # a smaller ratio of two steps is rounding
_NOTABLE = 0.05  # a difference between two orders
_TOGETHER = 0.01  # by this share, the logarithms of two ratios may differ and be one refinement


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
    elif given is not None:
        sizes = [as_positive(h, "A step") for h in as_list(given, "steps")]
        if len(sizes) != len(runs):
            raise SymdodeError(f"{len(sizes)} steps are given for {len(runs)} runs.")
        return [{"": float(h)} for h in sizes]
    return [{x: float(run.steps[x]) for x in shared} for run in runs]


def leading(steps: list[Steps]) -> str:
    """The variable whose step changes most; the first, if several change alike."""
    if len(steps[0]) < 2:
        return next(iter(steps[0]), "")
    changes = {x: math.log(max(s[x] for s in steps) / min(s[x] for s in steps)) for x in steps[0]}
    most = max(changes.values())
    return next(x for x in changes if changes[x] >= most * (1 - _TOGETHER))


def refined(coarse: Steps, fine: Steps) -> Steps:
    """The ratio of each step that shrinks. Empty if another grows, since then no order shows."""
    ratios = {x: coarse[x] / fine[x] for x in fine}
    grows = any(ratio * _SAME <= 1 for ratio in ratios.values())
    return {x: ratio for x, ratio in ratios.items() if ratio >= _SAME and not grows}


def add_orders(rows: list[Row], steps: list[Steps], *, say_which: bool) -> None:
    """Where steps shrink by different ratios, ``order`` is the lowest, and each has its own too."""
    for (coarse, before), (fine, after) in pairwise(zip(rows, steps, strict=True)):
        ratios = refined(before, after)
        most = max(ratios.values(), default=None)
        fine |= {"refined": ", ".join(ratios) or None} if say_which else {}
        fine["order"] = _order(coarse, fine, "Linf", most)
        fine["order_L2"] = _order(coarse, fine, "L2", most)
        if most and math.log(min(ratios.values()), most) < 1 - _TOGETHER:
            fine |= {f"order_{x}": _order(coarse, fine, "Linf", r) for x, r in ratios.items()}


def _order(coarse: Row, fine: Row, norm: str, ratio: float | None) -> float | None:
    if ratio is None or norm not in coarse or norm not in fine:
        return None
    if not (coarse[norm] and fine[norm]):
        return -math.inf if fine[norm] else math.inf
    return round(float(mp.log(coarse[norm] / fine[norm])) / math.log(ratio), 6)


def in_number_of_steps(coarse: Row, fine: Row, ratio: float) -> list[str]:
    """A remark, if the widest gap does not shrink as the steps multiply, as on a graded mesh."""
    if ratio < _SAME or not fine["order"] or math.isinf(fine["order"]):
        return []
    order = _order(coarse, fine, "Linf", ratio) or 0
    remark = f"In the number of steps, the order is {order:.3g}. To judge by that, give --steps."
    return [remark] if abs(order - fine["order"]) > _NOTABLE else []


def verdict(row: Row, steps: list[Steps], goal: float, slack: float) -> tuple[bool, str]:
    """Whether the finest run's row reaches the order, and that in words."""
    before, after = steps[-2:]
    if row["order"] is None:
        if not after:
            cause = "The runs are not on grids in the same variables, so they have no steps."
        elif any(before[x] >= after[x] * _SAME for x in after):
            cause = "Between the two finest runs one step shrinks and another grows."
        else:
            cause = (
                "The two finest runs have the same step, so they show no order. They may be "
                "printed at the same points."
            )
        raise SymdodeError(f"{cause} Give their true steps with steps= or --steps.")
    ratios = refined(before, after)
    each = {x: row[f"order_{x}"] for x in ratios if f"order_{x}" in row}
    orders = each or {" and ".join(ratios): row["order"]}
    named = "refined" in row
    observed = ", or ".join(f"{p:.3g} in {x}" if named else f"{p:.3g}" for x, p in orders.items())
    reached = {order >= goal - slack for order in orders.values()}
    if len(reached) > 1:
        raise SymdodeError(
            f"The steps shrink by different ratios, so the order is {observed}. Say which is "
            f"meant, as in steps={[*each][-1]!r} or --steps {[*each][-1]}."
        )
    passed = reached.pop()
    return passed, (
        f"{'passed' if passed else 'FAILED'}: the observed order is {observed}, "
        f"against {goal:g} expected (tolerance {slack:g})."
    )

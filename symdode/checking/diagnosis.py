"""What the errors show, in words: remarks on any study, and the likely cause of a failure."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np
import sympy as sp

from symdode.base.errors import SymdodeError
from symdode.checking.mesh import SPACE
from symdode.checking.refinement import AT_LAST_TIME
from symdode.checking.roughness import Roughness, is_graded, roughness_of
from symdode.checking.rounding import AMPLE_DIGITS
from symdode.checking.runs import SolverRun
from symdode.checking.study import History, Study, rough
from symdode.checking.verdict import SMALL, STALLED, Finding, Goal, Outcome, Trend, trends
from symdode.checking.verify import verified_at
from symdode.model.view import View

_SETTLED = 0.15  # the most by which two successive orders differ, once they have
_AT_REST = 0.05  # a change of the order that is no drift
_WELL_ABOVE = 0.3  # an excess over the expected order that is worth a remark
_NEAR_MISS = 0.35  # a shortfall that a slow approach to the order may explain
_FURTHER_REFINEMENTS = 20  # further refinements, within which a rising order would reach the goal
_CANCELLED = 0.25  # of the largest error: a final one below it may be a difference of two parts
_FALLING = 0.05  # the least order of the largest error then; a rough start has a low one
_FIRST_STEPS = 4
_FIT_DIGITS = 8
_IN_PRINT = 4  # an error up to so many times what printing can do may be due to it
_NAMED = 5  # unknowns in one remark
_CANCELLING = (
    "But the solver may yet be right: its largest error falls, and the final one is far smaller. "
    "At one time, errors of opposite signs can cancel, and their sum then stalls or grows for some "
    "refinements. Finer runs, or the largest error on a smooth solution, would tell."
)
_NODAL = (
    "On an unstructured mesh, right finite elements often show a lower order in the largest error."
)
_HINTS = {
    Outcome.UNSETTLED: [
        "The solution has a layer or a singularity that the mesh does not resolve, or no finite "
        "norm. Refine the mesh there, or judge a weaker norm."
    ],
    Outcome.FROM_FAR: ["The solver may be unstable at that step. Add a finer run."],
    Outcome.LUCKY: ["Errors of opposite signs may cancel in the finest run."],
    Outcome.RELAPSED: ["Something may change in the solver from some number of steps on."],
    Outcome.BLIND: ["Check other times or places, another norm, or another solution."],
}


def remarks(study: Study, norm: str, T: float, *, has_verdict: bool) -> Iterator[str]:
    """Those that hold whether or not an order is expected. A verdict names the last mismatch."""
    for difference in filter(None, study.mismatches[:-1] if has_verdict else study.mismatches):
        yield f"Two runs cannot be compared, so their order means nothing: {difference}."
    times = study.runs[-1].places("t")
    if len(times) > 1 and times[-1] + 2 * np.diff(times).max() < T:
        yield f"The finest run ends at t = {times[-1]:g}, before T = {T:g}."
    histories = study.histories(norm)
    yield from _rounding(study, histories, norm)
    for history in [*filter(_is_faint, histories)][:_NAMED]:
        yield (
            f"Where it is judged, the solution{study.whose(history)} is at most "
            f"{rough(history.own_size)}. Its errors count beside {rough(history.size)}, the size "
            "of the solution elsewhere."
        )
    for series in study.series:
        yield from _unsettled(series, next(iter(trends(series, norm).values())))
        if series.judged_steps != series.steps:
            yield from _in_mean_size(series, norm)


def _in_mean_size(study: Study, norm: str) -> Iterator[str]:
    means = [steps[SPACE] for steps in study.judged_steps]
    each = (Trend(history, means).orders() for history in study.histories(norm))
    if orders := min(filter(None, each), key=lambda orders: orders[-1], default=None):
        yield (
            "The table's orders are in h, the largest diameter of a cell. The mean size, "
            "(volume / cells)^(1/d), shrinks by other ratios, and in it the order is "
            f"{', then '.join(f'{order:.3g}' for order in orders)}."
        )


def _is_faint(history: History) -> bool:
    """Whether its error is small only beside a size that the judged points do not reach."""
    is_small = history.errors[-1] <= SMALL * history.size
    is_lower = history.own_size < SMALL * history.size
    return bool(is_small and is_lower and history.errors[-1] >= SMALL * history.own_size)


def _rounding(study: Study, histories: list[History], norm: str) -> Iterator[str]:
    by_runs: dict[str, list[History]] = {}
    for history in histories:
        runs = [run.name for i, run in enumerate(study.runs) if history.is_rounding(i)]
        where = "every run" if len(runs) == len(study.runs) > 1 else ", ".join(runs)
        by_runs.setdefault(where, []).append(history)
    by_runs.pop("", None)
    errors = "The final errors" if norm in AT_LAST_TIME else "The errors"
    for where, group in by_runs.items():
        names = [study.names[history.unknown] for history in group] if study.names else []
        shown = ", ".join([*names[:_NAMED], "..."] if len(names) > _NAMED else names)
        level = rough(max(history.rounding.level for history in group))
        yield (
            f"{errors}{f' of {shown}' if names else ''} are at the level of rounding in {where}: "
            f"at most {level}, for the digits that the values have."
        )


def _unsettled(study: Study, each: list[Trend]) -> Iterator[str]:
    moving = [(_moving_orders(trend.orders()), trend.history) for trend in each]
    if moving := [(orders, history) for orders, history in moving if orders]:
        orders, history = max(moving, key=lambda item: np.ptp(item[0]))
        shown = ", then ".join(f"{order:.3g}" for order in orders)
        yield (
            f"The order{study.whose(history)} has not settled: it is {shown}. A finer run would "
            "show where it goes."
        )


def _moving_orders(orders: list[float]) -> list[float]:
    """The last two if they differ; or the last three, if they differ and do not close in.

    Where a fixed error is about to cancel the falling one, the order drifts, and swings back.
    """
    if len(orders) > 1 and abs(orders[-1] - orders[-2]) > _SETTLED:
        return orders[-2:]
    if len(orders) > 2 and np.ptp(orders[-3:]) > _SETTLED:
        before, last = np.diff(orders[-3:])
        if abs(last) > _AT_REST and not (last * before > 0 and abs(last) < abs(before)):
            return orders[-3:]
    return []


def overshoot(study: Study, norm: str, goal: Goal) -> list[str]:
    """Of a series that passes. Where steps shrink by different ratios, the lowest order counts."""
    for readings in zip(*trends(study, norm).values(), strict=True):
        history, finest = readings[0].history, readings[0].finest
        order = min(trend.order(finest) for trend in readings)
        if order > goal.order + _WELL_ABOVE and not history.is_rounding(finest):
            return [
                f"The order{study.whose(history)} is {order:.3g}, well above the expected one. Two "
                f"errors may cancel in {study.runs[finest].name} and hide a fault, so a finer run "
                "is needed, unless the method is known to do better on this problem."
            ]
    return []


def hidden_in_h1(study: Study, goal: Goal) -> list[str]:
    """Of a series that passes in H1. A smooth error shows far earlier in the values alone."""
    for trend in next(iter(trends(study, "final").values())):
        order = trend.order(trend.finest)
        if not (goal.is_reached_by(order) or trend.history.is_rounding(trend.finest)):
            return [
                f"But the final error{study.whose(trend.history)} has the order {order:.3g}. The "
                "H1 error may hide a fault, or the error of a step that is not refined."
            ]
    return []


def causes(
    study: Study, finding: Finding, goal: Goal, norm: str, view: View, fixed: Mapping[str, sp.Expr]
) -> list[str]:
    """Of a failure. A problem at odds with itself leaves nothing to learn from the errors."""
    if misfit := _misfit(view, fixed):
        return misfit
    if finding.outcome in _HINTS:
        return _HINTS[finding.outcome]
    if few_digits := [*_few_digits(study, finding)]:
        return [*few_digits, *_other_steps(study, finding)]
    is_plateau = finding.outcome is Outcome.SHORT and abs(finding.order) < STALLED
    if is_plateau and (others := [*_other_steps(study, finding)]):
        history = finding.trend.history
        return [
            f"The error{study.whose(history)} stalls at {rough(history.errors[finding.run])}.",
            *others,
            "If a finer one leaves it as it is, the solver converges to something else. Then look "
            "at its weights, its data, and the tolerance of any iteration.",
        ]
    if study.refines_time:
        found = _in_time(study, finding, goal, roughness_of(view, fixed, goal.order))
    else:
        found = [*_trend(study, finding, goal)]
    if study.refined_variables - {"t"}:
        found += _in_space(study, finding, goal, norm)
    if norm == "final" and finding.outcome is Outcome.SHORT and _may_cancel(study, finding):
        found.append(_CANCELLING)
    return [*found, *_other_steps(study, finding)]


def _in_time(study: Study, finding: Finding, goal: Goal, roughness: Roughness | None) -> list[str]:
    if found := [*_at_the_start(study, finding, goal, roughness)]:
        return found
    found = [*_trend(study, finding, goal)]
    if roughness and not goal.is_stalled_at(finding.order):
        found.append(
            f"{roughness.words}. That lowers the order of most schemes, unless the mesh is "
            "graded enough. A smooth solution would tell it from a bug."
        )
        found += roughness.consequences(study, finding, goal, at_start=False)
    return found


def _in_space(study: Study, finding: Finding, goal: Goal, norm: str) -> Iterator[str]:
    """Of an error that falls too slowly, though space is refined."""
    run = study.runs[finding.run]
    if finding.outcome is not Outcome.SHORT or goal.is_stalled_at(finding.order):
        if run.cells and norm != "Linf" and _lies_between_nodes(study, finding):
            yield (
                f"The worst error is at {_worst_place(study, finding, norm)}. If the solution has "
                "a layer there, the solver may be right, on a mesh that is too coarse for it."
            )
        return
    if norm == "Linf" and run.mesh.scattered:
        yield f"{_NODAL} For their norms, give the cells, or a column weight."
    elif norm == "Linf" and run.mesh.rule:
        order = _in_norm(study, finding.trend, "final").order(finding.run)
        if goal.is_reached_by(order):
            yield (
                f"{_NODAL} That of the L2 error at the last time is {order:.3g}. Judge it with "
                'norm="final" or --norm final.'
            )
            return
    if not study.refines_time:
        where = _worst_place(study, finding, norm)
        yield (
            f"This order is one in space, and the worst error is at {where}. If that is on the "
            "boundary, look at its condition. At a corner or a kink, the solution may be too rough "
            "for this order."
        )


def _lies_between_nodes(study: Study, finding: Finding) -> bool:
    """Whether even the largest error at the nodes is below the mean one in the cells."""
    largest, mean = (_in_norm(study, finding.trend, norm).history for norm in ("Linf", "L2"))
    return bool(largest.errors[finding.run] < mean.errors[finding.run])


def _worst_place(study: Study, finding: Finding, norm: str) -> str:
    """For an integral over cells, that of a cell: at the nodes there may be no error at all."""
    own = study.deviations(norm)[finding.run][finding.trend.history.unknown]
    run = (study.last_times if norm in AT_LAST_TIME else study.runs)[finding.run]
    at_row = [float(run.coordinates[x].exact(own.worst_row)) for x in run.space]
    place = own.place if own.place and norm != "Linf" else at_row
    return ", ".join(f"{x} = {at:.3g}" for x, at in zip(run.space, place, strict=True))


def _may_cancel(study: Study, finding: Finding) -> bool:
    """A wrong limit spoils all times alike. Parts of an error cancel only near some."""
    final, largest, run = finding.trend, _in_norm(study, finding.trend, "Linf"), finding.run
    is_far_smaller = final.history.errors[run] < _CANCELLED * largest.history.errors[run]
    return bool(is_far_smaller and largest.order(run) > _FALLING)


def _in_norm(study: Study, trend: Trend, norm: str) -> Trend:
    """The same unknown against the same steps, with its errors in another norm."""
    return trend._replace(history=study.histories(norm)[trend.history.unknown])


def _misfit(view: View, fixed: Mapping[str, sp.Expr]) -> list[str]:
    if view.exact and not view.is_derived:
        with suppress(SymdodeError):
            table = verified_at(view, fixed, _FIT_DIGITS)
            if not table.passed:
                return ["The problem does not fit its own exact solution.", *table.notes]
    return []


def _few_digits(study: Study, finding: Finding) -> Iterator[str]:
    history = finding.trend.history
    digits, last_place, _ = history.precision
    if not digits:
        yield f"Every value{study.whose(history)} is 0. If they are small, print them with %.17g."
    effects = {"The values have": (digits, last_place / 2)}
    for x, (_, effect) in study.moved(history.unknown).items():
        effects[f"The column {x} has"] = study.coordinate_precisions[x].digits, effect
    for subject, (count, effect) in effects.items():
        if count < AMPLE_DIGITS and history.errors[finding.run] <= _IN_PRINT * effect:
            yield f"{subject} at most {count} digits, so the error may be their rounding. Print 17."


def _at_the_start(
    study: Study, finding: Finding, goal: Goal, roughness: Roughness | None
) -> Iterator[str]:
    """If the worst error sits in the first steps, and the one at the last time behaves better."""
    history, run = finding.trend.history, study.runs[finding.run]
    worst_row = study.errors[finding.run].each[history.unknown].worst_row
    worst, times = run.coordinates["t"].ball([worst_row]).high[0], run.places("t")
    step = int(np.sum((times > 0) & (times <= worst)))
    if step > min(_FIRST_STEPS, len(times) // 3):
        return
    error = f"The worst error{study.whose(history)}"
    if worst == 0:
        yield f"{error} is at t = 0, so the run does not start from the initial value."
        return
    with suppress(SymdodeError):  # a late error may be too small for the truth to resolve
        final = _in_norm(study, finding.trend, "final")
        order = final.order(finding.run)
        where = "the first step" if step == 1 else f"step {step}"
        yield f"{error} is at {where}, and the order at T = {times[-1]:g} is {order:.3g}."
        if goal.is_stalled_at(order) and not final.history.is_rounding(finding.run):
            yield from _trend(study, finding._replace(trend=final, order=order), goal)
        elif not roughness:
            yield (
                "The solution is smooth there, so look at how the solver starts. But a method that "
                "interpolates the right side also suffers if D^alpha u is not smooth."
            )
        else:
            remedy = _remedy(run, final_passes=goal.is_reached_by(order))
            yield f"That is usual where the solution is not smooth at t = 0. {remedy}"
            if roughness.term:
                more = roughness.consequences(study, finding, goal, at_start=True)
                yield " ".join([f"{roughness.words}.", *more])


def _remedy(run: SolverRun, *, final_passes: bool) -> str:
    """For an error at the start."""
    judge = 'Judge that with norm="final" or --norm final'
    if is_graded(run):
        graded = "The mesh is graded already, but perhaps not strongly enough."
        return f"{judge}. {graded}" if final_passes else graded
    return f"{f'{judge}, or grade' if final_passes else 'Grade'} the mesh towards 0."


def _trend(study: Study, finding: Finding, goal: Goal) -> Iterator[str]:
    """How the error moves from run to run."""
    history, order = finding.trend.history, finding.order
    error, orders = f"The error{study.whose(history)}", finding.trend.orders()
    shortfall = goal.order - goal.tolerance - order
    if order < -STALLED:
        yield f"{error} grows as the step shrinks: the solver is unstable, or not consistent."
    elif goal.is_stalled_at(order):
        yield (
            f"{error} stalls at {rough(history.errors[finding.run])}: the solver converges to "
            "something else. Look at its weights, its data, and the tolerance of any iteration."
        )
    elif finding.outcome is Outcome.NOT_SMALL:
        yield f"{error} falls, but these steps are too coarse, or the solver is unstable at them."
    elif (
        len(orders) > 1
        and _FURTHER_REFINEMENTS * (orders[-1] - orders[-2]) > shortfall < _NEAR_MISS
    ):
        yield "The order is still rising, so finer runs may reach the expected one."
    elif len(orders) == 1 and shortfall < _NEAR_MISS:
        yield "The order may still be rising. A third, finer run would show that."


def _other_steps(study: Study, finding: Finding) -> Iterator[str]:
    """In a PDE, the error of a step that stays the same is a floor under the whole."""
    coarse, fine = (study.runs[finding.run - back].steps for back in (1, 0))
    kept = [x for x in fine if len(fine) > 1 and coarse.get(x) == fine[x]]
    if not study.refined_variables:  # a count, such as that of a rule over the orders
        kept = [*fine]
    elif fine and len(kept) == len(fine):
        return
    if kept:
        yield f"The step in {' and '.join(kept)} is not refined, so its error may be what is left."
    elif "t" not in fine and not (study.naming.is_steady or study.refines_time):
        yield "These runs show no step in t. If it stays the same, its error may be what is left."

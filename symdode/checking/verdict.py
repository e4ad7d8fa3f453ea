"""Whether a solver has passed. The error of each unknown is judged on its own scale."""

import math
from enum import Enum, auto
from typing import NamedTuple

from symdode.base.errors import SymdodeError
from symdode.checking import refinement
from symdode.checking.blindness import why_blind
from symdode.checking.runs import SolverRun
from symdode.checking.study import History, Study, rough

SMALL = 0.3  # of the largest |u|: a run with a larger error has not found the solution
STALLED = 0.15  # an error whose order is nearer to 0 does not fall
_BLOWN_UP = 2  # times the largest |u|, anywhere: then it does not matter which norm is judged
_LEAP = 1  # an order so far above the expected one, from a run that is not small, shows nothing
_LUCKY = 0.5  # an order so far above both the expected one and the one before may be chance
_RELAPSE = 10  # times the error of a coarser run
_UNSETTLED = 0.01  # of an integral: so much doubt moves the order by 0.03 as the step halves
_ERRORS = {
    "Linf": "",
    "L2": " of the L2 error",
    "final": " of the final error",
    "H1": " of the H1 error",
}


class Outcome(Enum):
    """From the worst to the best."""

    NOT_SMALL = auto()
    UNSETTLED = auto()  # the integral of the error is too uncertain to show an order
    FROM_FAR = auto()  # the coarser run is not small, and the fall from it is out of all scale
    SHORT = auto()
    LUCKY = auto()  # the last refinement overshoots, and the last two together fall short
    RELAPSED = auto()  # a coarser run was far better
    BLIND = auto()  # the error is rounding, at rows where that of a wrong solver would be too
    REACHED = auto()
    HIDDEN = auto()  # by rounding

    @property
    def passes(self) -> bool:
        return self in (Outcome.REACHED, Outcome.HIDDEN)


class Goal(NamedTuple):
    order: float
    tolerance: float

    def is_reached_by(self, order: float) -> bool:
        """However low the goal and wide the tolerance, the error must fall."""
        return order >= self.order - self.tolerance and not self.is_stalled_at(order)

    def is_stalled_at(self, order: float) -> bool:
        return order < min(STALLED, self.order / 2)


class Trend(NamedTuple):
    """A history against one kind of step."""

    history: History
    steps: list[float]

    @property
    def finest(self) -> int:
        return len(self.steps) - 1

    def order(self, fine: int, back: int = 1, rounding: int = 0) -> float:
        """Into a run. ``rounding`` is 1 for the highest that it leaves possible, -1 the lowest."""
        errors, doubt = self.history.errors, rounding * self.history.rounding.noise
        ratio = self.steps[fine - back] / self.steps[fine]
        return refinement.order(errors[fine - back] + doubt, errors[fine] - doubt, ratio)

    def orders(self) -> list[float]:
        """From each run to the next, until rounding is reached."""
        finer = range(1, len(self.steps))
        return [self.order(run) for run in finer if not self.history.is_rounding(run)]


class Finding(NamedTuple):
    outcome: Outcome
    trend: Trend
    run: int  # the finer of the two that decided
    order: float
    cause: str = ""  # of blindness


class Verdict(NamedTuple):
    """On one series, or on runs that form none."""

    study: Study
    finding: Finding | None  # for the unknown that does worst
    reason: str

    @property
    def passed(self) -> bool:
        return self.finding is not None and self.finding.outcome.passes


def trends(study: Study, norm: str) -> dict[str, list[Trend]]:
    """Those of all unknowns, for each step in which the order may be meant."""
    histories = study.histories(norm)
    return {
        variable: [Trend(history, steps) for history in histories]
        for variable, steps in refinement.readings(study.judged_steps).items()
    }


def verdicts(study: Study, norm: str, goal: Goal, *, say_which: bool) -> list[Verdict]:
    """Together they cover every run. Failures come first."""
    if not refinement.readings(study.steps):
        coarse, fine = (run.cells for run in study.runs[-2:])
        is_local = bool(coarse and fine and len(coarse.nodes) != len(fine.nodes))
        raise refinement.no_order(*study.steps[-2:], is_refined_locally=is_local)
    if difference := study.mismatches[-1]:
        return [Verdict(study, None, f"the two finest runs cannot be compared: {difference}.")]
    found = [_of_series(series, norm, goal, say_which) for series in study.series]
    if len(found) > 1 or study.left_out:
        found = [v._replace(reason=f"in {_names(v.study.runs)}, {v.reason}") for v in found]
    if study.left_out:
        reason = (
            f"no order could be taken from {_names(study.left_out)}. Each run must refine the next "
            "coarser one, or be refined by the next finer one. Check one study at a time."
        )
        found.append(Verdict(study, None, reason))
    return sorted(found, key=lambda verdict: verdict.passed)


def _names(runs: list[SolverRun]) -> str:
    return ", ".join(run.name for run in runs)


def _of_series(study: Study, norm: str, goal: Goal, say_which: bool) -> Verdict:
    worst = {
        variable: min((_finding(study, trend, goal, norm) for trend in each), key=_badness)
        for variable, each in trends(study, norm).items()
    }
    observed = ", or ".join(
        f"{found.order:.3g}"
        + (f" in {variable}" if say_which else "")
        + (f" for {study.names[found.trend.history.unknown]}" if study.names else "")
        for variable, found in worst.items()
    )
    if len({found.outcome.passes for found in worst.values()}) > 1:
        raise SymdodeError(
            f"The steps shrink by different ratios, so the order is {observed}. Say which is "
            f"meant, as in steps={[*worst][-1]!r} or --steps {[*worst][-1]}."
        )
    finding = min(worst.values(), key=_badness)
    order = (
        f"the observed order{_ERRORS[norm]} is {observed}, "
        f"against {goal.order:g} expected (tolerance {goal.tolerance:g})."
    )
    if study.judged_steps != study.steps:
        order += " The step in space is the mean size of the cells."
    return Verdict(study, finding, _in_words(study, finding, order))


def _badness(finding: Finding) -> tuple[int, float]:
    return finding.outcome.value, finding.order


def _finding(study: Study, trend: Trend, goal: Goal, norm: str) -> Finding:
    """From the finest two runs whose order rounding does not hide."""
    history, finest = trend.history, trend.finest
    for run in (finest, finest - 1) if norm != "Linf" else ():
        doubt = study.deviations(norm)[run][history.unknown].relative_doubt
        if doubt > _UNSETTLED and not history.errors[run] * (1 + doubt) <= history.rounding.level:
            return Finding(Outcome.UNSETTLED, trend, run, trend.order(finest))
    largest = study.errors[finest].each[history.unknown].Linf
    is_blown_up = largest > _BLOWN_UP * study.sizes[history.unknown]
    if is_blown_up or history.errors[finest] > SMALL * history.size:
        return Finding(Outcome.NOT_SMALL, trend, finest, trend.order(finest))
    for run in range(finest, 0, -1):
        if history.is_rounding(run):
            falls_in_time = goal.is_reached_by(trend.order(run, rounding=-1))
            if falls_in_time and not history.is_rounding(run - 1):
                break
        elif goal.is_reached_by(trend.order(run)):
            return Finding(_credibility(trend, run, goal), trend, run, trend.order(run))
        elif not goal.is_reached_by(trend.order(run, rounding=1)):
            return Finding(Outcome.SHORT, trend, run, trend.order(run))
    if cause := why_blind(study, history, norm):
        return Finding(Outcome.BLIND, trend, finest, math.inf, cause)
    return Finding(Outcome.HIDDEN, trend, finest, math.inf)


def _credibility(trend: Trend, run: int, goal: Goal) -> Outcome:
    """Of an order that is high enough. That may have other causes than convergence."""
    history, order = trend.history, trend.order(run)
    if history.errors[run - 1] > SMALL * history.size and order > goal.order + _LEAP:
        return Outcome.FROM_FAR
    is_sudden = run > 1 and order > goal.order + _LUCKY
    if is_sudden and not goal.is_reached_by(trend.order(run, back=2)):
        return Outcome.LUCKY
    earlier = (history.errors[i] for i in range(run) if not history.is_rounding(i))
    if any(_RELAPSE * error < history.errors[run] for error in earlier):
        return Outcome.RELAPSED
    return Outcome.REACHED


def _in_words(study: Study, finding: Finding, order: str) -> str:
    outcome, trend, run, _, cause = finding
    history, whose = trend.history, study.whose(trend.history)

    def beside_solution(run: int) -> str:
        error, size = study.errors[run].each[history.unknown].Linf, study.sizes[history.unknown]
        if history.errors[run] > max(error, SMALL * history.size):  # between nodes, or in H1
            error, size = history.errors[run], history.size
        return (
            f"the error{whose} in {study.runs[run].name} is not small: it reaches {rough(error)}, "
            f"where the solution's size is {rough(size)}"
        )

    if outcome is Outcome.NOT_SMALL:
        return f"{beside_solution(run)}; {order}"
    if outcome is Outcome.UNSETTLED:
        name = study.runs[run].name
        return f"the integral of the error{whose} in {name} does not settle, so it shows no order."
    if outcome is Outcome.FROM_FAR:
        return f"{beside_solution(run - 1)}. A fall from there shows no order."
    if outcome is Outcome.LUCKY:
        mean = trend.order(run, back=2)
        return f"over the last two refinements the order is only {mean:.3g}, though {order}"
    if outcome is Outcome.RELAPSED:
        return f"the error{whose} is far larger than in a coarser run, though {order}"
    if outcome is Outcome.BLIND:
        return f"{cause}, so a wrong solver would show no error either."
    if outcome is Outcome.HIDDEN:
        return "the errors reach the level of rounding, which hides their order."
    if run < trend.finest:
        order += f" That is up to {study.runs[run].name}; beyond, rounding hides the order."
    return order

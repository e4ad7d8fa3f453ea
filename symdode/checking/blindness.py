"""Whether rows whose errors are only rounding could have shown a fault."""

from contextlib import suppress

import numpy as np

from symdode.base.errors import SymdodeError
from symdode.checking.refinement import AT_LAST_TIME
from symdode.checking.runs import SolverRun
from symdode.checking.study import History, Study
from symdode.formulas.symbols import t

_CLEAR = 1000  # times the level of rounding: a smaller solution cannot show a fault
_MOVED = 10  # and so far it must have left its initial value
_ON_BOUNDARY = 5e-6  # of the length of the domain, whose ends a file may hold to six digits


def why_blind(study: Study, history: History, norm: str) -> str | None:
    """How the finest run would pass with a solver that solves nothing, if it would."""
    level, solution = history.rounding.level, f"the solution{study.whose(history)}"
    run, errors, where = study.runs[-1], study.errors[-1], "at every row"
    if norm in AT_LAST_TIME and errors.each[history.unknown].Linf > level:
        run, errors, where = study.last_times[-1], study.final_errors[-1], "at the last time"
    if study.own_sizes[history.unknown] == 0 < max(study.own_sizes):
        return None  # it is 0 everywhere, and the other unknowns decide
    if errors.each[history.unknown].size < _CLEAR * level < history.size:
        return f"{solution} vanishes {where}"
    if _is_prescribed(study, run, history.unknown):
        return f"{solution} is given by a boundary condition {where}"
    if _stays_at_initial_value(study, run, history):
        return f"{solution} equals its initial value {where}"
    return None


def _is_prescribed(study: Study, run: SolverRun, unknown: int) -> bool:
    """Whether every row after t = 0 lies on a boundary with a Dirichlet condition."""
    domain = study.view.region.domain
    is_given = run.coordinates["t"].ball().high == 0
    for condition in study.view.conditions(unknown):
        name, end = condition.name, condition.end
        low, high = domain[name]
        column = run.coordinates.get(name)
        places = column.ball().high if column else float(study.naming.fixed.get(name, np.nan))
        if condition.order == 0:
            is_given |= abs(places - float(end)) <= _ON_BOUNDARY * float(high - low)
    return bool(is_given.all())


def _stays_at_initial_value(study: Study, run: SolverRun, history: History) -> bool:
    """A solution that is known to be steady is meant to."""
    exact = study.view.equations[history.unknown].exact
    if exact is not None and exact.has(t):
        with suppress(SymdodeError):  # it may be infinite at 0
            change = study.measure(run.at_time_zero()).each[history.unknown].Linf
            return bool(change <= _MOVED * history.rounding.level)
    return False

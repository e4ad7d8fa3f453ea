"""The errors of a study and their orders as a table, with notes on how they were measured."""

from collections.abc import Iterator
from itertools import pairwise

from mpmath import mp

from symdode.checking import refinement
from symdode.checking.mesh import SPACE
from symdode.checking.quadrature import h1_errors, integrals, is_interpolated
from symdode.checking.study import NORMS, Study
from symdode.model.problem import DERIVATIVES
from symdode.tables.plots import Layout
from symdode.tables.table import Table

_FINER = 5  # Gauss points each way


def table_of(study: Study, norm: str, dps: int, *, are_counts: bool) -> Table:
    """With the norms up to the one that is judged. ``are_counts`` says what the steps came from."""
    view, is_pde, leading = study.view, study.is_pde, refinement.leading(study.steps)
    rows = [
        {"run": run.name, "points": run.points}
        | {name: round(1 / step) for name, step in steps.items() if are_counts}
        | {"h": steps.get(leading)}
        | {"dx" if x == SPACE else f"d{x}": float(step) for x, step in run.steps.items() if is_pde}
        | errors.row
        for run, steps, errors in zip(study.runs, study.steps, study.errors, strict=True)
    ]
    h1 = study.h1_errors if norm == "H1" else []
    finals = study.finals() if norm in refinement.AT_LAST_TIME else []
    for row, error in zip(rows, finals, strict=False):
        row["final"] = error
    for row, each in zip(rows, h1, strict=False):
        row["H1"] = mp.norm([own.L2 for own in each])
    norms = NORMS[: max(NORMS.index(norm), 1) + 1]
    layout = Layout((), leading if are_counts else "h", norms, "error")
    refinement.add_orders(rows, study.steps, say_which=(is_pde or are_counts) and leading != "")
    source = "the exact solution" if view.exact else "the reference solution"
    kind = DERIVATIVES[view.derivative]
    table = Table(f"Errors against {source}, {kind} derivative", rows, dps, _layout=layout)
    if len({tuple(refinement.refined(*pair)) for pair in pairwise(study.steps)} - {()}) == 1:
        table.fits = layout.fits(rows)
    return table


def notes_on_space(study: Study, norm: str, *, has_own_steps: bool) -> Iterator[str]:
    """What the step and the norms mean, where the points are no grid."""
    finest = study.runs[-1]
    if any(run.mesh.scattered for run in study.runs):
        step = "step in space" if finest.steps else "step"
        yield f"Points that are not on a grid have no {step} and no L2 norm."
    if finest.mesh.rule and not finest.cells and has_own_steps:
        yield (
            "The step in space is the mean spacing of the quadrature points. It follows the size "
            "of the cells if all runs use one rule; otherwise give the steps."
        )
    if finest.unused and finest.space and not finest.mesh.rule:
        yield (
            f"Not used in {finest.name}: {', '.join(finest.unused)}. For the norms of a mesh, "
            "name its table cells, or the weights of its points weight."
        )
    if finest.gradient and finest.cells:
        yield (
            f"The derivatives in {finest.name} are not used: on cells, the gradient is that of the "
            "nodal values. To check your own, give it at quadrature points, with a column weight."
        )
    if change := _change_by_finer_rule(study, norm):
        yield (
            f"The integrals over cells are sums of a Gauss rule. In {study.runs[0].name}, a finer "
            f"rule changes the {'H1' if norm == 'H1' else 'final'} error by {100 * change:.2g}%."
        )


def _change_by_finer_rule(study: Study, norm: str) -> float:
    """At the last time of the coarsest run, where the rule does worst and costs least."""
    run = study.last_times[0]
    if norm == "H1" and is_interpolated(run):
        first, second = study.h1_errors[0], h1_errors(run, study.measure, _FINER)
    elif run.cells:
        first, second = study.final_errors[0].each, integrals(run, study.measure, _FINER)
    else:
        return 0
    usual, finer = (mp.norm([own.L2 for own in each]) for each in (first, second))
    is_rounding = all(history.is_rounding(0) for history in study.histories(norm))
    return 0 if is_rounding or not finer else float(abs(usual / finer - 1))

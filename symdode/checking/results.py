"""The errors of a study and their orders as a table, with notes on how they were measured."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from mpmath import mp

from symdode.checking import refinement
from symdode.checking.mesh import SPACE
from symdode.checking.study import NORMS, Study
from symdode.model.problem import DERIVATIVES
from symdode.tables.plots import Layout
from symdode.tables.table import Row, Table

_NOTABLE = 1e-6  # a relative doubt of an integral that reaches the digits on screen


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
    table._uncertainties = _uncertainties(study, rows, norms)
    if len({tuple(refinement.refined(*pair)) for pair in pairwise(study.steps)} - {()}) == 1:
        table.fits = layout.fits(rows)
    return table


def notes_on_space(study: Study, norm: str, *, has_own_steps: bool) -> Iterator[str]:
    """What the step and the norms mean, where the points are no grid."""
    finest = study.runs[-1]
    if is_scattered := any(run.mesh.scattered for run in study.runs):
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
    if not is_scattered and (doubt := _largest_doubt(study, norm)):
        yield doubt


def _largest_doubt(study: Study, norm: str) -> str | None:
    """Among the integrals over cells in the table."""
    doubts = [
        (own.relative_doubt, name, run.name)
        for name in NORMS[1 : max(NORMS.index(norm), 1) + 1]
        for i, (run, each) in enumerate(zip(study.runs, study.deviations(name), strict=True))
        for unknown, own in enumerate(each)
        if own.relative_doubt > _NOTABLE
        if not study.histories(name)[unknown].is_rounding(i)
    ]
    if not doubts:
        return None
    doubt, name, where = max(doubts)
    return (
        f"Of the integrals over cells, the least certain is the {name} error in {where}. It may be "
        f"off by about {100 * doubt:.2g}%."
    )


def _uncertainties(study: Study, rows: list[Row], norms: Sequence[str]) -> dict[str, list[float]]:
    """Of each error in the table, and of its order."""
    found = {}
    for norm in norms:
        found[norm] = doubts = study.uncertainties(norm)
        relative = [
            float(x / (row.get(norm) or mp.inf)) for x, row in zip(doubts, rows, strict=True)
        ]
        ratios = (max(refinement.refined(*x).values(), default=2) for x in pairwise(study.steps))
        in_order = (sum(x) / math.log(r) for x, r in zip(pairwise(relative), ratios, strict=True))
        found["order" if norm == "Linf" else f"order_{norm}"] = [0, *in_order]
    return found

"""``symdode converge``, ``cond``, ``paper`` and ``check``."""

import glob
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from symdode.base.errors import SymdodeError, suggestion
from symdode.checking import check as checking
from symdode.checking.mesh import SPACE
from symdode.checking.naming import naming_of
from symdode.cli.lists import integers, is_named, items, named
from symdode.cli.options import (
    GRADING,
    ORDER_POINTS,
    Dps,
    Text,
    Texts,
    argument,
    flag,
    with_groups,
)
from symdode.cli.output import Output
from symdode.cli.reading import ProblemFlags
from symdode.model.problem import as_problem
from symdode.model.view import view_of
from symdode.numeric.arithmetic.precision import checked_dps
from symdode.schemes.solution import SCHEMES
from symdode.studies.conditioning import conditioning
from symdode.studies.convergence import convergence
from symdode.studies.paper import DEFAULT_DPS, paper_tables
from symdode.studies.sweeps import default_jobs

_NORMS = "L2, Linf, Hmu, Hphi, nodal, estimate, projection."
_NODES = "paper, lobatto, chebyshev, equispaced, or your own N values in [-1, 1]."
_MEASURES = "More columns: spectrum, scaling, inf-sup (pg), b-nq (collocation)."
_JOBS = "The number of processes; up to 8 if left out."
_EXPECT = "Exit with status 1 unless every unknown's error is small, and falls at this order."
_JUDGED = "The error that is judged: Linf or L2; or at the last time, final or H1."
_TOLERANCE = "By how much the order may fall short."
_STEPS = "Each run's step; or the variable whose step counts, as in x; or a count, as in Q=4,8,16."
_CHECK_DPS = "The number of correct digits: 10, or 3 with a domain."
_NOT_OUTPUT = (".py", ".c", ".f90", ".toml")
_FILES = "One for each run: text, .npy, .npz, .mat or .vtu, with t, any space variables, and u."
Sizes = Annotated[list[str], flag("-N --N LIST", "Sizes: 4 8 16, or 4,8,16, or first:last:step.")]


@dataclass
class SweepFlags:
    """The flags that both sweeps take."""

    mus: Annotated[Texts, flag("--mu LIST", "Values of mu.")] = None
    methods: Annotated[Texts, flag("--method LIST", "pg (default), collocation, or both.")] = None
    order_points: Annotated[Texts, flag("--order-points -Q LIST", ORDER_POINTS)] = None
    gradings: Annotated[Texts, flag("--grading LIST", GRADING)] = None
    dps: Dps = 30
    jobs: Annotated[int, flag("--jobs -j", "The number of processes.")] = 1

    def settings(self, sizes: list[str]) -> dict[str, Any]:
        names = [n for m in items(self.methods) for n in (SCHEMES if m == "both" else [m])]
        return {
            "N": integers(sizes, "N"),
            "method": names or ("collocation" if self.gradings else "pg"),
            "grading": items(self.gradings) or 1,
            "order_points": integers(self.order_points, "order_points") or None,
            "dps": self.dps,
            "jobs": self.jobs,
        }


@with_groups()
def converge(
    flags: ProblemFlags,
    output: Output,
    sweep: SweepFlags,
    sizes: Sizes = ["4,8,12,16"],  # noqa: B006
    norms: Annotated[Texts, flag("--norm LIST", _NORMS)] = None,
) -> None:
    """Tabulate the error against N, mu, phi and the method.

    \b
    Example:
      symdode converge --problem case-i -N 4 6 8 10 --mu 1.1 1.5 --dps 15
    """
    problem, phi = as_problem(flags.problem(several=True)), flags.numeric_distributions()
    mus = [None if mu == "auto" else mu for mu in items(sweep.mus)] or None
    settings = sweep.settings(sizes)
    output.report(convergence(problem, phi=phi, mu=mus, norm=items(norms) or None, **settings))


@with_groups("forcing", "equations", "terms", "initial", "derivative", "save")
def cond(
    flags: ProblemFlags,
    output: Output,
    sweep: SweepFlags,
    sizes: Sizes = ["8,16,32"],  # noqa: B006
    norm: Annotated[str, flag("--norm", "1, 2 or inf.")] = "inf",
    nodes: Annotated[Texts, flag("--nodes LIST", _NODES)] = None,
    measure: Annotated[Texts, flag("--measure LIST", _MEASURES)] = None,
) -> None:
    """Tabulate true condition numbers beside those of float64.

    The matrix is that of the distributed derivative alone, without further terms.

    \b
    Example:
      symdode cond --phi 1 --orders 0 1 -N 8 16 32 --mu 0.5 --method collocation --nodes equispaced
    """
    phi = flags.numeric_distributions()
    if not (sweep.mus or sweep.gradings):
        raise SymdodeError("The condition number depends on mu. Give one or more with --mu.")
    settings = sweep.settings(sizes)
    settings.update(nodes=items(nodes) or "paper", measure=items(measure))
    output.report(conditioning(phi, mu=items(sweep.mus) or None, T=flags.T, norm=norm, **settings))


@with_groups("plot")
def paper(
    output: Output,
    table: Annotated[int | None, argument("[TABLE]", "1 to 10; all if left out.")] = None,
    dps: Dps = DEFAULT_DPS,
    jobs: Annotated[int | None, flag("--jobs -j", _JOBS)] = None,
) -> None:
    """Recompute the paper's tables, as printed and converged.

    \b
    Example:
      symdode paper 4
    """
    workers = default_jobs() if jobs is None else jobs
    output.report(paper_tables(table, dps=checked_dps(dps), jobs=workers))


@with_groups()
def check(
    flags: ProblemFlags,
    output: Output,
    files: Annotated[list[Path], argument("FILE...", _FILES)],
    expect_order: Annotated[Text, flag("--expect-order ORDER", _EXPECT)] = None,
    tolerance: Annotated[str, flag("--tolerance GAP", _TOLERANCE)] = "0.15",
    steps: Annotated[Text, flag("--steps H1,H2,...", _STEPS)] = None,
    norm: Annotated[str, flag("--norm", _JUDGED)] = "Linf",
    dps: Annotated[int | None, flag("--dps", _CHECK_DPS)] = None,
) -> None:
    """Check your own solver's output against the true solution.

    For a PDE, name the columns in a header: t,x,u for a PDE, or x,u with --subs t=1.

    \b
    Example:
      printf '0.5 0.29\\n1 1.04\\n' > coarse.txt
      printf '0.25 0.07\\n0.5 0.26\\n0.75 0.57\\n1 1.01\\n' > fine.txt
      symdode check --u "t^2" --phi 1 --orders 0 1 coarse.txt fine.txt --expect-order 2
    """
    files = [match for file in files for match in _expanded(file)]
    for target in filter(None, (output.csv, output.latex, output.plot, flags.save)):
        if target.resolve() in {file.resolve() for file in files}:
            raise SymdodeError(f"{target} is one of the files to check, so it is not overwritten.")
    for file in files:
        if file.suffix.lower() in _NOT_OUTPUT:
            raise SymdodeError(
                f"{file} describes a problem, and is not the output of a solver. Give the problem "
                "as --problem FILE.toml, which `symdode derive ... --save FILE.toml` writes; "
                "exported code is never read."
            )
    problem, values = flags.problem_and_values()
    names = ["t", *naming_of(view_of(problem), None).variables]
    for name in sorted(set(values) - set(names)):
        raise SymdodeError(f"The problem has no parameter {name!r}.{suggestion(name, names)}")
    table = checking.check(
        problem,
        *files,
        expect_order=expect_order,
        tolerance=tolerance,
        steps=_steps(steps, [*names, SPACE]),
        subs=values,
        norm=norm,
        decimal=flags.decimal,
        dps=checking.USUAL_DPS if dps is None else dps,
    )
    output.report(table)


def _steps(text: str | None, variables: list[str]) -> Any:
    if text and is_named(text):
        return {name: items(counts) for name, counts in named([text], "--steps").items()}
    return text if text in variables else items(text) or None


def _expanded(file: Path) -> list[Path]:
    """The shells of Windows leave wildcards to the program."""
    return [file] if file.exists() else [*map(Path, sorted(glob.glob(str(file))))] or [file]

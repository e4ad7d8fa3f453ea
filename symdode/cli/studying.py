"""``symdode converge``, ``cond``, ``paper`` and ``check``."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from symdode.cli import options
from symdode.cli.output import check_targets, report
from symdode.cli.reading import ProblemFlags, integers, items, with_problem_flags
from symdode.model.errors import SymdodeError
from symdode.numeric.arithmetic.precision import checked_dps
from symdode.studies import check as checking
from symdode.studies.conditioning import conditioning
from symdode.studies.convergence import convergence
from symdode.studies.paper import DEFAULT_DPS, paper_tables
from symdode.studies.sweeps import default_jobs


def _swept(
    sizes: list[str], methods: list[str] | None, order_points: list[str] | None
) -> dict[str, Any]:
    names = [
        name
        for item in items(methods)
        for name in (("pg", "collocation") if item == "both" else (item,))
    ]
    return {
        "N": integers(sizes, "N"),
        "method": names or "pg",
        "order_points": integers(order_points, "order_points") or None,
    }


@with_problem_flags()
def converge(
    flags: ProblemFlags,
    sizes: options.Sizes = ["4,8,12,16"],  # noqa: B006
    mus: options.Mus = None,
    methods: options.Methods = None,
    norms: Annotated[
        list[str] | None,
        options.flag(
            "--norm", metavar="LIST", help="L2, Linf, Hmu, Hphi, nodal, estimate, projection."
        ),
    ] = None,
    order_points: options.OrderPoints = None,
    dps: options.Dps = 30,
    jobs: options.Jobs = 1,
    as_json: options.Json = False,
    csv: options.Csv = None,
    latex: options.Latex = None,
    plot: options.Plot = None,
) -> None:
    """Tabulate the error against N, mu, phi and the method.

    \b
    Example:
      symdode converge --problem case-i -N 4 6 8 10 --mu 1.1 1.5 --dps 15
    """
    check_targets(csv, latex, plot=plot)
    table = convergence(
        flags.problem(several=True),
        phi=flags.numeric_distributions(),
        mu=[None if mu == "auto" else mu for mu in items(mus)] or None,
        norm=items(norms) or None,
        dps=dps,
        jobs=jobs,
        **_swept(sizes, methods, order_points),
    )
    report(table, as_json, csv, latex, plot)


@with_problem_flags("forcing", "terms", "initial", "derivative")
def cond(
    flags: ProblemFlags,
    sizes: options.Sizes = ["8,16,32"],  # noqa: B006
    mus: options.Mus = None,
    methods: options.Methods = None,
    norm: Annotated[str, Option("--norm", help="1, 2 or inf.")] = "inf",
    nodes: Annotated[
        list[str] | None,
        options.flag(
            "--nodes",
            metavar="LIST",
            help="paper, lobatto, chebyshev, equispaced, or your own N values in [-1, 1].",
        ),
    ] = None,
    measure: Annotated[
        list[str] | None,
        options.flag(
            "--measure",
            metavar="LIST",
            help="More columns: spectrum, inf-sup (pg), b-nq (collocation).",
        ),
    ] = None,
    order_points: options.OrderPoints = None,
    dps: options.Dps = 30,
    jobs: options.Jobs = 1,
    as_json: options.Json = False,
    csv: options.Csv = None,
    latex: options.Latex = None,
    plot: options.Plot = None,
) -> None:
    """Tabulate true condition numbers beside those of float64.

    The matrix is that of the distributed derivative alone, without further terms.

    \b
    Example:
      symdode cond --phi 1 --orders 0 1 -N 8 16 32 --mu 0.5 --method collocation --nodes equispaced
    """
    check_targets(csv, latex, plot=plot)
    phi = flags.numeric_distributions()
    if not mus:
        raise SymdodeError("The condition number depends on mu. Give one or more with --mu.")
    table = conditioning(
        phi,
        mu=items(mus),
        T=flags.T,
        norm=norm,
        nodes=items(nodes) or "paper",
        measure=items(measure),
        dps=dps,
        jobs=jobs,
        **_swept(sizes, methods, order_points),
    )
    report(table, as_json, csv, latex, plot)


def paper(
    table: Annotated[
        int | None,
        Argument(metavar="[TABLE]", help="1 to 10; all if left out.", show_default=False),
    ] = None,
    dps: options.Dps = DEFAULT_DPS,
    jobs: Annotated[
        int | None,
        options.flag("--jobs", "-j", help="The number of processes; up to 8 if left out."),
    ] = None,
    as_json: options.Json = False,
    csv: options.Csv = None,
    latex: options.Latex = None,
) -> None:
    """Recompute the paper's tables, as printed and converged.

    \b
    Example:
      symdode paper 4
    """
    check_targets(csv, latex)
    workers = default_jobs() if jobs is None else jobs
    report(paper_tables(table, dps=checked_dps(dps), jobs=workers), as_json, csv, latex)


@with_problem_flags()
def check(
    flags: ProblemFlags,
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="One file of t and u for each run.", show_default=False),
    ],
    expect_order: Annotated[
        str | None,
        options.flag(
            "--expect-order", metavar="ORDER", help="Exit with status 1 unless it is reached."
        ),
    ] = None,
    tolerance: Annotated[
        str, Option("--tolerance", metavar="GAP", help="By how much the order may fall short.")
    ] = "0.15",
    steps: Annotated[
        str | None,
        options.flag(
            "--steps", metavar="H1,H2,...", help="Each run's step, if not its widest gap in t."
        ),
    ] = None,
    dps: options.Dps = 10,
    as_json: options.Json = False,
    csv: options.Csv = None,
    latex: options.Latex = None,
    plot: options.Plot = None,
) -> None:
    """Check your own solver's output against the true solution.

    \b
    Example:
      printf '0.5 0.29\\n1 1.04\\n' > coarse.txt
      printf '0.25 0.07\\n0.5 0.26\\n0.75 0.57\\n1 1.01\\n' > fine.txt
      symdode check --u "t^2" --phi 1 --orders 0 1 coarse.txt fine.txt --expect-order 2
    """
    check_targets(csv, latex, plot=plot)
    for target in filter(None, (csv, latex, plot)):
        if target.resolve() in {file.resolve() for file in files}:
            raise SymdodeError(f"{target} is one of the files to check, so it is not overwritten.")
    problem = flags.problem()
    names = {symbol.name for symbol in problem.parameters}
    table = checking.check(
        problem,
        *files,
        expect_order=expect_order,
        tolerance=tolerance,
        steps=items(steps) or None,
        subs={name: value for name, value in flags.values.items() if name in names},
        decimal=flags.decimal,
        dps=dps,
    )
    report(table, as_json, csv, latex, plot)

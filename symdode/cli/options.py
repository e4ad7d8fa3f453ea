"""The flags that the subcommands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option


def flag(*names: str, **settings: Any) -> Any:
    """An option whose default is not worth showing."""
    return Option(*names, show_default=False, **settings)


Name = Annotated[
    str | None, flag("--problem", metavar="NAME", help="A named problem; see `symdode problems`.")
]
Exact = Annotated[
    str | None, flag("--u", metavar="EXPR", help="The solution. The forcing is derived from it.")
]
Forcing = Annotated[
    str | None,
    flag("--forcing", "--f", "-f", metavar="EXPR", help="The forcing, where u is not known."),
]
Phi = Annotated[
    list[str] | None,
    flag(
        "--phi",
        metavar="EXPR",
        help="A density in alpha, or a family such as normal(0.5,0.1). Studies take several.",
    ),
]
Orders = Annotated[
    tuple[str, str] | None,
    flag("--orders", metavar="LO HI", help="The range of orders of the density."),
]
Masses = Annotated[
    str | None,
    flag(
        "--masses", metavar="ORDER:WEIGHT,...", help="Point masses, alone or added to the density."
    ),
]
PhiFile = Annotated[
    Path | None,
    flag("--phi-file", metavar="FILE", help="A measured density: columns order and weight."),
]
Decimal = Annotated[
    str | None,
    flag("--decimal", metavar="MARK", help="'.' or ',' for a file that reads both ways."),
]
Terms = Annotated[
    str | None, flag("--terms", metavar="EXPR", help="Further terms in t and u, on the left side.")
]
Initial = Annotated[
    str | None,
    flag("--initial", metavar="U0,U1,...", help="u(0), u'(0), ... for --forcing; 0 if left out."),
]
Derivative = Annotated[
    str | None,
    flag("--derivative", metavar="KIND", help="caputo (the default) or riemann-liouville."),
]
End = Annotated[
    str | None, flag("-T", "--T", metavar="TIME", help="The final time; 1 if left out.")
]
Subs = Annotated[
    list[str] | None,
    flag("--subs", metavar="NAME=VALUE", help="The value of a parameter. May be repeated."),
]

Dps = Annotated[int, Option("--dps", help="The number of correct digits.")]
Jobs = Annotated[int, Option("--jobs", "-j", help="The number of processes.")]
Sizes = Annotated[
    list[str],
    Option("-N", "--N", metavar="LIST", help="Sizes: 4 8 16, or 4,8,16, or first:last:step."),
]
Mus = Annotated[list[str] | None, flag("--mu", metavar="LIST", help="Values of mu.")]
Methods = Annotated[
    list[str] | None,
    flag("--method", metavar="LIST", help="pg (the default), collocation, or both."),
]
OrderPoints = Annotated[
    list[str] | None,
    flag(
        "--order-points",
        "-Q",
        metavar="LIST",
        help="Use one Gauss rule of this size for the orders.",
    ),
]

Json = Annotated[bool, flag("--json", help="Print JSON, with high-precision numbers as strings.")]
Csv = Annotated[Path | None, flag("--csv", metavar="FILE", help="Also write the table as CSV.")]
Latex = Annotated[
    Path | None, flag("--latex", metavar="FILE", help="Also write the table as LaTeX.")
]
Plot = Annotated[Path | None, flag("--plot", metavar="FILE", help="Also save a plot.")]

"""``symdode prove``."""

import re
from typing import Annotated, Any

import typer
from typer import Argument, Option

from symdode.cli import options
from symdode.cli.output import print_json
from symdode.model.errors import SymdodeError, choice
from symdode.studies.table import Table
from symdode.symbolic import proof
from symdode.symbolic.identities import IDENTITIES, MISPRINTS, Identity


def prove(
    claim: Annotated[
        list[str] | None,
        Argument(
            metavar="[NAME | LHS RHS]",
            help="An identity's name, or the two sides of your own.",
            show_default=False,
        ),
    ] = None,
    misprints: Annotated[
        bool, Option("--misprints", help="Refute the paper's misprints, and prove the corrections.")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Prove the poly-fractonomial identities, or one of your own.

    Alone, it lists every identity with its verdict and scope. In a claim, n and m are positive
    integers, P1(n, mu) and P2(n, mu) are the two kinds, and D(f, order), Dright(f, order) and
    Caputo(f, order) are derivatives. The exit status is 1 unless the claim is proved.

    \b
    Example:
      symdode prove "D(P1(n, mu), mu)" "gamma(n+mu)/gamma(n) legendre(n-1, xi)"
    """
    sides = [side for part in claim or () for side in _sides(part)]
    if len(sides) > 2 or (sides and misprints):
        raise SymdodeError("Give a name, two quoted sides, or --misprints.")
    if sides:
        outcome = (
            proof.prove(*sides)
            if len(sides) == 2
            else IDENTITIES[choice(sides[0], IDENTITIES, "identity")].prove()
        )
        if as_json:
            print_json(_described(outcome), 1)
        else:
            print(outcome)
        raise typer.Exit(int(not outcome))
    if misprints:
        rows = [
            _row(name, one) | {"version": version}
            for name, pair in MISPRINTS.items()
            for version, one in zip(("printed", "corrected"), pair, strict=True)
        ]
    else:
        rows = [_row(name, identity) for name, identity in IDENTITIES.items()]
    shown = (
        ("name", "version", "status", "scope", "counterexample", "statement")
        if misprints
        else ("name", "status", "scope", "statement")
    )
    title = "Identities, with Riemann-Liouville derivatives unless Caputo's is named"
    table = Table(title, [{key: row[key] for key in shown} for row in rows], 1)
    print(table.to_json() if as_json else f"{table}\n", end="")
    raise typer.Exit(
        int(any((row["status"] == "proved") == (row.get("version") == "printed") for row in rows))
    )


def _sides(text: str) -> list[str]:
    """One argument may hold a whole equation."""
    return re.split(r"(?<![<>!=])==?(?![=])", text) if "Piecewise" not in text else [text]


def _described(outcome: proof.Proof) -> dict[str, Any]:
    values = outcome.counterexample
    return {
        "status": outcome.status,
        "assumptions": outcome.assumptions,
        "steps": [str(step) for step in outcome.steps],
        "counterexample": None
        if values is None
        else {symbol.name: str(value) for symbol, value in values.items()},
    }


def _row(name: str, identity: Identity) -> dict[str, Any]:
    outcome = identity.prove()
    where = ", ".join(
        f"{symbol} = {value}" for symbol, value in (outcome.counterexample or {}).items()
    )
    return {
        "name": name,
        "status": outcome.status,
        "scope": identity.scope,
        "counterexample": where,
        "statement": identity.statement,
    }

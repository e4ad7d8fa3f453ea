"""From the arguments of a constructor to the text of a file."""

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from symdode.model.boundary import boundary_text
from symdode.model.distribution import Distribution, all_pieces, declared_range, is_empty
from symdode.model.problemfile import phi_table
from symdode.model.problemfile.document import WIDTH, lines_of, under
from symdode.model.problemfile.reading import FORMAT
from symdode.model.problemfile.recipe import Arguments, is_derived, is_system
from symdode.model.problemfile.spelling import Speller
from symdode.model.region import Region

_LONGEST_REMARK = 2000  # characters of a derived forcing that is still worth reading
_OPERATOR = "integral of phi(alpha) D^alpha {} d(alpha)"


def text_of(arguments: Arguments, forcings: Mapping[str, sp.Expr]) -> str:
    """``forcings`` are those that were derived, for a comment, by the name of their unknown."""
    unknowns = arguments["orders"] if is_system(arguments) else ["u"]
    speller = Speller(sp.Tuple(*(part for _, part in formulas_in(arguments))), unknowns)
    lines = [*_heading(arguments), *lines_of({"format": FORMAT}), ""]
    for key, value in arguments.items():
        with under(key):
            lines += lines_of({key: _written(key, value, arguments, speller)})
    lines += lines_of({"symbols": speller.declarations()})
    if forcings:
        lines += ["", *_remarks(forcings, speller)]
    return "\n".join(lines) + "\n"


def formulas_in(value: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Every expression in it, with the keys that lead there."""
    if isinstance(value, sp.Basic):
        yield keys, value
    elif isinstance(value, Distribution):
        density = [all_pieces(value), declared_range(value)]
        yield from formulas_in({"density": density, "masses": [*value.masses.items()]}, keys)
    elif isinstance(value, Mapping):
        for key, inner in value.items():
            yield from formulas_in(inner, (*keys, key))
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from formulas_in(inner, keys)


def _written(key: str, value: Any, arguments: Arguments, speller: Speller) -> Any:
    if key == "assuming":
        return Region(arguments["T"], arguments.get("domain", {}), value).assumed()
    if key == "boundary":
        return boundary_text(value, speller.text)
    return _plain(value, speller)


def _plain(value: Any, speller: Speller) -> Any:
    if isinstance(value, Distribution):
        return phi_table.NO_ORDER if is_empty(value) else phi_table.written(value, speller)
    if isinstance(value, Mapping):
        return {key: _plain(inner, speller) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(inner, speller) for inner in value]
    return speller.value(value) if isinstance(value, sp.Basic) else value


def _heading(arguments: Arguments) -> Iterator[str]:
    if is_system(arguments):
        rest = "+ terms.x = forcing" if is_derived(arguments) else "= rates.x"
        yield "# A system for symdode. For each unknown x, and 0 < t <= T:"
        yield f"#     {_OPERATOR.format('x')} {rest}"
        yield "# D is Caputo's derivative, and phi is orders.x. One order a stands for D^a x alone."
    elif "phi" in arguments:
        yield "# A problem for symdode. For 0 < t <= T:"
        yield f"#     {_OPERATOR.format('u')} + terms = forcing"
        if not isinstance(_plain(arguments["phi"], Speller(sp.Tuple(), ())), dict):
            yield "# Here phi is one order, so the integral is D^phi u."
    else:
        yield "# A problem for symdode. For 0 < t <= T:"
        yield "#     terms = forcing"
    if is_derived(arguments):
        yield "# The forcing and the initial values are derived from exact when this file is read."


def _remarks(forcings: Mapping[str, sp.Expr], speller: Speller) -> Iterator[str]:
    yield "# As derived when this file was saved. It is not read, and does not follow an edit:"
    for name, forcing in forcings.items():
        formula = speller.text(forcing)
        if len(formula) > _LONGEST_REMARK:
            formula = "(too long to show; symdode derive prints it)"
        label = "forcing" if [*forcings] == ["u"] else f"forcing of {name}"
        yield from textwrap.wrap(
            f"{label}: {formula}",
            WIDTH,
            initial_indent="#     ",
            subsequent_indent="#         ",
            break_on_hyphens=False,
        )

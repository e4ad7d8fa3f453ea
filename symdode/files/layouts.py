"""Where the numbers stand in the lines of a text file, under each separator and decimal mark."""

import re
from itertools import product
from typing import NamedTuple

from symdode.base.errors import SymdodeError, brief

UNITS = re.compile(r"\s*(\(.*?\)|\[.*?\])")
_PLAIN = re.compile(r"[-+]?[0-9.]{1,1000}([eE][-+]?[0-9]{1,3})?")
SEPARATORS = (",", ";", "\t", "|", None)  # None is any white space
# Fortran drops the letter from a three-digit exponent: 1.0-100.
NUMERAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([-+]?\d+)|(?<=\d)([-+]\d{3}))?")
NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity|na|n/a|null|\*+|#[\w/]+[!?]?)", re.IGNORECASE)
HEADINGS = {
    "time": {"t", "time"},
    "u": {"u", "y", "solution"},
    "order": {"alpha", "α", "order", "orders"},
    "weight": {"phi", "φ", "weight", "weights", "density"},
}

Lines = list[tuple[int, str]]


class Titled(NamedTuple):
    """A column that is wanted by its own name. The case counts, where that tells two apart."""

    name: str

    def __str__(self) -> str:
        return self.name


Columns = tuple[str | Titled, ...]  # text is a key of HEADINGS


class _Misfit(Exception):
    """A layout fails at a line. ``progress`` ranks how near it came to fitting."""

    def __init__(self, line: int, progress: int, reason: str) -> None:
        self.line, self.progress, self.reason = line, progress, reason


class _Place(NamedTuple):
    """Where a number stands in the lines of one shape."""

    start: int
    end: int
    plain: bool  # whether Python reads it as it is, and it is surely not too long


def places_in(
    samples: Lines, header: str, titles: list[str] | None, names: Columns, decimal: str | None
) -> tuple[dict[int, list[_Place]], list[int]]:
    """Those of the numbers in each line, and the lines that can be read in two ways."""
    readings, misfits = [], []
    for separator, mark in product(SEPARATORS, decimal or ".,"):
        try:
            readings.append(_Layout(separator, mark, names).rows(header, samples, titles))
        except _Misfit as misfit:
            misfits.append(misfit)
    if not readings:
        best = max(misfits, key=lambda m: (m.line, m.progress))
        raise SymdodeError(f"line {best.line}: {best.reason}")
    places, *others = readings
    return places, [n for other in others for n in other if other[n] != places[n]]


def fields_of(line: str, separator: str | None) -> list[str]:
    if separator is None:
        parts = re.findall(r'"[^"]*"|\S+', line)
    elif '"' in line:  # a separator inside quotes does not count
        parts = re.split(rf'{re.escape(separator)}(?=(?:[^"]*"[^"]*")*[^"]*$)', line)
    else:
        parts = line.split(separator)
    return [part.strip().strip("\"'").strip() for part in parts]


class _Layout(NamedTuple):
    separator: str | None
    mark: str
    names: Columns

    def places(self, titles: list[str]) -> list[list[int]]:
        """For each column that is wanted, those whose titles may mean it."""
        own = {str(name) for name in self.names if isinstance(name, Titled)}

        def matches(name: str | Titled) -> list[int]:
            if isinstance(name, Titled) and name.name in titles:
                return [i for i, title in enumerate(titles) if title == name.name]
            meant = {name.name.lower()} if isinstance(name, Titled) else HEADINGS[name]
            return [i for i, x in enumerate(titles) if x.lower() in meant and x not in own]

        return [*map(matches, self.names)]

    def rows(self, header: str, data: Lines, titles: list[str] | None) -> dict[int, list[_Place]]:
        titles = titles or [
            x.strip("*`$") for x in fields_of(UNITS.sub("", header), self.separator)
        ]
        places, count = self.places(titles), len(self.names)
        named = list(dict.fromkeys(found[0] for found in places if len(found) == 1))
        filled = [i for i, title in enumerate(titles) if title]
        order = [*range(count)]
        if len(named) == count:
            order = [*map(filled.index, named)]
        elif len(filled) == count == 2 and (places[0] == filled[1:] or places[1] == filled[:1]):
            order.reverse()
        elif count > 2:
            self.check_order(header, data[0][0])
        width = len(filled) if len(named) == count else count
        rows = {}
        for number, line in data:
            cells, end = [], 0
            for field in fields_of(line, self.separator):
                start = line.index(field, end)
                end = start + len(field)
                cells.append(_Place(start, end, bool(_PLAIN.fullmatch(field))))
            if len(named) == count and len(cells) == len(titles):
                cells = [cells[i] for i in named]
            else:  # empty columns come from spreadsheets, and from aligning with tabs
                cells = [cell for cell in cells if cell.end > cell.start]
                if len(cells) == width:
                    cells = [cells[i] for i in order]
                elif width > count:
                    raise _Misfit(number, 3, f"expected {width} columns, as in the header.")
            self.check_numbers(number, [line[start:end] for start, end, _ in cells])
            rows[number] = cells
        return rows

    def check_order(self, header: str, line: int) -> None:
        """Columns are taken in order, so no name in the header may stand in another place."""
        words = re.findall(r"[^\s,;|\"']+", re.sub(r"\(.*?\)|\[.*?\]", "", header))
        places = self.places(words)
        if any(found not in ([], [i]) for i, found in enumerate(places)):
            wanted = ", ".join(map(str, self.names))
            progress = -1 if all(places) else 99  # if all are there, the separator is at fault
            reason = f"the header must name each of the columns {wanted} once."
            raise _Misfit(line, progress, reason)

    def check_numbers(self, line: int, fields: list[str]) -> None:
        count = len(self.names)
        for i, field in enumerate(fields[:count]):
            if NOT_FINITE.fullmatch(field):
                raise _Misfit(line, 100, f"{field!r} is not a finite number.")
            numeral = NUMERAL.fullmatch(field.replace(self.mark, "."))
            if not numeral or (self.mark == "," and "." in field):
                reason = f"{brief(field, 40)!r} is not a number in the format of the other rows."
                raise _Misfit(line, i + 1 if len(fields) == count else i, reason)
        if len(fields) != count:
            names = brief(", ".join(map(str, self.names)))
            wanted = f"{'two' if count == 2 else count} columns ({names})"
            reason = f"expected {wanted}, found {len(fields)}."
            if len(fields) > count:
                reason += " Name them in a header; with decimal commas, separate by semicolons."
            raise _Misfit(line, min(len(fields), count) + 1, reason)

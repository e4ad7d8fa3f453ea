"""Reads columns of numbers, as programs and spreadsheets really write them.

Every plausible layout is tried on the whole file. A file is read only if the layouts that fit
agree on every value, so nothing is guessed and no row is dropped.
"""

import codecs
import re
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import sympy as sp

from symdode.model.aliases import FilePath
from symdode.model.errors import SymdodeError, brief
from symdode.model.numbers import from_decimal

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
]  # fmt: skip
_COMMENT = re.compile(r"(^|[\s,;])\"?(#|%|!|//).*")
_FAILED_CELL = re.compile(r"#(N/A|DIV/0|VALUE|NUM|REF|NAME)")
_SEPARATORS = (",", ";", "\t", "|", None)  # None is any white space
# Fortran drops the letter from a three-digit exponent: 1.0-100.
_NUMERAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([-+]?\d+)|(?<=\d)([-+]\d{3}))?")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity|na|n/a|null|\*+|#[\w/]+[!?]?)", re.IGNORECASE)
_HEADINGS = {
    "time": {"t", "time"},
    "u": {"u", "y", "solution"},
    "order": {"alpha", "α", "order", "orders"},
    "weight": {"phi", "φ", "weight", "weights", "density"},
}

Lines = list[tuple[int, str]]


Row = tuple[Any, ...]  # the number of a line in the file, then its exact values


class Column(NamedTuple):
    """One that bears the name of an unknown. Its case counts, where that tells two apart."""

    name: str

    def __str__(self) -> str:
        return self.name


Columns = tuple[str | Column, ...]  # text is a key of _HEADINGS


class _Misfit(Exception):
    """A layout fails at a line. ``progress`` ranks how near it came to fitting."""

    def __init__(self, line: int, progress: int, reason: str) -> None:
        self.line, self.progress, self.reason = line, progress, reason


def read_columns(path: FilePath, names: Columns, decimal: str | None = None) -> list[Row]:
    """The file's columns, or those that its header names. ``decimal`` is the decimal mark."""
    if decimal not in (None, ".", ","):
        raise SymdodeError(f"The decimal mark must be '.' or ',', not {brief(decimal)!r}.")
    header, data = _header_and_data(_decoded(path), len(names))
    if not data:
        raise SymdodeError(f"{path} holds no rows of numbers ({', '.join(map(str, names))}).")
    readings, misfits = [], []
    for separator, mark in product(_SEPARATORS, decimal or ".,"):
        try:
            readings.append(_Layout(separator, mark, names).rows(header, data))
        except _Misfit as misfit:
            misfits.append(misfit)
    if not readings:
        best = max(misfits, key=lambda m: (m.line, m.progress))
        raise SymdodeError(f"{path}, line {best.line}: {best.reason}")
    doubts = [row[0] for other in readings[1:] for row in set(other) - set(readings[0])]
    if doubts := doubts or ([] if decimal else _grouped_digits(data)):
        raise SymdodeError(
            f"{path}, line {min(doubts)}: {brief(dict(data)[min(doubts)].strip())!r} is ambiguous, "
            "since a comma may be a decimal mark or not. Name the mark (decimal=, or --decimal)."
        )
    return readings[0]


def _decoded(path: FilePath) -> str:
    try:
        raw = Path(path).read_bytes()
    except (OSError, TypeError, ValueError) as error:
        raise SymdodeError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw.count(0) > len(raw) / 3:  # UTF-16 without a mark
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    # Numerals are ASCII in every code page, so an undecodable byte can only be in a title.
    text = raw.decode(encoding, errors="replace").rstrip("\x1a")
    if "\x00" in text:
        raise SymdodeError(f"{path} is not a text file. Save it as CSV or plain text.")
    return text.translate({0x2212: "-", 0xFEFF: None, 0xA0: " "})


def _header_and_data(text: str, count: int) -> tuple[str, Lines]:
    """The last line of words above the data, comment or not, and every line from there on."""
    header, data = "", Lines()
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        content = line if _FAILED_CELL.search(line) else _COMMENT.sub("", line)
        if content.strip(" \t,;|\"'") and (data or _is_data(content, count)):
            data.append((number, content))
        elif not data and re.search(r"[^\W\d]", line) and (content.strip() or header[:1] in "#%!/"):
            header = line
    return header.lstrip("#%!/"), data


def _is_data(line: str, count: int) -> bool:
    """Whether a line is meant as a row. A damaged first row must not pass for a title."""
    words = [word for word in re.split(r"[\s,;|\"']+", line) if word]
    numeric = [bool(_NUMERAL.fullmatch(word) or _NOT_FINITE.fullmatch(word)) for word in words]
    if all(numeric) or (len(words) > 1 and numeric[0] and numeric[1]):
        return True
    if "=" in line or ":" in line:
        return False
    cells = [cell.strip(" \"'") for cell in re.split(r"[;\t|]" if ";" in line else r"[,\t|]", line)]
    separated = len(cells) > 1
    cells = words if not separated else [cell.replace(",", ".") for cell in cells if cell]
    clean = [bool(_NUMERAL.fullmatch(cell)) for cell in cells]
    with_digits = [bool(re.search(r"(?<![^\W\d])\d", cell)) for cell in cells]
    if count > 2:
        return any(clean) and (clean[0] or sum(clean) >= count - 1) and len(cells) >= count - 1
    return len(cells) == 2 and any(clean) and (all(with_digits) or (clean[0] and separated))


class _Layout(NamedTuple):
    separator: str | None
    mark: str
    names: Columns

    def fields(self, line: str) -> list[str]:
        if self.separator is None:
            parts = re.findall(r'"[^"]*"|\S+', line)
        else:  # a separator inside quotes does not count
            parts = re.split(rf'{re.escape(self.separator)}(?=(?:[^"]*"[^"]*")*[^"]*$)', line)
        return [part.strip().strip("\"'").strip() for part in parts]

    def places(self, titles: list[str]) -> list[list[int]]:
        """For each column that is wanted, those whose titles may mean it."""
        own = {str(name) for name in self.names if isinstance(name, Column)}

        def matches(name: str | Column) -> list[int]:
            if isinstance(name, Column) and name.name in titles:
                return [i for i, title in enumerate(titles) if title == name.name]
            meant = {name.name.lower()} if isinstance(name, Column) else _HEADINGS[name]
            return [i for i, x in enumerate(titles) if x.lower() in meant and x not in own]

        return [*map(matches, self.names)]

    def rows(self, header: str, data: Lines) -> list[Row]:
        titles = self.fields(re.sub(r"\s*(\(.*?\)|\[.*?\])", "", header))
        places, count = self.places(titles), len(self.names)
        named = list(dict.fromkeys(found[0] for found in places if len(found) == 1))
        filled = [i for i, title in enumerate(titles) if title]
        order = [*range(count)]
        if len(filled) == count == 2 and (places[0] == filled[1:] or places[1] == filled[:1]):
            order.reverse()
        elif count > 2 and len(named) == len(filled) == count:
            order = [*map(filled.index, named)]
        elif count > 2 and len(named) < count:
            self.check_order(header, data[0][0])
        rows = []
        for number, line in data:
            fields = self.fields(line)
            if len(named) == count and len(fields) == len(titles):
                fields = [fields[i] for i in named]
            else:  # empty columns come from spreadsheets, and from aligning with tabs
                fields = [field for field in fields if field]
                fields = [fields[i] for i in order] if len(fields) == count else fields
                if len(named) == count and len(filled) > count:
                    raise _Misfit(number, 3, f"expected {len(titles)} columns, as in the header.")
            rows.append((number, *self.values(number, fields)))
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

    def values(self, line: int, fields: list[str]) -> list[sp.Rational]:
        count = len(self.names)
        values: list[sp.Rational] = []
        for field in fields[:count]:
            if _NOT_FINITE.fullmatch(field):
                raise _Misfit(line, 100, f"{field!r} is not a finite number.")
            numeral = _NUMERAL.fullmatch(field.replace(self.mark, "."))
            if not numeral or (self.mark == "," and "." in field):
                reason = f"{brief(field, 40)!r} is not a number in the format of the other rows."
                raise _Misfit(line, len(values) + (len(fields) == count), reason)
            try:
                values.append(from_decimal(f"{numeral[1]}e{numeral[2] or numeral[3] or 0}"))
            except SymdodeError as error:
                raise _Misfit(line, 100, str(error)) from None
        if len(fields) != count:
            wanted = f"{'two' if count == 2 else count} columns ({', '.join(map(str, self.names))})"
            reason = f"expected {wanted}, found {len(fields)}."
            if len(fields) > count:
                reason += " Name them in a header; with decimal commas, separate by semicolons."
            raise _Misfit(line, len(values) + 1, reason)
        return values


def _grouped_digits(data: Lines) -> list[int]:
    """The lines with 1,234, if no other number shows that the comma is a decimal mark."""
    spaced = [(n, line) for n, line in data if re.search(r"[;\t|\"]|\d +[-+\d]", line.strip())]
    marked = [(n, word) for n, line in spaced for word in re.findall(r"[\d.]*\d,\d+\w*", line)]
    grouped = all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", word) for _, word in marked)
    return [n for n, _ in marked] if grouped else []

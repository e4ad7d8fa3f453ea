"""Reads columns of numbers, as programs and spreadsheets really write them.

Every plausible layout is tried on the whole file. A file is read only if the layouts that fit
agree on every value, so nothing is guessed and no row is dropped. Lines that differ only in their
digits have their numbers in the same places, so a layout is tried on one line of each shape.
"""

import codecs
import re
from collections.abc import Iterator
from itertools import product
from operator import itemgetter
from pathlib import Path
from typing import Any, NamedTuple

from symdode.model.aliases import FilePath
from symdode.model.errors import SymdodeError, brief
from symdode.model.limits import MAX_DIGITS, MAX_FILE_BYTES, MAX_ROWS
from symdode.model.numbers import from_decimal

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
]  # fmt: skip
_COMMENT = re.compile(r"(^|[\s,;])\"?(#|%|!|//).*")
_FAILED_CELL = re.compile(r"#(N/A|DIV/0|VALUE|NUM|REF|NAME)")
_FENCE = re.compile(r"^[ \t]*(?:`{3,}|~{3,})[ \t]*[\w+-]*[ \t]*$", re.MULTILINE)
_UNITS = re.compile(r"\s*(\(.*?\)|\[.*?\])")
_SETTING = re.compile(r"\w+\s*=\s*[-+.\d][\w.+/-]*")
_BLANK = " \t,;|\"'"
_PLAIN = re.compile(r"[-+]?[0-9.]{1,1000}([eE][-+]?[0-9]{1,3})?")
_NO_DIGITS = str.maketrans("123456789", "0" * 9)
_SEPARATORS = (",", ";", "\t", "|", None)  # None is any white space
# Fortran drops the letter from a three-digit exponent: 1.0-100.
_NUMERAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([-+]?\d+)|(?<=\d)([-+]\d{3}))?")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity|na|n/a|null|\*+|#[\w/]+[!?]?)", re.IGNORECASE)
HEADINGS = {
    "time": {"t", "time"},
    "u": {"u", "y", "solution"},
    "order": {"alpha", "α", "order", "orders"},
    "weight": {"phi", "φ", "weight", "weights", "density"},
}

Lines = list[tuple[int, str]]
Row = tuple[Any, ...]  # the number of a line in the file, then its exact values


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


def read_columns(path: FilePath, names: Columns, decimal: str | None = None) -> list[Row]:
    """The file's columns, or those that its header names. ``decimal`` is the decimal mark."""
    lines, columns = Sheet(path, content_of(path), len(names)).numerals(names, decimal)
    return [*zip(lines, *(map(from_decimal, column) for column in columns), strict=True)]


def content_of(path: FilePath) -> bytes:
    try:
        check_size(path, Path(path).stat().st_size)
        with Path(path).open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)  # a pipe has no size until it is read
    except (OSError, TypeError, ValueError) as error:
        raise SymdodeError(f"Cannot read {path}: {getattr(error, 'strerror', error)}.") from None
    check_size(path, len(content))
    return content


def check_size(name: FilePath, size: int = 0, rows: int = 0) -> None:
    if size > MAX_FILE_BYTES or rows > MAX_ROWS:
        raise SymdodeError(
            f"{name} is too large: the limit is {MAX_FILE_BYTES // 10**6} MB and {MAX_ROWS:,} "
            "rows. Write fewer points, such as the final profile alone."
        )


class Sheet:
    """A text file: lines of words, then rows of at least ``count`` numbers."""

    def __init__(self, path: FilePath, content: bytes, count: int) -> None:
        text = _unfenced(_decoded(path, content))
        check_size(path, rows=text.count("\n") - 1)
        self.path, self._lines = path, text.split("\n")
        self._start = self._first_row(0, count)

    def _first_row(self, start: int, count: int) -> int:
        rows = (i for i in range(start, len(self._lines)) if _is_row(self._lines[i], count))
        return next(rows, len(self._lines))

    def headers(self) -> Iterator[tuple[int, list[str]]]:
        """The lines above the data that have a title for each column, from the last one up."""
        row = _content("".join(self._lines[self._start : self._start + 1]))
        splits = [_fields(row, separator) for separator in _SEPARATORS]
        widths = {n for x in splits for n in (len(x), sum(map(bool, x))) if n > 1}
        for i in reversed(range(self._start)):
            line = _UNITS.sub("", self._lines[i].strip().lstrip("#%!/"))
            line = re.sub(r".*[:=]", "", _SETTING.sub("", _COMMENT.sub("", line)))
            for separator in _SEPARATORS:
                titles = [title.strip("*`$") for title in _fields(line, separator)]
                filled = sum(map(bool, titles))
                if filled > 1 and widths & {filled, len(titles)} and re.search(r"[^\W\d]", line):
                    yield i, titles

    def _header(self) -> str:
        """The last line of words above the data, comment or not."""
        header = ""
        for line in self._lines[: self._start]:
            if re.search(r"[^\W\d]", line) and (_content(line).strip() or header[:1] in "#%!/"):
                header = line
        return header.lstrip("#%!/")

    def numerals(
        self, names: Columns, decimal: str | None, header: tuple[int, list[str]] | None = None
    ) -> tuple[list[int], list[list[str]]]:
        """The number of each row's line, and the columns. ``header`` is one of ``headers``."""
        if decimal not in (None, ".", ","):
            raise SymdodeError(f"The decimal mark must be '.' or ',', not {brief(decimal)!r}.")
        start = self._start
        if header:
            start = min(start, self._first_row(header[0] + 1, sum(map(bool, header[1]))))
        first: dict[str, int] = {}  # the first line of each shape
        shapes = "\n".join(self._lines[start:]).translate(_NO_DIGITS).split("\n")
        like = [first.setdefault(shape, n) for n, shape in enumerate(shapes, start + 1)]
        samples = [
            (n, _content(self._lines[n - 1])) for n in first.values() if n <= len(self._lines)
        ]
        samples = [(n, line) for n, line in samples if line.strip(_BLANK)]
        if not samples:
            wanted = ", ".join(map(str, names))
            raise SymdodeError(f"{self.path} holds no rows of numbers ({wanted}).")
        places, doubts = self._places(samples, names, decimal, header and header[1])
        rows = [n for n, sample in enumerate(like, start + 1) if sample in places]
        if not doubts and not decimal:
            marked = {n for n, line in samples if _with_commas(line)}
            suspects = [n for n in rows if like[n - start - 1] in marked] if marked else []
            found = (x for n in suspects for x in _with_commas(_content(self._lines[n - 1])))
            # As in 1,234, and no other number shows that the comma is a decimal mark.
            doubts = suspects * all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", x) for x in found)
        if doubts:
            line = brief(_content(self._lines[min(doubts) - 1]).strip())
            raise SymdodeError(
                f"{self.path}, line {min(doubts)}: {line!r} is ambiguous, since a comma may be a "
                "decimal mark or not. Name the mark (decimal=, or --decimal)."
            )
        lines, spans = [self._lines[n - 1] for n in rows], [places[x] for x in like if x in places]
        return rows, [
            [
                line[a:b] if plain else self._numeral(n, line[a:b])
                for n, line, (a, b, plain) in zip(
                    rows, lines, map(itemgetter(k), spans), strict=True
                )
            ]
            for k in range(len(names))
        ]

    def _places(
        self, samples: Lines, names: Columns, decimal: str | None, titles: list[str] | None
    ) -> tuple[dict[int, list[_Place]], list[int]]:
        """Those of the numbers in each sample, and the samples that can be read in two ways."""
        readings, misfits = [], []
        for separator, mark in product(_SEPARATORS, decimal or ".,"):
            try:
                layout = _Layout(separator, mark, names)
                readings.append(layout.rows(self._header(), samples, titles))
            except _Misfit as misfit:
                misfits.append(misfit)
        if not readings:
            best = max(misfits, key=lambda m: (m.line, m.progress))
            raise SymdodeError(f"{self.path}, line {best.line}: {best.reason}")
        places, *others = readings
        return places, [n for other in others for n in other if other[n] != places[n]]

    def _numeral(self, line: int, field: str) -> str:
        parts: Any = _NUMERAL.fullmatch(field.replace(",", "."))
        exponent = parts[2] or parts[3] or "0"
        numeral = f"{parts[1]}e{exponent}"
        try:
            if len(exponent) > 3 or len(numeral) > MAX_DIGITS // 2:
                from_decimal(numeral)
        except SymdodeError as error:
            raise SymdodeError(f"{self.path}, line {line}: {error}") from None
        return numeral


def _decoded(path: FilePath, raw: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw.count(0) > len(raw) / 3:  # UTF-16 without a mark
        encoding = "utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"
    # Numerals are ASCII in every code page, so an undecodable byte can only be in a title.
    text = raw.decode(encoding, errors="replace").rstrip("\x1a")
    if "\x00" in text:
        raise SymdodeError(f"{path} is not a text file. Save it as CSV or plain text.")
    text = text.replace("\u2212", "-").replace("\ufeff", "").replace("\xa0", " ")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def _unfenced(text: str) -> str:
    """Without Markdown's fences, and the prose after the last one. No line changes its number."""
    if "```" not in text and "~~~" not in text:
        return text
    *parts, rest = _FENCE.split(text)
    is_prose = len(parts) > 1 and not any(_is_row(line, 2) for line in rest.split("\n"))
    fenced = "".join(parts)
    return fenced if is_prose and any(_is_row(x, 2) for x in fenced.split("\n")) else fenced + rest


def _content(line: str) -> str:
    return line if _FAILED_CELL.search(line) else _COMMENT.sub("", line)


def _is_row(line: str, count: int) -> bool:
    content = _content(line)
    return bool(content.strip(_BLANK)) and _is_data(content, count)


def _fields(line: str, separator: str | None) -> list[str]:
    if separator is None:
        parts = re.findall(r'"[^"]*"|\S+', line)
    elif '"' in line:  # a separator inside quotes does not count
        parts = re.split(rf'{re.escape(separator)}(?=(?:[^"]*"[^"]*")*[^"]*$)', line)
    else:
        parts = line.split(separator)
    return [part.strip().strip("\"'").strip() for part in parts]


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
        titles = titles or [x.strip("*`$") for x in _fields(_UNITS.sub("", header), self.separator)]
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
            for field in _fields(line, self.separator):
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
            if _NOT_FINITE.fullmatch(field):
                raise _Misfit(line, 100, f"{field!r} is not a finite number.")
            numeral = _NUMERAL.fullmatch(field.replace(self.mark, "."))
            if not numeral or (self.mark == "," and "." in field):
                reason = f"{brief(field, 40)!r} is not a number in the format of the other rows."
                raise _Misfit(line, i + (len(fields) == count), reason)
        if len(fields) != count:
            wanted = f"{'two' if count == 2 else count} columns ({', '.join(map(str, self.names))})"
            reason = f"expected {wanted}, found {len(fields)}."
            if len(fields) > count:
                reason += " Name them in a header; with decimal commas, separate by semicolons."
            raise _Misfit(line, min(len(fields), count) + 1, reason)


def _with_commas(line: str) -> list[str]:
    """The numbers with a comma inside, in a line that something else separates."""
    spaced = re.search(r"[;\t|\"]|\d +[-+\d]", line.strip())
    return re.findall(r"[\d.]*\d,\d+\w*", line) if spaced else []

"""Reads two columns of numbers, as programs and spreadsheets really write them.

Every plausible layout is tried on the whole file. A file is read only if the layouts that fit
agree on every value, so nothing is guessed and no row is dropped.
"""

import codecs
import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import sympy as sp

from symdode.model.errors import SymdodeError, brief
from symdode.model.numbers import from_decimal

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"), (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"), (codecs.BOM_UTF16_BE, "utf-16"),
]  # fmt: skip
_COMMENT = re.compile(r"(^|[\s,;])\"?(#|%|!|//).*")
_SEPARATORS = {"commas": ",", "semicolons": ";", "tabs": "\t", "bars": "|", "spaces": None}
# Fortran drops the letter from a three-digit exponent: 1.0-100.
_NUMERAL = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([-+]?\d+)|(?<=\d)([-+]\d{3}))?")
_NOT_FINITE = re.compile(r"[-+]?(nan|inf|infinity|na|n/a|null|\*+|#[\w/]+[!?]?)", re.IGNORECASE)
_SWAPPED = {"time": {"t", "time"}, "order": {"alpha", "α", "order", "orders"}}


class Row(NamedTuple):
    """One line of data: its number in the file, and its two exact values."""

    line: int
    x: sp.Rational
    y: sp.Rational


class _Misfit(Exception):
    """A layout fails at a line. ``progress`` ranks how near it came to fitting."""

    def __init__(self, line: int, progress: int, reason: str) -> None:
        self.line, self.progress, self.reason = line, progress, reason


def read_columns(
    path: str | PathLike[str], names: tuple[str, str], decimal: str | None = None
) -> list[Row]:
    """The rows of a two-column file. ``decimal`` settles the decimal mark."""
    if decimal not in (None, ".", ","):
        raise SymdodeError(f"The decimal mark must be '.' or ',', not {brief(decimal)!r}.")
    lines = _content(path)
    start = next((i for i, (_, line) in enumerate(lines) if _is_data(line)), len(lines))
    data = lines[start:]
    if not data:
        raise SymdodeError(f"{path} holds no rows of numbers ({', '.join(names)}).")
    readings, misfits = [], []
    for separator in _SEPARATORS.values():
        for mark in decimal or ".,":
            try:
                readings.append(
                    [Row(n, *_pair(n, line, separator, mark, names)) for n, line in data]
                )
            except _Misfit as misfit:
                misfits.append(misfit)
    if not readings:
        best = max(misfits, key=lambda m: (m.line, m.progress))
        raise SymdodeError(f"{path}, line {best.line}: {best.reason}")
    for other in readings[1:]:
        for row, rival in zip(readings[0], other, strict=True):
            if row != rival:
                raise SymdodeError(
                    f"{path}, line {row.line}: ambiguous, it reads as {row[1:]} or {rival[1:]}. "
                    "Name the decimal mark (decimal=, or --decimal)."
                )
    if decimal is None:
        _refuse_grouped_digits(path, data)
    header = re.findall(r"[^\W\d]+", re.sub(r"\(.*?\)|\[.*?\]", "", lines[start - 1][1].lower()))
    first = _SWAPPED.get(names[0], set())
    if start and len(header) == 2 and header[1] in first and header[0] not in first:
        return [Row(row.line, row.y, row.x) for row in readings[0]]
    return readings[0]


def _content(path: str | PathLike[str]) -> list[tuple[int, str]]:
    """The numbered lines that are neither blank nor comments."""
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
    lines = []
    for number, line in enumerate(re.split(r"\r*\n|\r", text.replace("−", "-")), 1):
        if not re.search(r"#(N/A|DIV/0|VALUE|NUM|REF|NAME)", line):  # a spreadsheet's failed cell
            line = _COMMENT.sub("", line)
        line = line.replace("\ufeff", "").replace("\xa0", " ")
        if line.strip(" \t,;|\"'"):
            lines.append((number, line))
    return lines


def _is_data(line: str) -> bool:
    """Whether a line is meant as a row. A damaged first row must not pass for a title."""
    words = [word for word in re.split(r"[\s,;|\"']+", line) if word]
    numeric = [bool(_NUMERAL.fullmatch(word) or _NOT_FINITE.fullmatch(word)) for word in words]
    if all(numeric) or (len(words) == 2 and re.match(r"[-+.]*\d", words[0]) and any(numeric)):
        return True
    if len(words) == 2 and numeric[1] and re.search(r"\.\d", words[0]):
        return True
    return len(words) > 2 and numeric[0] and (numeric[1] or not re.search(r"[^\W\d]{2}", line))


def _pair(
    line: int, text: str, separator: str | None, mark: str, names: tuple[str, str]
) -> list[sp.Rational]:
    if separator == mark:  # possible only with quoted fields
        quoted = re.findall(r'"[^"]*"|[^,]+', text)
        fields = [field for field in quoted if field.strip()]
    else:
        fields = text.strip().strip(separator).split(separator)
    fields = [field.strip().strip("\"'").strip() for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    if separator == "\t":  # columns are often aligned with several tabs
        fields = [field for field in fields if field]
    values: list[sp.Rational] = []
    for field in fields:
        if _NOT_FINITE.fullmatch(field):
            raise _Misfit(line, 100, f"{field!r} is not a finite number.")
        numeral = _NUMERAL.fullmatch(field.replace(mark, "."))
        if not numeral or (mark == "," and "." in field):
            reason = f"{brief(field, 40)!r} is not a number in the format of the other rows."
            raise _Misfit(line, len(values) + (len(fields) == 2), reason)
        try:
            values.append(from_decimal(f"{numeral[1]}e{numeral[2] or numeral[3] or 0}"))
        except SymdodeError as error:
            raise _Misfit(line, 100, str(error)) from None
    if len(values) != 2:
        hint = " With decimal commas, separate the columns by semicolons." * (separator == ",")
        raise _Misfit(
            line,
            len(values) + 1,
            f"expected two columns ({', '.join(names)}), found {len(values)}."
            + (hint if len(values) > 2 and "." not in text else ""),
        )
    return values


def _refuse_grouped_digits(path: str | PathLike[str], data: list[tuple[int, str]]) -> None:
    """1,234 beside whole numbers alone may be a decimal or a thousands mark."""
    spaced = [(n, line) for n, line in data if re.search(r"[;\t|\"]|\d +[-+\d]", line.strip())]
    marked = [(n, word) for n, line in spaced for word in re.findall(r"\d*,\d+\w*", line)]
    if marked and all(re.fullmatch(r"[1-9]\d{0,2},\d{3}", word) for _, word in marked):
        raise SymdodeError(
            f"{path}, line {marked[0][0]}: {marked[0][1]!r} is ambiguous, since the comma may mark "
            "decimals or thousands. Name the decimal mark (decimal=, or --decimal)."
        )

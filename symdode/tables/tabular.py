"""The cells of a table as LaTeX that fits a page. The first row holds the names of the columns."""

import re
import textwrap
from collections.abc import Callable, Iterator
from itertools import chain, zip_longest

from symdode.formulas.display import escape_latex, words_in_math

Cells = list[list[str]]

_PAGE_WIDTH, _INDENT, _PAGE_LINES = 343, 15, 40  # a standard article has 345 points, and 46 lines
_GAP, _SMALL_GAP = 12, 6  # between columns
_SMALL, _SMALLEST = 0.86, 0.8  # the scales of \footnotesize and \scriptsize
_FEW_ROWS = 12  # stay in one piece,
_WITH_MARGINS = 520  # if they take at most so many points, of the 614 of the paper
_LONGEST_WORDS, _LONGEST_NUMBER = 24, 42  # characters on one line of a cell, in a wide table
_LONGEST_TITLE = 70
_BETWEEN = "\n\n\\medskip\n"
_NUMBER = re.compile(r"(-?[0-9.]+)(?:e([-+]?[0-9]+))?")


class Typeset(str):
    """A cell whose LaTeX is ours. Its text is about as wide."""

    latex: str

    def __new__(cls, text: str, latex: str) -> "Typeset":
        cell = super().__new__(cls, text)
        cell.latex = latex
        return cell


def array(cells: Cells) -> str:
    """For a notebook, which scrolls."""
    return _grid("array", cells[:1], cells[1:], words_in_math, "{}")


def fitted(cells: Cells) -> str:
    """One ``tabular`` if it fits, else several; a wide one is first made as narrow as it can be."""
    columns = [*zip(*cells, strict=True)]
    if sum(_width(column) + _GAP for column in columns) <= _PAGE_WIDTH - _INDENT:
        pages = _pages([[row] for row in cells[1:]])
        return _BETWEEN.join(_grid("tabular", cells[:1], p, escape_latex, "${}$") for p in pages)
    # A column that never varies becomes a line above the table, and long cells wrap.
    fixed = [column for column in columns if len({*column[1:]}) == 1 and type(column[0]) is str]
    fixed = fixed if len(fixed) < len(columns) else []
    title = textwrap.wrap(", ".join(f"{c[0]} = {c[1]}" for c in fixed), _LONGEST_TITLE)
    columns = [column for column in columns if column not in fixed]
    wrapped = [[*map(_lines, column)] for column in columns]
    natural = [_width(tuple(chain(*column))) for column in wrapped]
    widths = [_SMALL * width + _SMALL_GAP for width in natural]
    size, start, end = "footnotesize", r"\noindent", ""
    groups = [*_column_groups(widths, columns)]
    narrowest = sum(_SMALLEST * width + _SMALL_GAP for width in natural)
    if len(groups) > 1 and len(cells) - 1 <= _FEW_ROWS and narrowest <= _WITH_MARGINS:
        size, start, end = "scriptsize", r"\noindent\makebox[\linewidth]{", "}"
        groups = [[*range(len(columns))]]
    parts = []
    for group in groups:
        rows = zip(*(wrapped[i] for i in group), strict=True)
        head, *blocks = ([*map(list, zip_longest(*row, fillvalue=""))] for row in rows)
        above = [rf"\multicolumn{{{len(group)}}}{{l}}{{{escape_latex(x)}}} \\" for x in title]
        for page in _pages(blocks):
            first, *lines = _grid("tabular", head, page, escape_latex, "${}$").splitlines()
            parts.append("\n".join([start + first, *above, *lines]) + end)
    return f"{{\\{size}\\setlength{{\\tabcolsep}}{{3pt}}%\n{_BETWEEN.join(parts)}}}"


def _lines(cell: str) -> list[str]:
    if isinstance(cell, Typeset):
        return [cell]
    return textwrap.wrap(cell, _LONGEST_NUMBER if _NUMBER.fullmatch(cell) else _LONGEST_WORDS)


def _width(column: tuple[str, ...]) -> float:
    """In points, at the normal size."""

    def of(c: str) -> float:
        if not c.isascii():
            return 8 if "ensuremath" in escape_latex(c) or "U+" not in escape_latex(c) else 45
        return (
            3.4
            if c in " .,:;'ijlf"
            else 10
            if c in "mMW%@"
            else 8
            if c.isupper() or c in "w+=<>&#"
            else 5.2
        )

    def of_cell(cell: str) -> float:
        width, number = sum(map(of, cell)), _NUMBER.fullmatch(cell)
        if number and number[2]:  # a power of ten
            width += 17
        if number and cell.startswith("-"):
            width += 3
        return width

    return max(map(of_cell, column), default=0)


def _column_groups(widths: list[float], columns: list[tuple[str, ...]]) -> Iterator[list[int]]:
    """Each repeats the leading columns, as many as tell the rows apart, if those fit."""
    distinct = (len({*zip(*columns[:n], strict=True)}) for n in range(1, len(columns)))
    count = next((n for n, rows in enumerate(distinct, 1) if rows == len(columns[0])), 1)
    while count and sum(widths[:count]) + max(widths[count:], default=0) > _PAGE_WIDTH:
        count -= 1
    group = leading = list(range(min(count, len(widths))))
    for i in range(count, len(widths)):
        if sum(widths[k] for k in group) + widths[i] > _PAGE_WIDTH and group != leading:
            yield group
            group = leading
        group = [*group, i]
    yield group


def _pages(blocks: list[Cells]) -> Iterator[Cells]:
    page: Cells = []
    for lines in blocks:
        if page and len(page) + len(lines) > _PAGE_LINES:
            yield page
            page = []
        page += lines
    yield page


def _grid(
    environment: str, head: Cells, body: Cells, words: Callable[[str], str], mathematics: str
) -> str:
    def cell(text: str) -> str:
        if isinstance(text, Typeset):
            return text.latex
        if number := _NUMBER.fullmatch(text):
            power = rf"\times 10^{{{int(number[2])}}}" if number[2] else ""
            return mathematics.format(number[1] + power)
        return words(text)

    top, rest = ([" & ".join(map(cell, row)) + r" \\" for row in rows] for rows in (head, body))
    alignments = "".join(map(_alignment, zip(*head, *body, strict=True)))
    start = rf"\begin{{{environment}}}{{{alignments or 'l'}}}"
    rule = r"\hline"
    # An exponent would touch the rule above it.
    under = r"\hline\noalign{\smallskip}" if environment == "tabular" else rule
    return "\n".join([start, under, *top, under, *rest, rule, rf"\end{{{environment}}}"])


def _alignment(column: tuple[str, ...]) -> str:
    """Numbers of one format line up on the right, but those with powers of ten on the left."""
    numbers = [*filter(None, map(_NUMBER.fullmatch, column))]
    return "r" if numbers and not any(number[2] for number in numbers) else "l"

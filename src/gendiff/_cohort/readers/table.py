"""A header and rows of equal width, found among titles, comments and empty columns."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import dropwhile

import pandas as pd

from gendiff._cohort.headings import is_name_heading
from gendiff._cohort.notes import count, note
from gendiff._cohort.readers.hints import Hints
from gendiff._cohort.readers.numbers import find_decimal
from gendiff._cohort.readers.sheet import Row, Sheet, clean, peek
from gendiff._errors import InputError

MAX_CELLS = 20_000_000
"""The limit for a table that is held as text: any but expression."""


@dataclass(frozen=True)
class Table:
    name: str
    headings: list[str]
    head: list[Row]
    """The first rows under the header."""
    rows: Iterator[Row]
    """All rows under the header, each with a cell for every heading. They can be read once."""
    decimal: str
    share_read: Callable[[], float]

    def place(self, row: Row, column: int) -> str:
        return f"{self.name}, line {row.line}, column {column + 1} ({row.first!r}, {self.headings[column]!r})"

    def to_frame(self) -> pd.DataFrame:
        """The clean cells as text, indexed by line."""
        cells = {}
        for row in self.rows:
            cells[row.line] = row.cleaned()[: len(self.headings)]
            if len(cells) * len(self.headings) > MAX_CELLS:
                raise InputError(f"{self.name} is past the limit of {MAX_CELLS:,} cells. Is it expression?")
        return pd.DataFrame(list(cells.values()), index=list(cells), columns=self.headings, dtype=object)


def find_table(sheet: Sheet, hints: Hints) -> Table:
    """The table in a sheet of no particular format."""
    rows = [row for row in sheet.head if not _is_comment(row)] or sheet.head
    usual = Counter(len(row.cells) for row in rows[len(rows) // 2 :]).most_common(1)[0][0]
    width = max(len(row.trimmed()) for row in rows if len(row.cells) == usual)
    header = _find_header(sheet.head, width)
    if above := [row for row in sheet.head if row.line < header.line and not _is_comment(row)]:
        note(f"{sheet.name}: the header is line {header.line}; {count(len(above), 'line')} above it skipped.")

    headings = header.trimmed()
    headings[0] = clean(headings[0].removeprefix("#"))
    body = [row for row in rows if row.line > header.line]
    if (
        len(headings) == width - 1
        and headings[0]
        and 2 * sum(len(r.trimmed()) == width for r in body) > len(body)
    ):
        note(
            f"{sheet.name}: the header is one cell short, as R writes it, so the first column names the rows."
        )
        headings.insert(0, "")
    return table_under(headings, dropwhile(lambda row: row.line <= header.line, sheet.rows), sheet, hints)


def table_under(headings: list[str], rows: Iterator[Row], sheet: Sheet, hints: Hints) -> Table:
    """The table of these rows of a sheet."""
    head, rows = peek(_of_width(rows, len(headings), sheet.name))
    if not head:
        raise InputError(f"{sheet.name} has a header but no rows under it.")
    decimal = find_decimal((cell for row in head for cell in row.cells[1:]), sheet.separator, hints.decimal)
    return Table(sheet.name, headings, head, rows, decimal, sheet.share_read)


def _find_header(head: list[Row], width: int) -> Row:
    """The first row that is about as full as the table, unless one nearby plainly starts with a heading."""
    filled = {row.line: sum(map(bool, row.trimmed())) for row in head}
    full = [row for row in head if filled[row.line] >= min(width - 1, 0.75 * width)]
    plain = [row for row in full if not _is_comment(row)] or full or head
    if any(map(is_name_heading, plain[0].cells[:50])) and filled[plain[0].line] >= width:
        return plain[0]
    # A heading stands once in its column, unlike a group that happens to be called "case".
    times = Counter(row.first for row in head)
    for row in [*plain[:10], *filter(_is_comment, full)]:
        if is_name_heading(row.first) and times[row.first] == 1 and filled[row.line] >= min(width, 2):
            return row
    # A row that is one cell short is a title if a blank line follows it.
    return next((row for row in plain if filled[row.line] >= width or row.line + 1 in filled), plain[0])


def _is_comment(row: Row) -> bool:
    return row.first.startswith("#")


def _of_width(rows: Iterator[Row], width: int, name: str) -> Iterator[Row]:
    for row in rows:
        if len(row.cells) >= width and not any(map(clean, row.cells[width:])):
            yield row
        elif not _is_comment(row):
            raise InputError(
                f"{name}, line {row.line} ({row.first[:60]!r}): {count(len(row.cells), 'cell')} under a header "
                f"of {width:,}. The row is ragged, or the file truncated; or give the separator (--separator)."
            )

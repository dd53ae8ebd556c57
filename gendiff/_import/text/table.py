"""A header and rows of equal width, found among titles, comments and empty columns."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import dropwhile, filterfalse

import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import count, note
from gendiff._cohort.headings import gene_heading, is_name_heading, is_patient_heading, is_sample_heading
from gendiff._import.hints import Hints
from gendiff._import.text.numbers import find_decimal, is_word
from gendiff._import.text.sheet import Row, Sheet, clean, peek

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
    columns = zip(*(row.cells for row in rows if len(row.cells) == usual), strict=True)
    used = [position for position, cells in enumerate(columns) if any(map(clean, cells))]
    header = _find_header(sheet.head, len(used))
    if above := [row for row in rows if row.line < header.line]:
        note(f"{sheet.name}: the header is line {header.line}; {count(len(above), 'line')} above it skipped.")

    headings = header.trimmed()
    headings[0] = clean(headings[0].removeprefix("#"))
    body = [row for row in rows if row.line > header.line][:5]
    if len(header.cells) < usual and len(headings) == used[-1] and _has_row_names(headings[0], body):
        note(f"{sheet.name}: the header is one cell short, as R writes it: the first column names the rows.")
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
    """The first row that is about as full as the table, unless one nearby starts with a known heading."""
    filled = {row.line: sum(map(bool, row.trimmed())) for row in head}
    full = [row for row in head if filled[row.line] >= min(width - 1, 0.75 * width)] or head[:1]
    plain = [row for row in full if not _is_comment(row)] or full
    if filled[plain[0].line] >= width and any(map(is_name_heading, plain[0].cells[:50])):
        return plain[0]
    for row in [*plain[:10], *filter(_is_comment, full)]:
        # "Patient" and "donor" are also the names of groups.
        if (
            is_name_heading(row.first)
            and not is_patient_heading(row.first)
            and filled[row.line] >= min(width, 2)
        ):
            return row

    def is_title(row: Row) -> bool:
        """Over a narrow table, only the blank line below tells a title from R's short header."""
        return bool(row.first) and filled[row.line] < width <= 3 and row.line + 1 not in filled

    return next(filterfalse(is_title, plain), plain[0])


def _has_row_names(first_heading: str, body: list[Row]) -> bool:
    """Whether a header that is one cell short lacks its first cell, and is not simply ragged."""
    if not first_heading or len({len(row.cells) for row in body}) != 1 or len(body[0].cells) < 2:
        return False
    is_for_names = is_sample_heading(first_heading) or gene_heading(first_heading) in ("gene", "symbol")
    return not (is_for_names and is_word(body[0].cells[0]) and not is_word(body[0].cells[1]))


def _is_comment(row: Row) -> bool:
    return row.first.startswith("#")


def _of_width(rows: Iterator[Row], width: int, name: str) -> Iterator[Row]:
    for row in rows:
        if len(row.cells) >= width and not any(map(clean, row.cells[width:])):
            yield row
        elif not _is_comment(row):
            raise InputError(
                f"{name}, line {row.line} ({row.first[:60]!r}): {count(len(row.cells), 'cell')} under a "
                f"header of {width:,}. The row is ragged, or the file truncated; or give the separator "
                "(--separator)."
            )

"""GMX: in each column a set's name, a description and its genes."""

from collections.abc import Iterator
from itertools import zip_longest

from gendiff._import.text.sheet import Sheet


def read_gmx(sheet: Sheet) -> Iterator[tuple[str, list[str]]]:
    names, *rows = sheet.rows
    # A row of empty descriptions is blank, and shows only as a wider gap between the lines.
    is_described = len(rows) < 2 or rows[0].line - names.line <= rows[1].line - rows[0].line
    members = [row.trimmed() for row in rows[is_described:]]
    for name, *genes in zip_longest(names.trimmed(), *members, fillvalue=""):
        if name or any(genes):
            yield name, genes

"""GMX: in each column a set's name, a description and its genes."""

from collections.abc import Iterator
from itertools import zip_longest

from gendiff._cohort.readers.sheet import Sheet


def read_gmx(sheet: Sheet) -> Iterator[tuple[str, list[str]]]:
    rows = list(sheet.rows)
    # By line, since a row of empty descriptions is skipped as blank.
    members = [row.trimmed() for row in rows if row.line > rows[0].line + 1]
    for name, *genes in zip_longest(rows[0].trimmed(), *members, fillvalue=""):
        if name or any(genes):
            yield name, genes

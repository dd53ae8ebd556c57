"""DepMap expression: models in rows. Newer releases have a row for each run, and mark the default."""

from dataclasses import replace

from gendiff._base.messages import note
from gendiff._cohort.headings import plain
from gendiff._import.text.sheet import clean, peek
from gendiff._import.text.table import Table

_FLAGS = ("isdefaultentryformodel", "isdefaultentry")


def default_entries(table: Table) -> Table:
    """The table with one row for each model, if it is such a release; else as it is."""
    flags = (at for at, heading in enumerate(table.headings[:10]) if plain(heading) in _FLAGS)
    if (flag := next(flags, None)) is None:
        return table
    note(f"{table.name}: DepMap, only the rows marked {table.headings[flag]}.")
    head, rows = peek(row for row in table.rows if clean(row.cells[flag]).casefold() in ("yes", "true"))
    return replace(table, head=head, rows=rows)

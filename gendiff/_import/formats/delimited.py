"""A plain table of expression, in either orientation. Xena's and cBioPortal's files are such tables."""

from gendiff._base.errors import InputError
from gendiff._base.messages import some, warn
from gendiff._cohort.headings import gene_heading, is_name_heading
from gendiff._import.hints import Hints
from gendiff._import.text.columns import Column, order_labels
from gendiff._import.text.grid import Grid, read_grid
from gendiff._import.text.numbers import is_fraction
from gendiff._import.text.sheet import clean
from gendiff._import.text.table import Table


def read_delimited(table: Table, hints: Hints) -> Grid:
    _check_header(table)
    columns = [
        Column(heading, [clean(row.cells[position]) for row in table.head[:20]])
        for position, heading in enumerate(table.headings)
    ]
    labels = {position: column for position, column in enumerate(columns) if column.is_label(hints)}
    # Names may be whole numbers, so the first column holds them unless another's heading says so.
    claimed = any(is_name_heading(column.heading) for column in labels.values())
    if not table.headings[0] or not (claimed or any(map(is_fraction, columns[0].cells))):
        labels = {0: columns[0]} | labels
    values = [
        at for at, (heading, cells) in enumerate(columns) if at not in labels and (heading or any(cells))
    ]
    _check_is_expression(table, [column.heading for column in labels.values()], len(values), hints)

    order = order_labels(labels, hints) if labels else []
    if not order or all(map(is_fraction, labels[order[0]].cells)):
        raise InputError(f"{table.name} has no column that names its rows. Add one.")
    return read_grid(table, order, values)


def _check_header(table: Table) -> None:
    corner, *headings = table.headings
    if is_name_heading(corner):
        return
    if 2 * sum(map(is_fraction, table.headings)) >= len(table.headings):
        raise InputError(
            f"{table.name} has no header as wide as its rows: the first full line holds "
            f"{some(table.headings)}. Give each column a name."
        )
    if corner and headings and all(map(str.isdecimal, headings)):
        warn(f"{table.name}: {some(table.headings)} is taken for the header. If those are values, add one.")


def _check_is_expression(table: Table, labels: list[str], values: int, hints: Hints) -> None:
    if not values:
        raise InputError(
            f"{table.name} has no columns of numbers, only {some(table.headings)}. A sample table goes to "
            "samples= (--samples); if the columns were split wrongly, give the separator (--separator)."
        )
    words = [name for name in labels if name and not (gene_heading(name) or is_name_heading(name))]
    if hints.rows is None and (len(words) > max(4, values / 2) or "ActArea" in table.headings):
        raise InputError(
            f"{table.name} looks like a sample table and not expression, with text in {some(words)}. "
            "Give it as samples= (--samples), or confirm it with rows= (--rows)."
        )

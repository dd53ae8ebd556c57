"""GEO series matrix: lines that start with ``!`` describe the samples, and a table of probes follows."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import note
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix
from gendiff._import.samples.types import tidy_annotations
from gendiff._import.text.grid import read_grid
from gendiff._import.text.sheet import Row, Sheet, peek
from gendiff._import.text.table import table_under


def is_series_matrix(sheet: Sheet) -> bool:
    return sheet.head[0].first.casefold().startswith(("!series_", "!sample_"))


def read_series_matrix(sheet: Sheet, hints: Hints) -> Matrix:
    about = list(takewhile(lambda row: row.first.casefold() != "!series_matrix_table_begin", sheet.rows))
    head, rows = peek(_until_end(sheet))
    if len(head) < 2:
        raise InputError(
            f"{sheet.name} describes samples but holds no expression, as is usual for RNA-seq in GEO. "
            "The values are in the series' supplementary files."
        )
    table = table_under(next(rows).trimmed(), rows, sheet, hints)
    matrix = read_grid(table, [0], range(1, len(table.headings))).with_genes_in_rows()
    note(f"{sheet.name}: GEO series matrix, probes in rows.")
    annotations = pd.DataFrame(_annotations(about, len(matrix.samples)), matrix.samples.index, dtype=object)
    return replace(matrix, samples=tidy_annotations(annotations, sheet.name, table.decimal, hints.missing))


def _until_end(sheet: Sheet) -> Iterator[Row]:
    for row in sheet.rows:
        if row.first.casefold() == "!series_matrix_table_end":
            return
        yield row
    raise InputError(f"{sheet.name} is truncated: !series_matrix_table_end never comes. Download it again.")


def _annotations(about: list[Row], samples: int) -> dict[str, list[str]]:
    """The characteristics by their tags, and the other fields that differ between samples."""
    columns: defaultdict[str, list[str]] = defaultdict(lambda: [""] * samples)
    for row in about:
        field, cells = row.first.removeprefix("!Sample_"), row.cleaned()[1 : samples + 1]
        is_tagged = field.startswith("characteristics")
        if field == row.first or field.startswith(("geo_accession", "supplementary_file", "relation")):
            continue
        if not is_tagged and len(set(cells)) == 1:
            continue
        # A tag need not stand on the same line for every sample.
        for sample, cell in enumerate(cells):
            tag, colon, value = cell.partition(":")
            if is_tagged and colon:
                name = tag.strip() + (" (ch2)" if field.endswith("ch2") else "")
            else:
                name, value = field.removesuffix("_ch1"), cell
            if value := value.strip():
                columns[name][sample] = "; ".join(filter(None, [columns[name][sample], value]))
    return columns

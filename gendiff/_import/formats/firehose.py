"""Firehose: genes in rows, under a row of barcodes and a row that says what each column measures."""

from gendiff._base.messages import note, some
from gendiff._cohort.headings import plain
from gendiff._cohort.schema import find_name
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix
from gendiff._import.text.grid import read_grid
from gendiff._import.text.numbers import is_word
from gendiff._import.text.table import Table

# Where a sample has several columns, the normalised one.
_PREFERRED = ("normalized_count", "reads_per_million_miRNA_mapped", "RPKM", "scaled_estimate")


def is_firehose(table: Table) -> bool:
    cells = table.head[0].trimmed()[1:]
    return plain(table.headings[0]) == "hybridizationref" and bool(cells) and all(map(is_word, cells))


def read_firehose(table: Table, hints: Hints) -> Matrix:
    measures = next(table.rows).cleaned()[: len(table.headings)]
    choices = list(dict.fromkeys(measures[1:]))
    default = next((measure for measure in _PREFERRED if measure in choices), choices[0])
    chosen = find_name(hints.layer or default, choices, f"layer of {table.name}")
    others = f"; layer= (--layer) chooses from {some(choices)}" if len(choices) > 1 else ""
    note(f"{table.name}: Firehose, genes in rows, values from {chosen!r}{others}.")
    columns = [column for column, measure in enumerate(measures) if measure == chosen]
    return read_grid(table, [0], columns).with_genes_in_rows()

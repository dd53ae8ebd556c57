"""Firehose and other MAGE-TAB matrices: genes in rows, under a row of samples and a row of measures."""

from dataclasses import replace

from gendiff._base.messages import note, some
from gendiff._cohort.headings import plain
from gendiff._cohort.schema import find_name
from gendiff._import.columns.assign_roles import assign_roles
from gendiff._import.columns.vocabulary import Role
from gendiff._import.expression.streams import stream_text
from gendiff._import.expression.wide import read_grid
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix
from gendiff._import.text.header import Table
from gendiff._import.text.numbers import is_word

_CORNERS = ("hybridizationref", "assayref", "scanref", "normalizationref", "sampleref")
# Where a sample has several columns, the normalised one.
_PREFERRED = ("normalized_count", "reads_per_million_miRNA_mapped", "RPKM", "scaled_estimate")


def is_firehose(table: Table) -> bool:
    cells = table.head[0].trimmed()[1:]
    return plain(table.headings[0]) in _CORNERS and bool(cells) and all(map(is_word, cells))


def read_firehose(table: Table, hints: Hints) -> Matrix:
    measures = next(table.rows).cleaned()[: len(table.headings)]
    choices = list(dict.fromkeys(measures[1:]))
    default = next((measure for measure in _PREFERRED if measure in choices), choices[0])
    chosen = find_name(hints.layer or default, choices, f"layer of {table.name}")
    others = f"; layer= (--layer) chooses from {some(choices)}" if len(choices) > 1 else ""
    note(f"{table.name}: Firehose, genes in rows, values from {chosen!r}{others}.")
    stream = stream_text(replace(table, head=table.head[1:]))
    known = {at: Role.VALUES if measure == chosen else Role.IGNORE for at, measure in enumerate(measures)}
    known[0] = Role.PROBE if plain(measures[0]) == "reporterref" else Role.GENE
    roles = assign_roles(stream.columns, table.name, hints, known)
    return read_grid(stream, roles).with_genes_in_rows()

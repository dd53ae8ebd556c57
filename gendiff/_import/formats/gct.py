"""GCT 1.2 and 1.3: a version, the sizes, and a table with genes in rows. 1.3 annotates both sides."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, takewhile

from gendiff._base.errors import InputError
from gendiff._base.messages import note, warn
from gendiff._cohort.identifiers import ENSEMBL
from gendiff._import.columns.assign_roles import assign_roles
from gendiff._import.columns.contents import Column
from gendiff._import.columns.row_names import lists_genes
from gendiff._import.columns.vocabulary import GENE_NAMES, Role, heading_role
from gendiff._import.expression.streams import LabelRow, stream_text
from gendiff._import.expression.wide import read_grid
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix, check_size
from gendiff._import.text.header import Table, table_under
from gendiff._import.text.splitting import Document

# CMap's mark for a missing annotation.
_NULL = "-666"


def is_gct(document: Document) -> bool:
    return bool(re.fullmatch(r"#1\.[23]", document.head[0].first))


def read_gct(document: Document, hints: Hints) -> Matrix:
    top = [row.trimmed() for row in islice(document.rows, 3)]
    sizes = " ".join(top[1]).lstrip("#").split() if len(top) == 3 else []
    if len(sizes) not in (2, 4) or not all(map(str.isdecimal, sizes)):
        raise InputError(f"{document.name}: a GCT file has its sizes on line 2 and its header on line 3.")
    genes, samples, gene_fields, sample_fields = map(int, [*sizes, "1", "0"][:4])
    check_size(document.name, genes, samples)
    headings, start = top[2], 1 + gene_fields
    if len(headings) != start + samples or not samples:
        raise InputError(
            f"{document.name} declares {samples:,} samples, but names {len(headings) - start:,}."
        )
    # A row may stop at its last value.
    rows = (row if row.is_comment else row.padded(len(headings)) for row in document.rows)
    table = table_under(headings, rows, document, hints)
    fields = [
        LabelRow(row.first, ["" if cell == _NULL else cell for cell in row.cleaned()])
        for row in islice(table.rows, _fields(table, start, sample_fields))
    ]

    stream = stream_text(replace(table, head=table.head[len(fields) :]), hints)
    known = dict.fromkeys(range(start, len(headings)), Role.VALUES)
    known |= {at: Role.ANNOTATION for at in range(1, start) if heading_role(headings[at]) not in GENE_NAMES}
    known |= _naming_roles(stream.columns[:start], is_described=len(sizes) == 2)
    grid = read_grid(stream, assign_roles(stream.columns, stream.name, hints, known))
    if len(grid.labels) != genes:
        raise InputError(
            f"{document.name} declares {genes:,} genes, but has {len(grid.labels):,}. It may be truncated; "
            "if rows were removed on purpose, correct line 2."
        )
    note(f"{document.name}: GCT {top[0][0][1:]}, genes in rows.")
    return replace(grid, label_rows=fields).with_genes_in_rows(hints)


def _naming_roles(columns: Sequence[Column], *, is_described: bool) -> dict[int, Role]:
    """The ids name the genes, unless they only count the rows. ``columns`` are they and the genes' fields."""
    ids, names = columns[0], 0
    roles = {0: Role.PROBE if ids.counts_rows and len(ids.cells) > 3 else Role.GENE}
    unknown = (at for at, column in enumerate(columns) if heading_role(column.heading) not in GENE_NAMES)
    if ids.counts_rows and (names := next((at for at in unknown if lists_genes(columns[at])), 0)):
        roles = {0: Role.INDEX, names: Role.GENE}
        is_described = "Description" in [column.heading for column in columns[names + 1 : names + 2]]
    if is_described and _describes_by_symbol(columns[names], columns[names + 1]):
        roles[names + 1] = Role.SYMBOL
    return roles


def _describes_by_symbol(names: Column, descriptions: Column) -> bool:
    """GTEx and CCLE put an Ensembl id under Name and its symbol under Description."""
    cells = descriptions.cells
    # Distinct words, and not a filler or the type of gene.
    are_symbols = 2 * len(set(cells)) > len(cells) and not any(" " in cell for cell in cells)
    return are_symbols and any(map(ENSEMBL.fullmatch, names.cells))


def _fields(table: Table, start: int, declared: int) -> int:
    """The number of rows that annotate samples. They have fillers where a gene has its annotations."""
    fillers = (all(cell in ("", "na", "NA", _NULL) for cell in row.cleaned()[1:start]) for row in table.head)
    found = sum(takewhile(bool, fillers))
    if not 0 < found < min(declared, len(table.head)):
        return declared
    warn(f"{table.name} declares {declared} rows of sample annotations, but has {found}.")
    return found

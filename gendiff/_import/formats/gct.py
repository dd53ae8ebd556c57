"""GCT 1.2 and 1.3: a version, the sizes, and a table with genes in rows. 1.3 annotates both sides."""

import re
from dataclasses import replace
from itertools import islice, takewhile

import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import note, warn
from gendiff._cohort.headings import gene_heading
from gendiff._cohort.identifiers import ENSEMBL
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix, check_size
from gendiff._import.samples.types import tidy_annotations
from gendiff._import.text.grid import Grid, read_grid
from gendiff._import.text.sheet import Sheet
from gendiff._import.text.table import Table, table_under

# CMap's mark for a missing annotation.
_NULL = "-666"


def is_gct(sheet: Sheet) -> bool:
    return bool(re.fullmatch(r"#1\.[23]", sheet.head[0].first))


def read_gct(sheet: Sheet, hints: Hints) -> Matrix:
    top = [row.trimmed() for row in islice(sheet.rows, 3)]
    sizes = " ".join(top[1]).split() if len(top) == 3 else []
    if len(sizes) not in (2, 4) or not all(map(str.isdecimal, sizes)):
        raise InputError(f"{sheet.name}: a GCT file has its sizes on line 2 and its header on line 3.")
    genes, samples, gene_fields, sample_fields = map(int, [*sizes, "1", "0"][:4])
    check_size(sheet.name, genes, samples)
    headings, start = top[2], 1 + gene_fields
    if len(headings) != start + samples or not samples:
        raise InputError(f"{sheet.name} declares {samples:,} samples, but names {len(headings) - start:,}.")
    table = table_under(headings, sheet.rows, sheet, hints)
    fields = {
        row.first: row.cleaned()[start : len(headings)]
        for row in islice(table.rows, _fields(table, start, sample_fields))
    }

    labels = [0, *(column for column in range(1, start) if gene_heading(headings[column]))]
    grid = read_grid(table, labels, range(start, len(headings)))
    if len(grid.labels) != genes:
        raise InputError(
            f"{sheet.name} declares {genes:,} genes, but has {len(grid.labels):,}. It may be truncated; "
            "if rows were removed on purpose, correct line 2."
        )
    if len(sizes) == 2 and _describes_by_symbol(grid):
        grid = replace(grid, labels=grid.labels.set_axis(["Name", "symbol"], axis=1))
    note(f"{sheet.name}: GCT {top[0][0][1:]}, genes in rows.")
    matrix = grid.with_genes_in_rows()
    annotations = pd.DataFrame(fields, index=matrix.samples.index, dtype=object)
    return replace(
        matrix, samples=tidy_annotations(annotations, sheet.name, table.decimal, (_NULL, *hints.missing))
    )


def _describes_by_symbol(grid: Grid) -> bool:
    """GTEx and CCLE put an Ensembl id under Name and its symbol under Description."""
    if grid.labels.shape[1] != 2 or not ENSEMBL.fullmatch(grid.rows.iloc[0]):
        return False
    descriptions = grid.labels.iloc[:, 1]
    # Distinct words, and not a filler or the type of gene.
    return 2 * descriptions.nunique() > len(descriptions) and not descriptions.str.contains(" ").any()


def _fields(table: Table, start: int, declared: int) -> int:
    """The number of rows that annotate samples. They have fillers where a gene has its annotations."""
    fillers = (all(cell in ("", "na", "NA", _NULL) for cell in row.cleaned()[1:start]) for row in table.head)
    found = sum(takewhile(bool, fillers))
    if not 0 < found < min(declared, len(table.head)):
        return declared
    warn(f"{table.name} declares {declared} rows of sample annotations, but has {found}.")
    return found

"""GEO series matrix: lines that start with ``!`` describe the samples, and a table of probes follows."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import note
from gendiff._import.columns.assign_roles import assign_roles
from gendiff._import.columns.vocabulary import Role
from gendiff._import.expression.streams import stream_text
from gendiff._import.expression.wide import read_grid
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.samples.value_types import tidy_annotations
from gendiff._import.text.header import table_under
from gendiff._import.text.splitting import Document, Row, peek

Field = tuple[str, list[str]]
"""A name such as ``characteristics_ch1``, and a cell for each sample."""


def is_series_matrix(document: Document) -> bool:
    return document.head[0].first.casefold().startswith(("!series_", "!sample_"))


def read_series_matrix(document: Document, hints: Hints) -> Matrix:
    fields = _sample_fields(document)
    head, rows = peek(_until_end(document))
    if len(head) < 2:
        raise InputError(
            f"{document.name} describes samples but holds no expression, as is usual for RNA-seq in GEO. "
            "Import the values from the series' supplementary files, with this file as samples= (--samples)."
        )
    stream = stream_text(table_under(next(rows).trimmed(), rows, document, hints))
    known = dict.fromkeys(range(len(stream.columns)), Role.VALUES) | {0: Role.PROBE}
    grid = read_grid(stream, assign_roles(stream.columns, stream.name, hints, known))
    note(f"{document.name}: GEO series matrix, probes in rows.")
    annotations = _annotations(fields, len(stream.columns) - 1).iloc[[at - 1 for at in grid.roles.values]]
    matrix = grid.with_genes_in_rows()
    annotations = tidy_annotations(
        annotations.set_axis(matrix.samples.index), stream.name, stream.decimal, hints
    )
    return replace(matrix, samples=annotations)


def read_series_samples(document: Document) -> SampleTable:
    """The samples alone, for values that come from another file."""
    fields = _sample_fields(document)
    accessions = dict(fields).get("geo_accession") or next(document.rows, Row(0, [])).cleaned()[1:]
    return sample_table_from(fields, list(filter(None, accessions)), document.name)


def sample_table_from(fields: Iterable[Field], accessions: Sequence[str], source: str) -> SampleTable:
    if not accessions:
        raise InputError(f"{source} describes no samples. Give the series matrix of the series.")
    frame = _annotations(fields, len(accessions))
    frame.insert(0, "geo_accession", accessions, allow_duplicates=True)
    return SampleTable(source, frame.rename(index=lambda at: f"sample {at + 1}"), decimal=".")


def _sample_fields(document: Document) -> list[Field]:
    about = takewhile(lambda row: row.first.casefold() != "!series_matrix_table_begin", document.rows)
    return [
        (row.first[8:], row.cleaned()[1:]) for row in about if row.first.casefold().startswith("!sample_")
    ]


def _until_end(document: Document) -> Iterator[Row]:
    for row in document.rows:
        if row.first.casefold() == "!series_matrix_table_end":
            return
        yield row
    raise InputError(
        f"{document.name} is truncated: !series_matrix_table_end never comes. Download it again."
    )


def _annotations(fields: Iterable[Field], samples: int) -> pd.DataFrame:
    """The characteristics by their tags, and the other fields that differ between samples."""
    columns: defaultdict[str, list[str]] = defaultdict(lambda: [""] * samples)
    for field, padded in fields:
        cells = padded[:samples]
        is_tagged = field.startswith("characteristics")
        if field.startswith(("geo_accession", "supplementary_file", "relation")):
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
    return pd.DataFrame(columns, index=range(samples), dtype=object)

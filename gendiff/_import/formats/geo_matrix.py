"""GEO series matrix: lines that start with ``!`` describe the samples, and a table of probes follows."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._import.columns.assign_roles import assign_roles
from gendiff._import.columns.vocabulary import Role
from gendiff._import.expression.streams import LabelRow, stream_text
from gendiff._import.expression.wide import read_grid
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix
from gendiff._import.samples.merge import IF_IT_VARIES
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.text.header import table_under
from gendiff._import.text.splitting import Document, Row, peek

Field = tuple[str, list[str]]
"""A name such as ``characteristics_ch1``, and a cell for each sample."""


class _Value(NamedTuple):
    sample: int
    name: str
    text: str
    is_characteristic: bool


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
    stream = stream_text(table_under(next(rows).trimmed(), rows, document, hints), hints)
    known = dict.fromkeys(range(len(stream.columns)), Role.VALUES) | {0: Role.PROBE}
    grid = read_grid(stream, assign_roles(stream.columns, stream.name, hints, known))
    note(f"{document.name}: GEO series matrix, probes in rows.")
    annotations = _annotations(fields, len(stream.columns) - 1, document.name)
    label_rows = [LabelRow(name, ["", *cells]) for name, cells in annotations.items()]
    return replace(grid, label_rows=label_rows).with_genes_in_rows(hints)


def read_series_samples(document: Document) -> SampleTable:
    """The samples alone, for values that come from another file."""
    fields = _sample_fields(document)
    accessions = dict(fields).get("geo_accession") or next(document.rows, Row(0, [])).cleaned()[1:]
    return sample_table_from(fields, list(filter(None, accessions)), document.name)


def sample_table_from(fields: Iterable[Field], accessions: Sequence[str], source: str) -> SampleTable:
    if not accessions:
        raise InputError(f"{source} describes no samples. Give the series matrix of the series.")
    frame = _annotations(fields, len(accessions), source)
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


def _annotations(fields: Iterable[Field], samples: int, source: str) -> pd.DataFrame:
    """The characteristics by their tags, and the other fields by their names."""
    found: list[_Value] = []
    for field, cells in fields:
        if len(cells) < samples or any(cells[samples:]):
            warn(
                f"{source}: the line !Sample_{field} has {count(len(cells), 'cell')} for "
                f"{count(samples, 'sample')}, so its values may go to the wrong samples."
            )
        if not field.startswith(("geo_accession", "supplementary_file", "relation")):
            found += filter(lambda value: value.text, _values(field, cells[:samples]))

    # One word may stand before all the tags, as in "Patient data: Subtype: X" and "Patient data: Years: 2".
    outer = _repeated_tags(found) - {value.name for value in found if ": " not in value.text}
    found = [
        value._replace(name=name, text=text)
        for value in found
        for name, text in (_tagged(value.text) if value.name in outer else [(value.name, value.text)])
    ]
    if merged := sorted(_repeated_tags(found)):
        warn(
            f"{source}: a sample has several values for {some(merged)}, which are joined into one label. To "
            "use them apart, give them as columns in samples= (--samples)."
        )
    columns: defaultdict[str, list[str]] = defaultdict(lambda: [""] * samples)
    for sample, name, text, _ in found:
        columns[name][sample] = "; ".join(filter(None, [columns[name][sample], text]))
    return pd.DataFrame(columns, index=range(samples), dtype=object)


def _values(field: str, cells: Sequence[str]) -> Iterator[_Value]:
    """A tag need not stand on the same line for every sample, so each cell is read by itself."""
    name, is_characteristic = field.removesuffix("_ch1"), field.startswith("characteristics")
    if not is_characteristic and len(set(cells)) == 1:
        name = IF_IT_VARIES + name
    for sample, cell in enumerate(cells):
        if is_characteristic and ":" in cell:
            for tag, text in _tagged(cell):
                yield _Value(sample, tag + " (ch2)" * field.endswith("ch2"), text, is_characteristic)
        else:
            yield _Value(sample, name, cell, is_characteristic)


def _repeated_tags(values: Iterable[_Value]) -> set[str]:
    """The characteristics that some sample has twice. A description may well go on over several lines."""
    times = Counter((value.sample, value.name) for value in values if value.is_characteristic)
    return {name for (_, name), repeats in times.items() if repeats > 1}


def _tagged(cell: str) -> list[tuple[str, str]]:
    """The tags and values of ``sex: F``, or of ``Side: left; Grade: 1``."""
    parts = re.split(r"[;,] *(?=[^\W\d][^:;,]{0,40}: )", cell)
    pairs = (part.partition(":") for part in (parts if ":" in parts[0] else [cell]))
    return [(tag.strip(), value.strip()) for tag, _, value in pairs]

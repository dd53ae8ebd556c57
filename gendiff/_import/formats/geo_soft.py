"""GEO's SOFT: a platform's table as a gene map, a DataSet (GDS) as expression, a family's samples as a table.

A line that starts with ``^`` opens an entity, one with ``!`` gives an attribute, and a table stands
between two marks.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import note
from gendiff._import.columns.assign_roles import assign_roles
from gendiff._import.columns.vocabulary import Role, heading_role
from gendiff._import.expression.streams import stream_text
from gendiff._import.expression.wide import read_grid
from gendiff._import.formats.geo_matrix import sample_table_from
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix
from gendiff._import.samples.merge import IF_IT_VARIES
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.samples.value_types import tidy_annotations
from gendiff._import.text.header import Table, table_under
from gendiff._import.text.splitting import SOFT, Document, Row


def is_soft(document: Document) -> bool:
    return bool(SOFT.match(document.head[0].first))


def read_soft_platforms(document: Document, hints: Hints) -> dict[str, pd.DataFrame]:
    """The table of each platform, by its accession, or by "" if the file does not give that."""
    tables = {}
    about = _read_until("!platform_table_begin", document)
    while table := _table("!platform_table_end", document, hints):
        tables[_platform(about)] = table.to_frame()
        # The samples' tables, which follow the platforms', can be very long.
        if (following := _attribute(next(document.rows, Row(0, [""]))))[0] != "^platform":
            break
        about = [following, *_read_until("!platform_table_begin", document)]
    if not tables:
        raise InputError(
            f"{document.name} is a SOFT file without a platform's table. Download the full table of the GPL "
            "record."
        )
    return tables


def _platform(about: list[tuple[str, str]]) -> str:
    keys = ("^platform", "!platform_geo_accession", "!annotation_platform", "!dataset_platform")
    return next((value for key, value in reversed(about) if key in keys), "")


def read_soft_dataset(document: Document, hints: Hints) -> Matrix:
    about = _read_until("!dataset_table_begin", document)
    if not (table := _table("!dataset_table_end", document, hints)):
        raise InputError(
            f"{document.name} is a SOFT file, but no DataSet (GDS). For expression, download the series "
            "matrix; this file serves as gene_map= (--gene-map) or as samples= (--samples)."
        )
    stream = stream_text(table, hints)
    known = {at: _role_in_dataset(heading) for at, heading in enumerate(table.headings)}
    matrix = read_grid(stream, assign_roles(stream.columns, stream.name, hints, known)).with_genes_in_rows(
        hints
    )
    note(f"{document.name}: GEO DataSet, probes in rows.")
    subsets = pd.DataFrame(_subsets(about), matrix.samples.index, dtype=object)
    subsets[IF_IT_VARIES + "platform_id"] = _platform(about)
    return replace(matrix, samples=tidy_annotations(subsets, document.name, ".", hints))


def read_soft_samples(document: Document) -> SampleTable:
    accessions: list[str] = []
    # A field may repeat, so each is known by its name and by how many of its kind came before.
    fields: defaultdict[tuple[str, int], dict[str, str]] = defaultdict(dict)
    for key, value in map(_attribute, document.rows):
        if key == "^sample":
            accessions.append(value)
        elif key.startswith("!sample_") and value and accessions:
            name, repeat = key.removeprefix("!sample_"), 0
            while accessions[-1] in fields[name, repeat]:
                repeat += 1
            fields[name, repeat][accessions[-1]] = value
    cells = [
        (name, [values.get(sample, "") for sample in accessions]) for (name, _), values in fields.items()
    ]
    return sample_table_from(cells, accessions, document.name)


def _attribute(row: Row) -> tuple[str, str]:
    key, _, value = row.first.partition("=")
    return key.strip().casefold(), value.strip()


def _read_until(mark: str, document: Document) -> list[tuple[str, str]]:
    """The attributes up to a mark, or to the file's end."""
    rows = takewhile(lambda row: row.first.casefold() != mark, document.rows)
    return [_attribute(row) for row in rows if row.first.startswith(("^", "!"))]


def _table(end: str, document: Document, hints: Hints) -> Table | None:
    if (header := next(document.rows, None)) is None:
        return None
    headings = header.trimmed()

    def rows() -> Iterator[Row]:
        for row in document.rows:
            if row.first.casefold() == end:
                return
            # Rows may stop at their last value.
            yield row.padded(len(headings))
        raise InputError(f"{document.name} is truncated: {end} never comes. Download it again.")

    return table_under(headings, rows(), document, hints)


def _role_in_dataset(heading: str) -> Role:
    if heading.startswith("GSM"):
        return Role.VALUES
    role = {"IDENTIFIER": Role.SYMBOL, "Gene ID": Role.ENTREZ}.get(heading) or heading_role(heading)
    return role if role in (Role.PROBE, Role.SYMBOL, Role.ENTREZ) else Role.ANNOTATION


def _subsets(about: list[tuple[str, str]]) -> dict[str, dict[str, str]]:
    """For each type of subset, such as the disease state, the subset of each sample."""
    entities: list[dict[str, str]] = [{}]
    for key, value in about:
        if key.startswith("^"):
            entities.append({})
        entities[-1][key] = value
    columns: defaultdict[str, dict[str, str]] = defaultdict(dict)
    for subset in filter(lambda entity: "!subset_sample_id" in entity, entities):
        samples = map(str.strip, subset["!subset_sample_id"].split(","))
        columns[subset.get("!subset_type", "subset")] |= dict.fromkeys(
            samples, subset.get("!subset_description", "")
        )
    return columns

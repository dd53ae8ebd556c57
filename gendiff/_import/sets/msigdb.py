"""MSigDB's own downloads: JSON of many sets, and the TSV that describes one."""

import json
from pathlib import Path
from typing import Any

from gendiff._base.errors import InputError
from gendiff._cohort.schema import as_text
from gendiff._import.sets.gmt_gmx import Sets
from gendiff._import.text.decoding import open_lines
from gendiff._import.text.refusals import JSON
from gendiff._import.text.splitting import Document

_GENES_IN_JSON = ("geneSymbols", "genes")
_GENES_IN_TSV = ("GENE_SYMBOLS", "MAPPED_SYMBOLS")


def is_json(path: Path, encoding: str | None) -> bool:
    with open_lines(path, encoding) as (lines, _):
        return bool(JSON.match(next((line for _, line in lines if line.strip()), "")))


def read_json(path: Path, encoding: str | None) -> Sets:
    """An object from each set's name to its genes, or to MSigDB's record of it."""
    with open_lines(path, encoding) as (lines, _):
        text = "\n".join(line for _, line in lines)
    try:
        # As pairs, so that a repeated name is noticed.
        sets = json.loads(text, object_pairs_hook=tuple)
    except ValueError as error:
        raise InputError(f"{path} is damaged or truncated JSON ({error}).") from None
    for name, record in sets if isinstance(sets, tuple) else [("", None)]:
        if not _is_list_of_genes(genes := _genes_of(record)):
            raise InputError(
                f'{path} is JSON, but not {{"set": ["gene", ...]}} or MSigDB\'s. Save the sets so, or as GMT.'
            )
        yield name, [as_text(gene).strip() for gene in genes]


def _genes_of(record: Any) -> Any:
    return (
        next((v for key, v in record if key in _GENES_IN_JSON), None) if isinstance(record, tuple) else record
    )


def _is_list_of_genes(genes: Any) -> bool:
    return isinstance(genes, list) and all(isinstance(gene, str | int) for gene in genes)


def is_record(document: Document) -> bool:
    return document.head[0].first == "STANDARD_NAME" and len(document.head[0].trimmed()) == 2


def read_records(document: Document) -> Sets:
    """A field on each line. Files that were put end to end hold several sets."""
    name = ""
    for row in document.rows:
        field, *cells = row.trimmed()
        if field == "STANDARD_NAME":
            name = "".join(cells)
        elif field in _GENES_IN_TSV:
            yield name, [gene.strip() for cell in cells for gene in cell.split(",")]

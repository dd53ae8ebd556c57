"""The user's own translation of gene names: probes to symbols, say, or symbols to Ensembl ids."""

import os
from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._cohort.headings import is_name_heading, names_genes
from gendiff._cohort.identifiers import gene_key, identify_column
from gendiff._cohort.schema import IDENTIFIERS, texts
from gendiff._import.formats.dataframe import index_as_columns
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix
from gendiff._import.text.sheet import open_sheet
from gendiff._import.text.table import find_table


def read_gene_map(source: object, hints: Hints) -> pd.DataFrame:
    """Columns of names that belong together, as text."""
    if isinstance(source, Mapping | pd.Series):
        frame = pd.DataFrame(list(source.items()), columns=["from", "to"], dtype=object)
    elif isinstance(source, pd.DataFrame):
        frame = (
            source.rename(columns=str)
            if isinstance(source.index, pd.RangeIndex)
            else index_as_columns(source)
        )
    elif isinstance(source, str | os.PathLike):
        with open_sheet(source, hints) as sheet:
            frame = find_table(sheet, hints).to_frame()
        if frame.shape[1] == 2 and not any(map(is_name_heading, frame.columns)):
            # There may be no header, and as a row a true one does no harm.
            frame = pd.DataFrame([frame.columns, *frame.to_numpy()], columns=["from", "to"], dtype=object)
    else:
        raise InputError(f"gene_map must be a path, a mapping or a DataFrame, not a {type(source).__name__}.")
    if frame.empty or frame.shape[1] < 2:
        raise InputError(
            "gene_map needs two columns: the genes' names in the expression, and their other names."
        )
    return frame.apply(texts)


def translate(matrix: Matrix, gene_map: pd.DataFrame, source: str) -> Matrix:
    """Add the map's identifiers to the genes. A symbol becomes the label, and the former one an alias."""
    known = [[gene_key(name) for name in names if name] for names in matrix.genes.itertuples()]
    present = {key for keys in known for key in keys}
    columns = [[gene_key(name) for name in column] for _, column in gene_map.items()]
    hits = [len(present.intersection(keys)) for keys in columns]
    if not any(hits):
        warn(
            f"gene_map translates no gene of {source}. It has {some(gene_map.iloc[:4, 0])}, and the genes "
            f"are {some(matrix.genes.index[:4])}."
        )
        return matrix
    # The first column that fits well, so that a map from old to new symbols is read from left to right.
    key = next(at for at, found in enumerate(hits) if 2 * found >= max(hits))
    meanings = _meanings(gene_map, key, columns[key])
    # Read from right to left, a bare pair such as {"p53": "TP53"} only adds a name.
    renames = key == 0 or any(map(names_genes, gene_map.columns))

    labels, records = [], []
    for keys, (label, *names) in zip(known, matrix.genes.itertuples(), strict=True):
        added = next((meanings[key] for key in keys if key in meanings), {})
        record = dict(zip(IDENTIFIERS, names, strict=True)) | added
        renamed = added.get("symbol", label) if renames else label
        if renamed != label:
            record["alias"] = record["alias"] or label
        labels.append(renamed)
        records.append(record)
    mapped = sum(any(key in meanings for key in keys) for keys in known)
    note(
        f"{source}: gene_map translates {mapped:,} of {count(len(labels), 'gene')}; the others keep their "
        "names."
    )
    return replace(matrix, genes=pd.DataFrame(records, index=pd.Index(labels, dtype=object), dtype=object))


def _meanings(gene_map: pd.DataFrame, key: int, keys: list[str]) -> dict[str, dict[str, str]]:
    """The identifiers for each key, by kind. The first one given counts."""
    others = [at for at in range(gene_map.shape[1]) if at != key]
    if len(others) > 1:
        others = [at for at in others if names_genes(gene_map.columns[at])]
    if not others:
        raise InputError(
            f"Cannot tell which of the columns {some(gene_map.columns, 10)} of gene_map to use. "
            "Keep two, or head them 'symbol', 'entrez' or 'ensembl'."
        )
    meanings: dict[str, dict[str, str]] = {}
    for at in others:
        # GEO lists all genes of an ambiguous probe, joined by "///"; such a probe stays as it is.
        names = ["" if "///" in name else name for name in gene_map.iloc[:, at]]
        for name, found in zip(keys, identify_column(gene_map.columns[at], names), strict=True):
            if found:
                meanings[name] = found | meanings.get(name, {})
    return meanings

"""The user's own translation of gene names: probes to symbols, say, or symbols to Ensembl ids."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._cohort.identifiers import ENSEMBL, TRANSCRIPT, gene_key, passes_for_entrez
from gendiff._cohort.schema import IDENTIFIERS, texts
from gendiff._import.columns.assign_roles import roles_in_gene_table
from gendiff._import.columns.contents import Column, index_as_columns
from gendiff._import.columns.vocabulary import GENE_NAMES, Role, heading_role, is_name_heading
from gendiff._import.formats.geo_soft import is_soft, read_soft_platforms
from gendiff._import.genes.naming import by_rank, identify_column
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix
from gendiff._import.samples.merge import IF_IT_VARIES
from gendiff._import.text.header import find_table
from gendiff._import.text.splitting import open_document


class GeneMap(NamedTuple):
    frame: pd.DataFrame
    """Columns of names that belong together, as text."""
    roles: list[Role]
    platform: str
    """GEO's accession of the array that it is for, or "" if it does not say."""


def read_gene_maps(source: object, hints: Hints) -> list[GeneMap]:
    """The map in a source. GEO's family file has one for each of its platforms."""
    if isinstance(source, Mapping | pd.Series):
        frames = {"": pd.DataFrame(list(source.items()), columns=["from", "to"], dtype=object)}
    elif isinstance(source, pd.DataFrame):
        is_indexed = not isinstance(source.index, pd.RangeIndex)
        frames = {"": index_as_columns(source) if is_indexed else source.rename(columns=str)}
    elif isinstance(source, str | os.PathLike):
        frames = _read_file(source, hints)
    else:
        raise InputError(f"gene_map must be a path, a mapping or a DataFrame, not a {type(source).__name__}.")
    return [_gene_map(frame, platform, hints) for platform, frame in frames.items()]


def _gene_map(frame: pd.DataFrame, platform: str, hints: Hints) -> GeneMap:
    if frame.empty or frame.shape[1] < 2:
        raise InputError(
            "gene_map needs two columns: the genes' names in the expression, and their other names."
        )
    frame = frame.apply(texts)
    # A platform's table may start with hundreds of control probes, so the rows are taken from all over it.
    spread = frame.iloc[:: 1 + len(frame) // 1000]
    columns = [Column(heading, list(cells)) for heading, cells in spread.items()]
    roles = roles_in_gene_table(columns, hints, is_keyed=len(columns) > 2)
    # Unheaded row numbers would pass for Entrez ids.
    is_numbered = (
        frame.shape[1] > 2 and not frame.columns[0] and Column("", list(frame.iloc[:, 0])).counts_rows
    )
    return GeneMap(frame.iloc[:, int(is_numbered) :], roles[is_numbered:], platform)


def _read_file(source: str | os.PathLike[str], hints: Hints) -> dict[str, pd.DataFrame]:
    with open_document(source, hints) as document:
        if is_soft(document):
            return read_soft_platforms(document, hints)
        table = find_table(document, hints)
        headings = table.headings
        # There may be no header, and as a row a true one does no harm.
        if len(headings) == 2 and not any(
            is_name_heading(h) or hints.role_of(h, GENE_NAMES) for h in headings
        ):
            table = table.headed(["from", "to"])
        elif len(headings) == 3 and TRANSCRIPT.fullmatch(headings[0]) and ENSEMBL.fullmatch(headings[1]):
            table = table.headed(["transcript_id", "gene_id", "gene_name"])
        # GEO's full table names its platform only in the name of the file.
        platform = re.match(r"GPL\d+", Path(source).name)
        return {platform[0] if platform else "": table.to_frame()}


def maps_for(
    matrix: Matrix, maps: Sequence[GeneMap], tables: Sequence[pd.DataFrame], source: str
) -> list[GeneMap]:
    """The maps to apply in turn: the one for the matrix's platform, and those for none in particular.

    Many platforms number their spots from 1, so that the table of one fits the matrices of all.
    """
    own = _platforms([matrix.samples]) or _platforms(tables)
    particular = [each for each in maps if each.platform]
    fitting = [each for each in particular if each.platform in own]
    offered = some(each.platform for each in fitting or particular)
    if own and particular and not fitting:
        mismatch = f"{source} is of the platform {some(own)}, but gene_map (--gene-map) is for {offered}."
        if all(map(passes_for_entrez, matrix.genes["alias"])):
            raise InputError(f"{mismatch} Its numbers mean other genes there. Give the table of {own[0]}.")
        warn(f"{mismatch} That is right only if both give their probes the same names.")
    if len(fitting or particular) > 1:
        warn(f"gene_map has several platforms, {offered}, and the first is used. For another, give it alone.")
    return (fitting or particular)[:1] + [each for each in maps if not each.platform]


def _platforms(annotations: Sequence[pd.DataFrame]) -> list[str]:
    cells = (
        frame.get(name, ()) for frame in annotations for name in ("platform_id", IF_IT_VARIES + "platform_id")
    )
    return sorted({cell for column in cells for cell in texts(column) if cell.startswith("GPL")})


def translate(matrix: Matrix, gene_map: GeneMap, source: str) -> Matrix:
    """Add the map's identifiers to the genes. A symbol becomes the label, and the former one an alias."""
    frame = gene_map.frame
    known = [[gene_key(name) for name in names if name] for names in matrix.genes.itertuples()]
    columns = [[gene_key(name) for name in column] for _, column in frame.items()]
    if (key := _key_column(gene_map, columns, matrix.genes, {key for keys in known for key in keys})) is None:
        warn(
            f"gene_map translates no gene of {source}. It has {some(frame.iloc[:4, 0])}, and the genes "
            f"are {some(matrix.genes.index[:4])}."
        )
        return matrix
    meanings = _meanings(gene_map, key, columns[key])
    # Read from right to left, a bare pair such as {"p53": "TP53"} only adds a name.
    renames = key == 0 or Role.SYMBOL in gene_map.roles or any(heading_role(h) in GENE_NAMES for h in frame)
    # Numbers that a platform's table has as its own ids were never Entrez ids.
    are_probes = gene_map.roles[key] in (Role.PROBE, Role.NAME, Role.INDEX)

    labels, records = [], []
    for keys, (label, *names) in zip(known, matrix.genes.itertuples(), strict=True):
        record = dict(zip(IDENTIFIERS, names, strict=True))
        added = next((meanings[key] for key in keys if key in meanings), {})
        if are_probes and label == record["entrez"] and frame.shape[1] > 2:
            record |= {"entrez": "", "alias": label}
        renamed = added.get("symbol", label) if renames else label
        record |= added
        if renamed != label:
            record["alias"] = record["alias"] or label
        labels.append(renamed)
        records.append(record)
    mapped = sum(any(key in meanings for key in keys) for keys in known)
    note(
        f"{source}: gene_map translates {mapped:,} of {count(len(labels), 'gene')}, from its column "
        f"{frame.columns[key]!r}; the others keep their names."
    )
    return replace(matrix, genes=pd.DataFrame(records, index=pd.Index(labels, dtype=object), dtype=object))


def _key_column(
    gene_map: GeneMap, columns: list[list[str]], genes: pd.DataFrame, present: set[str]
) -> int | None:
    """The map's column that has the genes' present names."""
    are_probes = genes["alias"].str.isdecimal().all()
    hits = [
        0 if are_probes and role == Role.ENTREZ else len(present.intersection(keys))
        for role, keys in zip(gene_map.roles, columns, strict=True)
    ]
    if not any(hits):
        return None
    # The first column that fits well, so that a map from old to new symbols is read from left to right.
    first = next(at for at, found in enumerate(hits) if 2 * found >= max(hits))
    # But numbers fit by chance.
    return hits.index(max(hits)) if "".join(columns[first]).isdecimal() else first


def _meanings(gene_map: GeneMap, key: int, keys: list[str]) -> dict[str, dict[str, str]]:
    """The identifiers for each key, by kind. The first one given counts."""
    frame, roles, _ = gene_map
    others = [at for at in range(frame.shape[1]) if at != key]
    if len(others) > 1:
        others = [
            at for at in others if roles[at] in GENE_NAMES and roles[at] not in (Role.PROBE, Role.TRANSCRIPT)
        ]
    if not others:
        raise InputError(
            f"Cannot tell which of the columns {some(frame.columns, 10)} of gene_map to use. Keep two, or "
            "name one with roles= (--role NAME=symbol, NAME=entrez or NAME=ensembl)."
        )
    if len(others) == 1 and Column("", list(frame.iloc[:200, others[0]])).holds_prose:
        warn(f"gene_map gives descriptions, such as {frame.iat[-1, others[0]]!r}, which no gene set lists.")
    meanings: dict[str, dict[str, str]] = {}
    beside = [(roles[at] if roles[at] in GENE_NAMES else Role.GENE, frame.iloc[:, at]) for at in others]
    for role, names in by_rank(beside):
        for name, found in zip(keys, identify_column(role, names), strict=True):
            if found:
                meanings[name] = found | meanings.get(name, {})
    return meanings

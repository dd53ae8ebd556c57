"""GDC's STAR counts: one file for each sample, and a sample sheet that says whose each file is."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from gendiff._arrays import Floats
from gendiff._cohort.annotations import tidy_annotations
from gendiff._cohort.identifiers import name_genes
from gendiff._cohort.matrix import Matrix, check_size
from gendiff._cohort.notes import count, note, some, warn
from gendiff._cohort.progress import bar
from gendiff._cohort.readers.hints import Hints
from gendiff._cohort.readers.numbers import to_numbers
from gendiff._cohort.readers.samples import read_sample_table
from gendiff._cohort.readers.sheet import open_sheet
from gendiff._cohort.readers.table import Table, find_table
from gendiff._cohort.readers.text import uncompressed_name
from gendiff._cohort.sample_table import SampleTable
from gendiff._cohort.schema import find_name
from gendiff._cohort.spool import Spool, in_blocks
from gendiff._errors import InputError

_LABELS = ["gene_id", "gene_name", "gene_type"]


def is_star_counts(table: Table) -> bool:
    return table.headings[:4] == [*_LABELS, "unstranded"]


def is_sample_sheet(table: SampleTable) -> bool:
    return {"File ID", "File Name", "Sample ID"} <= set(table.frame.columns)


def read_star_counts(path: Path, tables: Sequence[SampleTable], hints: Hints) -> Matrix:
    """A folder of count files, however nested, or a single one."""
    files = [path] if path.is_file() else sorted(filter(_is_count_file, path.rglob("*star_gene_counts*")))
    if not files:
        raise InputError(
            f"{path} is a folder, but neither a cohort store nor GDC's *star_gene_counts.tsv files."
        )
    samples = _samples(files, path, tables, hints)
    genes, _ = _read_file(files[0], hints)
    check_size(str(path), len(files), len(genes))
    totals = []

    def rows() -> Iterator[Floats]:
        with bar(f"Reading {path.name}", sum(file.stat().st_size for file in files)) as advance:
            for done, file in enumerate(files):
                names, values = _read_file(file, hints)
                if names != genes:
                    raise InputError(
                        f"{file} does not list the same genes as {files[0]} ({len(names):,} and "
                        f"{len(genes):,}). One is truncated, or they come from different releases."
                    )
                totals.append(np.nansum(values))
                advance(done / len(files))
                yield values

    spool = Spool(in_blocks(rows(), len(genes)), len(genes))
    spool.arrange_by_columns()
    note(
        f"{path}: GDC STAR counts, values from {hints.layer or 'unstranded'!r}; layer= (--layer) chooses "
        "another."
    )
    ids, symbols = zip(*genes, strict=True)
    matrix = Matrix(samples, name_genes(ids, pd.DataFrame({"symbol": symbols})), spool.columns)
    if not (repeated := samples.index.duplicated()).any():
        return matrix
    warn(
        f"{path}: several files (aliquots) for {some(samples.index[repeated].unique())}. "
        "The one with the largest total is kept."
    )
    return matrix.keep_samples(np.sort(pd.Series(totals).groupby(samples.index.to_numpy()).idxmax()))


def _is_count_file(path: Path) -> bool:
    """Not the ``.parcel`` logs and ``.partial`` downloads of gdc-client, nor the ``._`` files of macOS."""
    return uncompressed_name(path).suffix == ".tsv" and not path.name.startswith(".")


def _read_file(file: Path, hints: Hints) -> tuple[list[tuple[str, str]], Floats]:
    with open_sheet(file, hints) as sheet:
        table = find_table(sheet, hints)
        if not is_star_counts(table):
            raise InputError(f"{file} is not a STAR count file: its columns are {some(table.headings)}.")
        measure = find_name(hints.layer or "unstranded", table.headings[len(_LABELS) :], f"layer of {file}")
        column = table.headings.index(measure)
        # N_unmapped and its like count the reads that belong to no gene.
        rows = [row for row in table.rows if not row.cells[0].startswith("N_")]
    if not rows:
        raise InputError(f"{file} lists no genes. It is truncated.")
    values = to_numbers(
        [row.cells[column] for row in rows], table.decimal, lambda at: table.place(rows[at], column)
    )
    return [(row.cells[0], row.cells[1]) for row in rows], values


def _samples(files: list[Path], path: Path, tables: Sequence[SampleTable], hints: Hints) -> pd.DataFrame:
    """The sample sheet's row for each file, indexed by its Sample ID."""
    names = [uncompressed_name(file).name for file in files]
    nearby = sorted(path.glob("gdc_sample_sheet*")) or sorted(path.parent.glob("gdc_sample_sheet*"))
    sheets = list(filter(is_sample_sheet, tables)) or [read_sample_table(file, hints) for file in nearby]
    if not (sheets := list(filter(is_sample_sheet, sheets))):
        warn(f"{path}: without GDC's sample sheet (--samples), the samples are named after their files.")
        stems = [name.split(".")[0] for name in names]
        distinct = stems if len(set(stems)) == len(stems) else [str(file.relative_to(path)) for file in files]
        return pd.DataFrame(index=pd.Index(distinct, dtype=object))

    source = ", ".join(sheet.source for sheet in sheets)
    rows = pd.concat([sheet.frame for sheet in sheets]).drop_duplicates("File ID").fillna("")
    listed = [uncompressed_name(Path(name)).name for name in rows["File Name"]]
    # A download puts each file in a folder named after its File ID, which unlike its name is unique.
    position = {key: at for keys in (listed, rows["File ID"]) for at, key in enumerate(keys)}
    found = [
        position.get(file.parent.name, position.get(name)) for file, name in zip(files, names, strict=True)
    ]
    if unlisted := [name for name, at in zip(names, found, strict=True) if at is None]:
        raise InputError(f"{source} does not list {some(unlisted)}. Use the sample sheet of the same cart.")
    absent = [
        listed[at] for at in sorted(set(range(len(rows))) - set(found)) if "star_gene_counts" in listed[at]
    ]
    if absent and path.is_dir():
        warn(f"{path} lacks {count(len(absent), 'file')} of {source}: {some(absent)}.")
    note(f"{path}: samples named by {source}.")
    chosen = rows.iloc[found].set_index("Sample ID")
    return tidy_annotations(chosen, source, ".", hints.missing)

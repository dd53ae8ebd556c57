"""GDC's STAR counts: one file for each sample, and a sample sheet that says whose each file is."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._base.progress import bar
from gendiff._base.scratch import Scratch, in_blocks
from gendiff._cohort.identifiers import name_genes
from gendiff._cohort.schema import find_name
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix, check_size
from gendiff._import.samples.recognise import read_sample_table
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.samples.types import tidy_annotations
from gendiff._import.text.lines import uncompressed_name
from gendiff._import.text.numbers import to_numbers
from gendiff._import.text.sheet import open_sheet
from gendiff._import.text.table import Table, find_table

_NAME = "star_gene_counts"
_LABELS = ["gene_id", "gene_name", "gene_type"]


def is_star_counts(table: Table) -> bool:
    return table.headings[:4] == [*_LABELS, "unstranded"]


def is_sample_sheet(table: SampleTable) -> bool:
    return {"File ID", "File Name", "Sample ID"} <= set(table.frame.columns)


def read_star_counts(path: Path, tables: Sequence[SampleTable], hints: Hints) -> Matrix:
    """A folder of count files, however nested, or a single one."""
    sheet = _find_sheet(path, tables, hints)
    files = [path] if path.is_file() else _find_files(path, sheet)
    samples = _unnamed(files, path) if sheet is None else _named(files, path, sheet, hints)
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

    scratch = Scratch(in_blocks(rows(), len(genes)), len(genes))
    scratch.arrange_by_columns()
    note(
        f"{path}: GDC STAR counts, values from {hints.layer or 'unstranded'!r}; layer= (--layer) chooses "
        "another."
    )
    ids, symbols = zip(*genes, strict=True)
    matrix = Matrix(samples, name_genes(ids, pd.DataFrame({"symbol": symbols})), scratch.columns)
    if not (repeated := samples.index.duplicated()).any():
        return matrix
    warn(
        f"{path}: several files (aliquots) for {some(samples.index[repeated].unique())}. "
        "The one with the largest total is kept."
    )
    return matrix.keep_samples(np.sort(pd.Series(totals).groupby(samples.index.to_numpy()).idxmax()))


def _find_sheet(path: Path, tables: Sequence[SampleTable], hints: Hints) -> SampleTable | None:
    """The sample sheets that were given, or else those in or beside the folder, as one."""
    nearby = sorted(path.glob("gdc_sample_sheet*")) or sorted(path.parent.glob("gdc_sample_sheet*"))
    given = list(filter(is_sample_sheet, tables))
    sheets = given or list(filter(is_sample_sheet, (read_sample_table(file, hints) for file in nearby)))
    if not sheets:
        return None
    rows = pd.concat([sheet.frame for sheet in sheets]).drop_duplicates("File ID").fillna("")
    return SampleTable(", ".join(sheet.source for sheet in sheets), rows, decimal=".")


def _find_files(folder: Path, sheet: SampleTable | None) -> list[Path]:
    """The files with GDC's name for counts or, if they were renamed, those that the sheet lists."""
    # Not the .parcel logs and .partial downloads of gdc-client, nor the ._ files of macOS.
    tables = sorted(file for file in folder.rglob("[!.]*.tsv*") if uncompressed_name(file).suffix == ".tsv")
    listed = set() if sheet is None else set(sheet.frame["File Name"])
    files = [file for file in tables if _NAME in file.name] or [
        file for file in tables if file.name in listed
    ]
    if not files:
        raise InputError(f"{folder} is a folder, but neither a cohort store nor GDC's *{_NAME}.tsv files.")
    return files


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


def _unnamed(files: list[Path], path: Path) -> pd.DataFrame:
    warn(f"{path}: without GDC's sample sheet (--samples), the samples are named after their files.")
    stems = [file.name.split(".")[0] for file in files]
    names = stems if len(set(stems)) == len(stems) else [str(file.relative_to(path)) for file in files]
    return pd.DataFrame(index=pd.Index(names, dtype=object))


def _named(files: list[Path], path: Path, sheet: SampleTable, hints: Hints) -> pd.DataFrame:
    """The sheet's row for each file, indexed by its Sample ID."""
    listed = [uncompressed_name(Path(name)).name for name in sheet.frame["File Name"]]
    # A download puts each file in a folder named after its File ID, which unlike its name is unique.
    row_of = {key: row for keys in (listed, sheet.frame["File ID"]) for row, key in enumerate(keys)}
    rows = [row_of.get(file.parent.name, row_of.get(uncompressed_name(file).name)) for file in files]
    if unlisted := [file.name for file, row in zip(files, rows, strict=True) if row is None]:
        raise InputError(f"{sheet.source} does not list {some(unlisted)}. Use the sheet of the same cart.")
    absent = [name for row, name in enumerate(listed) if _NAME in name and row not in rows]
    if absent and path.is_dir():
        warn(f"{path} lacks {count(len(absent), 'file')} of {sheet.source}: {some(absent)}.")
    note(f"{path}: samples named by {sheet.source}.")
    chosen = sheet.frame.iloc[rows].set_index("Sample ID")
    return tidy_annotations(chosen, sheet.source, sheet.decimal, hints.missing)

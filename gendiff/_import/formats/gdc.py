"""GDC's downloads: the sample sheet that says whose each file is, and the clinical table."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._cohort.headings import is_patient_heading, plain
from gendiff._cohort.schema import texts
from gendiff._import.columns.vocabulary import is_sample_heading
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.samples.value_types import tidy_annotations
from gendiff._import.text.decoding import uncompressed_name

_COUNTS = "star_gene_counts"
# The pooled samples of a file are one sample only if they agree in these.
_IDENTITY = ["Case ID", "Sample Type", "Tissue Type", "Tumor Descriptor"]
# The ends of the headings that tell the diagnoses apart, and what the primary one has there.
_PRIMARY = {"diagnosisisprimarydisease": "true", "classificationoftumor": "primary"}


def is_sample_sheet(table: SampleTable) -> bool:
    return {"File ID", "File Name", "Sample ID"} <= set(table.frame.columns)


def tidy_sample_sheet(table: SampleTable) -> SampleTable:
    """For a file of pooled samples, each cell lists a value for each. Equal ones become one."""
    if not is_sample_sheet(table):
        return table
    frame = table.frame.copy()
    for heading in frame.columns[frame.dtypes.map(lambda dtype: dtype.kind == "O")].difference(["Sample ID"]):
        frame[heading] = [
            cell.partition(",")[0] if len(_listed(cell)) == 1 else cell for cell in texts(frame[heading])
        ]
    return replace(table, frame=frame)


def one_sheet(tables: Iterable[SampleTable]) -> SampleTable | None:
    """The sample sheets among the tables, as one."""
    if not (sheets := list(filter(is_sample_sheet, tables))):
        return None
    rows = pd.concat([sheet.frame for sheet in sheets]).drop_duplicates("File ID").fillna("")
    return SampleTable(", ".join(sheet.source for sheet in sheets), rows, decimal=".")


def find_count_files(folder: Path, sheet: SampleTable | None) -> list[Path]:
    """The files with GDC's name for counts or, if they were renamed, those that the sheet lists."""
    # Not the .parcel logs and .partial downloads of gdc-client, nor the ._ files of macOS.
    tables = sorted(file for file in folder.rglob("[!.]*.tsv*") if uncompressed_name(file).suffix == ".tsv")
    listed = set() if sheet is None else set(sheet.frame["File Name"])
    return [file for file in tables if _COUNTS in file.name] or [
        file for file in tables if file.name in listed
    ]


def lists_any(sheet: SampleTable, files: Sequence[Path]) -> bool:
    return any(row is not None for row in _rows_of(files, sheet))


def samples_of(
    files: Sequence[Path], source: str, sheet: SampleTable, hints: Hints, *, whole_cart: bool
) -> pd.DataFrame:
    """The sheet's row for each file, indexed by its Sample ID."""
    rows = _rows_of(files, sheet)
    if unlisted := [file.name for file, row in zip(files, rows, strict=True) if row is None]:
        raise InputError(f"{sheet.source} does not list {some(unlisted)}. Use the sheet of the same cart.")
    absent = [
        name for row, name in enumerate(sheet.frame["File Name"]) if _COUNTS in name and row not in rows
    ]
    if absent and whole_cart:
        warn(f"{source} lacks {count(len(absent), 'file')} of {sheet.source}: {some(absent)}.")
    note(f"{source}: samples named by {sheet.source}.")
    chosen = sheet.frame.iloc[rows]
    names = pd.Index(_sample_names(chosen, sheet.source), dtype=object)
    return tidy_annotations(chosen.drop(columns="Sample ID"), sheet.source, sheet.decimal, hints).set_axis(
        names
    )


def names_without_sheet(files: Sequence[Path], source: str) -> list[str | None]:
    warn(f"{source}: without GDC's sample sheet (--samples), the samples are named after their files.")
    return [file.name.split(".")[0] for file in files]


def one_aliquot_each(matrix: Matrix, totals: Sequence[float], source: str) -> Matrix:
    names = matrix.samples.index
    if not (repeated := names.duplicated()).any():
        return matrix
    warn(
        f"{source}: several files (aliquots) for {some(names[repeated].unique())}. "
        "The one with the largest total is kept."
    )
    return matrix.keep_samples(np.sort(pd.Series(totals).groupby(names.to_numpy()).idxmax()))


def primary_diagnoses(table: SampleTable) -> SampleTable:
    """The clinical table without its rows for recurrences and earlier cancers."""
    frame = table.frame
    patient = next(filter(is_patient_heading, frame.columns), None)
    marks = [(h, mark) for end, mark in _PRIMARY.items() for h in frame.columns if plain(h).endswith(end)]
    # In a table with a row for each sample, a metastasis keeps its own.
    if patient is None or not marks or any(map(is_sample_heading, frame.columns)):
        return table
    patients = texts(frame[patient])
    keep = np.ones(len(frame), dtype=bool)
    for heading, mark in marks:
        is_primary = keep & np.array([cell.casefold() == mark for cell in texts(frame[heading])])
        keep &= is_primary | ~pd.Series(patients).isin(patients[is_primary]).to_numpy()
    if not keep.all():
        note(
            f"{table.source}: only the rows of the primary disease are used; "
            f"{count(len(set(patients[~keep])), 'patient')} had others, by {marks[0][0]!r}."
        )
    frame = frame[keep]
    # A patient who is listed only with another disease has no known stage of this one.
    is_other = np.array([cell.casefold() == "false" for cell in texts(frame[marks[0][0]])])
    of_diagnosis = np.array([heading.startswith("diagnoses.") for heading in frame.columns])
    return replace(table, frame=frame.mask(is_other[:, None] & of_diagnosis))


def _listed(cell: str) -> list[str]:
    return sorted({part.strip() for part in cell.split(",")})


def _rows_of(files: Sequence[Path], sheet: SampleTable) -> list[int | None]:
    listed = [uncompressed_name(Path(name)).name for name in sheet.frame["File Name"]]
    # A download puts each file in a folder named after its File ID, which unlike its name is unique.
    row_of = {key: row for keys in (listed, sheet.frame["File ID"]) for row, key in enumerate(keys)}
    return [row_of.get(file.parent.name, row_of.get(uncompressed_name(file).name)) for file in files]


def _sample_names(rows: pd.DataFrame, source: str) -> list[str]:
    """A pool of one patient's tissue takes its lowest id. Any other keeps them all."""
    pools = [_listed(cell) for cell in texts(rows["Sample ID"])]
    is_mixed = rows.filter(_IDENTITY).map(lambda cell: "," in str(cell)).any(axis=1)
    names = [", ".join(ids) if mixed else ids[0] for ids, mixed in zip(pools, is_mixed, strict=True)]
    if pooled := [name for name, ids in zip(names, pools, strict=True) if len(ids) > 1]:
        warn(
            f"{source}: {count(len(pooled), 'file')} of several pooled samples, named {some(pooled)}. For "
            "other names, leave one id in each cell of 'Sample ID'."
        )
    return names

"""Recognising a source of expression by its content, and choosing its reader."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from gendiff._base.errors import InputError
from gendiff._cohort.store import open_cohort
from gendiff._import.formats import h5ad, parquet
from gendiff._import.formats.dataframe import read_frame, read_frames
from gendiff._import.formats.dataset import read_dataset
from gendiff._import.formats.delimited import read_delimited
from gendiff._import.formats.depmap import default_entries
from gendiff._import.formats.firehose import is_firehose, read_firehose
from gendiff._import.formats.gct import is_gct, read_gct
from gendiff._import.formats.gdc import is_star_counts, read_star_counts
from gendiff._import.formats.geo import is_series_matrix, read_series_matrix
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix, check_size
from gendiff._import.samples.cls import is_cls
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.text.lines import magic, uncompressed_name
from gendiff._import.text.orientation import orient
from gendiff._import.text.sheet import Sheet, locate, open_sheet
from gendiff._import.text.table import find_table


def read_expression(source: object, name: str, tables: Sequence[SampleTable], hints: Hints) -> Matrix:
    """The matrix of one source, called ``name`` in messages. The sample tables help to understand it."""
    if h5ad.is_anndata(source):
        return h5ad.read_anndata(source, name, hints)
    if isinstance(source, pd.DataFrame):
        _refuse_layer(name, hints)
        check_size(name, *source.shape)
        return orient(read_frame(source, name, hints), tables, hints, customary=True)
    if isinstance(source, xr.Dataset):
        _refuse_layer(name, hints)
        return read_dataset(source)
    if isinstance(source, str | os.PathLike):
        return _read_path(Path(source).expanduser(), tables, hints)
    raise InputError(
        f"expression must be a path, a DataFrame, an AnnData or a cohort, not a {type(source).__name__}."
    )


def _read_path(path: Path, tables: Sequence[SampleTable], hints: Hints) -> Matrix:
    if (path / "zarr.json").exists():
        return read_expression(open_cohort(path), str(path), tables, hints)
    if path.is_dir():
        return read_star_counts(path, tables, hints)
    start = magic(locate(path)[0])
    if start.startswith(h5ad.MAGIC):
        return h5ad.read_h5ad(path, hints)
    if start.startswith(parquet.MAGIC):
        _refuse_layer(str(path), hints)
        return orient(read_frames(parquet.parquet_frames(path), str(path), hints), tables, hints)

    with open_sheet(path, hints) as sheet:
        for is_format, read in ((is_gct, read_gct), (is_series_matrix, read_series_matrix)):
            if is_format(sheet):
                _refuse_layer(sheet.name, hints)
                return read(sheet, hints)
        _refuse_other_kinds(sheet)
        table = find_table(sheet, hints)
        if is_star_counts(table):
            return read_star_counts(path, tables, hints)
        if is_firehose(table):
            return read_firehose(table, hints)
        _refuse_layer(sheet.name, hints)
        grid = read_delimited(default_entries(table), hints)
    return orient(grid, tables, hints)


def _refuse_layer(name: str, hints: Hints) -> None:
    if hints.layer is not None:
        raise InputError(f"layer={hints.layer!r} does not apply: {name} holds a single matrix. Leave it out.")


def _refuse_other_kinds(sheet: Sheet) -> None:
    if is_cls(sheet):
        raise InputError(f"{sheet.name} holds class labels, not expression. Give it as samples= (--samples).")
    if uncompressed_name(Path(sheet.name)).suffix.lower() in (".gmt", ".gmx", ".grp"):
        raise InputError(
            f"{sheet.name} holds gene sets, not expression. Give it as gene_sets= (--gene-sets)."
        )

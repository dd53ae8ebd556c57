"""Recognising a source of expression by its content, and choosing its reader."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from gendiff._base.errors import InputError
from gendiff._base.messages import count
from gendiff._cohort.store import open_cohort
from gendiff._import.columns.assign_roles import assign_roles
from gendiff._import.columns.measures import single_matrix
from gendiff._import.expression.cohort import read_dataset
from gendiff._import.expression.folders import find_sample_files, glance
from gendiff._import.expression.label_rows import has_row_of_measures, read_one_measure, split_label_rows
from gendiff._import.expression.long import read_long
from gendiff._import.expression.per_sample import read_one_sample, read_sample_files, with_headings
from gendiff._import.expression.streams import Stream, stream_frame, stream_frames, stream_text
from gendiff._import.expression.wide import read_wide
from gendiff._import.formats import gdc, h5ad, parquet
from gendiff._import.formats.cls import is_cls
from gendiff._import.formats.gct import is_gct, read_gct
from gendiff._import.formats.geo_matrix import is_series_matrix, read_series_matrix
from gendiff._import.formats.geo_soft import is_soft, read_soft_dataset
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix, check_size
from gendiff._import.samples.recognise import read_sample_table
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.text.decoding import magic, uncompressed_name
from gendiff._import.text.header import find_table
from gendiff._import.text.splitting import Document, locate, open_document

_TEXT_FORMATS = ((is_gct, read_gct), (is_series_matrix, read_series_matrix), (is_soft, read_soft_dataset))


class SampleFiles(list[Path]):
    """Files of one sample each, which are one source."""


def gather_sample_files(sources: dict[str, object], hints: Hints) -> dict[str, object]:
    """The sources as one if each is a single sample's file, and else as they are."""
    files = SampleFiles(
        Path(path).expanduser() for path in sources.values() if isinstance(path, str | os.PathLike)
    )
    if not 1 < len(files) == len(sources):
        return sources
    if all((roles := glance(file, hints)) and roles.shape == "one sample" for file in files):
        return {f"The {count(len(files), 'file')}": files}
    return sources


def read_expression(source: object, name: str, tables: Sequence[SampleTable], hints: Hints) -> Matrix:
    """The matrix of one source, called ``name`` in messages. The sample tables help to understand it."""
    if h5ad.is_anndata(source):
        return h5ad.read_anndata(source, name, hints)
    if isinstance(source, pd.DataFrame):
        return _read_table(stream_frame(source, name, hints), tables, hints, frame=source)
    if isinstance(source, xr.Dataset):
        _refuse_layer(name, hints)
        return read_dataset(source)
    if isinstance(source, SampleFiles):
        return read_sample_files(source, name, _gdc_sheet(source[0], tables, hints), hints)
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        return _read_folder(path, tables, hints) if path.is_dir() else _read_file(path, tables, hints)
    raise InputError(
        f"expression must be a path, a DataFrame, an AnnData or a cohort, not a {type(source).__name__}."
    )


def _read_folder(folder: Path, tables: Sequence[SampleTable], hints: Hints) -> Matrix:
    if (folder / "zarr.json").exists():
        return read_expression(open_cohort(folder), str(folder), tables, hints)
    sheet = _gdc_sheet(folder, tables, hints)
    files = gdc.find_count_files(folder, sheet) or find_sample_files(
        folder, [t.source for t in tables], hints
    )
    return read_sample_files(files, str(folder), sheet, hints, whole_cart=True)


def _read_file(path: Path, tables: Sequence[SampleTable], hints: Hints) -> Matrix:
    start = magic(locate(path)[0])
    if start.startswith(h5ad.MAGIC):
        return h5ad.read_h5ad(path, hints)
    if start.startswith(parquet.MAGIC):
        return _read_table(stream_frames(parquet.parquet_frames(path), str(path), hints), tables, hints)

    with open_document(path, hints) as document:
        for is_format, read in _TEXT_FORMATS:
            if is_format(document):
                _refuse_layer(document.name, hints)
                return read(document, hints)
        _refuse_other_kinds(document)
        stream = stream_text(with_headings(find_table(document, hints)), hints)
        return _read_table(stream, tables, hints, file=path)


def _read_table(
    stream: Stream,
    tables: Sequence[SampleTable],
    hints: Hints,
    *,
    file: Path | None = None,
    frame: pd.DataFrame | None = None,
) -> Matrix:
    """A table of no particular format, which may be a text ``file`` or a whole ``frame``."""
    labelled = split_label_rows(stream)
    if has_row_of_measures(labelled):
        return read_one_measure(labelled, hints)
    roles = assign_roles(
        labelled.columns, stream.name, hints, is_listed=lambda name: any(t.lists(name) for t in tables)
    )
    if roles.samples is not None:
        return read_long(stream, roles, roles.samples, hints)
    if roles.shape == "one sample" and file:
        return read_sample_files([file], str(file), _gdc_sheet(file, tables, hints), hints)
    if roles.shape == "one sample":
        return read_one_sample(stream, roles)
    if frame is not None:
        check_size(stream.name, *frame.shape)
    return read_wide(labelled, roles, tables, hints, customary=frame is not None)


def _gdc_sheet(path: Path, tables: Sequence[SampleTable], hints: Hints) -> SampleTable | None:
    """GDC's sample sheets that were given, or else those in or beside the folder, as one."""
    nearby = sorted(path.glob("gdc_sample_sheet*")) or sorted(path.parent.glob("gdc_sample_sheet*"))
    return gdc.one_sheet(tables) or gdc.one_sheet(read_sample_table(file, hints) for file in nearby)


def _refuse_layer(name: str, hints: Hints) -> None:
    if hints.layer is not None:
        raise single_matrix(name, hints)


def _refuse_other_kinds(document: Document) -> None:
    name = document.name
    if is_cls(document):
        raise InputError(f"{name} holds class labels, not expression. Give it as samples= (--samples).")
    if uncompressed_name(Path(name)).suffix.lower() in (".gmt", ".gmx", ".grp"):
        raise InputError(f"{name} holds gene sets, not expression. Give it as gene_sets= (--gene-sets).")

"""Recognising a table about samples. The clinical files of Xena, cBioPortal and DepMap are plain tables."""

import os

import pandas as pd

from gendiff._base.errors import InputError
from gendiff._import.columns.contents import index_as_columns
from gendiff._import.formats import gdc, parquet
from gendiff._import.formats.cls import is_cls, read_cls
from gendiff._import.formats.drug_screens import widen_drugs
from gendiff._import.formats.geo_matrix import is_series_matrix, read_series_samples
from gendiff._import.formats.geo_soft import is_soft, read_soft_samples
from gendiff._import.formats.sdrf import is_sdrf, tidy_sdrf
from gendiff._import.hints import Hints
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.samples.value_types import distinct_headings
from gendiff._import.text.decoding import magic
from gendiff._import.text.header import find_table
from gendiff._import.text.splitting import locate, open_document


def read_sample_table(source: object, hints: Hints) -> SampleTable:
    if isinstance(source, pd.DataFrame | pd.Series):
        table = _from_frame(pd.DataFrame(source), "the sample DataFrame")
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"samples must be a path or a DataFrame, not a {type(source).__name__}.")
    elif magic(path := locate(source)[0]).startswith(parquet.MAGIC):
        table = _from_frame(pd.concat([*parquet.parquet_frames(path)] or [pd.DataFrame()]), str(path))
    else:
        with open_document(source, hints) as document:
            if is_cls(document):
                return read_cls(document, hints)
            if is_series_matrix(document):
                return read_series_samples(document)
            if is_soft(document):
                return read_soft_samples(document)
            text = find_table(document, hints)
            frame = text.to_frame().rename(index="line {}".format)
        frame = distinct_headings(frame, document.name, expected=is_sdrf(frame.columns))
        table = SampleTable(document.name, frame, text.decimal)
    # Each of these leaves a table of another kind as it is.
    for tidy in (tidy_sdrf, gdc.tidy_sample_sheet, gdc.primary_diagnoses):
        table = tidy(table)
    return widen_drugs(table, hints)


def _from_frame(frame: pd.DataFrame, source: str) -> SampleTable:
    flat = index_as_columns(frame).rename(index=lambda row: f"row {row + 1}")
    return SampleTable(source, distinct_headings(flat, source), decimal=None)

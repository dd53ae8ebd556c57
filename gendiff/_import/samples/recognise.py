"""Recognising a table about samples. The clinical files of Xena, cBioPortal and DepMap are plain tables."""

import os

import pandas as pd

from gendiff._base.errors import InputError
from gendiff._import.formats import parquet
from gendiff._import.formats.dataframe import index_as_columns
from gendiff._import.hints import Hints
from gendiff._import.samples.cls import is_cls, read_cls
from gendiff._import.samples.drugs import widen_drugs
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.samples.types import distinct_headings
from gendiff._import.text.lines import magic
from gendiff._import.text.sheet import locate, open_sheet
from gendiff._import.text.table import find_table


def read_sample_table(source: object, hints: Hints) -> SampleTable:
    if isinstance(source, pd.DataFrame | pd.Series):
        table = _from_frame(pd.DataFrame(source), "the sample DataFrame")
    elif not isinstance(source, str | os.PathLike):
        raise InputError(f"samples must be a path or a DataFrame, not a {type(source).__name__}.")
    elif magic(path := locate(source)[0]).startswith(parquet.MAGIC):
        table = _from_frame(pd.concat([*parquet.parquet_frames(path)] or [pd.DataFrame()]), str(path))
    else:
        with open_sheet(source, hints) as sheet:
            if is_cls(sheet):
                return read_cls(sheet)
            text = find_table(sheet, hints)
            frame = text.to_frame().rename(index="line {}".format)
        table = SampleTable(sheet.name, distinct_headings(frame, sheet.name), text.decimal)
    return widen_drugs(table, hints)


def _from_frame(frame: pd.DataFrame, source: str) -> SampleTable:
    flat = index_as_columns(frame).rename(index=lambda row: f"row {row + 1}")
    return SampleTable(source, distinct_headings(flat, source), decimal=None)

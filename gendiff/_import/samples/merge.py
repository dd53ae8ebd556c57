"""Putting annotations together: the rows of several files, and the columns of several tables."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gendiff._base.messages import note, some, warn
from gendiff._cohort.schema import as_annotation, is_known, texts
from gendiff._import.text.decoding import uncompressed_name

IF_IT_VARIES = "!Sample_"
"""Put before the name of a field that is the same throughout its file, such as GEO's instrument. It becomes
an annotation only if other files give it other values."""


def stack_annotations(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of all frames, with a missing value where one lacks a column."""
    columns = {}
    for name in dict.fromkeys(name for frame in frames for name in frame):
        parts = [_or_none(frame[name]) if name in frame else np.full(len(frame), None) for frame in frames]
        values = as_annotation(np.concatenate(parts))
        columns[name] = pd.Series(values, dtype=values.dtype)
    index = pd.Index(np.concatenate([frame.index.to_numpy(dtype=object) for frame in frames]), dtype=object)
    return pd.DataFrame(columns, index=range(len(index))).set_axis(index)


def _or_none(column: pd.Series) -> NDArray[Any]:
    values = column.to_numpy()
    return np.where(is_known(values), values.astype(object), np.array(None))


def merge_annotations(samples: pd.DataFrame, added: pd.DataFrame, source: str) -> pd.DataFrame:
    """A column that is there already is completed, or kept under another name if the two disagree."""
    columns = dict(samples.items())
    for name, column in added.items():
        if name in columns:
            old, new = _or_none(columns[name]), _or_none(column)
            clash = pd.notna(old) & pd.notna(new) & (texts(old) != texts(new))
            if clash.any():
                renamed = f"{name} ({uncompressed_name(Path(source)).stem})"
                while renamed in columns:
                    renamed += "_"
                warn(f"{source} has another {name!r} for {some(samples.index[clash])}, kept as {renamed!r}.")
                name = renamed
            else:
                values = as_annotation(np.where(pd.notna(old), old, new))
                column = pd.Series(values, samples.index, dtype=values.dtype)
        columns[name] = column
    return pd.DataFrame(columns, index=samples.index)


def unite_annotations(samples: pd.DataFrame) -> pd.DataFrame:
    """The annotations with those as one that differ only in letter case, and of which no sample has both."""
    united: dict[str, pd.Series] = {}
    provisional = [name for name in samples if name.startswith(IF_IT_VARIES)]
    spellings: dict[str, str] = {}
    for heading in [*samples.columns.drop(provisional), *provisional]:
        name, column = heading.removeprefix(IF_IT_VARIES), samples[heading]
        first = spellings.setdefault(name.casefold(), name)
        old, new = _or_none(united.get(first, column)), _or_none(column)
        if pd.notna(old).any() and pd.notna(new).any() and not (pd.notna(old) & pd.notna(new)).any():
            values = as_annotation(np.where(pd.notna(old), old, new))
            united[first] = pd.Series(values, samples.index, dtype=values.dtype)
            if name != first:
                note(f"{first!r} and {name!r} are one annotation, as no sample has both.")
        elif heading not in provisional or (name not in united and len(set(new) - {None}) > 1):
            united[name] = column
    return pd.DataFrame(united, index=samples.index)

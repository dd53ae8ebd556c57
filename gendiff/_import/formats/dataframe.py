"""DataFrames, whose columns already have types."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._base.scratch import BLOCK_VALUES, Scratch
from gendiff._cohort.schema import texts
from gendiff._import.hints import Hints
from gendiff._import.text.columns import Column, order_labels
from gendiff._import.text.grid import Grid
from gendiff._import.text.numbers import check_finite, to_numbers
from gendiff._import.text.sheet import clean


def index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its index as leading columns, and headings that are text."""
    index = frame.index.to_frame(index=False).set_axis([name or "" for name in frame.index.names], axis=1)
    flat = pd.concat([index, frame.reset_index(drop=True)], axis=1)
    return flat.set_axis([clean(heading) for heading in texts(flat.columns)], axis=1)


def read_frame(frame: pd.DataFrame, source: str, hints: Hints) -> Grid:
    step = max(1, BLOCK_VALUES // max(1, frame.shape[1]))
    return read_frames((frame.iloc[at : at + step] for at in range(0, len(frame), step)), source, hints)


def read_frames(parts: Iterable[pd.DataFrame], source: str, hints: Hints) -> Grid:
    """The grid of a frame that arrives in consecutive parts."""
    frames = map(index_as_columns, parts)
    if (first := next(frames, None)) is None:
        raise InputError(f"{source} has no rows.")
    labels = _label_columns(first, hints)
    values = [position for position in range(first.shape[1]) if position not in labels]
    if not values:
        raise InputError(f"{source} has no columns of numbers, only {some(filter(None, first.columns))}.")
    order = order_labels(labels, hints)
    names = []

    def blocks() -> Iterator[Floats]:
        for frame in chain([first], frames):
            names.append(frame.iloc[:, order])
            yield _numbers(frame.iloc[:, values].set_axis(texts(frame.iloc[:, order[0]])), source)

    scratch = Scratch(blocks(), len(values))
    rows = pd.concat(names)
    rows.isetitem(0, [clean(name) for name in texts(rows.iloc[:, 0])])
    columns = pd.Series({f"column {position}": first.columns[position] for position in values}, dtype=object)
    return Grid(source, rows.set_axis([f"row {row + 1}" for row in range(len(rows))]), columns, scratch)


def _label_columns(frame: pd.DataFrame, hints: Hints) -> dict[int, Column]:
    labels = {}
    for position, (heading, dtype) in enumerate(zip(frame.columns, frame.dtypes, strict=True)):
        # The cells of a numeric column are not needed to see that it holds no words.
        if position == 0 or dtype.kind not in "fiu" or Column(heading, []).is_label(hints):
            column = Column(heading, list(texts(frame.iloc[:20, position])))
            if position == 0 or dtype.kind == "M" or dtype == "category" or column.is_label(hints):
                labels[position] = column
    return labels


def _numbers(frame: pd.DataFrame, source: str) -> Floats:
    def place(column: int, row: int) -> str:
        return f"{source}, row {frame.index[row]!r}, column {frame.columns[column]!r}"

    numeric = np.array([dtype.kind in "fiu" for dtype in frame.dtypes])
    values = np.empty(frame.shape)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    for column in map(int, np.flatnonzero(~numeric)):
        values[:, column] = to_numbers(list(texts(frame.iloc[:, column])), ".", partial(place, column))
    check_finite(values, lambda at: place(at % frame.shape[1], at // frame.shape[1]))
    return values

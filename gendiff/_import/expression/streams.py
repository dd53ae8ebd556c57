"""Text and DataFrames in one form: first rows to decide the roles by, then blocks of values."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some
from gendiff._base.scratch import BLOCK_VALUES, in_blocks
from gendiff._cohort.schema import texts
from gendiff._import.columns.contents import Column, frame_columns, index_as_columns, text_columns
from gendiff._import.columns.layouts import fits
from gendiff._import.columns.roles import Roles
from gendiff._import.columns.vocabulary import Role
from gendiff._import.text.header import Table
from gendiff._import.text.numbers import check_finite, to_numbers
from gendiff._import.text.splitting import Row, clean

_NARROW_ROWS = 2**14


class Block(NamedTuple):
    labels: pd.DataFrame
    """Indexed by each row's place in the source, and headed by the columns' positions."""
    values: Floats


@dataclass(frozen=True)
class Stream:
    name: str
    columns: list[Column]
    decimal: str | None
    """The decimal mark if the labels are cells of text, and None if they have their types."""
    read: Callable[[Sequence[int], Sequence[int]], Iterator[Block]]
    """Given the positions of the labels and of the values, all rows. It can be called once."""
    share_read: Callable[[], float] = lambda: 1.0


def read_blocks(stream: Stream, roles: Roles) -> Iterator[Block]:
    """The labels and values that the roles call for, without the rows that the tool's layout rules out."""
    layout = roles.layout
    flags = {
        at: pattern
        for heading, pattern in layout.skip.items()
        for at, column in enumerate(stream.columns)
        if fits(column.heading, heading)
    }
    unread = (Role.VALUES, Role.MEASURE, Role.INDEX, Role.IGNORE)
    others = (at for at, role in enumerate(roles.of) if role not in unread)
    wanted = list(dict.fromkeys([roles.names, *others, *flags]))
    kept = skipped = 0
    for labels, values in stream.read(wanted, list(roles.values)):
        if flags:
            marks = (
                labels[at].astype(str).str.fullmatch(pattern, case=False) for at, pattern in flags.items()
            )
            keep = ~np.any(list(marks), axis=0)
            labels, values, skipped = labels[keep], values[keep], skipped + int((~keep).sum())
        if len(values):
            kept += len(values)
            yield Block(labels, np.where(values == 0, np.nan, values) if layout.zero_is_missing else values)
    if not kept:
        raise InputError(f"{stream.name} has a header but no rows of values under it.")
    if skipped:
        marked = some(roles.headings(list(flags)))
        note(f"{stream.name}: {count(skipped, 'row')} left out, by {layout.tool}'s marks under {marked}.")
    if layout.zero_is_missing:
        note(f"{stream.name}: 0 is taken as missing, as {layout.tool} means it.")


def stream_text(table: Table) -> Stream:
    return Stream(
        table.name, text_columns(table), table.decimal, partial(_read_text, table), table.share_read
    )


def _read_text(table: Table, labels: Sequence[int], values: Sequence[int]) -> Iterator[Block]:
    span = slice(values[0], values[-1] + 1) if values[-1] - values[0] + 1 == len(values) else None
    names: dict[str, list[str]] = {}

    def labelled(rows: Iterable[Row]) -> Iterator[Row]:
        for row in rows:
            names[f"line {row.line}"] = [clean(row.cells[at]) for at in labels]
            yield row

    def across(row: Row) -> Floats:
        cells = row.cells[span] if span else [row.cells[at] for at in values]
        return to_numbers(cells, table.decimal, lambda at: table.place(row, values[at]))

    def down(rows: list[Row]) -> Floats:
        cells = [row.cells[values[0]] for row in rows]
        return to_numbers(cells, table.decimal, lambda at: table.place(rows[at], values[0]))[:, None]

    rows = labelled(table.rows)
    # Cells are converted many at a time: those of a row, or of a single column.
    if len(values) == 1:
        blocks: Iterator[Floats] = map(down, iter(lambda: list(islice(rows, _NARROW_ROWS)), []))
    else:
        blocks = in_blocks(map(across, rows), len(values))
    for block in blocks:
        yield Block(pd.DataFrame(list(names.values()), list(names), labels, dtype=object), block)
        names.clear()


def stream_frame(frame: pd.DataFrame, source: str) -> Stream:
    step = max(1, BLOCK_VALUES // max(1, frame.shape[1]))
    return stream_frames((frame.iloc[at : at + step] for at in range(0, len(frame), step)), source)


def stream_frames(parts: Iterable[pd.DataFrame], source: str) -> Stream:
    """The stream of a frame that arrives in consecutive parts."""
    frames = map(index_as_columns, parts)
    if (first := next(frames, None)) is None:
        raise InputError(f"{source} has no rows.")

    def read(labels: Sequence[int], values: Sequence[int]) -> Iterator[Block]:
        done = 0
        for frame in chain([first], frames):
            places = [f"row {done + row + 1}" for row in range(len(frame))]
            done += len(frame)
            names = frame.iloc[:, list(labels)].set_axis(labels, axis=1).set_axis(places)
            yield Block(names, _numbers(frame.iloc[:, list(values)], names_in(names, labels[0]), source))

    return Stream(source, frame_columns(first), None, read)


def _numbers(frame: pd.DataFrame, rows: Sequence[str], source: str) -> Floats:
    def place(column: int, row: int) -> str:
        return f"{source}, row {rows[row]!r}, column {frame.columns[column]!r}"

    numeric = np.array([dtype.kind in "fiu" for dtype in frame.dtypes])
    values = np.empty(frame.shape)
    values[:, numeric] = frame.iloc[:, numeric].to_numpy(dtype=float, na_value=np.nan)
    for column in map(int, np.flatnonzero(~numeric)):
        values[:, column] = to_numbers(list(texts(frame.iloc[:, column])), ".", partial(place, column))
    check_finite(values, lambda at: place(at % frame.shape[1], at // frame.shape[1]))
    return values


def names_in(labels: pd.DataFrame, column: int) -> list[str]:
    return [clean(name) for name in texts(labels[column])]

"""Values in a temporary file, which lets a table be read by rows and then fetched by genes."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from gendiff._arrays import Floats, Indices
from gendiff._cohort.matrix import BLOCK_VALUES
from gendiff._errors import RunError

# Each row is an array until its block is full, which for short rows costs more than their values.
_MOST_ROWS = 2**16


def in_blocks(rows: Iterator[Floats], width: int) -> Iterator[Floats]:
    while block := list(islice(rows, min(_MOST_ROWS, max(1, BLOCK_VALUES // width)))):
        yield np.array(block)


class Spool:
    """A matrix as consecutive blocks of rows.

    The file has no name, so it vanishes however the process ends. Each block is mapped only while it is read,
    which bounds the memory in use by the size of a block.
    """

    def __init__(self, blocks: Iterable[Floats], width: int) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115  It lives as long as the spool.
        weakref.finalize(self, self._file.close)
        self._width = width
        self._starts = [0]
        self._by_columns = False
        for block in blocks:
            self._write(self._starts[-1], block)
            self._starts.append(self._starts[-1] + len(block))

    def arrange_by_columns(self) -> None:
        """Transpose each block in place, after which `columns` reads only what it is asked for."""
        for start, _, block in self._blocks():
            self._write(start, block.T.copy())
        self._by_columns = True

    def columns(self, columns: Indices) -> Floats:
        return np.concatenate([block[:, columns] for _, _, block in self._blocks()])

    def rows_transposed(self, rows: Indices) -> Floats:
        values = np.empty((len(rows), self._width))
        for start, stop, block in self._blocks():
            inside = (start <= rows) & (rows < stop)
            values[inside] = block[rows[inside] - start]
        return values.T

    def _write(self, start: int, block: Floats) -> None:
        try:
            self._file.seek(8 * start * self._width)
            self._file.write(np.ascontiguousarray(block, dtype=float).data)
            self._file.flush()
        except OSError as error:
            raise RunError(
                f"Cannot keep the values in {tempfile.gettempdir()}: {error.strerror}. "
                "Set TMPDIR to a folder with room for 8 bytes a value."
            ) from error

    def _blocks(self) -> Iterator[tuple[int, int, Floats]]:
        for start, stop in zip(self._starts, self._starts[1:], strict=False):
            shape, offset = (stop - start, self._width), 8 * start * self._width
            yield (
                start,
                stop,
                np.memmap(self._file, float, "r", offset, shape, "F" if self._by_columns else "C"),
            )

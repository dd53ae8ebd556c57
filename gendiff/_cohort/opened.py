"""Reading the arrays of a cohort store that was opened, and may since have been damaged or replaced."""

import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from gendiff._base.errors import InputError
from gendiff._base.messages import warn
from gendiff._cohort.guarded import METADATA, REQUESTS_AT_ONCE, DamageError, GuardedStore, chunk_keys
from gendiff._cohort.schema import DIMS

AGAIN = "Copy or import it again."
_REMOTE_TASKS = "read-remote-cohort"


class OpenedStore:
    """This remembers a store as it was when it was opened, which every later read must still find."""

    def __init__(self, store: Any, source: str) -> None:
        self._store: GuardedStore = store
        self._source = source
        self._stamp = self._stamp_now()
        self._doubted = False

    def lazy(self, array: Any) -> Any:
        """Return a (sample, gene) zarr array as a Dask array that has a task for each chunk."""
        name = f"{'read-cohort' if self._store.folder else _REMOTE_TASKS}-{uuid.uuid4().hex}"
        return da.from_array(
            _Reader(array, self), array.chunks, name=name, meta=np.empty((0, 0), array.dtype)
        )

    def load(self, arrays: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values of these zarr arrays, as floats or as Python strings."""
        with self._store.fetching(chunk_keys(arrays.values())):
            values = {name: self._decode(array, np.s_[:]) for name, array in arrays.items()}
        self._check_unlisted(*arrays.values())
        return {
            name: each if each.dtype.kind == "f" else each.astype(object) for name, each in values.items()
        }

    def read(self, array: Any, selection: Any) -> Any:
        """Return a part of a zarr array's values."""
        values = self._decode(array, selection)
        self._check_unlisted(array)
        return values

    def _decode(self, array: Any, selection: Any) -> Any:
        try:
            return array[selection]
        # The last two are for a chunk that cannot be decoded.
        except (OSError, RuntimeError, ValueError) as error:
            if damaged := isinstance(error, DamageError) or not isinstance(error, OSError):
                self._refuse_if_replaced()
            raise InputError(
                f"Cannot read {array.basename} of {self._source}: {error}."
                + (f" The store is damaged. {AGAIN}" if damaged else "")
            ) from None

    def _check_unlisted(self, *arrays: Any) -> None:
        """Look for what the checksums would have shown, after a read from a store that has none."""
        if not self._store.checksums:
            self._refuse_if_replaced()
            for array in arrays:
                self._judge_absent_chunks(array.basename)

    def _stamp_now(self) -> object:
        """Return a value that changes when the store is replaced, or None if the store cannot be read."""
        with suppress(OSError):
            if folder := self._store.folder:
                status = (folder / METADATA).stat()
                return status.st_ino, status.st_mtime_ns
            # Two stores of format 1 may differ in nothing but their chunks.
            keys = [METADATA] if self._store.checksums else [METADATA, *(f"{dim}/c/0" for dim in DIMS)]
            return self._store.fetch_all(keys)
        return None

    def _refuse_if_replaced(self) -> None:
        stamp = self._stamp_now()
        if stamp is None and not self._store.folder:
            raise InputError(f"Cannot read {self._source}: its server keeps failing. Try again later.")
        if stamp != self._stamp:
            raise InputError(
                f"{self._source} was replaced or removed after it was opened. Open it again with open_cohort."
            )

    def _judge_absent_chunks(self, array: str) -> None:
        """Format 1 left out any chunk with only missing values, which a lost one cannot be told from."""
        absent = sorted(key for key in self._store.absent.copy() if key.startswith(f"{array}/c/"))
        if absent and array in DIMS:
            raise InputError(f"{self._source} is damaged: its chunk {absent[0]} is lost. {AGAIN}")
        if absent and array == "expression" and not self._doubted:
            self._doubted = True
            warn(
                f"{self._source} lacks the chunk {absent[0]}, whose genes count as missing in every sample. "
                f"Unless they were, the store is damaged. {AGAIN}"
            )


class _Reader:
    """This is an array of an opened store, in the form that Dask takes."""

    def __init__(self, array: Any, opened: OpenedStore) -> None:
        self._array, self._opened = array, opened
        self.shape, self.ndim, self.dtype = array.shape, array.ndim, array.dtype

    def __getitem__(self, selection: Any) -> Any:
        return self._opened.read(self._array, selection)


def read_here(values: xr.Variable) -> xr.Variable:
    """Compute lazy values in this process, whatever cluster is active.

    The chunks of a remote cohort are requested several at a time. Any others are computed in turn, which
    takes the least memory.
    """
    layers = values.data.dask.layers if isinstance(values.data, da.Array) else ()
    if any(str(layer).startswith(_REMOTE_TASKS) for layer in layers):
        return values.compute(scheduler="threads", num_workers=REQUESTS_AT_ONCE)
    return values.compute(scheduler="synchronous")

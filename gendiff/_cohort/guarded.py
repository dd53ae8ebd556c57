"""Reading a zarr store, local or remote, in which no lost or replaced chunk passes for missing values."""

import asyncio
import os
import threading
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import zarr
from zarr.abc.store import ByteRequest, OffsetByteRequest, RangeByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype

from gendiff._cohort.folders import DeniedError, LocalFolder, Location, RemoteFolder, has_stray_query
from gendiff._cohort.folders import is_url as is_url

METADATA = "zarr.json"
CHECKSUMS = "_nc_gendiff_checksums"
"""This attribute lists a store's chunks. xarray hides names that start with ``_nc``, so a part of a store
that it saves elsewhere does not inherit the list."""

REQUESTS_AT_ONCE = 8
"""So many requests to a remote store overlap. More would overflow a small server's queue of connections."""


class DamageError(OSError):
    """A chunk is not as it was written."""


class GuardedStore(Store):
    """This read-only store checks each chunk against its checksum, and its every failure is an `OSError`.

    It wraps no store of zarr's, because a wrapper hands each way of reading that zarr adds straight to the
    store inside. Here all of them can only end in `read`.

    Attributes
    ----------
    checksums
        What each chunk is held to, if the store recorded that.
    absent, denied
        The keys that were not found, and those of them that the server refused.
    """

    supports_writes = supports_deletes = supports_listing = False

    def __init__(self, files: LocalFolder | RemoteFolder) -> None:
        super().__init__(read_only=True)
        self._files = files
        self._fetched: dict[str, bytes | None] = {}
        self.checksums: Mapping[str, str] = {}
        self.absent: set[str] = set()
        self.denied: set[str] = set()

    @classmethod
    def at(cls, location: Location, storage_options: Mapping[str, Any] | None = None) -> "GuardedStore":
        if not is_url(location):
            return cls(LocalFolder(Path(location).expanduser().resolve()))
        return cls(RemoteFolder.at(os.fspath(location), storage_options))

    def below(self, name: str) -> "GuardedStore":
        """Return the store in a subfolder of this one."""
        return GuardedStore(self._files.below(name))

    @property
    def folder(self) -> Path | None:
        """This is the store's folder if it is on this machine, and otherwise None."""
        return self._files.path if isinstance(self._files, LocalFolder) else None

    def group(self) -> zarr.Group | None:
        """Return the group at the root, or None. From now on its chunks must be those that it lists."""
        with self.fetching([METADATA]):
            if self.read(METADATA) is None:
                return None
            group = zarr.open_group(self, mode="r", zarr_format=3, use_consolidated=False)
        checksums: Any = group.attrs.get(CHECKSUMS, {})
        self.checksums = checksums
        return group

    def read(self, key: str) -> bytes | None:
        """Return a whole file, or None if there is none. A listed chunk is as it was written, or an error."""
        content = self._fetched[key] if key in self._fetched else self._fetch(key)
        if content is None:
            self.absent.add(key)
        if key in self.checksums:
            if content is None:
                raise DamageError(f"its chunk {key} is {'forbidden' if key in self.denied else 'lost'}")
            if _checksum(content) != self.checksums[key]:
                raise DamageError(f"its chunk {key} has changed")
        return content

    def fetch_all(self, keys: Iterable[str]) -> dict[str, bytes | None]:
        """Return files unchecked, fetched in overlapping requests. After a failure no further one starts."""
        fetched: dict[str, bytes | None] = {}
        running: dict[Future[bytes | None], str] = {}
        waiting = deque(keys)
        while waiting or running:
            while waiting and len(running) < REQUESTS_AT_ONCE:
                key = waiting.popleft()
                running[_in_thread(self._fetch, key)] = key
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                fetched[running.pop(future)] = future.result()
        return fetched

    @contextmanager
    def fetching(self, keys: Iterable[str]) -> Iterator[None]:
        """Fetch remote files together, and serve them from memory to the block, which reads them in turn."""
        self._fetched = {} if self.folder else self.fetch_all(keys)
        try:
            yield
        finally:
            self._fetched = {}

    def hint(self) -> str:
        """Return what to add to a message that nothing is here."""
        if isinstance(self._files, RemoteFolder) and has_stray_query(self._files.url):
            return " Only a web address can have a query (?...). Give credentials as storage_options."
        return " The server denied access, so check the address and the credentials." if self.denied else ""

    def _fetch(self, key: str) -> bytes | None:
        """Return a file's content unchecked, but from a cache only if it matches its checksum."""
        if isinstance(self._files, RemoteFolder) and key in self.checksums:
            cached = self._files.read_cached(key)
            if cached is not None and _checksum(cached) == self.checksums[key]:
                return cached
        try:
            return self._files.read(key)
        except DeniedError:
            self.denied.add(key)
            return None

    # The rest is the interface that zarr asks of a store.

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        # A range is cut from the whole file, as only that can be checked.
        content = await self._read_off_the_loop(key)
        return None if content is None else prototype.buffer.from_bytes(_cut(content, byte_range))

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        return await self._read_off_the_loop(key) is not None

    async def _read_off_the_loop(self, key: str) -> bytes | None:
        if self.folder:
            return await asyncio.to_thread(self.read, key)
        return await asyncio.wrap_future(_in_thread(self.read, key))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GuardedStore) and self._files == other._files

    def _unsupported(self, *arguments: object, **options: object) -> NoReturn:
        raise NotImplementedError("This store can only be read, and only by key.")

    set = delete = list = list_dir = list_prefix = _unsupported


def chunk_keys(arrays: Iterable[Any]) -> Iterator[str]:
    """Yield the key of every file that holds values of these zarr arrays."""
    for array in arrays:
        files = [
            -(-size // step) for size, step in zip(array.shape, array.shards or array.chunks, strict=True)
        ]
        for position in np.ndindex(*files):
            yield f"{array.path}/{array.metadata.encode_chunk_key(position)}"


def checksums_in(folder: Path, arrays: list[str]) -> dict[str, str]:
    """Return the value of `CHECKSUMS` for arrays that were just written, with their empty chunks."""
    files = sorted(file for array in arrays for file in (folder / array).rglob("*") if file.is_file())
    return {
        file.relative_to(folder).as_posix(): _checksum(file.read_bytes())
        for file in files
        if file.name != METADATA
    }


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def _cut(content: bytes, byte_range: ByteRequest | None) -> bytes:
    if byte_range is None:
        return content
    if isinstance(byte_range, RangeByteRequest):
        return content[byte_range.start : byte_range.end]
    if isinstance(byte_range, OffsetByteRequest):
        return content[byte_range.offset :]
    return content[max(0, len(content) - byte_range.suffix) :]


def _in_thread(read: Callable[[str], bytes | None], key: str) -> Future[bytes | None]:
    """Read a file on a daemon thread. An executor's thread would outwait Ctrl-C for a silent server."""
    future: Future[bytes | None] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(read(key))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future

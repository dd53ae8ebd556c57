"""Reading a zarr store, local or remote, in which no lost or replaced chunk passes for missing values."""

import asyncio
import os
import re
import sys
import zlib
from collections.abc import Mapping
from itertools import count
from pathlib import Path
from typing import Any

import zarr
from zarr.abc.store import ByteRequest, Store
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype
from zarr.core.sync import sync
from zarr.storage import FsspecStore, LocalStore, WrapperStore

Location = str | os.PathLike[str]

METADATA = "zarr.json"
CHECKSUMS = "_nc_gendiff_checksums"
"""The attribute that lists a store's chunks. xarray hides names that start with ``_nc``, so a part of a store
that it saves elsewhere does not inherit the list."""

PAUSES = (0.2, 0.5, 1.0, 2.0, 4.0)
"""Seconds before each further try of a request."""
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}


class DamageError(OSError):
    """A chunk that is not as it was written."""


class GuardedStore(WrapperStore[Store]):
    """A store to read, whose every failure is an `OSError`.

    Attributes
    ----------
    checksums
        What each chunk is held to, if the store recorded that.
    absent, denied
        The keys that were not found, and those of them that the server refused.
    """

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.checksums: Mapping[str, str] = {}
        self.absent: set[str] = set()
        self.denied: set[str] = set()

    @classmethod
    def at(cls, location: Location, storage_options: Mapping[str, Any] | None = None) -> "GuardedStore":
        if not is_url(location):
            return cls(LocalStore(Path(location).expanduser().resolve(), read_only=True))
        return cls(FsspecStore.from_url(os.fspath(location), dict(storage_options or {}), read_only=True))

    @property
    def folder(self) -> Path | None:
        return self._store.root if isinstance(self._store, LocalStore) else None

    def group(self) -> zarr.Group | None:
        """The group at the root, or None. From now on its chunks must be those that it lists."""
        if self.read(METADATA) is None:
            return None
        group = zarr.open_group(self, mode="r", zarr_format=3, use_consolidated=False)
        checksums: Any = group.attrs.get(CHECKSUMS, {})
        self.checksums = checksums
        return group

    def read(self, key: str) -> bytes | None:
        found = sync(self.get(key, default_buffer_prototype()))
        return None if found is None else found.to_bytes()

    def hint(self) -> str:
        """What to add to a message that nothing is here."""
        return " The server denied access, so check the address and the credentials." if self.denied else ""

    async def get(
        self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        found = await self._fetch(key, prototype, byte_range)
        if found is None:
            self.absent.add(key)
        if key in self.checksums:
            if found is None:
                raise DamageError(f"its chunk {key} is {'forbidden' if key in self.denied else 'lost'}")
            if byte_range is None and _checksum(found.to_bytes()) != self.checksums[key]:
                raise DamageError(f"its chunk {key} has changed")
        return found

    async def _fetch(self, key: str, *request: Any) -> Buffer | None:
        for tries in count(1):
            try:
                return await self._store.get(key, *request)
            except (FileNotFoundError, NotADirectoryError):
                break
            # Each remote file system has exceptions of its own, with no common base.
            except Exception as error:
                if self.folder:
                    raise
                status = getattr(error, "status", None)
                # A bucket that may not be listed answers so for a file that it lacks.
                if status == 403 or isinstance(error, PermissionError):
                    self.denied.add(key)
                    break
                if not _may_pass(error) or tries > len(PAUSES):
                    cause = f"the server answered {status}" if status else str(error) or type(error).__name__
                    again = f", in {tries} tries; try again later" if tries > 1 else ""
                    raise OSError(without_credentials(f"{cause} for {key}{again}")) from None
            await asyncio.sleep(PAUSES[tries - 1])
        return None


def checksums_in(folder: Path, arrays: list[str]) -> dict[str, str]:
    """The value of `CHECKSUMS` for arrays that were just written, with their empty chunks."""
    files = sorted(file for array in arrays for file in (folder / array).rglob("*") if file.is_file())
    return {
        file.relative_to(folder).as_posix(): _checksum(file.read_bytes())
        for file in files
        if file.name != METADATA
    }


def is_url(path: Location) -> bool:
    return "://" in os.fspath(path)


def without_credentials(text: Location) -> str:
    return re.sub(r"(://)(?:[^/\s]*@)?([^?\s]*)(?:\?[^\s']*)?", r"\1\2", os.fspath(text))


def _checksum(content: bytes) -> str:
    return f"{zlib.crc32(content):08x}"


def _may_pass(error: Exception) -> bool:
    if aiohttp := sys.modules.get("aiohttp"):
        if isinstance(error, aiohttp.ClientSSLError):
            return False
        if isinstance(error, aiohttp.ClientConnectionError | aiohttp.ClientPayloadError):
            return True
    status = getattr(error, "status", None)
    return status in _PASSING_STATUSES or isinstance(error, ConnectionError | TimeoutError)

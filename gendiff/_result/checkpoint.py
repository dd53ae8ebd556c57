"""The folder of a run: whose it is, who may write to it, and the steps that survive a kill at any moment.

A run takes the lock, writes the outline, creates the journal and appends to it, writes the result beside
the checkpoint, and removes the journal. Only creating and removing the journal change what the folder means.
"""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import xarray as xr
from filelock import FileLock, Timeout

from gendiff._base.errors import InputError, RunError
from gendiff._cohort.store import is_cohort_store, is_url
from gendiff._result.journal import append_frame, read_frames
from gendiff._result.store import CHECKPOINT, JOURNAL, OUTLINE, stored_attributes, write_result
from gendiff._result.tally import Tally
from gendiff._result.variables import SPECS, Records

LOCK = f"{CHECKPOINT}/gendiff.lock"

# Attributes that may change between the sittings of one run without changing a number.
_INCIDENTAL = {"source", "complete", "n_unlabelled", "gendiff_version", "format_version"}


@dataclass(frozen=True)
class Checkpoint:
    """The output of a run that holds its lock."""

    path: Path
    journal: BinaryIO

    def append(self, records: Records) -> None:
        with _writing(self.path):
            append_frame(self.journal, records)

    def finish(self, result: xr.Dataset) -> None:
        with _writing(self.path):
            self.journal.close()
            _remove_result(self.path)
            write_result(result, self.path)
            (self.path / JOURNAL).unlink()
            shutil.rmtree(self.path / OUTLINE)


def check_output(output: str | PathLike[str]) -> Path:
    """Refuse, without touching it, any place but a new one, an empty folder or the folder of a run."""
    if is_url(output):
        raise InputError(
            "The output must be a local path, as a run locks it and appends to it. "
            "Copy the finished result to remote storage; open_result reads it there."
        )
    path = Path(output).expanduser().resolve()
    try:
        if cohort := next((p for p in (path, *path.parents) if p.is_dir() and is_cohort_store(p)), None):
            raise InputError(f"The output would be written into the cohort {cohort}. Choose another path.")
        if file := next((p for p in (path, *path.parents) if p.exists() and not p.is_dir()), None):
            raise InputError(f"{file} is a file, and the output must be a folder. Choose another path.")
        if path.exists() and not _is_ours(path):
            raise InputError(
                f"{path} holds something that is not a gendiff result, and is never overwritten. "
                "Choose another path."
            )
    except OSError as error:
        raise InputError(f"Cannot use {path} as the output: {error.strerror}.") from error
    return path


def is_finished(path: Path, outline: xr.Dataset) -> bool:
    """Whether the folder holds this very run, finished. Any other run there is refused."""
    if (stored := stored_attributes(path)) is None:
        return False
    changed = {
        name: value
        for name, value in outline.attrs.items()
        if name not in _INCIDENTAL and stored.get(name) != value
    }
    if changed:
        settings = [
            f"{name} was {stored.get(name)!r} and is now {value!r}"
            for name, value in changed.items()
            if name != "fingerprint"
        ]
        raise InputError(
            f"{path} holds another run: {'; '.join(settings) or 'its data, groups or gene sets differ'}. "
            "Choose another output, or replace it with overwrite=True (--overwrite)."
        )
    return not (path / JOURNAL).exists()


@contextmanager
def checkpointed(path: Path, outline: xr.Dataset, tally: Tally, overwrite: bool) -> Iterator[Checkpoint]:
    """Lock the folder, and add to `tally` the tests that it holds already."""
    with _locked(path):
        with _writing(path):
            # Asked again under the lock, as another run may have come and gone.
            if overwrite or is_finished(path, outline) or not (path / JOURNAL).exists():
                _start(path, outline)
            journal = (path / JOURNAL).open("r+b", buffering=0)
        with journal:
            for records in read_frames(journal):
                tally.add(records)
            journal.truncate()
            try:
                yield Checkpoint(path, journal)
            except RunError as error:
                raise RunError(f"{error} {reassurance(path, overwrite)}") from error
    with suppress(OSError):
        (path / LOCK).unlink(missing_ok=True)
        (path / CHECKPOINT).rmdir()


def reassurance(path: Path, overwrite: bool) -> str:
    again = "the same command without overwrite" if overwrite else "the same command"
    return f"Finished tests are kept in {path}, and {again} resumes from them."


def _is_ours(path: Path) -> bool:
    if (path / LOCK).exists() or stored_attributes(path) is not None:
        return True
    return all(entry == path / CHECKPOINT and entry.is_dir() for entry in path.rglob("*"))


def _start(path: Path, outline: xr.Dataset) -> None:
    # The result goes first: without the journal, a half-written one would pass for finished.
    _remove_result(path)
    (path / JOURNAL).unlink(missing_ok=True)
    _remove(path / OUTLINE)
    write_result(outline, path / OUTLINE)
    (path / JOURNAL).touch()


def _remove_result(path: Path) -> None:
    """Remove what gendiff wrote, and nothing that the user put beside it."""
    (path / "zarr.json").unlink(missing_ok=True)
    for name in SPECS:
        _remove(path / name)


def _remove(folder: Path) -> None:
    if folder.exists():
        shutil.rmtree(folder)


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The lock is the operating system's, so it ends with its process however that ends."""
    lock = FileLock(path / LOCK, blocking=False)
    try:
        (path / CHECKPOINT).mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{path} is in use by another run. Wait for that run, or choose another output."
        ) from None
    except OSError as error:
        raise InputError(f"Cannot write to {path}: {error.strerror}. Choose another output.") from error
    try:
        yield
    finally:
        lock.release()


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(f"Cannot write to {path}: {error.strerror}. Free some space there.") from error

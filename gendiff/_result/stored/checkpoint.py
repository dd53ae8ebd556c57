"""The folder of a run: whose it is, who may write to it, and the steps that survive a kill at any moment.

A run takes the lock, writes the outline, creates the journal and appends to it, writes the result beside
the checkpoint, and removes the journal. Only creating and removing the journal change what the folder means.

An extension starts from a result, and its journal appears in one rename with the earlier tests already in it.
An outline and a journal cannot be replaced together, so an unfinished run is first written out as a result.
"""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import BinaryIO

import xarray as xr

from gendiff._base.errors import InputError, RunError
from gendiff._base.files import locked, marker_of, remove
from gendiff._base.messages import warn
from gendiff._cohort.guarded import METADATA, is_url
from gendiff._cohort.store import is_cohort_store
from gendiff._result.stored.carrying import carried_records
from gendiff._result.stored.identity import Code
from gendiff._result.stored.journal import append_frame, read_frames
from gendiff._result.stored.store import CHECKPOINT, JOURNAL, OUTLINE, stored_run, sync_files, write_result
from gendiff._result.tally import Tally
from gendiff._result.variables import SPECS, Records

LOCK = f"{CHECKPOINT}/gendiff.lock"
_NEXT_JOURNAL = f"{JOURNAL}.next"
"""A new journal is written under this name, and renamed once it is whole."""


@dataclass(frozen=True)
class Checkpoint:
    """The output of a run that holds its lock."""

    path: Path
    journal: BinaryIO
    digest: str | None
    """This is the hash of the user's model or estimator, from `_digest`."""

    def append(self, records: Records) -> None:
        with _writing(self.path):
            append_frame(self.journal, records)

    def finish(self, result: xr.Dataset) -> None:
        """Write the result, and remove the journal and the outline."""
        with _writing(self.path):
            self.journal.close()
            _conclude(self.path, result, self.digest)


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


@contextmanager
def holding(path: Path) -> Iterator[None]:
    """Keep other runs out of the folder."""
    busy = f"{path} is in use by another run. Wait for that run, or choose another output."
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(path / LOCK, busy))
        except OSError as error:
            raise InputError(f"Cannot write to {path}: {error.strerror}. Choose another output.") from error
        yield


def start_afresh(path: Path, outline: xr.Dataset, code: Code | None) -> None:
    """Begin a run with no tests, in place of whatever run the folder held."""
    if code and code.digest is None:
        warn(
            f"The model or the screening estimator cannot be fingerprinted ({code.obstacle}), so this run "
            "cannot be resumed or extended. Give it a __dask_tokenize__ method that returns its settings."
        )
    with _writing(path):
        # This keeps the lock's file, and so marks the folder as a run's, wherever the rest is cut off.
        (path / OUTLINE).mkdir(exist_ok=True)
        # The result goes first: without the journal, a half-written one would pass for finished.
        _remove_result(path)
        remove(path / JOURNAL)
        _begin(path, outline, _digest(code), ())


def start_from(earlier: xr.Dataset, path: Path, outline: xr.Dataset, code: Code | None) -> None:
    """Begin a run with the tests of the earlier one in the folder."""
    with _writing(path):
        if (path / JOURNAL).exists():
            stored = stored_run(path)
            _conclude(path, earlier, stored.code if stored else None)
        _begin(path, outline, _digest(code), carried_records(earlier, outline))


@contextmanager
def checkpointed(path: Path, tally: Tally, code: Code | None, overwrite: bool) -> Iterator[Checkpoint]:
    """Add to `tally` the tests of the unfinished run in a folder that is held, and keep further ones."""
    with _writing(path):
        journal = (path / JOURNAL).open("r+b", buffering=0)
    with journal:
        for records in read_frames(journal):
            tally.add(records)
        journal.truncate()
        try:
            yield Checkpoint(path, journal, _digest(code))
        except RunError as error:
            raise RunError(f"{error} {reassurance(path, overwrite)}") from error


def reassurance(path: Path, overwrite: bool) -> str:
    """Return the sentence that tells the user of a stopped run how to resume it."""
    again = "the same command without overwrite" if overwrite else "the same command"
    return f"Finished tests are kept in {path}, and {again} resumes from them."


def _is_ours(path: Path) -> bool:
    """Return whether the folder is a run's, or holds nothing but an empty folder for a checkpoint."""
    if (path / LOCK).exists() or marker_of(path / LOCK).exists() or stored_run(path) is not None:
        return True
    return all(entry == path / CHECKPOINT and entry.is_dir() for entry in path.rglob("*"))


def _digest(code: Code | None) -> str | None:
    """Return the hash of the user's code: None if there is no such code, and "" if it cannot be hashed."""
    return None if code is None else code.digest or ""


def _begin(path: Path, outline: xr.Dataset, digest: str | None, frames: Iterable[Records]) -> None:
    """Write the outline, and then a journal that appears in one step with these records in it."""
    remove(path / OUTLINE)
    write_result(outline, path / OUTLINE, digest)
    with (path / _NEXT_JOURNAL).open("wb") as journal:
        for records in frames:
            append_frame(journal, records)
    sync_files([path / _NEXT_JOURNAL])
    (path / _NEXT_JOURNAL).rename(path / JOURNAL)


def _conclude(path: Path, result: xr.Dataset, digest: str | None) -> None:
    """Write the result, and only then remove the journal, which marks the run as unfinished."""
    _remove_result(path)
    write_result(result, path, digest)
    (path / JOURNAL).unlink()
    remove(path / OUTLINE)


def _remove_result(path: Path) -> None:
    """Remove what gendiff wrote, and nothing that the user put beside it."""
    for name in (METADATA, *SPECS):
        remove(path / name)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    """Turn a failure to write into a `RunError` that names the folder."""
    try:
        yield
    except OSError as error:
        raise RunError(f"Cannot write to {path}: {error.strerror}. Free some space there.") from error

"""Keeping other processes out of a folder, and replacing one in a single step that no interruption harms."""

import errno
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, SoftFileLock, Timeout

from gendiff._base.errors import InputError

# How NFS without its lock daemon, Lustre without `flock` and some FUSE mounts say that they have no locks.
_NO_LOCKS = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP}
_DELETES_OPEN_FILES = sys.platform != "win32"


@contextmanager
def locked(file: Path, busy: str) -> Iterator[None]:
    """Hold a lock, or raise `busy`. At the end the lock's folder goes, unless it holds something else.

    The operating system's lock ends with its process. Where there is none a marker file stands in, which
    outlives a killed process, and which only a process on the same host can tell to be stale.
    """
    marker = marker_of(file)
    file.parent.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        try:
            held.enter_context(FileLock(file, blocking=False, fallback_to_soft=False))
            # Another host may lack locks on the same folder.
            needs_marker = marker.exists()
        except Timeout:
            raise InputError(busy) from None
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
            needs_marker = True
        if needs_marker:
            try:
                held.enter_context(SoftFileLock(marker, blocking=False))
            except Timeout:
                raise InputError(f"{busy} If it was killed, delete {marker}.") from None
        try:
            yield
        finally:
            with suppress(OSError):
                if {*file.parent.iterdir()} <= {file, marker}:
                    # Deleted after its release, the file could be one that the next process has locked.
                    # Windows refuses both that and deleting it before.
                    if not _DELETES_OPEN_FILES:
                        held.close()
                    file.unlink(missing_ok=True)
                    held.close()
                    file.parent.rmdir()


def marker_of(lock: Path) -> Path:
    """Return the file that stands in for a lock where the file system has none."""
    return lock.with_name(f"{lock.name}.holder")


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the place of ``target`` when the block ends without an error.

    The work is done in a hidden sibling of a fixed name, so the next write clears what a killed one left.
    """
    stage = target.with_name(f".{target.name}.writing")
    new, old = stage / "new", stage / "old"

    def clear() -> None:
        # A replacement may have stopped between its two renames.
        if old.exists() and not target.exists():
            old.rename(target)
        for leftover in (new, old):
            with suppress(OSError):
                remove(leftover)

    with locked(stage / "lock", f"Another process is writing {target}. Wait, or choose another output."):
        try:
            clear()
            yield new
            if target.exists():
                target.rename(old)
            new.rename(target)
        finally:
            clear()


def remove(path: Path) -> None:
    """Remove a file or a folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)

"""Replacing a directory in one step, so that an interrupted write harms nothing."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from gendiff._base.errors import InputError


@contextmanager
def staged(target: Path) -> Iterator[Path]:
    """A path to write, which takes the place of ``target`` when the block ends without an error.

    The work is done in a hidden sibling of a fixed name, so the next write clears what a killed one left.
    """
    stage = target.with_name(f".{target.name}.writing")
    new, old = stage / "new", stage / "old"
    stage.mkdir(parents=True, exist_ok=True)
    lock = FileLock(stage / "lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another process is writing {target}. Wait, or choose another output.") from None
    try:
        _restore(old, target)
        shutil.rmtree(new, ignore_errors=True)
        yield new
        if target.exists():
            shutil.rmtree(old, ignore_errors=True)
            target.rename(old)
        new.rename(target)
    finally:
        _restore(old, target)
        shutil.rmtree(stage, ignore_errors=True)
        lock.release()


def _restore(old: Path, target: Path) -> None:
    """Undo a replacement that stopped between its two renames."""
    if old.exists() and not target.exists():
        old.rename(target)

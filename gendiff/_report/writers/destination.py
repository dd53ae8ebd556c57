"""Writing one file, whole or not at all."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from gendiff._base.errors import InputError
from gendiff._base.files import staged

Destination = str | PathLike[str]


def check_destination(path: Destination, suffixes: Sequence[str]) -> Path:
    """Return the path if it is local, is not a folder, and ends in one of the suffixes."""
    if "://" in str(path):
        raise InputError("Cannot write to a URL. Write a local file and copy it there.")
    target = Path(path).expanduser()
    if target.suffix.lower() not in suffixes:
        raise InputError(f"Cannot tell what to write to {path}. End its name with {' or '.join(suffixes)}.")
    if target.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    return target


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """Yield a path to write, which takes the place of a checked destination when the block ends."""
    try:
        with staged(target.resolve()) as new:
            yield new
    except OSError as error:
        raise InputError(
            f"Cannot write {target}: {error.strerror or error}. Nothing was replaced."
        ) from error

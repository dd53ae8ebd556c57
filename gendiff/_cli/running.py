"""What the commands that keep their work in a folder do before a run, and when it is interrupted."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer

from gendiff._base.errors import InputError
from gendiff._cli.narration import narrating
from gendiff._result.stored.checkpoint import check_output, reassurance
from gendiff._result.stored.folder import Folder


def required_output(output: str | None, dry_run: bool) -> Folder | None:
    """Do `checked_output` for a run that is too long to be kept nowhere."""
    if output is None and not dry_run:
        raise InputError("Name a folder for the result with --output, such as --output run.zarr.")
    return checked_output(output, dry_run)


def checked_output(output: str | None, dry_run: bool) -> Folder | None:
    """Return the folder that the run will write to. Check it first: reading a large file takes minutes."""
    folder = None if output is None else check_output(output)
    return None if dry_run else folder


@contextmanager
def running(folder: Folder | None, overwrite: bool) -> Iterator[None]:
    """Print the notes of the run inside, and after Ctrl-C say how to resume it."""
    try:
        with narrating():
            yield
    except KeyboardInterrupt:
        typer.echo(f"Interrupted. {reassurance(folder, overwrite)}" if folder else "Interrupted.", err=True)
        raise typer.Exit(130) from None

"""Showing on the terminal what is understood while a cohort is read or written."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import typer


class _Echo(logging.Handler):
    """A log handler that prints each message bare, on standard error if ``err``."""

    def __init__(self, *, err: bool) -> None:
        super().__init__()
        self._err = err

    def emit(self, record: logging.LogRecord) -> None:
        typer.echo(record.getMessage(), err=self._err)


@contextmanager
def narrating(*, err: bool = False) -> Iterator[None]:
    """Print the notes on the files read inside, and draw their progress bars on standard error."""
    from rich.console import Console

    from gendiff._base.messages import logger
    from gendiff._base.progress import drawing_bars

    handler, level = _Echo(err=err), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with drawing_bars(Console(stderr=True)):
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)

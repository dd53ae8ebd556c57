"""Telling the user what was understood: each note is logged, and kept with the cohort being read."""

import logging
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("gendiff.cohort")

_collected_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


@contextmanager
def keeping_notes() -> Iterator[list[str]]:
    """Collect the notes and warnings that are made inside."""
    notes: list[str] = []
    token = _collected_notes.set(notes)
    try:
        yield notes
    finally:
        _collected_notes.reset(token)


def note(message: str) -> None:
    """Record a decision that follows from the input."""
    logger.info(message)
    _keep(message)


def warn(message: str) -> None:
    """Record a decision that could be wrong, or a flaw of the input."""
    warnings.warn(message, stacklevel=2)
    _keep(f"Warning: {message}")


def _keep(message: str) -> None:
    """Add a message to the notes, if `keeping_notes` is collecting them."""
    if (notes := _collected_notes.get()) is not None:
        notes.append(message)


def some(names: Iterable[object], most: int = 4) -> str:
    """Return the first few names, quoted, for a message."""
    texts = [str(name) for name in names]
    shown = ", ".join(repr(text if len(text) <= 60 else text[:57] + "...") for text in texts[:most])
    return f"{shown} and {len(texts) - most:,} more" if len(texts) > most else shown or "none"


def count(number: int, noun: str) -> str:
    """Return the number with its noun, as in "1 gene" or "1,200 genes"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"

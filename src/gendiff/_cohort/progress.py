"""Progress bars for long reads and writes, drawn only for a caller that asks for them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

# Less than this takes a fraction of a second.
_LEAST_BYTES = 2**22

_console: ContextVar[Console | None] = ContextVar("console", default=None)


@contextmanager
def drawing_bars(console: Console | None) -> Iterator[None]:
    """Draw the bars of the work inside on this console, or none."""
    token = _console.set(console)
    try:
        yield
    finally:
        _console.reset(token)


@contextmanager
def bar(description: str, size: float) -> Iterator[Callable[[float], None]]:
    """A function that takes the share done of work on ``size`` bytes. Work inside draws no bar of its own."""
    console = _console.get()
    if console is None or size < _LEAST_BYTES:
        yield lambda share: None
        return
    with Progress(console=console) as progress, drawing_bars(None):
        task = progress.add_task(escape(description), total=1)
        yield lambda share: progress.update(task, completed=share)
        progress.update(task, completed=1)

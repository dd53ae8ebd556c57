"""How far a run, a read or a write is: a bar in a terminal or a notebook, a line now and then in a log."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import timedelta
from importlib import import_module
from time import monotonic

from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, Progress, TextColumn

LOG_SECONDS = 30.0
REDRAW_SECONDS = 0.2
PACE_SECONDS = 2.0
"""How long the pace is watched before the time left is told."""

Show = Callable[[float, str], None]
"""Takes the share that is done and its description."""

# Less than this takes a fraction of a second.
_LEAST_BYTES = 2**22

_console: ContextVar[Console | None] = ContextVar("console", default=None)


@contextmanager
def track(
    wanted: bool | None, *, tests: int, done: int, cost: float, unit: str = "tests"
) -> Iterator[Callable[[int, float], None]]:
    """Yield a function to call with the tests and the cost of each finished batch.

    `done` of the `tests` were finished by earlier runs, and the others have the given `cost`. Sets differ too
    much in size for a count of tests to tell the time left. If `wanted` is None, a log gets nothing.
    """
    console = Console(stderr=True)
    watched = console.is_jupyter or (console.is_terminal and not console.is_dumb_terminal)
    if not (watched if wanted is None else wanted):
        yield lambda tests, cost: None
        return

    display = _notebook() if console.is_jupyter else _terminal(console) if watched else _log(console)
    pause = REDRAW_SECONDS if watched else LOG_SECONDS
    before, spent = done / tests, 0.0
    start = shown = monotonic()
    # The pace is taken from the first batch on: until then, workers start up and compile.
    first: tuple[float, float] | None = None

    def advance(batch_tests: int, batch_cost: float) -> None:
        nonlocal done, spent, shown, first
        done, spent, now = done + batch_tests, spent + batch_cost, monotonic()
        since, spent_by_then = first = first or (now, spent)
        if done == tests:
            show(1, f"{tests:,} {unit} done in {_clock(now - start)}")
        elif now - shown >= pause:
            shown, text = now, f"{done:,} of {tests:,} {unit}"
            if now - since >= PACE_SECONDS:
                text += f", {_clock((now - since) * (cost - spent) / (spent - spent_by_then))} left"
            show(before + (1 - before) * spent / cost, text)

    with display as show:
        show(
            before,
            f"Resuming: {done:,} of {tests:,} {unit} are done" if done else f"Running {tests:,} {unit}",
        )
        yield advance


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


@contextmanager
def _terminal(console: Console) -> Iterator[Show]:
    columns = BarColumn(), TextColumn("{task.percentage:3.0f}%  {task.description}")
    with Progress(*columns, console=console) as bar:
        task = bar.add_task("", total=1)
        yield lambda share, text: bar.update(task, completed=share, description=text)


@contextmanager
def _log(console: Console) -> Iterator[Show]:
    yield lambda share, text: console.out(f"{share:4.0%}  {text}", highlight=False)


@contextmanager
def _notebook() -> Iterator[Show]:
    # rich draws a live bar in a notebook only through ipywidgets, which many lack.
    handle = import_module("IPython.display").display({"text/plain": ""}, raw=True, display_id=True)
    yield lambda share, text: handle.update(
        {"text/html": f'<progress value="{share:.3f}"></progress> {text}', "text/plain": text}, raw=True
    )


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))

"""Keeping BLAS to one thread, wherever a number must not depend on the machine."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_controller = cache(ThreadpoolController)
_guard = threading.Lock()
_limit = ExitStack()
_running = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Tasks already fill the cores, and a threaded BLAS sums in another order.

    The limit is the whole process's, so the first task to start sets it and the last to end lifts it.
    """
    global _running
    with _guard:
        if not _running:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _running += 1
    try:
        yield
    finally:
        with _guard:
            _running -= 1
            if not _running:
                _limit.close()

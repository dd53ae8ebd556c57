"""Compiling on a second core. Numba compiles one kernel at a time in a process, however many threads wait.

So another process rehearses a later step of the run, and leaves its kernels in the cache on disk. Nothing
depends on it: what it fails to compile, this process does.
"""

import atexit
import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress

Rehearsal = Callable[[], object]
"""Such a function can be pickled, calls some kernels on a little data, and changes nothing."""

_PROGRAM = "import gc, pickle, sys; gc.disable(); pickle.load(sys.stdin.buffer)()"
_spent = threading.Lock()
"""A process starts one other at most, since a session's later runs have little left to compile."""


def compile_ahead(rehearsal_of_run: Callable[[], Rehearsal | None]) -> None:
    """Start a process on the run's rehearsal, if it has one. It ends with this process at the latest."""
    if _spent.locked() or (rehearsal := rehearsal_of_run()) is None or not _spent.acquire(blocking=False):
        return
    with suppress(OSError), tempfile.TemporaryFile() as pickled:
        pickle.dump(rehearsal, pickled)
        pickled.seek(0)
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM],
            stdin=pickled,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
        atexit.register(_end, process)


def _end(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    process.wait()

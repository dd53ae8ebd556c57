"""Keeping compiled kernels on disk, for the next run and for the other workers of this one."""

import glob
import hashlib
import pickle
import re
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target

PATIENCE_SECONDS = 120.0
"""A process waits this long for another to compile a kernel, and then does so itself."""

_KERNEL_IMPORT = re.compile(rb"^from (gendiff\.[.\w]*kernels[.\w]*) import", re.MULTILINE)
_DAMAGE = (OSError, EOFError, pickle.UnpicklingError)


class KernelCache(FunctionCache):
    """Numba's cache, which here also notices edits to the kernels that one calls, and never stops a run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        self._cache_file._source_stamp = _fingerprint(function.__code__.co_filename)
        self._index = Path(self._cache_file._index_path)

    def holds(self, signature: Any) -> bool:
        """Return whether the function has been compiled for these types."""
        with suppress(*_DAMAGE):
            key = self._index_key(signature, cpu_target.target_context.codegen())  # type: ignore[no-untyped-call]
            return key in self._cache_file._load_index()
        return False

    @contextmanager
    def turn(self, signature: Any) -> Iterator[None]:
        """Wait while another process compiles the function. If it is left to this one, the others wait."""
        from filelock import FileLock  # A run that compiles nothing is spared the import.

        with ExitStack() as lock:
            # Without locks, or out of patience, the work is only done twice.
            with suppress(OSError, NotImplementedError):
                lock.enter_context(FileLock(self._index.with_suffix(".lock"), timeout=PATIENCE_SECONDS))
            if self.holds(signature):
                lock.close()
            yield

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except _DAMAGE:
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            self._delete_older_code()
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]
        except _DAMAGE:
            self._forget()

    def _delete_older_code(self) -> None:
        """Numba names a file in the index before it writes it. Others must not find older code there."""
        named = set(self._cache_file._load_index().values())
        for file in self._index.parent.glob(f"{glob.escape(self._index.stem)}.*.nbc"):
            if file.name not in named:
                file.unlink(missing_ok=True)

    def _forget(self) -> None:
        """Delete the function's index of cached code, so that it is compiled anew."""
        with suppress(OSError):
            self._index.unlink()


@cache
def _fingerprint(file: str) -> bytes:
    """Return a hash of a source file and of every file of kernels that it imports, however indirectly."""
    source = Path(file).read_bytes()
    modules = (find_spec(name.decode()) for name in _KERNEL_IMPORT.findall(source))
    imported = (_fingerprint(module.origin) for module in modules if module and module.origin)
    return hashlib.blake2b(source + b"".join(imported)).digest()

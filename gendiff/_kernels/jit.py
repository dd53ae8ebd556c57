"""How every kernel is compiled, and kept for the next run."""

import hashlib
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract"},
    # Otherwise a kernel that another calls exists in copies that round differently, and the one that
    # runs depends on what was compiled and what came from the cache.
    "forceinline": True,
    "no_cfunc_wrapper": True,
}
_IMPORT = re.compile(rb"^from (gendiff\._kernels[.\w]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk wherever numba can write."""
    compiled: Any = numba.njit(**_SETTINGS)(function)
    # Numba would compile a kernel again for each constant that another passes to it, even a counter's start.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(numba.types.unliteral, args)), kws)
    with suppress(RuntimeError, OSError):  # Neither the package nor the home directory is writable.
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _Cache(FunctionCache):
    """Numba's cache, which here also notices edits to the kernels that one calls, and never stops a run."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        self._cache_file._source_stamp = _fingerprint(function.__code__.co_filename)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except (OSError, EOFError, pickle.UnpicklingError):
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]
        except (OSError, EOFError, pickle.UnpicklingError):
            # The index is written first, and may now name a file that holds older code.
            self._forget()

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


@cache
def _fingerprint(file: str) -> bytes:
    """A hash of a source file, and of every file of kernels that it imports from, however indirectly."""
    source = Path(file).read_bytes()
    modules = (find_spec(name.decode()) for name in _IMPORT.findall(source))
    imported = (_fingerprint(module.origin) for module in modules if module and module.origin)
    return hashlib.blake2b(source + b"".join(imported)).digest()

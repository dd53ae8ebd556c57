"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_SETTINGS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning.
    "fastmath": {"reassoc", "contract"},
    # Otherwise a kernel that another calls exists in copies that round differently, and the one that
    # runs depends on what was compiled and what came from the cache.
    "forceinline": True,
}


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk wherever numba can write."""
    try:
        return cast(Function, numba.njit(cache=True, **_SETTINGS)(function))
    except RuntimeError:  # Neither the package nor the home directory is writable.
        return cast(Function, numba.njit(**_SETTINGS)(function))

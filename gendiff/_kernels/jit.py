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
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

Function = TypeVar("Function", bound=Callable[..., Any])

_KERNEL_IMPORT = re.compile(rb"^from (gendiff\.[.\w]*kernels[.\w]*) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk wherever numba can write."""
    # Sums may be reordered, so that they vectorise; NaN and infinity keep their meaning. Unless it is
    # inlined, a kernel that another calls then exists in copies that round differently, and the one that
    # runs depends on what was compiled and what came from the cache.
    return _compiled(function, fastmath={"reassoc", "contract"}, forceinline=True)


def routine(function: Function) -> Function:
    """Compile a kernel with short loops. It is neither inlined nor unrolled, and so is quick to compile.

    Its sums keep their order, and only `lanes` are vectorised. Python cannot call a private one.
    """
    return _routine(function, pipeline_class=_Compact)


def in_place(function: Function) -> Function:
    """Compile a `routine` that neither makes nor returns an array, and so need not count references."""
    return _routine(function, pipeline_class=_Compact, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile as `in_place` does, but inline: for a few lines that cost less than a call would."""
    return _routine(function, pipeline_class=_Compact, _nrt=False, forceinline=True)


def _routine(function: Function, **settings: Any) -> Function:
    private = function.__name__.startswith("_")
    return _compiled(function, fastmath={"contract"}, no_cpython_wrapper=private, **settings)


def _compiled(function: Function, **settings: Any) -> Function:
    """Return the function under numba, with these settings, those of every kernel, and the disk cache."""
    settings |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled: Any = numba.njit(**settings)(function)
    if compiled is function:  # NUMBA_DISABLE_JIT is set.
        return function
    # Numba would compile a kernel again for each constant that another passes to it, even a counter's start.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve(tuple(map(numba.types.unliteral, args)), kws)
    with suppress(RuntimeError, OSError):  # Neither the package nor the home directory is writable.
        compiled._cache = _Cache(function)
    return cast(Function, compiled)


class _CompactLower(Lower):
    """Numba's translation to LLVM, which here asks for small code, and for no inlining unless forced."""

    def pre_lower(self) -> None:
        super().pre_lower()  # type: ignore[no-untyped-call]
        self.function.attributes.add("optsize")
        if "alwaysinline" not in self.function.attributes:
            self.function.attributes.add("noinline")


@register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(NativeLowering):
    _name = "compact_lowering"
    lowering_class = _CompactLower


class _Compact(CompilerBase):
    """Numba's pipeline, but asking for small code, because LLVM optimises a callee anew for each caller."""

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (_CompactLowering if step is NativeLowering else step, name) for step, name in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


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
        """Delete the function's index of cached code, so that it is compiled anew."""
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


@cache
def _fingerprint(file: str) -> bytes:
    """Return a hash of a source file and of every file of kernels that it imports, however indirectly."""
    source = Path(file).read_bytes()
    modules = (find_spec(name.decode()) for name in _KERNEL_IMPORT.findall(source))
    imported = (_fingerprint(module.origin) for module in modules if module and module.origin)
    return hashlib.blake2b(source + b"".join(imported)).digest()

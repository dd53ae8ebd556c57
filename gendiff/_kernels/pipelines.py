"""Numba's way from a function to machine code, changed where it has no options.

Numba optimises a function and makes machine code of it, and then does both again in everything that calls it,
however indirectly. Here that is done once, for a kernel that Python calls and all that it reaches.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

from numba.core import ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


@cache
def pipeline(*, compact: bool, for_python: bool) -> type[CompilerBase]:
    """Return numba's compiler, for a kernel that Python calls or one that kernels do. See `_CompactLower`."""

    class Compiler(CompilerBase):
        def define_pipelines(self) -> list[Any]:
            state: Any = self.state
            library = _Program if for_python else _Part
            state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
            steps = DefaultPassBuilder.define_nopython_pipeline(state)
            lowering = _CompactLowering if compact else _BorrowingLowering
            steps.passes = [
                (lowering if step is NativeLowering else step, name) for step, name in steps.passes
            ]
            steps.finalize()
            return [steps]

    return Compiler


class _BorrowingLower(Lower):
    """Numba's translation to LLVM, which here counts no references to what the caller holds anyway.

    Kernels pass tuples of a dozen arrays around, and numba would count each array in and out at every call.
    """

    def pre_lower(self) -> None:
        super().pre_lower()  # type: ignore[no-untyped-call]
        self._borrowed = _borrowed(self.blocks.values(), self.fndesc.typemap)

    def lower_inst(self, inst: Any) -> None:
        name = inst.target.name if isinstance(inst, ir.Assign) else isinstance(inst, ir.Del) and inst.value
        counts = self.context.enable_nrt
        self.context.enable_nrt = counts and name not in self._borrowed
        try:
            super().lower_inst(inst)  # type: ignore[no-untyped-call]
        finally:
            self.context.enable_nrt = counts


def _borrowed(blocks: Iterable[Any], type_of: Mapping[str, Any]) -> set[str]:
    """Return the variables that are assigned once: an argument, or a field of a borrowed named tuple."""
    assignments = [(each.target.name, each.value) for block in blocks for each in block.find_insts(ir.Assign)]
    times, found = Counter(name for name, _ in assignments), set[str]()

    def is_field(value: Any) -> bool:
        whole = value.value.name if isinstance(value, ir.Expr) and value.op == "getattr" else ""
        return whole in found and isinstance(type_of[whole], types.BaseNamedTuple)

    for name, value in assignments:
        if times[name] == 1 and (isinstance(value, ir.Arg) or is_field(value)):
            found.add(name)
    return found


class _CompactLower(_BorrowingLower):
    """This also asks for small code, and for no inlining unless it is forced."""

    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("optsize")
        if "alwaysinline" not in self.function.attributes:
            self.function.attributes.add("noinline")


@register_pass(mutates_CFG=True, analysis_only=False)
class _BorrowingLowering(NativeLowering):
    _name = "borrowing_lowering"
    lowering_class = _BorrowingLower


@register_pass(mutates_CFG=True, analysis_only=False)
class _CompactLowering(NativeLowering):
    _name = "compact_lowering"
    lowering_class = _CompactLower


class _Part(JITCodeLibrary):
    """The code of a kernel that only kernels call. It is neither optimised nor turned into machine code."""

    def _optimize_final_module(self) -> None:
        self._linkages = {function.name: function.linkage for function in _functions(self)}
        for function in _functions(self):
            function.linkage = "available_externally"

    def finalize(self) -> None:
        self._linkages = {}
        super().finalize()  # type: ignore[no-untyped-call]
        for function in _functions(self):
            function.linkage = self._linkages.get(function.name, function.linkage)


class _Program(JITCodeLibrary):
    """The code of a kernel that Python calls, which always runs its own copies of the parts.

    Copies may round differently. Numba runs whichever was loaded first, so a result would depend on what was
    compiled and what came from the cache.
    """

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()  # type: ignore[no-untyped-call]
        for function in _functions(self):
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"


def _functions(library: Any) -> list[Any]:
    """Return the LLVM functions whose bodies a library has."""
    return list(library.get_defined_functions())

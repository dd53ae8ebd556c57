"""Eight floats that kernels treat as one number, and matrices laid out for them.

The compiler vectorises long loops by itself. The rows here have a few dozen entries, so its checks and
remainders would take most of the time. Each function below becomes one LLVM instruction, which a processor
with narrower registers splits up; its Python body says what that does. No index is checked or wrapped.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped]
from numba.core import cgutils, types
from numba.core.codegen import get_host_cpu_features
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from gendiff._base.arrays import Floats
from gendiff._kernels.jit import Function, routine

LANES = 8
"""A vector holds this many floats, each in a lane of its own."""
WIDE = "+avx512f" in get_host_cpu_features()
"""Whether the registers hold eight vectors of sums. With narrower ones, four are over twice as quick."""
TILE = 2 * LANES if WIDE else LANES
"""Matrix products take so many columns at a time. Their results do not depend on that."""
Lanes = Any
"""This is the type of a vector. Vectors take +, −, * and / with each other and with a float."""

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_FLAGS = ("contract",)
_TYPE = type("Lanes", (types.Type,), {})("Lanes")
register_model(type(_TYPE))(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@routine
def padded(rows: int, columns: int) -> Floats:
    """Return a matrix of zeros of at least this size, with room for whole tiles of 4 × 16.

    Each row starts a cache line, and takes an odd number of them.
    """
    rows, stride = (rows + 3) // 4 * 4, ((columns + 2 * LANES - 1) // LANES | 1) * LANES
    flat = np.zeros(rows * stride + 3 * LANES)
    start = -(np.int64(flat.ctypes.data) // 8) % LANES
    return flat[start : start + rows * stride].reshape(rows, stride)


class _Emitter:
    """A writer of the LLVM code for one call. Its methods name the call's arguments by their place."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder, self.kinds, self.arguments = context, builder, signature.args, arguments

    def number(self, place: int, kind: Any) -> Any:
        return self.context.cast(self.builder, self.arguments[place], self.kinds[place], kind)

    def lanes(self, place: int) -> Any:
        """Return an argument as a vector. A number is repeated in every lane."""
        if self.kinds[place] == _TYPE:
            return self.arguments[place]
        word = ir.IntType(32)
        one = self.builder.insert_element(_VECTOR(None), self.number(place, types.float64), word(0))
        return self.builder.shuffle_vector(one, one, ir.VectorType(word, LANES)(None))

    def address(self, of: Any) -> Any:
        """Return a pointer, typed ``of``, to the entry that the first arguments name: array, indices."""
        kind = self.kinds[0]
        array = self.context.make_array(kind)(self.context, self.builder, self.arguments[0])
        indices = [self.number(1 + axis, types.intp) for axis in range(kind.ndim)]
        entry = cgutils.get_item_pointer(self.context, self.builder, kind, array, indices)
        return self.builder.bitcast(entry, of.as_pointer())

    def intrinsic(self, name: str) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return self.builder.call(function, [self.lanes(0)])

    def compare(self, relation: str) -> Any:
        return self.builder.fcmp_ordered(relation, self.lanes(0), self.lanes(1))

    def choose(self, relation: str) -> Any:
        """Return, lane by lane, the first argument where the relation holds and the second elsewhere."""
        return self.builder.select(self.compare(relation), self.lanes(0), self.lanes(1))

    def bits(self, relation: str) -> Any:
        """Return an integer whose bit i tells whether the relation holds in lane i."""
        packed = self.builder.bitcast(self.compare(relation), ir.IntType(LANES))
        return self.builder.zext(packed, ir.IntType(64))

    def fold(self, combine: Callable[[Any, Any], Any]) -> Any:
        """Return the first argument's lanes combined into one number, half with half."""
        parts = [self.builder.extract_element(self.lanes(0), ir.IntType(32)(i)) for i in range(LANES)]
        while half := len(parts) // 2:
            parts = list(map(combine, parts[:half], parts[half:]))
        return parts[0]

    def every_second(self, first: int) -> Any:
        places = ir.VectorType(ir.IntType(32), LANES)(list(range(first, 2 * LANES, 2)))
        return self.builder.shuffle_vector(self.lanes(0), self.lanes(1), places)

    def store(self) -> Any:
        self.builder.store(self.lanes(-1), self.address(_VECTOR), align=8)
        return self.context.get_dummy_value()


def _instruction(result: Any, emit: Callable[[_Emitter], Any]) -> Callable[[Function], Function]:
    """Return a decorator by which kernels run ``emit``'s code, of type ``result``, for a function's body."""

    def declare(function: Function) -> Function:
        arithmetic = function.__module__ == "_operator"

        def generic(_: Any, kinds: Any, keywords: Any) -> Any:
            if arithmetic and _TYPE not in kinds:
                return None
            if any(isinstance(kind, types.Array) and kind.layout != "C" for kind in kinds):
                return None
            return result(*map(types.unliteral, kinds))

        template = type(function.__name__, (AbstractTemplate,), {"key": function, "generic": generic})
        infer_global(function, types.Function(template))
        ours = type(_TYPE)
        operands = [(ours, ours), (ours, types.Number), (types.Number, ours)]
        for kinds in operands if arithmetic else [(types.VarArg(types.Any),)]:
            lower_builtin(function, *kinds)(lambda *call: emit(_Emitter(*call)))
        return function

    return declare


def _arithmetic(name: str, *functions: Callable[[Any, Any], Any]) -> None:
    """Make these Python operators, on vectors, compile to the LLVM instruction of this name."""
    for function in functions:
        _instruction(_TYPE, lambda e: getattr(e.builder, name)(e.lanes(0), e.lanes(1), flags=_FLAGS))(
            function
        )


_arithmetic("fadd", operator.add, operator.iadd)
_arithmetic("fsub", operator.sub, operator.isub)
_arithmetic("fmul", operator.mul, operator.imul)
_arithmetic("fdiv", operator.truediv)


@_instruction(types.float64, lambda e: e.builder.load(e.address(ir.DoubleType())))
def entry(array: Floats, *index: Any) -> float:
    """Return ``array[index]``, without numba's test for a negative index."""
    return float(array[index])


@_instruction(_TYPE, lambda e: e.builder.load(e.address(_VECTOR), align=8))
def load(array: Floats, *index: Any) -> Lanes:
    """Return the entry at ``index`` and the seven after it, as a vector."""
    start = np.ravel_multi_index(index, array.shape)
    return array.take(np.arange(start, start + LANES), mode="clip")


@_instruction(types.none, _Emitter.store)
def store(array: Floats, *index_and_lanes: Any) -> None:
    """Write the last argument, a vector or a float, over the indexed entry and the seven after it."""
    *index, start, lanes = index_and_lanes
    array[tuple(index)][start : start + LANES] = lanes


@_instruction(_TYPE, lambda e: e.lanes(0))
def spread(value: float) -> Lanes:
    """Return a vector with the value in every lane."""
    return np.full(LANES, value)


@_instruction(_TYPE, lambda e: e.intrinsic("fabs"))
def magnitude(lanes: Lanes) -> Lanes:
    return np.abs(lanes)


@_instruction(_TYPE, lambda e: e.intrinsic("sqrt"))
def root(lanes: Lanes) -> Lanes:
    return np.sqrt(lanes)


@_instruction(_TYPE, lambda e: e.choose(">"))
def greater(one: Lanes, other: Lanes) -> Lanes:
    return np.where(one > other, one, other)


@_instruction(_TYPE, lambda e: e.choose("<"))
def lesser(one: Lanes, other: Lanes) -> Lanes:
    return np.where(one < other, one, other)


@_instruction(_TYPE, lambda e: e.every_second(0))
def evens(one: Lanes, other: Lanes) -> Lanes:
    """Return lanes 0, 2, 4 and 6 of one vector, and then of the other."""
    return np.concatenate((one, other))[::2]


@_instruction(_TYPE, lambda e: e.every_second(1))
def odds(one: Lanes, other: Lanes) -> Lanes:
    """Return lanes 1, 3, 5 and 7 of one vector, and then of the other."""
    return np.concatenate((one, other))[1::2]


@_instruction(types.float64, lambda e: e.fold(lambda a, b: e.builder.fadd(a, b, flags=_FLAGS)))
def total(lanes: Lanes) -> float:
    return float(lanes.sum())


@_instruction(types.int64, lambda e: e.bits(">"))
def above(lanes: Lanes, bound: Lanes) -> int:
    """Return an integer whose bit i tells whether lane i exceeds the bound."""
    return int((lanes > bound) @ (1 << np.arange(LANES)))


@_instruction(types.int64, lambda e: e.builder.cttz(e.number(0, types.int64), ir.IntType(1)(1)))
def lowest_bit(bits: int) -> int:
    """Return the position of the lowest bit that is set. There must be one."""
    return (bits & -bits).bit_length() - 1

"""A hash of everything that a user's model or estimator computes with, the same in every process.

It follows attributes, private ones too, and the code of classes and functions, with their defaults, closures
and the globals that they name. A pickle would not do: it names importable code without its content, and
holds line numbers and the order of sets.
"""

import copyreg
import dis
import hashlib
import inspect
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np

from gendiff._plan.arguments.describing import is_plain
from gendiff._plan.arguments.request import Request
from gendiff._result.stored.identity import Code

_STABLE_PACKAGES = {*sys.stdlib_module_names, "gendiff", "numba", "numpy", "pandas", "scipy", "sklearn"}
"""The functions of these packages mean the same after an upgrade, so their code is not hashed."""
_BOOKKEEPING_ATTRIBUTES = {"_abc_impl", "_is_protocol", "_is_runtime_protocol"}
"""Python and its tools note these in a class, some of them only once the class has been used."""


def code_of(request: Request) -> Code | None:
    """Return what identifies the user's model or estimator, or None if the request has neither."""
    given = map(request.model.described().get, ("model", "screening"))
    own = [each for each in given if not isinstance(each, str | None)]
    if not own:
        return None
    stable = all(_is_stable(type(each).__module__) for each in own)
    try:
        return Code(_Hasher().of(own), None, is_plain(own, -1), stable)
    # Pickling fails with whatever an object chooses to raise.
    except Exception as error:
        return Code(None, str(error), is_plain(own, -1), stable)


class _Hasher:
    """A hasher of objects and all that they refer to, which visits each once and so survives cycles."""

    def __init__(self) -> None:
        # Each object is kept, so that no other takes its id.
        self._known: dict[int, tuple[object, str]] = {}

    def of(self, value: Any) -> str:
        """Return the value's hash, or its ``repr`` if it is a simple constant."""
        if value is None or value is ... or type(value) in (bool, int, float, complex, str):
            return repr(value)
        if id(value) not in self._known:
            self._known[id(value)] = value, "itself"
            parts = [
                part if isinstance(part, bytes) else self.of(part).encode() for part in self._parts(value)
            ]
            digest = hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts))
            self._known[id(value)] = value, digest.hexdigest()
        return self._known[id(value)][1]

    def _parts(self, value: Any) -> list[Any]:
        """Return what the value's hash is made of: bytes, and other objects to be hashed in turn."""
        kind = type(value)
        if kind is bytes:
            return [value]
        if kind in (list, tuple):
            return [kind.__name__, *value]
        if kind in (dict, MappingProxyType):
            return ["dict", *value.items()]
        if kind in (set, frozenset):
            return ["set", *sorted(_Hasher().of(item) for item in value)]
        if kind is np.ndarray:
            return [
                str(value.dtype),
                value.shape,
                value.tolist() if value.dtype.hasobject else value.tobytes(),
            ]
        if isinstance(value, ModuleType):
            return [value.__name__, _installed_file(value.__name__)]
        if isinstance(value, type):
            return _class_parts(value)
        if isinstance(value, FunctionType):
            return _function_parts(value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_freevars]
        return _object_parts(value)


def _object_parts(value: Any) -> list[Any]:
    """Return the parts of any other object: what it wraps, its Dask token, or what pickle would keep."""
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if isinstance(value, property | cached_property):
        return [value.fget if isinstance(value, property) else value.func]
    if hasattr(type(value), "__dask_tokenize__"):
        return [type(value).__qualname__, value.__dask_tokenize__()]
    # A static method, or a function that is cached or compiled.
    if _is_stable(type(value).__module__) and hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    reducer = copyreg.dispatch_table.get(type(value))
    reduced = reducer(value) if reducer else value.__reduce_ex__(4)
    if isinstance(reduced, str):
        return [getattr(value, "__module__", None), reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _class_parts(cls: type) -> list[Any]:
    """Return the parts of a class: its bases and members if it is the user's, else its name and file."""
    if not _is_users(cls.__module__):
        return [cls.__qualname__, _installed_file(cls.__module__)]
    methods = [inspect.unwrap(each) for each in vars(cls).values() if inspect.isroutine(each)]
    accumulators = {
        name for each in methods if inspect.isfunction(each) for name in _accumulators(each.__code__)
    }
    members = [
        (name, member)
        for name, member in sorted(vars(cls).items())
        if name not in _BOOKKEEPING_ATTRIBUTES | accumulators
        and not (inspect.ismemberdescriptor(member) or inspect.isgetsetdescriptor(member))
        and (not name.startswith("__") or inspect.isfunction(member))
    ]
    return [cls.__qualname__, cls.__bases__, *members]


def _function_parts(function: FunctionType) -> list[Any]:
    """Return the parts of a function: its closure and, if it is the user's, its code and all it names."""
    code, module = function.__code__, function.__globals__.get("__name__", "")
    accumulators, enclosed = set(_accumulators(code)), []
    for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # An empty cell.
            enclosed += [] if name in accumulators else [cell.cell_contents]
    if not _is_users(module):
        return [function.__qualname__, _installed_file(module), *enclosed]

    steps = list(_instructions(code))
    names = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")} - accumulators
    named = [function.__globals__[name] for name in sorted(names & function.__globals__.keys())]
    for step in steps:
        if step.opname == "IMPORT_NAME":
            for spelling in (step.argval, f".{step.argval}"):
                with suppress(ImportError, TypeError, ValueError):
                    named.append(import_module(spelling, function.__globals__.get("__package__")))
    # Of the user's modules, only what the code can name matters. The list grows as it is walked.
    attributes = {step.argval for step in steps if step.opcode in dis.hasname}
    reached, walked = [*enclosed, *named], set()
    for each in reached:
        if isinstance(each, ModuleType) and _is_users(each.__name__) and each not in walked:
            walked.add(each)
            reached.extend(vars(each)[name] for name in sorted(attributes & vars(each).keys()))
    return [code, function.__defaults__, function.__kwdefaults__, vars(function), *reached]


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    """Yield the bytecode of some code, and of the code nested in it."""
    yield from dis.get_instructions(code)
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _instructions(inner)


def _accumulators(code: CodeType) -> Iterator[str]:
    """Yield the names of the shared counters and logs that code adds to.

    Each worker has its own, so they are not settings.
    """
    steps = list(_instructions(code))
    for first, second, *later in zip(steps, steps[1:], steps[2:], [*steps[3:], steps[-1]], strict=False):
        appended = second.opname in ("LOAD_ATTR", "LOAD_METHOD") and second.argval == "append"
        item_raised = all(step.opname == "COPY" for step in later)  # name[key] += ...
        if first.opname in ("LOAD_GLOBAL", "LOAD_DEREF", "LOAD_ATTR") and (appended or item_raised):
            yield first.argval
        if first.argrepr == "+=" and second.opname in ("STORE_GLOBAL", "STORE_DEREF"):
            yield second.argval
        if first.argrepr == "+=" and second.opname == "SWAP" and later[0].opname == "STORE_ATTR":
            yield later[0].argval


def _is_stable(module: str) -> bool:
    return module.partition(".")[0] in _STABLE_PACKAGES - {"__main__"}


def _is_users(module: str) -> bool:
    """Return whether a module is the user's own: neither of a stable package nor installed."""
    return not _is_stable(module) and _installed_file(module) is None


def _installed_file(module: str) -> bytes | None:
    """Return the bytes of a module of some other installed package, which is not followed further.

    None for a module of a stable package or of the user's.
    """
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    installed = {"site-packages", "dist-packages"}.intersection(file.parts) and file.is_file()
    return file.read_bytes() if installed and module != "__main__" and not _is_stable(module) else None

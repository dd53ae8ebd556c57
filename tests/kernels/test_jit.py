"""The cache of compiled kernels, through a small package of the same shape in fresh processes."""

import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import gendiff
from gendiff._kernels.jit import kernel, routine

COMPILER = ("_base/compiling.py", "_kernels/cache.py", "_kernels/jit.py", "_kernels/pipelines.py")
KERNEL = "from gendiff._kernels.jit import *\n{imports}\n@{how}\ndef {name}():\n    return {value}\n"
CALL = "from gendiff._kernels.outer import outer; print(outer(), len(outer.for_python.stats.cache_hits))"


@pytest.fixture
def kernels(tmp_path):
    (folder := tmp_path / "gendiff" / "_kernels").mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    (folder.parent / "_base").mkdir()
    for file in COMPILER:
        shutil.copy(Path(gendiff.__file__).parent / file, folder.parent / file)
    write(folder, "inner", 1)
    write(folder, "middle", "2 * inner()", "from gendiff._kernels.inner import inner", "kernel")
    write(folder, "outer", "5 * middle()", "from gendiff._kernels.middle import middle")
    return folder


def write(folder, name, value, imports="", how="routine"):
    (folder / f"{name}.py").write_text(KERNEL.format(name=name, value=value, imports=imports, how=how))


def start(folder: Path, code: str):
    root = folder.parents[1]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(root / "cache")}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-B", "-c", code], cwd=root, env=environment, **pipes)


def call(folder: Path, before=""):
    """The value, and whether it came from the cache."""
    return tuple(map(int, start(folder, before + CALL).communicate()[0].split()))


def test_an_edit_reaches_the_callers_and_a_damaged_cache_is_replaced(kernels):
    assert [call(kernels), call(kernels)] == [(10, 0), (10, 1)]
    write(kernels, "inner", 2)
    assert call(kernels) == (20, 0)
    for file in kernels.parents[1].rglob("*.nbi"):
        file.write_bytes(file.read_bytes()[:40])
    assert call(kernels) == (20, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="Needs a limit on the size of files.")
def test_a_full_cache_neither_stops_a_run_nor_revives_old_code(kernels):
    call(kernels)
    write(kernels, "inner", 2)
    # There is room for an index, but not for the code that it names.
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)); "
    assert [call(kernels, full), call(kernels)] == [(20, 0), (20, 0)]


def test_a_process_that_dies_between_the_index_and_the_code_revives_no_old_code(kernels):
    call(kernels)
    write(kernels, "inner", 2)
    dying = "import os, numba.core.caching as c; c.IndexDataCacheFile._save_data = lambda *_: os._exit(1); "
    assert [call(kernels, dying), call(kernels), call(kernels)] == [(), (20, 0), (20, 1)]


class Pair(NamedTuple):
    one: np.ndarray
    other: np.ndarray


@routine
def longer(pair, fallback):
    """Fields and arguments are read, reassigned and returned."""
    for _ in range(3):
        if len(pair.one) > len(fallback):
            fallback = pair.one
    return pair.other if len(pair.other) > len(fallback) else fallback


@kernel
def longest(pair, size):
    return longer(Pair(np.ones(size), longer(pair, np.ones(1))), np.ones(2))


@pytest.mark.parametrize(("sizes", "total"), [((5, 3, 4), 10), ((3, 5, 4), 15), ((3, 4, 5), 5)])
def test_a_kernel_neither_keeps_nor_frees_the_arrays_that_it_borrows(sizes, total):
    pair = Pair(np.full(sizes[0], 2.0), np.full(sizes[1], 3.0))
    before = list(map(sys.getrefcount, pair))
    found = [longest(pair, sizes[2]) for _ in range(20)]
    assert [each.sum() for each in found] == [total] * 20
    del found
    assert list(map(sys.getrefcount, pair)) == before


@routine
def inner(x):
    return math.sin(x)


@kernel
def outer(x):
    return inner(x) + inner(2 * x)


def test_a_kernel_runs_its_own_copy_of_those_that_it_calls_and_they_have_no_other():
    outer.for_python._cache.disable()
    assert outer(1.0) == math.sin(1.0) + math.sin(2.0)
    (code,) = outer.for_python.inspect_llvm().values()
    assert re.search(r"^define internal .*5inner", code, re.MULTILINE)
    (part,) = inner.for_kernels.overloads.values()
    assert b"\0sin\0" not in part.library.serialize_using_object_code()[2][0]


def test_of_two_processes_one_compiles_and_both_say_so_but_a_later_one_does_not(kernels):
    code = """
from gendiff._base.compiling import listening
from gendiff._kernels.outer import outer
with listening(lambda under_way: (print(under_way, flush=True), under_way and input())):
    print(outer(), len(outer.for_python.stats.cache_hits))
"""
    both = [start(kernels, code), start(kernels, code)]
    assert [each.stdout.readline() for each in both] == ["True\n"] * 2
    for each in both:
        print(file=each.stdin, flush=True)
    assert sorted(each.communicate()[0] for each in both) == ["False\n10 0\n", "False\n10 1\n"]
    assert start(kernels, code).communicate()[0] == "10 1\n"

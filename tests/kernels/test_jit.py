"""The cache of compiled kernels, through a small package of the same shape in fresh processes."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from gendiff._kernels import jit

KERNEL = "from gendiff._kernels.jit import kernel\n{imports}\n@kernel\ndef {name}():\n    return {value}\n"
CALL = "from gendiff._kernels.outer import outer; print(outer(), len(outer.stats.cache_hits))"


@pytest.fixture
def kernels(tmp_path):
    (folder := tmp_path / "gendiff" / "_kernels").mkdir(parents=True)
    (folder.parent / "__init__.py").touch()
    shutil.copy(jit.__file__, folder)
    write(folder, "inner", 1)
    write(folder, "outer", "10 * inner()", "from gendiff._kernels.inner import inner")
    return folder


def write(folder, name, value, imports=""):
    (folder / f"{name}.py").write_text(KERNEL.format(name=name, value=value, imports=imports))


def call(folder: Path, before=""):
    """The value, and whether it came from the cache."""
    root = folder.parents[1]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(root / "cache")}
    output = subprocess.check_output([sys.executable, "-B", "-c", before + CALL], cwd=root, env=environment)
    return tuple(map(int, output.split()))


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

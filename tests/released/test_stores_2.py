"""Files of format 2 that commit 40ba60b wrote: a cohort store, and each run both finished and interrupted.

``stores_2.zip`` is that commit's own output: with its package on the path, run this file. Never remake it
with a later version. What ``corrections.py`` lists for the case "stored <run>" need not keep its values.
"""

import contextlib
import runpy
import shutil
import tempfile
from pathlib import Path
from unittest import mock

import dask
import numpy as np
import pytest
import xarray as xr

import gendiff
from gendiff._execute import pools

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

ARCHIVE = Path(__file__).with_name("stores_2.zip")
RELEASE = runpy.run_path(str(Path(__file__).with_name("test_release_2.py")))
SETS, MODELS, TWO = RELEASE["SETS"], RELEASE["MODELS"], RELEASE["TWO"]
RUNS = {
    "network pairwise": {},
    "network any": {"contrast": "any"},
    "network background": TWO | {"background": 40},
    "linear responses multisplit": TWO | {"response": ["drug", "dose"], "method": "multisplit"},
    "logistic trend": MODELS["logistic"] | {"contrast": "trend", "by": "age", "covariates": "batch"},
    "cox rest subjects": MODELS["cox"] | {"contrast": "rest", "reference": "C", "subject": "donor"},
}


def run(folder, name, **more):
    arguments = {"by": "group", "gene_sets": SETS, "splits": 4, "method": "crossfit"} | RUNS[name] | more
    return gendiff.compare(gendiff.open_cohort(folder / "cohort.zarr"), **arguments)


def path_of(folder, name, state):
    return folder / f"{name} {state}.zarr".replace(" ", "-")


def count_held(result):
    """The splits and the random sets that have been computed."""
    draws = result["random_effect_squared"].notnull().any("random_size").sum() if "draw" in result.dims else 0
    return int(result["split_pvalue"].notnull().sum() + draws)


def assert_same(found, expected, name):
    """`found` has all that `expected` has, and the same values wherever they have not been corrected."""
    assert not expected.variables.keys() - found.variables.keys()
    assert not expected.attrs.keys() - found.attrs.keys()
    for variable, values in expected.variables.items():
        if RELEASE["is_corrected"](f"stored {name}", variable):
            continue
        assert found[variable].dims == values.dims, variable
        if values.dtype.kind == "f":
            atol = 0 if "value" in variable else 1e-9
            np.testing.assert_allclose(found[variable], values, rtol=1e-6, atol=atol, err_msg=variable)
        else:
            assert found[variable].to_numpy().tolist() == values.to_numpy().tolist(), variable


def as_released(path):
    return xr.open_zarr(path, consolidated=False, chunks=None).load()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    shutil.unpack_archive(ARCHIVE, unpacked := tmp_path_factory.mktemp("stores_2"))
    return unpacked


def test_the_cohort_opens_whole(folder):
    opened, written = gendiff.open_cohort(folder / "cohort.zarr"), RELEASE["cohort"]()
    for name, values in written.variables.items():
        xr.testing.assert_allclose(opened[name].variable.compute(), values, rtol=1e-12)


@pytest.mark.parametrize("name", RUNS)
def test_a_result_opens_whole_and_serves_as_a_new_one_does(folder, name, sent, tmp_path):
    path = shutil.copytree(path_of(folder, name, "finished"), tmp_path / "run.zarr")
    released, old = as_released(path), gendiff.open_result(path)
    assert_same(old, released, name)
    xr.testing.assert_equal(run(folder, name, output=path)["pvalue"], old["pvalue"])
    assert not sum(sent)
    assert_same(new := run(folder, name), released, name)
    cohort = gendiff.open_cohort(folder / "cohort.zarr")
    xr.testing.assert_allclose(gendiff.explain(cohort, old), gendiff.explain(cohort, new))
    assert "first" in gendiff.write_table(old, tmp_path / "table.csv").read_text(encoding="utf-8")


def test_a_result_gives_a_report(folder, tmp_path):
    old = gendiff.open_result(path_of(folder, "network background", "finished"))
    page = gendiff.write_report(
        old, tmp_path / "report.html", cohort=gendiff.open_cohort(folder / "cohort.zarr"), top=1
    )
    assert "first" in page.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_resumes_and_repeats_no_test(folder, name, sent, tmp_path):
    path = shutil.copytree(path_of(folder, name, "interrupted"), tmp_path / "run.zarr")
    released = as_released(path_of(folder, name, "finished"))
    held = count_held(gendiff.open_result(path))
    assert held == int((folder / f"{name}.held").read_text(encoding="utf-8"))
    assert_same(run(folder, name, output=path), released, name)
    assert 0 < sum(sent) == count_held(released) - held


@pytest.mark.parametrize(
    ("name", "state"),
    [
        ("network pairwise", "finished"),
        ("network any", "interrupted"),
        ("network background", "finished"),
        ("network background", "interrupted"),
        ("cox rest subjects", "finished"),
    ],
)
def test_a_run_extends_to_what_a_fresh_one_gives(folder, name, state, sent, tmp_path):
    path = shutil.copytree(path_of(folder, name, state), tmp_path / "run.zarr")
    held = count_held(gendiff.open_result(path))
    more = {"splits": 5, "gene_sets": SETS | {"third": [f"g{i}" for i in range(16, 23)]}}
    extended = run(folder, name, output=path, extend=True, **more)
    assert sum(sent) == count_held(extended) - held
    fresh = run(folder, name, **more)
    released = as_released(path_of(folder, name, "finished"))
    assert_same(extended, fresh[list(released.data_vars)], name)


def interrupt(folder, name, tests):
    """Stop a run as Ctrl-C does, once so many of its tests are done."""
    counts, submit, collect = {}, pools.ThreadPool.submit, pools.ThreadPool.collect
    done = []

    def counted(pool, batch):
        counts[future := submit(pool, batch)] = batch.tests
        return future

    def collected(pool, future):
        if sum(done) >= tests:
            raise KeyboardInterrupt
        done.append(counts[future])
        return collect(pool, future)

    with (
        dask.config.set(num_workers=1),
        mock.patch.multiple(pools.ThreadPool, submit=counted, collect=collected),
        contextlib.suppress(KeyboardInterrupt),
    ):
        run(folder, name, output=path_of(folder, name, "interrupted"))
    (folder / f"{name}.held").write_text(str(sum(done)), encoding="utf-8")


def freeze(folder):
    gendiff.write_cohort(RELEASE["cohort"](), folder / "cohort.zarr")
    for name in RUNS:
        finished = run(folder, name, output=path_of(folder, name, "finished"))
        interrupt(folder, name, count_held(finished) // 3)
    shutil.make_archive(str(ARCHIVE.with_suffix("")), "zip", folder)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        freeze(Path(scratch))

"""Files that commit c2cd41d wrote: a cohort store, and a finished and an interrupted run of each model."""

import shutil
from pathlib import Path

import pytest
import xarray as xr

import gendiff
from gendiff._execute import pools

SETS = {"first": ["g0", "g1", "g2", "g3"], "rest": ["g3", "g4", "g5", "g6", "g7"]}
RUNS = {"network": {}, "regression": {"response": "drug", "covariates": ["batch"]}}


@pytest.fixture
def folder(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("stores_1.zip"), tmp_path)
    return tmp_path


def run(folder, model, **more):
    cohort = gendiff.open_cohort(folder / "cohort.zarr")
    return gendiff.compare(cohort, by="group", gene_sets=SETS, splits=4, **RUNS[model], **more)


@pytest.mark.parametrize("model", RUNS)
def test_a_checkpoint_resumes_and_repeats_no_test(folder, model, monkeypatch):
    released = xr.open_zarr(folder / f"{model}.zarr", consolidated=False)
    left = int(gendiff.open_result(folder / f"{model}-partial.zarr")["split_pvalue"].isnull().sum())
    sent, submit = [], pools.ThreadPool.submit
    monkeypatch.setattr(pools.ThreadPool, "submit", lambda *a: sent.append(a[1].tests) or submit(*a))
    resumed = run(folder, model, output=folder / f"{model}-partial.zarr")
    assert 0 < sum(sent) == left < resumed["split_pvalue"].size
    for name in ("pvalue", "qvalue", "split_pvalue", "statistic", "n_active_joint"):
        xr.testing.assert_allclose(resumed[name], released[name].load(), rtol=1e-6, atol=0)


@pytest.mark.parametrize("model", RUNS)
def test_a_result_opens_whole_and_serves_as_a_new_one_does(folder, model):
    path = folder / f"{model}.zarr"
    old, new = gendiff.open_result(path), run(folder, model)
    assert set(old.variables) == set(new.variables)
    assert set(old.attrs) == set(new.attrs)
    for name, stored in xr.open_zarr(path, consolidated=False).items():
        xr.testing.assert_equal(old[name], stored.load())
    xr.testing.assert_equal(run(folder, model, output=path)["pvalue"], old["pvalue"])
    cohort = gendiff.open_cohort(folder / "cohort.zarr")
    xr.testing.assert_allclose(gendiff.explain(cohort, old), gendiff.explain(cohort, new))
    assert "first" in gendiff.write_report(old, folder / "report.html", cohort=cohort, top=1).read_text()

"""`replicate`, from two cohorts to the verdicts: in any design, resumed, on a cluster and as a command."""

import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import gendiff
from gendiff import InputError
from gendiff._cli.app import app
from gendiff._execute import batches, pools
from gendiff._execute.compare import work
from gendiff._result.variables import matched_genes
from gendiff._studies.calibration.designs import DESIGNS
from gendiff._studies.calibration.models import Genes, simulate


def test_each_fate_gets_its_verdict(found):
    cells = found.squeeze("comparison").to_dataframe()
    assert cells["verdict"].tolist() == [
        "replicates",
        *["differs in another way"] * 2,
        *["too little evidence"] * 2,
    ]
    np.testing.assert_allclose(cells["concordance"][:3], [1, -1, 0], atol=0.2)
    assert cells.loc["elsewhere", "other_qvalue"] < 1e-4
    assert cells.loc["gone", ["concordance_low", "concordance_high"]].tolist() == [-1, 1]


def test_the_effect_and_own_test_are_those_of_compare(found, other, result, screen):
    own = screen(other, method="crossfit", splits=50)
    for name in ("effect", "effect_low", "effect_high", "n_u", "n_v"):
        np.testing.assert_array_equal(found[name], own[name])
    np.testing.assert_allclose(found["other_qvalue"], own["qvalue"])
    np.testing.assert_array_equal(found["first_qvalue"], result["qvalue"])


def test_the_test_that_found_a_difference_does_not_matter(first, other, found, screen, same_tests):
    for options in ({"null": "asymptotic", "screening": "bic", "splits": 1}, {"keep_splits": False}):
        with np.errstate(all="ignore"):
            same_tests(gendiff.replicate(first, screen(first, **options), other), found)


def test_qvalues_count_only_the_cells_that_are_passed(first, result, other, found, same_tests):
    expected = found.isel(gene_set=slice(4))
    hits = result["qvalue"] < 0.05
    for given, options in (
        (result.isel(gene_set=slice(4)), {}),
        (result.where(hits, drop=True), {}),
        (result, {"max_qvalue": 0.05}),
    ):
        same_tests(part := gendiff.replicate(first, given, other, **options), expected)
        assert part["qvalue"].min().item() == pytest.approx(4 * part["pvalue"].min().item(), rel=1e-9, abs=0)
    masked = gendiff.replicate(first, result.where(hits), other)
    assert masked["status"].values.tolist() == [["ok"] * 4 + ["not chosen"]]
    np.testing.assert_array_equal(masked["qvalue"][:, :4], part["qvalue"])
    one = gendiff.replicate(first, result.sel(comparison="a vs b", gene_set="same"), other)
    assert one["qvalue"].item() == found["pvalue"].item(0)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("model", "design"),
    [
        ("network", "missing"),
        ("network", "matched"),
        ("linear", "strata"),
        ("logistic", "any"),
        ("cox", "trend"),
    ],
)
def test_a_known_difference_replicates_in_any_design(model, design):
    rng = np.random.default_rng(0)
    one, two = (simulate(model, DESIGNS[design]((150, 150), rng), True, Genes(), rng) for _ in range(2))
    result = gendiff.compare(one.cohort(), **one.arguments, splits=2)
    found = gendiff.replicate(one.cohort(), result, two.cohort(), ignore_names=True)
    assert found["verdict"].item() == "replicates"
    assert found["concordance"].item() > 0.6


def test_a_cell_that_cannot_be_fitted_is_marked(first, other, screen):
    result = screen(first, response="drug")
    with pytest.warns(UserWarning, match="In the other cohort: The response is a copy"):
        found = gendiff.replicate(
            first, result, other.assign(drug=other["expression"][:, 0].drop_vars("gene"))
        )
    assert found["status"].values.tolist() == [["failed numerically", *["ok"] * 4]]
    assert found["verdict"].item(0) == ""
    assert found.attrs["complete"]


def test_it_resumes_and_refuses_another_run(first, result, other, found, tmp_path, monkeypatch, sent):
    output, collect, collected = tmp_path / "held.zarr", pools.ThreadPool.collect, []
    monkeypatch.setattr(batches, "MAX_TESTS", 1)

    def interrupted(pool, future):
        if len(collected) == 2:
            raise KeyboardInterrupt
        collected.append(future)
        return collect(pool, future)

    with monkeypatch.context() as patch:
        patch.setattr(pools.ThreadPool, "collect", interrupted)
        with pytest.raises(KeyboardInterrupt):
            gendiff.replicate(first, result, other, output=output)
    assert (gendiff.open_result(output)["status"] == "pending").sum() == 3
    sent.clear()
    xr.testing.assert_identical(gendiff.replicate(first, result, other, output=output), found)
    xr.testing.assert_identical(gendiff.open_result(output), found)
    xr.testing.assert_identical(gendiff.replicate(first, result, other, output=output), found)
    assert sum(sent) == 3
    for given, second in (
        (result, other.isel(sample=slice(1, None))),
        (result.where(result["qvalue"] < 0.05), other),
    ):
        with pytest.raises(InputError, match="holds another run"):
            gendiff.replicate(first, given, second, output=output)
    found.to_netcdf(tmp_path / "held.nc")
    xr.testing.assert_identical(gendiff.open_result(tmp_path / "held.nc"), found)


def test_a_cluster_gives_the_same_numbers(first, result, other, found, local_client, monkeypatch):
    with local_client(1) as client:
        xr.testing.assert_identical(gendiff.replicate(first, result, other, client=client), found)
        monkeypatch.setattr(work, "MAX_SHARED_BYTES", 0)
        xr.testing.assert_identical(gendiff.replicate(first, result, other, client=client), found)


def test_the_command(first, other, found, tmp_path, monkeypatch, screen):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("gendiff._cli.connection.connected", lambda *arguments: nullcontext())
    gendiff.write_cohort(first, "first.zarr")
    gendiff.write_cohort(
        other.assign(kind=("sample", np.where(other["group"] == "a", "x=1, y", "z"))), "other.zarr"
    )
    screen(gendiff.open_cohort("first.zarr"), output="run.zarr")

    def run(*arguments):
        return CliRunner().invoke(app, arguments, catch_exceptions=False).output

    mapped = "other.zarr", "--by", "kind", "--groups", "a=x=1, y,b=z"
    assert "To run: 4 tests" in run("replicate", "run.zarr", *mapped, "--max-qvalue", "0.05", "--dry-run")
    printed = run("replicate", "first.zarr", "run.zarr", *mapped, "-o", "held.zarr")
    assert "Shared genes: 100%" in printed
    assert "replicates, 1; differs in another way, 2; too little evidence, 2" in printed
    assert printed.splitlines()[-2] == run("info", "held.zarr").splitlines()[-1]
    run("report", "held.zarr", "-o", "held.csv")
    table = pd.read_csv("held.csv", index_col="gene_set")
    assert table["verdict"].to_dict() == found["verdict"][0].to_series().to_dict()
    assert table["pvalue"].is_monotonic_increasing
    assert "Held in the other cohort: 3 of 3 edges and 3 of 3 genes" in run(
        "explain", "held.zarr", "--marginal"
    )
    run("report", "held.zarr", "--top", "1")
    assert "Each change in the first cohort against" in (tmp_path / "report.html").read_text("utf-8")


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("release", "name"), [(1, "network"), (1, "regression"), (2, "network-any-finished")]
)
def test_a_result_of_an_earlier_release_replicates_as_a_new_one_does(
    release, name, tmp_path, screen, same_tests
):
    shutil.unpack_archive(Path(__file__).parents[2] / "released" / f"stores_{release}.zip", tmp_path)
    cohort, old = (
        gendiff.open_cohort(tmp_path / "cohort.zarr"),
        gendiff.open_result(tmp_path / f"{name}.zarr"),
    )
    noise = np.random.default_rng(0).normal(size=cohort["expression"].shape)
    other = cohort.assign(expression=cohort["expression"].copy(data=noise))
    sets = {each: matched_genes(old, each) for each in old["gene_set"].values}
    new = screen(
        cohort, gene_sets=sets, **{each: old.attrs[each] for each in ("contrast", "response", "covariates")}
    )
    found = gendiff.replicate(cohort, old, other, ignore_names=True)
    same_tests(found, gendiff.replicate(cohort, new, other, ignore_names=True))
    assert "too little evidence" in gendiff.write_report(found, tmp_path / "r.html").read_text("utf-8")

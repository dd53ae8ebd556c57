import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import gendiff

SETS = {"first": [f"g{j}" for j in range(6)], "second": [f"g{j}" for j in range(6, 12)], "lone": ["g0"]}


@pytest.fixture(scope="module")
def cohort():
    """Heavy tails, and three groups that truly differ."""
    rng = np.random.default_rng(0)
    values = rng.standard_normal((240, 12)) / np.sqrt(rng.chisquare(3, (240, 1)))
    values[:80, 1:] += 2 * values[:80, :1]
    return xr.Dataset(
        {
            "expression": (("sample", "gene"), values),
            "kind": ("sample", np.repeat(["A", "B", "C"], [80, 100, 60])),
        },
        {"sample": [f"s{i}" for i in range(240)], "gene": [f"g{j}" for j in range(12)]},
    )


def test_it_clears_a_valid_test_and_exposes_an_invalid_one(cohort):
    options = {"by": "kind", "gene_sets": SETS, "runs": 40, "splits": 3}
    valid = gendiff.backtest(cohort, **options).sel(level=0.05)
    invalid = gendiff.backtest(cohort, null="asymptotic", screening="bic", standardize="center", **options)
    assert valid["rate_low"] < 0.05 < invalid["rate_low"].sel(level=0.05)
    assert valid["split_rate"] < 0.15
    assert valid["comparison"].values[:4].tolist() == ["A vs B", "A vs C", "B vs C", "A vs B"]
    assert set(valid["status"].sel(gene_set="lone").values) == {"too few genes"}


def test_the_interval_is_binomial(cohort):
    outcome = gendiff.backtest(cohort, runs=20, splits=1, null="asymptotic", screening="bic").sel(level=0.1)
    exact = stats.binomtest(int((outcome["pvalue"] <= 0.1).sum()), 20)
    assert exact.k > 0
    assert [outcome[name] for name in ("rate", "rate_low", "rate_high")] == pytest.approx(
        [exact.statistic, *exact.proportion_ci()]
    )


def test_the_seed_and_not_the_order_decides(cohort):
    options = {"by": "kind", "groups": ["B"], "runs": 3, "splits": 2}
    outcome = gendiff.backtest(cohort, **options)["split_pvalue"]
    assert len(np.unique(outcome)) == 6
    assert outcome.equals(
        gendiff.backtest(cohort.isel(sample=slice(None, None, -1)), **options)["split_pvalue"]
    )
    assert not outcome.equals(gendiff.backtest(cohort, seed=1, **options)["split_pvalue"])


@pytest.mark.filterwarnings("ignore:Nothing could be tested")
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"runs": 0}, "runs"),
        ({"groups": ["A"]}, "need by"),
        ({"output": "x"}, "output"),
        ({"min_genes": 50}, "too few genes"),
    ],
)
def test_bad_input(cohort, options, cause):
    with pytest.raises(gendiff.InputError, match=cause):
        gendiff.backtest(cohort, **{"runs": 1} | options)


def test_the_command(cohort, tmp_path):
    gendiff.write_cohort(cohort, tmp_path / "cohort.zarr")
    command = "backtest cohort.zarr --by kind --runs 4 --splits 2 --workers 1 --plot rates.png"
    done = subprocess.run(
        [sys.executable, "-m", "gendiff", *command.split()], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "4 cells of 4 relabellings" in done.stdout
    assert (tmp_path / "rates.png").read_bytes().startswith(b"\x89PNG")

"""Every script in examples/, run as a user would run it."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import LocalCluster
from scipy.special import expit
from scipy.stats import binom
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss

import gendiff
from gendiff._cli.simulated import write_inputs

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run an example in an empty folder, and return what it prints."""

    def example(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(EXAMPLES / name, run_name="__main__")
        return capsys.readouterr().out

    return example


@pytest.fixture(scope="module")
def logistic():
    return runpy.run_path(EXAMPLES / "logistic_model.py")["Logistic"]()


@pytest.mark.parametrize("name", ["two_arrays.py", "logistic_model.py"])
def test_a_simulated_example_finds_only_the_planted_difference(run, name):
    same, different = map(float, re.findall(r"p = (\S+)", run(name)))
    assert different < 0.05 < same


def test_tcga_subtypes(run, test_data):
    brca, sets = test_data / "data/tcga_brca_pam50", test_data / "data/genesets/h.all.v7.0.symbols.gmt"
    printed = run(
        "tcga_subtypes.py",
        brca / "expression.tsv.gz",
        brca / "labels.tsv",
        sets,
        "--by=pam50",
        "--splits=2",
        "--background=20",
    )
    result = gendiff.open_result("subtypes.zarr")
    best = result["effect"].where(result["qvalue"] < 0.05).max("comparison").idxmax().item()
    assert result.sizes["comparison"] == 10
    assert best in printed.splitlines()[1]
    assert best in Path("subtypes.html").read_text(encoding="utf-8")
    edges = pd.read_csv("subtypes-edges.csv")
    assert edges["gene_set"][0] == best
    assert edges["qvalue"].min() < 0.05


def test_ccle_drugs(run, test_data):
    ccle, drugs = test_data / "data/ccle_rnaseq_drugs", ["Erlotinib", "17-AAG"]
    options = ["--tissues", "LUNG", "SKIN", "BREAST", "--drugs", *drugs, "--splits=2"]
    printed = run("ccle_drugs.py", ccle / "expression.tsv.gz", ccle / "labels.tsv", *options)
    table = pd.read_csv("drugs.csv")
    assert "LUNG vs SKIN" in printed
    assert table["response"].value_counts().to_dict() == dict.fromkeys(drugs, 3)
    assert table["pvalue"].between(0, 1).all()


def test_existing_cluster(run, tmp_path):
    store, sets = write_inputs(tmp_path)
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **loopback) as cluster:
        printed = run(
            "existing_cluster.py", cluster.scheduler_address, store, sets, "--by=subtype", "--splits=2"
        )
        assert cluster.scheduler.n_tasks > 0
    local = gendiff.compare(
        gendiff.open_cohort(store), by="subtype", gene_sets=sets, method="crossfit", splits=2
    )
    xr.testing.assert_equal(gendiff.open_result("run.zarr"), local)
    assert "of 60 cells" in printed


def test_the_logistic_fit_and_scores_agree_with_scikit_learn(logistic):
    rng = np.random.default_rng(0)
    x = rng.normal(1, 2, (200, 6))
    y = rng.binomial(1, expit(x[:, 1] - x[:, 4]))
    data, genes = gendiff.Sample(y, x), x[:, [1, 4]]
    reference = LogisticRegression(C=1e12, tol=1e-10).fit(genes, y)
    p = reference.predict_proba(genes)[:, 1]

    beta, loglik = logistic.fit(data, np.array([0, 2, 5]))
    assert beta[[2, 5]] == pytest.approx(reference.coef_[0], rel=1e-5)
    assert loglik == pytest.approx(-log_loss(y, p, normalize=False))
    scores = logistic.scores(data, np.array([5, 2]), beta)
    assert scores == pytest.approx((y - p)[:, None] * genes[:, ::-1], abs=1e-4)


def test_the_logistic_model_reports_what_it_cannot_fit(logistic):
    x = np.linspace(-1, 1, 40)
    with pytest.raises(np.linalg.LinAlgError):
        logistic.fit(gendiff.Sample(x > 0, x), np.array([0, 1]))
    for data in (gendiff.Sample(x, x), gendiff.Sample(x > 0, x, z=x)):
        with pytest.raises(gendiff.InputError, match="0 and 1, and no covariates"):
            logistic.screen(data, 40)


@pytest.mark.parametrize("null", ["permutation", "asymptotic"])
def test_the_logistic_model_holds_its_level_and_has_power(logistic, null):
    """Each response is a replicate. One split is the stricter check, as aggregation is conservative."""
    rng = np.random.default_rng(0)
    x, group = rng.standard_normal((400, 100)), np.repeat(["u", "v"], 200)

    def rejections(effects_v, replicates):
        effects = np.where(group[:, None] == "u", [1.5, -1.5, 0], effects_v)
        chance = expit((x[:, :3] * effects).sum(axis=1))
        responses = {f"y{i}": ("sample", rng.binomial(1, chance)) for i in range(replicates)}
        cohort = xr.Dataset(
            {"expression": (("sample", "gene"), x), "group": ("sample", group)} | responses,
            coords={"sample": [f"s{i}" for i in range(400)], "gene": [f"g{i}" for i in range(100)]},
        )
        result = gendiff.compare(
            cohort, by="group", response=list(responses), model=logistic, null=null, splits=1
        )
        return (result["split_pvalue"] <= 0.05).sum().item()

    same, different = rejections([1.5, -1.5, 0], 200), rejections([1.5, 0, -1.5], 40)
    print(f"{null}: rejected {same} of 200 with the same effects, {different} of 40 with different ones")
    assert 0 < same <= binom.isf(0.001, 200, 0.05)
    assert different >= 32

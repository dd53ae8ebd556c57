"""What confounders cost a screen, and how `explain` grows with the samples, for docs/evidence/speed.md.

    GENDIFF_TEST_DATA=FOLDER python benchmarks/confounders.py screens|explain

Times are CPU time on one thread. The sides take turns, and the least time of each stands.
"""

import os
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import dask
import numpy as np
import xarray as xr

import gendiff
from gendiff._studies.cohorts import Cohorts

MODELS = {
    "network": {},
    "linear": {"response": "y"},
    "logistic": {"response": "event", "family": "binomial"},
    "cox": {"response": "time", "event": "event"},
}


def least_seconds(calls, turns=7):
    def seconds(call):
        start = time.process_time()
        call()
        return time.process_time() - start

    return np.min([list(map(seconds, calls)) for _ in range(turns)], axis=0)


def screens():
    """30 random sets of 10 to 100 genes, in 150 against 150 breast tumours."""
    rng, n = np.random.default_rng(0), 300
    cohort = Cohorts(Path(os.environ["GENDIFF_TEST_DATA"])).cohort("tcga_brca_pam50")[["expression"]]
    cohort = cohort.isel(sample=rng.permutation(cohort.sizes["sample"])[:n])
    group, x = np.arange(n) % 2, cohort["expression"].values[:, :3]
    eta = 0.5 * ((x - x.mean(axis=0)) / x.std(axis=0)).sum(axis=1)
    annotations = {
        "group": group,
        "two batches": np.where(rng.random(n) < 0.3 + 0.4 * group, "a", "b"),
        "ten batches": rng.integers(0, 10, n).astype(str),
        "purity": rng.beta(2 + group, 3 - group),
        "y": eta + rng.normal(size=n),
        "event": rng.logistic(eta) > 0,
        "time": rng.exponential(np.exp(-eta)),
    }
    cohort = cohort.assign({name: ("sample", each) for name, each in annotations.items()})
    sets = {
        str(i): rng.choice(cohort["gene"], size, replace=False)
        for i, size in enumerate(np.geomspace(10, 100, 30).astype(int))
    }
    confounders = ("two batches", "ten batches", "purity")
    print("model,seconds without", *confounders, sep=",")
    for model, options in MODELS.items():
        run = partial(gendiff.compare, cohort, by="group", gene_sets=sets, method="crossfit", **options)
        plain, *others = least_seconds([run, *(partial(run, confounders=each) for each in confounders)])
        print(model, f"{plain:.2f}", *(f"{each / plain:.2f}" for each in others), sep=",", flush=True)


def explain():
    """Three genes, with 5,000 and with 50,000 samples a group."""
    print("model,seconds at 5000,ratio at 50000")
    for model, options in MODELS.items():
        calls = []
        for n in (5_000, 50_000):
            rng, group = np.random.default_rng(0), np.arange(2 * n) % 2
            x = rng.normal(size=(2 * n, 3))
            x[:, 1] += (eta := 0.5 * group * x[:, 0])
            annotations = {
                "group": group,
                "y": rng.normal(eta),
                "event": rng.logistic(eta) > 0,
                "time": rng.exponential(np.exp(-eta)),
            }
            variables = {"expression": (("sample", "gene"), x)} | {
                name: ("sample", each) for name, each in annotations.items()
            }
            cohort = xr.Dataset(variables, {"sample": range(2 * n), "gene": list("ABC")})
            calls.append(
                partial(
                    gendiff.explain,
                    cohort,
                    gendiff.compare(cohort, by="group", method="crossfit", splits=2, **options),
                )
            )
        few, many = least_seconds(calls, turns=2)
        print(f"{model},{few:.2f},{many / few:.1f}", flush=True)


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore"), dask.config.set(num_workers=1):
        {"screens": screens, "explain": explain}[sys.argv[1]]()

"""Power and cost of the designs, on real genes: the figures of docs/evidence/designs.md.

    python benchmarks/designs.py power|cost [--runs N] [--only DESIGN ...]

Every run draws its own samples and genes. The output is CSV.
"""

import argparse
import os
import time
from functools import cache, partial
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

from gendiff._plan.arguments.request import Request
from gendiff._plan.intake import select_cell
from gendiff._result.variables import ANY, HIGH, LOW, REST
from gendiff._stats.design import stable_key
from gendiff._stats.methods import Cells, aggregate

DATA = Path(os.environ["GENDIFF_TEST_DATA"]) / "data"


@cache
def table(name, file="expression.tsv.gz"):
    return tuple(pd.read_csv(DATA / name / each, sep="\t", index_col=0) for each in (file, "labels.tsv"))


@cache
def genes_of(name, by, *groups, file="expression.tsv.gz"):
    """Each group's samples, on the genes that all of them have."""
    x, labels = table(name, file)
    x = x[labels[by].isin(groups)].dropna(axis=1)
    x = x.loc[:, x.groupby(labels[by]).std().min() > 0]
    return [x[labels[by][x.index] == group].to_numpy() for group in groups]


def cohort(name):
    source = {"RPPA BRCA": ("tcga_rppa", "cancer", "BRCA"), "LumA": ("tcga_brca_pam50", "pam50", "LumA")}[
        name
    ]
    return genes_of(*source)[0]


@cache
def matched():
    """By (patient, platform, gene), each platform standardized."""
    files = "expression_mRNAseq.tsv.gz", "expression_G450.tsv.gz"
    parts = [genes_of("tcga_brca_pathway", "group", "Luminal A", file=file)[0] for file in files]
    return np.stack([standardized(part) for part in parts], axis=1)


def standardized(x):
    return (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-12)


def drawn(x, n, rng, genes):
    rows = rng.choice(len(x), n, replace=False)
    return x[..., rng.choice(x.shape[-1], genes, replace=False)][rows]


def broken(x, genes, rng):
    return np.hstack([rng.permuted(x[:, :genes], axis=0), x[:, genes:]])


def pvalue(x, pair=("0", "1"), options=None, **annotations):
    """What `compare` finds in one cell, without the cost of a result."""
    names = np.array([f"{j:04}" for j in range(max(x.shape))], dtype=object)
    data = xr.Dataset(
        {"expression": (("sample", "gene"), x)}
        | {name: ("sample", np.asarray(each, dtype=float)) for name, each in annotations.items()},
        coords={"sample": names[: len(x)], "gene": names[: x.shape[1]]},
    )
    named = {name: name for name in ("subject", "response", "event") if name in annotations}
    request = Request.of(by="by", method="crossfit", **named, **options or {})
    cell = select_cell(data, request, pair, names[: x.shape[1]])
    tests = Cells(request.model, cell.populations, [cell.comparison]).test(range(request.options.splits))
    return aggregate(tests, {}, np.array([*request.model.directions.values()]))["pvalue"].item()


def linear(x, rng):
    """One β of three genes, whose prediction has a standard deviation of about 1."""
    return standardized(x)[:, :3] @ rng.choice([-0.6, 0.6], 3)


def outcomes(model, eta, group, rng):
    """The second group has a higher baseline, of another shape, and less censoring. Times are tied."""
    if model == "logistic":
        return {"response": rng.logistic(eta + group - 1) > 0, "options": {"family": "binomial"}}
    time, end = rng.exponential(np.exp(-eta - group)) ** (1 - group / 2), rng.exponential(1 + 3 * group)
    return {"response": np.ceil(30 * np.minimum(time, end)), "event": time < end, "options": {}}


def pairing(rng):
    """50 tumours on two platforms, with 3 of 20 genes broken on one."""
    x = drawn(matched(), 50, rng, 20)
    x, group = np.vstack([x[:, 0], broken(x[:, 1], 3, rng)]), np.arange(100) // 50
    return {"paired": pvalue(x, by=group, subject=np.arange(100) % 50), "as independent": pvalue(x, by=group)}


def one_of_five(rng):
    """Five groups of 60, with 4 of 20 genes broken in one."""
    x, group = drawn(cohort("LumA"), 300, rng, 20), np.arange(300) // 60
    x[:60] = broken(x[:60], 4, rng)
    return {
        "any": pvalue(x, ANY, {"contrast": "any"}, by=group),
        "Bonferroni over pairs": 10 * min(pvalue(x, pair, by=group) for pair in combinations("01234", 2)),
    }


def fading(rng):
    """In 300 tumours, 6 of 20 genes turn evenly from their own values to unrelated ones."""
    x, by = standardized(drawn(cohort("LumA"), 300, rng, 20)), rng.random(300)
    x[:, :6] = (1 - by[:, None]) * x[:, :6] + np.sqrt(1 - (1 - by[:, None]) ** 2) * broken(x, 6, rng)[:, :6]
    return {
        "trend": pvalue(x, (HIGH, LOW), {"contrast": "trend"}, by=by),
        "split at the median": pvalue(x, by=by > np.median(by)),
    }


def one_effect(model, rng):
    """150 a group and 100 proteins. A fourth has β = 0.8 in the second group only."""
    x, group = standardized(drawn(cohort("RPPA BRCA"), 300, rng, 100)), np.arange(300) // 150
    return {model: pvalue(x, by=group, **outcomes(model, linear(x, rng) + 0.8 * group * x[:, 3], group, rng))}


POWERS = {
    "subject": pairing,
    "any": one_of_five,
    "trend": fading,
    **{model: partial(one_effect, model) for model in ("cox", "logistic")},
}


def power(runs, only):
    print("design,test,runs,at_5_percent")
    for design in only or POWERS:
        rng = np.random.default_rng(stable_key([design]))
        for test, found in pd.DataFrame([POWERS[design](rng) for _ in range(runs)]).items():
            print(f"{design},{test},{runs},{(found <= 0.05).sum()}")


def cost(runs, only):
    """CPU time over that of two groups on the same 300 samples and 50 genes, by the least of `runs`."""
    rng = np.random.default_rng(0)
    x, place = standardized(drawn(cohort("RPPA BRCA"), 300, rng, 50)), np.arange(300)
    eta, halves = linear(x, rng), place // 150
    network, regression = (
        partial(pvalue, x, by=halves),
        partial(pvalue, x, by=halves, response=eta + rng.normal(size=300)),
    )
    cases = {
        "subject": (partial(network, subject=place % 150), network),
        **{
            f"{contrast} of {groups}": (
                partial(pvalue, x, pair, {"contrast": contrast}, by=place % groups),
                network,
            )
            for contrast, pair in (("any", ANY), ("rest", ("0", REST)))
            for groups in (3, 5, 15)
        },
        "trend": (partial(pvalue, x, (HIGH, LOW), {"contrast": "trend"}, by=place), network),
        **{
            m: (partial(pvalue, x, by=halves, **outcomes(m, eta, halves, rng)), regression)
            for m in ("cox", "logistic")
        },
    }

    def seconds(call):
        start = time.process_time()
        call()
        return time.process_time() - start

    print("design,milliseconds,ratio")
    for name in only or cases:
        ours, plain = np.min([list(map(seconds, cases[name])) for _ in range(runs)], axis=0)
        print(f"{name},{1000 * ours:.0f},{ours / plain:.2f}")


if __name__ == "__main__":
    parts = {"power": (power, 1000), "cost": (cost, 15)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--only", nargs="+")
    arguments = parser.parse_args()
    part, runs = parts[arguments.part]
    with threadpool_limits(1):
        part(arguments.runs or runs, arguments.only)

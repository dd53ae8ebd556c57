"""Level, power and cost of the designs, on real genes: the figures of docs/evidence/designs.md.

    python benchmarks/designs.py level|power|cost [--runs N] [--only DESIGN ...]

Every run draws its own samples and 5 to 40 genes. The output is CSV.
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
    return {
        "RPPA BRCA": lambda: genes_of("tcga_rppa", "cancer", "BRCA"),
        "BRCA": lambda: [table("tcga_brca_pam50")[0].to_numpy()],
        "LumA": lambda: genes_of("tcga_brca_pam50", "pam50", "LumA"),
        "LUSC": lambda: genes_of("tcga_lusc_coad", "cohort", "LUSC"),
        "OV": lambda: genes_of(
            "tcga_ov_platinum", "group", "Drug.Sensitivity", file="expression_U133.tsv.gz"
        ),
    }[name]()[0]


@cache
def matched(name):
    """By (patient, which of the two, gene), each of the two standardized."""
    if name == "two platforms":
        files = "expression_mRNAseq.tsv.gz", "expression_G450.tsv.gz"
        parts = [genes_of("tcga_brca_pathway", "group", "Luminal A", file=file)[0] for file in files]
    else:
        x, labels = table("paired_tcga_brca")
        parts = [x.loc[rows.sort_values("patient").index].to_numpy() for _, rows in labels.groupby("tissue")]
        parts = [part[:, np.min([each.std(axis=0) for each in parts], axis=0) > 0] for part in parts]
    return np.stack([standardized(part) for part in parts], axis=1)


def standardized(x):
    return (x - x.mean(axis=0)) / np.maximum(x.std(axis=0), 1e-12)


def drawn(x, n, rng, genes=None):
    genes = genes or round(5 * 8 ** rng.random())
    rows = rng.choice(len(x), n, replace=False)
    return x[..., rng.choice(x.shape[-1], genes, replace=False)][rows]


def shifted(x, group, rng):
    """Each group's genes get their own means and scales."""
    own = rng.normal(size=(2, group.max() + 1, x.shape[1]))[:, group]
    return x * np.exp(own[0]) + 5 * own[1]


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


def pairs(name, both, only_u, rng, regression=False):
    """Which of a patient's two samples goes to which group is decided by a coin."""
    x = rng.permuted(np.tile([0, 1], (both + only_u, 1)), axis=1)
    x = np.take_along_axis(drawn(matched(name), both + only_u, rng), x[..., None], axis=1)
    x, subject = np.vstack([x[:, 0], x[:both, 1]]), np.r_[: both + only_u, :both]
    group = np.repeat([0, 1], [both + only_u, both])
    if not regression:
        return pvalue(shifted(x, group, rng), by=group, subject=subject)
    noise = rng.normal(size=len(x))[subject] + 0.5 * rng.normal(size=len(x))
    return pvalue(x, by=group, subject=subject, response=linear(x, rng) + noise + group)


def repeats(name, in_u, in_v, rng, **options):
    """20 subjects a group. A sample is its subject's tumour plus half of another."""
    times = np.r_[rng.integers(*in_u, 20, endpoint=True), rng.integers(*in_v, 20, endpoint=True)]
    subject, x = np.repeat(np.arange(40), times), drawn(cohort(name), len(cohort(name)), rng)
    x = x[subject] + 0.5 * x[rng.integers(40, len(x), len(subject))]
    return pvalue(
        x if options else shifted(x, subject // 20, rng), options=options, by=subject // 20, subject=subject
    )


def several(contrast, name, sizes, rng, regression=False):
    """Under "rest", the first group is the one singled out."""
    x, group = drawn(cohort(name), sum(sizes), rng), np.repeat(range(len(sizes)), sizes)
    pair, options = ANY if contrast == "any" else ("0", REST), {"contrast": contrast}
    if not regression:
        return pvalue(shifted(x, group, rng), pair, options, by=group)
    x = standardized(x) * np.exp(0.3 * rng.normal(size=(len(sizes), x.shape[1])))[group]
    return pvalue(
        x, pair, options, by=group, response=0.6 * x[:, :3].sum(axis=1) + rng.normal(size=len(x)) + group
    )


def trend(name, n, shape, rng, regression=False):
    """Over one standard deviation of the phenotype, a gene's mean moves by about 1 and its spread by 30%."""
    x = standardized(drawn(cohort(name), n, rng))
    by = {
        "even": rng.random(n),
        "skewed": rng.gamma(2, size=n),
        "stages": rng.choice(4, n, p=[0.4, 0.3, 0.2, 0.1]),
    }[shape]
    along, slopes = standardized(by)[:, None], rng.normal(size=(2, x.shape[1]))
    x = x * np.exp(0.3 * along * slopes[0]) + along * slopes[1]
    more = {"response": 0.6 * x[:, :3].sum(axis=1) + by + rng.normal(size=n)} if regression else {}
    return pvalue(x, (HIGH, LOW), {"contrast": "trend"}, by=by, **more)


def outcomes(model, eta, group, rng):
    """The second group has a higher baseline, of another shape, and less censoring. Times are tied."""
    if model == "logistic":
        return {"response": rng.logistic(eta + group - 1) > 0, "options": {"family": "binomial"}}
    time, end = rng.exponential(np.exp(-eta - group)) ** (1 - group / 2), rng.exponential(1 + 3 * group)
    return {"response": np.ceil(30 * np.minimum(time, end)), "event": time < end, "options": {}}


def one_beta(model, source, sizes, genes, rng, **options):
    """Two cancers' or tissues' own genes, in common units, and one β of ±0.6 on three of them."""
    parts = genes_of(*source)
    chosen = rng.choice(parts[0].shape[1], genes or round(5 * 8 ** rng.random()), replace=False)
    parts = [rng.permutation(part[:, chosen])[:n] for part, n in zip(parts, sizes, strict=True)]
    x, group = np.vstack([part - part.mean(axis=0) for part in parts]), np.repeat([0, 1], sizes)
    if options:
        x = np.vstack([standardized(part) for part in parts])
    made = outcomes(model, linear(x, rng), group, rng)
    return pvalue(x, by=group, **made | {"options": made["options"] | options})


def real_outcome(model, n, rng):
    """Survival in kidney cancer, or a mutation of TP53 in cell lines, in two random groups."""
    x, labels = table("surv_rppa_kirc" if model == "cox" else "gdsc")
    rows = rng.choice(len(x), 2 * n, replace=False)
    x, labels = (
        x.to_numpy()[rows][:, rng.choice(x.shape[1], round(5 * 8 ** rng.random()), False)],
        labels.iloc[rows],
    )
    if model == "cox":
        return pvalue(x, by=np.arange(2 * n) // n, response=labels["time"], event=labels["event"])
    return pvalue(x, options={"family": "binomial"}, by=np.arange(2 * n) // n, response=labels["TP53.MUT"])


def holes(n, lowest, groups, rng):
    """A fifth of the values is missing in the first so many groups: at random, or each gene's lowest."""
    x, group = drawn(cohort("RPPA BRCA"), 2 * n, rng), np.arange(2 * n) // n
    gone = x < np.quantile(x, 0.2, axis=0) if lowest else rng.random(x.shape) < 0.2
    return pvalue(
        np.where(gone & (group < groups)[:, None], np.nan, x), options={"missing": "pairwise"}, by=group
    )


CANCERS = "tcga_rppa", "cancer", "LUAD", "KIRC"
TISSUES = "ccle_rnaseq_drugs", "tissue", "LUNG", "HAEMATOPOIETIC_AND_LYMPHOID_TISSUE"
UNEVEN = 15, 30, 60, 120, 400
NULLS = {
    "subject": {
        "15 pairs, two platforms": partial(pairs, "two platforms", 15, 0),
        "15 pairs, tumour and normal": partial(pairs, "tumour and normal", 15, 0),
        "100 pairs, two platforms": partial(pairs, "two platforms", 100, 0),
        "30 pairs and 30 unmatched": partial(pairs, "two platforms", 30, 30),
        "50 pairs, regression": partial(pairs, "two platforms", 50, 0, regression=True),
        "1 to 20 samples a subject, LumA": partial(repeats, "LumA", (1, 20), (1, 20)),
        "1 sample against 10 to 20, RPPA": partial(repeats, "RPPA BRCA", (1, 1), (10, 20)),
        "the same, covariances": partial(repeats, "RPPA BRCA", (1, 1), (10, 20), standardize="center"),
    },
    "any": {
        "groups of 15 to 400, BRCA": partial(several, "any", "BRCA", UNEVEN),
        "groups of 15, 40 and 200, LUSC": partial(several, "any", "LUSC", (15, 40, 200)),
        "five groups of 30, LumA": partial(several, "any", "LumA", (30,) * 5),
        "three groups of 60, OV": partial(several, "any", "OV", (60,) * 3),
        "groups of 20, 50 and 100, regression": partial(
            several, "any", "LumA", (20, 50, 100), regression=True
        ),
    },
    "rest": {
        "15 against groups of 30 to 400, BRCA": partial(several, "rest", "BRCA", UNEVEN),
        "400 against groups of 15 to 120, BRCA": partial(several, "rest", "BRCA", UNEVEN[::-1]),
        "40 against 15 and 200, LUSC": partial(several, "rest", "LUSC", (40, 15, 200)),
        "60 against 60 and 60, OV": partial(several, "rest", "OV", (60,) * 3),
        "50 against 20 and 100, regression": partial(several, "rest", "LumA", (50, 20, 100), regression=True),
    },
    "trend": {
        "40 samples, even phenotype, LumA": partial(trend, "LumA", 40, "even"),
        "120 samples, skewed phenotype, OV": partial(trend, "OV", 120, "skewed"),
        "400 samples, skewed phenotype, RPPA": partial(trend, "RPPA BRCA", 400, "skewed"),
        "150 samples, four stages, LUSC": partial(trend, "LUSC", 150, "stages"),
        "120 samples, even phenotype, regression": partial(trend, "LumA", 120, "even", regression=True),
    },
    **{
        model: {
            "a real outcome, 100 v 100": partial(real_outcome, model, 100),
            "one β, LUAD v KIRC, 40 v 200": partial(one_beta, model, CANCERS, (40, 200), None),
            "one β, LUAD v KIRC, 200 v 200": partial(one_beta, model, CANCERS, (200, 200), None),
            "the same, standardized": partial(
                one_beta, model, CANCERS, (200, 200), None, standardize="scale"
            ),
            "one β, lung v blood, 200 genes": partial(one_beta, model, TISSUES, (85, 65), 200),
        }
        for model in ("cox", "logistic")
    },
    "missing": {
        "at random in one group, 30 v 30": partial(holes, 30, False, 1),
        "at random in one group, 200 v 200": partial(holes, 200, False, 1),
        "the lowest in both groups, 100 v 100": partial(holes, 100, True, 2),
        "the lowest in one group, 100 v 100": partial(holes, 100, True, 1),
    },
}


def pairing(rng):
    """50 tumours on two platforms, with 3 of 20 genes broken on one."""
    x = drawn(matched("two platforms"), 50, rng, 20)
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


def level(runs, only):
    """`runs` are shared among the rows of a design."""
    print("design,row,runs,at_5_percent,at_0.001")
    for design in only or NULLS:
        for row, draw in NULLS[design].items():
            rng = np.random.default_rng(stable_key([design, row]))
            found = np.array([draw(rng) for _ in range(runs // len(NULLS[design]))])
            counts = np.isfinite(found).sum(), (found <= 0.05).sum(), (found <= 0.001).sum()
            print(design, f'"{row}"', *counts, sep=",", flush=True)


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
    parts = {"level": (level, 20_000), "power": (power, 1000), "cost": (cost, 15)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int)
    parser.add_argument("--only", nargs="+")
    arguments = parser.parse_args()
    part, runs = parts[arguments.part]
    with threadpool_limits(1):
        part(arguments.runs or runs, arguments.only)

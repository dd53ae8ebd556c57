"""Power of `gendiff.diffnet` beside three label-permutation tests, on the same draws from real tumours.

    python benchmarks/power.py [RUNS]

A design returns two groups that differ, or with `differ=False` two like them that do not. The peers permute
after standardizing each group, which makes them reject too often, so each is judged at the threshold that
rejects 5% of that design's null draws. gendiff is judged at p <= 0.05, and its null rate is printed.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import gendiff

DATA = Path(os.environ["GENDIFF_TEST_DATA"]) / "data"


def standardized(x):
    x = x - x.mean(axis=-2, keepdims=True)
    return x / (np.sqrt((x * x).mean(axis=-2, keepdims=True)) + 1e-12)


def peers(u, v, rng, permutations=199):
    """GSCA's sum of squared differences, the largest difference of Fisher's z, and GSNCA's hub weights."""
    x, n, k = np.vstack([standardized(u), standardized(v)]), len(u), u.shape[1]
    rows = np.vstack([np.arange(len(x)), *(rng.permutation(len(x)) for _ in range(permutations))])
    r_u, r_v = ((y := standardized(x[part])).mT @ y / part.shape[1] for part in (rows[:, :n], rows[:, n:]))

    def hub_weights(r):
        links, weights = np.abs(r) - np.eye(k), np.ones((len(r), k, 1))
        for _ in range(40):
            weights += links @ weights
            weights /= weights.sum(axis=1, keepdims=True)
        return weights[..., 0]

    fisher = np.arctanh(0.9999 * r_u) - np.arctanh(0.9999 * r_v)
    statistics = {
        "GSCA": ((r_u - r_v) ** 2).sum(axis=(1, 2)),
        "largest": np.abs(fisher).max(axis=(1, 2)),
        "GSNCA": np.abs(hub_weights(r_u) - hub_weights(r_v)).sum(axis=1),
    }
    # Ties are broken at random, so that a threshold can be set finer than 1 / permutations.
    return {name: ((s > s[0]).sum() + rng.random()) / len(s) for name, s in statistics.items()}


def design(first, second, n, k, change=None, sets=None):
    """n samples a group on k genes: `first` against `second`, or against its own other samples, changed."""

    def draw(rng, differ):
        genes = rng.permutation(sets[rng.integers(len(sets))] if sets else first.shape[1])[:k]
        rows = rng.permutation(len(first))
        u, v = first[rows[:n]][:, genes], first[rows[n : 2 * n]][:, genes]
        if differ and second is not None:
            return u, second[rng.permutation(len(second))[:n]][:, genes]
        return u, change(standardized(v), rng) if differ else v

    return draw


def broken(genes):
    return lambda v, rng: np.hstack([rng.permuted(v[:, :genes], axis=0), v[:, genes:]])


def weakened(v, rng):
    return v + 0.9 * rng.normal(size=v.shape)


def one_edge(v, rng):
    return np.hstack([v[:, :1] + 0.8 * v[:, 1:2], v[:, 1:]])


def new_module(v, rng):
    return np.hstack([v[:, :8] + 0.8 * rng.normal(size=(len(v), 1)), v[:, 8:]])


def cut_chain(rng, differ, n=60, k=50):
    whole = np.eye(k) + 0.45 * (np.eye(k, k=1) + np.eye(k, k=-1))
    cut, links = whole.copy(), rng.permutation(k - 1)[: 4 * differ]
    cut[links, links + 1] = cut[links + 1, links] = 0
    return [rng.normal(size=(n, k)) @ np.linalg.cholesky(np.linalg.inv(each)).T for each in (whole, cut)]


def read(name, file, by):
    x, labels = (pd.read_csv(DATA / name / each, sep="\t", index_col=0) for each in (file, "labels.tsv"))
    x = x.dropna(axis=1)
    return x.columns, {group: part.to_numpy() for group, part in x.groupby(labels[by])}


def designs():
    _, breast = read("tcga_brca_pathway", "expression_mRNAseq.tsv.gz", "group")
    genes, cancer = read("tcga_agilent_genomewide", "expression.tsv.gz", "cancer")
    hallmark = gendiff.read_gene_sets(DATA / "genesets" / "h.all.v7.0.symbols.gmt")
    sets = [np.flatnonzero(genes.isin(each)) for each in hallmark.values()]
    luminal, kidney = breast["Luminal A"], cancer["KIRC"]
    return {
        "3 of 20 genes broken, 100 v 100": design(luminal, None, 100, 20, broken(3)),
        "5 of 20 genes broken, 36 v 36": design(kidney, None, 36, 20, broken(5), sets),
        "all of 40 weakened, 36 v 36": design(kidney, None, 36, 40, weakened, sets),
        "one new edge in 40, 100 v 100": design(luminal, None, 100, 40, one_edge),
        "a new module in 60, 60 v 60": design(luminal, None, 60, 60, new_module),
        "a chain of 50 cut 4 times, 60 v 60": cut_chain,
        "Luminal A v Basal, 30 v 30": design(luminal, breast["Basal-like"], 30, 30),
        "Luminal A v B, 60 v 60": design(luminal, breast["Luminal B"], 60, 30),
        "KIRC v READ, 18 v 18": design(kidney, cancer["READ"], 18, 30, sets=sets),
    }


def both_methods(u, v, rng):
    seed = int(rng.integers(2**31))
    return {
        each: float(gendiff.diffnet(u, v, method=each, seed=seed).pvalue)
        for each in ("crossfit", "multisplit")
    }


def measure(all_designs, runs, test=both_methods):
    """Percent of draws rejected, a design a row."""
    rates = {}
    for name, draw in all_designs.items():
        rng = np.random.default_rng(0)
        found = {}
        for differ in (True, False):
            draws = [draw(rng, differ) for _ in range(runs)]
            theirs = pd.DataFrame([peers(u, v, rng) for u, v in draws])
            found[differ] = pd.DataFrame([test(u, v, rng) for u, v in draws]), theirs
        (ours, theirs), (ours_null, theirs_null) = found[True], found[False]
        columns = (
            (ours <= 0.05),
            (theirs <= theirs_null.quantile(0.05)),
            (ours_null <= 0.05).add_suffix(", null"),
        )
        rates[name] = 100 * pd.concat(columns, axis=1).mean()
    table = pd.DataFrame(rates).T
    table.loc["mean"] = table.mean()
    return table


if __name__ == "__main__":
    print(measure(designs(), int(sys.argv[1]) if len(sys.argv) > 1 else 1000).round(1).to_string())

"""Crossfit's small p-values on real data where nothing differs, and its false discovery rate in a screen.

    python benchmarks/tails.py tails|discoveries [SEED ...]

Each seed is a turn of its own, and the counts of several add up. The output is CSV.
"""

import os
import sys
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

import gendiff
from gendiff._cohort.gene_sets import match_gene_sets
from gendiff._studies.cohorts import Cohorts

COHORTS = Cohorts(Path(os.environ["GENDIFF_TEST_DATA"]))
LEVELS = 0.05, 0.01, 1e-3, 1e-4
SETS = 10
# Into how many random groups of what size each is dealt, and how many times a turn.
DEALS = [
    ("tcga_brca_pam50", "LumA", 10, 40, 9),
    ("tcga_lusc_coad", "LUSC", 7, 60, 12),
    ("tcga_ov_platinum", "Drug.Sensitivity", 10, 24, 6),
    ("tcga_agilent_genomewide", "KIRC", 3, 24, 40),
    ("tcga_agilent_genomewide", "KIRC", 2, 36, 150),
    ("tcga_agilent_genomewide", "READ", 2, 36, 100),
    ("counts_lcl", None, 5, 25, 20),
    ("tcga_rppa", "KIRC", 8, 55, 15),
    ("gdsc", None, 10, 45, 7),
]


@cache
def reactome():
    """The sets of 5 to 500 genes, as the genome-wide cohort has them."""
    listed = gendiff.read_gene_sets(COHORTS.hallmark.with_name("c2.cp.reactome.v7.0.symbols.gmt"))
    matched = match_gene_sets(COHORTS.cohort("tcga_agilent_genomewide"), listed)
    return {name: genes for name, genes in matched.items() if 5 <= len(genes) <= 500}


def screen(x, genes, group, sets):
    labels = {"sample": range(len(x)), "gene": genes}
    cohort = xr.Dataset({"expression": (("sample", "gene"), x), "group": ("sample", group)}, labels)
    return gendiff.compare(cohort, by="group", gene_sets=sets, method="crossfit")


def tails(seed):
    """Every pair of random groups, on random sets with the sizes of Reactome's."""
    rng, sizes = np.random.default_rng(seed), list(map(len, reactome().values()))
    for *source, groups, n, times in DEALS:
        x, found = COHORTS.group(*source), []
        for _ in range(times):
            sets = {str(i): rng.permutation(x.shape[1])[: rng.choice(sizes)] for i in range(SETS)}
            genes, rows = np.unique(np.concatenate([*sets.values()])), rng.permutation(len(x))[: groups * n]
            found.append(
                screen(x[np.ix_(rows, genes)], genes, np.arange(len(rows)) // n, sets)["pvalue"].values
            )
        found = np.ravel(found)
        counts = np.isfinite(found).sum(), *((found <= each).sum() for each in LEVELS)
        print(source[0], source[1] or "all", n, seed, *counts, sep=",", flush=True)


def discoveries(seed):
    """One cancer, halved. A tenth of the sets get their own genes, a quarter of them shuffled in a half."""
    rng, cohort, sets = (
        np.random.default_rng(seed),
        COHORTS.cohort("tcga_agilent_genomewide"),
        dict(reactome()),
    )
    cancer = ("KIRC", "READ")[seed % 2]
    whole = cohort["expression"][rng.permutation(np.flatnonzero(cohort["cancer"] == cancer))]
    parts, genes = [whole.values], whole["gene"].values.tolist()
    for name in (planted := rng.choice(list(sets), len(sets) // 10, replace=False)):
        own = whole.sel(gene=rng.permutation(sets[name])).values
        own[:36, : own.shape[1] // 4] = rng.permuted(own[:36, : own.shape[1] // 4], axis=0)
        sets[name] = [f"{name} {j}" for j in range(own.shape[1])]
        parts, genes = [*parts, own], genes + sets[name]
    found = screen(np.hstack(parts), genes, np.arange(72) // 36, sets)["qvalue"][0] < 0.05
    true = int(found.sel(gene_set=planted).sum())
    print(cancer, seed, len(planted), true, int(found.sum()) - true, sep=",")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    part = {"tails": tails, "discoveries": discoveries}[sys.argv[1]]
    print(
        "cohort,group,size,seed,cells,0.05,0.01,0.001,0.0001"
        if part is tails
        else "cancer,seed,planted,true,false"
    )
    for seed in map(int, sys.argv[2:] or range(9)):
        part(seed)

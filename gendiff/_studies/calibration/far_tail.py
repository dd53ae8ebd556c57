"""Crossfit's smallest p-values, in far more cells than a row has, on real cohorts without a difference."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from distributed import Client

from gendiff._api.compare import compare
from gendiff._cohort.gene_sets import match_gene_sets
from gendiff._cohort.schema import DIMS
from gendiff._import.sets.read import read_gene_sets
from gendiff._studies.cohorts import Cohorts

SEEDS = 9
LEVELS = 0.05, 0.01, 1e-3, 1e-4

_SETS = 10
_DIVISIONS = [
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
"""A cohort's samples of this label go into so many groups of this size, so many times for a seed."""


def far_tail(cohorts: Cohorts, client: Client, *, small: bool) -> pd.DataFrame:
    """Test each pair of random groups on random sets of Reactome's sizes, and count the rejections."""
    listed = read_gene_sets(cohorts.hallmark.with_name("c2.cp.reactome.v7.0.symbols.gmt"))
    matched = match_gene_sets(cohorts.cohort("tcga_agilent_genomewide"), listed)
    sizes, lines = [len(genes) for genes in matched.values() if 5 <= len(genes) <= 500], []
    for rng in map(np.random.default_rng, range(1 if small else SEEDS)):
        for name, label, groups, n, times in _DIVISIONS[3:4] if small else _DIVISIONS:
            x = cohorts.group(name, label)
            for _ in range(1 if small else times):
                sets = {str(i): rng.permutation(x.shape[1])[: rng.choice(sizes)] for i in range(_SETS)}
                genes, rows = (
                    np.unique(np.concatenate([*sets.values()])),
                    rng.permutation(len(x))[: groups * n],
                )
                variables = {
                    "expression": (DIMS, x[np.ix_(rows, genes)]),
                    "group": ("sample", np.arange(len(rows)) // n),
                }
                cohort = xr.Dataset(variables, {"sample": range(len(rows)), "gene": genes})
                with warnings.catch_warnings(action="ignore"):
                    found = compare(
                        cohort, by="group", gene_sets=sets, method="crossfit", client=client, progress=False
                    )
                pvalues = found["pvalue"].to_numpy()
                lines.append(
                    (
                        name,
                        label or "all",
                        n,
                        np.isfinite(pvalues).sum(),
                        *((pvalues <= each).sum() for each in LEVELS),
                    )
                )
    table = pd.DataFrame(lines, columns=["cohort", "label", "a group", "cells", *map(str, LEVELS)])
    return table.groupby(["cohort", "label", "a group"], sort=False).sum().reset_index()

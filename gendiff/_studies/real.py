"""Real comparisons: the paper's table on the nearest public cohorts, and kidney against rectal cancer."""

from typing import Any

import numpy as np
import pandas as pd
from distributed import Client

from gendiff._api.backtest import backtest
from gendiff._api.compare import compare
from gendiff._import.sets.read import read_gene_sets
from gendiff._plan.arguments.request import Request
from gendiff._plan.intake import select_cell
from gendiff._stats.standardize import standardize
from gendiff._studies.baselines import divergence_test
from gendiff._studies.cohorts import Cohorts

_BLOOD = "HAEMATOPOIETIC_AND_LYMPHOID_TISSUE"
_CCLE = "ccle_panobinostat_top100", "tissue"

# The cohort, its annotation, the pair, and the paper's multi-split and permutation p-values.
_TABLE = {
    "lung v skin": (*_CCLE, ("LUNG", "SKIN"), "1; 0.918"),
    "lung v blood": (*_CCLE, ("LUNG", _BLOOD), "0.040; 0.464"),
    "skin v blood": (*_CCLE, ("SKIN", _BLOOD), "0.022; 0.220"),
    "LUSC v COAD": ("tcga_lusc_coad", "oncotree_code", ("LUSC", "COAD"), "< 1e-4; 0"),
}


def real_table(cohorts: Cohorts, splits: int, client: Client) -> pd.DataFrame:
    """The network is on the cohort's Hallmark p53 genes, for want of the paper's list."""
    p53 = read_gene_sets(cohorts.hallmark)["HALLMARK_P53_PATHWAY"]
    rows = {}
    for name, (folder, by, pair, published) in _TABLE.items():
        cohort = cohorts.cohort(folder)
        response = "Panobinostat" if folder == _CCLE[0] else None
        genes = [gene for gene in cohort["gene"].to_numpy() if response or gene in p53]
        options: dict[str, Any] = {
            "by": by,
            "pairs": [pair],
            "gene_sets": {name: genes},
            "response": response,
        }
        options |= {
            "standardize": "center" if response else "rank",
            "splits": splits,
            "client": client,
            "progress": False,
        }
        cell = select_cell(cohort, Request.of(by=by, response=response), (min(pair), max(pair)), genes)
        u, v = (standardize(each.sample, options["standardize"]) for each in cell.populations)
        divergence = client.submit(divergence_test, u, v, np.random.default_rng(0), splits)
        rows[name] = {
            "samples": f"{len(u)} v {len(v)}",
            "genes": len(cell.genes),
            "default": compare(cohort, **options)["pvalue"].item(),
            "paper's test": compare(cohort, null="asymptotic", **options)["pvalue"].item(),
            "KL permutation": divergence.result(),
            "default, relabelled": backtest(cohort, runs=1, **options)["pvalue"].item(),
            "paper's test, relabelled": backtest(cohort, runs=1, null="asymptotic", **options)[
                "pvalue"
            ].item(),
            "published, on other data": published,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("comparison").reset_index()


def hallmark(cohorts: Cohorts, splits: int, client: Client) -> pd.DataFrame:
    """How many Hallmark sets tell KIRC from READ."""
    cohort, rows = cohorts.cohort("tcga_agilent_genomewide"), []
    options: dict[str, Any] = {"by": "cancer", "groups": ["KIRC", "READ"], "gene_sets": cohorts.hallmark}
    options |= {"splits": splits, "client": client, "progress": False}
    for name, result in (
        ("default", compare(cohort, **options)),
        ("paper's test, BIC", compare(cohort, null="asymptotic", screening="bic", **options)),
    ):
        qvalues = result["qvalue"]
        rows.append(
            (name, int((qvalues < 0.05).sum()), qvalues.size, float(qvalues.median()), float(qvalues.max()))
        )
    return pd.DataFrame(rows, columns=["test", "q < 0.05", "sets", "median q", "largest q"])

"""Random sets and a planted one: figures of docs/evidence/effect.md.

GENDIFF_TEST_DATA=FOLDER python benchmarks/background.py tissues|cost
"""

import os
import sys
import time
import warnings
from pathlib import Path

import dask
import numpy as np
from scipy.stats import spearmanr
from threadpoolctl import threadpool_limits

import gendiff
from gendiff._studies.cohorts import Cohorts

COHORTS = Cohorts(Path(os.environ["GENDIFF_TEST_DATA"]))
REACTOME = COHORTS.hallmark.with_name("c2.cp.reactome.v7.0.symbols.gmt")
SCREEN = {"by": "cancer", "min_genes": 5, "max_genes": 500, "method": "crossfit"}


def cancers(*names):
    cohort = COHORTS.cohort("tcga_agilent_genomewide")
    return cohort.isel(sample=cohort["cancer"].isin(names).values).copy(deep=True)


def tissues():
    """KIRC against READ. The 30 planted genes get a shared factor in READ, as large as their spread."""
    cohort, rng = cancers("KIRC", "READ"), np.random.default_rng(0)
    genes, rectal = cohort["gene"].values, cohort["cancer"].values == "READ"
    known = {
        "Hallmark": gendiff.read_gene_sets(COHORTS.hallmark),
        "Reactome": gendiff.read_gene_sets(REACTOME),
    }
    sizes = [len(each) for each in known["Reactome"].values() if 5 <= len(each) <= 500]
    known["random"] = {str(i): rng.choice(genes, rng.choice(sizes), replace=False) for i in range(2000)}
    values, chosen = cohort["expression"].values, rng.choice(len(genes), 30, replace=False)
    values[np.ix_(rectal, chosen)] += rng.normal(size=(72, 1)) * np.nanstd(values[rectal][:, chosen], axis=0)
    sets = {f"{kind} {name}": each for kind in known for name, each in known[kind].items()}
    result = gendiff.compare(cohort, gene_sets=sets | {"planted": genes[chosen]}, background=1000, **SCREEN)
    cells = (
        result.isel(comparison=0)
        .drop_dims(["split", "draw", "random_size", "direction"])
        .to_dataframe()
        .dropna()
    )

    print("sets,tested,significant,above background,median effect,size~effect,size~-log p,rank of planted")
    for kind in known:
        own = cells[cells.index.str.startswith(kind)]
        links = (spearmanr(own["n_genes"], each).statistic for each in (own["effect"], -own["pvalue"]))
        rank = 1 + (own["effect"] > cells.loc["planted", "effect"]).sum()
        counts = len(own), (own["qvalue"] < 0.05).sum(), (own["background_pvalue"] <= 0.05).sum()
        print(kind, *counts, *(f"{each:.2f}" for each in (own["effect"].median(), *links)), rank, sep=",")
    print(cells.loc["planted", ["effect", "background_pvalue"]].to_dict())


def cost():
    """CPU time of all of Reactome in the six pairs of four cancers, without and with 1,000 random sets."""
    cohort = COHORTS.cohort("tcga_agilent_genomewide")

    def seconds(sets, **options):
        start = time.process_time()
        gendiff.compare(cohort, gene_sets=sets, **SCREEN | options)
        return time.process_time() - start

    print("method,screen,background,ratio")
    for method in ("multisplit", "crossfit"):
        seconds(COHORTS.hallmark, method=method, splits=2, background=2)
        alone, both = (seconds(REACTOME, method=method, background=draws) for draws in (None, 1000))
        print(f"{method},{alone:.0f},{both - alone:.0f},{both / alone - 1:.2f}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1), dask.config.set(num_workers=1):
        {each.__name__: each for each in (tissues, cost)}[sys.argv[1]]()

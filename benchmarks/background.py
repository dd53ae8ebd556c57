"""Random sets, a planted one and the warning about samples: figures of docs/evidence/effect.md.

GENDIFF_TEST_DATA=FOLDER python benchmarks/background.py tissues|halvings|cost|samples
"""

import os
import sys
import time
import warnings
from pathlib import Path

import dask
import numpy as np
import power
from effect import NETWORKS, drawn
from scipy.stats import spearmanr
from threadpoolctl import threadpool_limits

import gendiff
from gendiff._base.options import Options
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats.design import Comparison, Population
from gendiff._stats.effect.influential import find_influential
from gendiff._stats.model import Sample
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


def halvings(runs=60):
    """The Hallmark sets in random halves of one cancer."""
    print("cancer,halvings,cells,background p <= 0.05,effect above 95% of the random sets'")
    for name in ("KIRC", "READ"):
        cohort, rng, passed, above = cancers(name), np.random.default_rng(0), [], []
        for _ in range(runs):
            cohort["cancer"] = "sample", rng.permutation(72) % 2
            result = gendiff.compare(cohort, gene_sets=COHORTS.hallmark, background=99, **SCREEN)
            random = result["random_effect_squared"].sel(random_size=result["n_genes"], method="ffill")
            passed.append(result["background_pvalue"] <= 0.05)
            above.append((random >= result["effect_squared"]).sum("draw") < 5)
        print(name, runs, np.size(passed), np.sum(passed), np.sum(above), sep=",", flush=True)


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


def samples(runs=200):
    """How often samples are named."""

    def simulated(design, n, tails=None):
        return lambda rng: [Sample(drawn(each, n, rng, tails)) for each in NETWORKS[design](30)]

    def few(n, named, shift):
        def draw(rng):
            u, v = rng.normal(size=(2, n, 20))
            u[:named, :10] += shift
            return Sample(u), Sample(v)

        return draw

    def regression(rng):
        return [
            Sample(x[:, gene] + rng.normal(size=70), x) for gene, x in enumerate(rng.normal(size=(2, 70, 20)))
        ]

    designs = {
        f"{design}, {'t5' if tails else 'Gaussian'}, {n} v {n}": simulated(design, n, tails)
        for design in ("a factor appears", "a chain fades")
        for tails in (None, 5)
        for n in (25, 70)
    }
    designs |= {
        name: lambda rng, draw=draw: map(Sample, draw(rng, True)) for name, draw in power.designs().items()
    }
    designs |= {"another gene predicts, 70 v 70": regression}
    designs |= {"3 of 50 make a module": few(50, 3, 5), "20 of 100 make a module": few(100, 20, 2)}
    print("design,runs,warned")
    for name, draw in designs.items():
        rng, model = (
            np.random.default_rng(0),
            Regression(Options(standardize="center")) if draw is regression else Network(),
        )
        pairs = ([Population(each, key) for key, each in enumerate(draw(rng))] for _ in range(runs))
        warned = sum(
            find_influential(model, pair, Comparison((0,), (1,))).influential.any() for pair in pairs
        )
        print(f'"{name}",{runs},{warned}', flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1), dask.config.set(num_workers=1):
        {each.__name__: each for each in (tissues, halvings, cost, samples)}[sys.argv[1]]()

"""Print the false discovery rate and power of `gendiff.explain`: the tables of docs/evidence/explain.md.

The rows on real data need GENDIFF_TEST_DATA.
"""

import argparse
import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from edge_settings import Halves, Networks, Rates, Regressions, measure
from threadpoolctl import threadpool_limits

from gendiff._models.network.explanation import compare_edges
from gendiff._stats.correction import LEVEL, correct
from gendiff._stats.sides import Side

NETWORKS = [
    ("Gaussian", Networks(20, (100, 100))),
    ("Gaussian", Networks(40, (100, 100))),
    ("More genes than samples", Networks(100, (60, 60))),
    ("Small groups", Networks(30, (30, 30))),
    ("Very small groups", Networks(30, (12, 12))),
    ("Unequal groups", Networks(40, (60, 360))),
    ("Multivariate t, 5 df", Networks(40, (100, 100), heavy_tails=True)),
    ("Multivariate t, unequal groups", Networks(40, (60, 360), heavy_tails=True)),
    ("Groups shifted and rescaled", Networks(40, (100, 100), rescaled=True)),
    ("Covariates", Networks(40, (100, 100), covariates=True)),
    ("A hub in the smaller group", Networks(30, (150, 300), hub=True)),
    ("A hidden factor links all genes", Networks(40, (100, 100), dense=True)),
]

CORRELATIONS = [
    ("More genes than samples", Networks(70, (60, 60), partial=False)),
    ("Multivariate t, unequal groups", Networks(30, (60, 360), heavy_tails=True, partial=False)),
    ("A hidden factor, covariates", Networks(30, (100, 100), dense=True, covariates=True, partial=False)),
]

REGRESSIONS = [
    ("Gaussian", Regressions(50, (100, 100))),
    ("More genes than samples", Regressions(200, (60, 60))),
    ("Small groups", Regressions(50, (30, 30))),
    ("Noise 2 against 0.5", Regressions(50, (100, 100), noise=(2, 0.5))),
    ("Predictors differ", Regressions(50, (100, 100), other_predictors=True)),
    ("Errors t, 5 df", Regressions(50, (60, 360), heavy_tails=True)),
    ("All three", Regressions(50, (60, 360), noise=(2, 0.5), heavy_tails=True, other_predictors=True)),
]


def read(folder, matrix, column):
    """All samples of a public cohort, and its samples by group."""
    expression = pd.read_csv(folder / matrix, sep="\t", index_col=0)
    labels = pd.read_csv(folder / "labels.tsv", sep="\t", index_col=0)[column]
    return expression.to_numpy(), {name: rows.to_numpy() for name, rows in expression.groupby(labels)}


def real_settings(data):
    breast, subtypes = read(data / "tcga_brca_pathway", "expression_mRNAseq.tsv.gz", "group")
    _, tissues = read(data / "ccle_rnaseq_drugs", "expression.tsv.gz", "tissue")
    lines = tissues["LUNG"], tissues["HAEMATOPOIETIC_AND_LYMPHOID_TISSUE"]
    networks = [
        ("TCGA Luminal A, halved", Halves(subtypes["Luminal A"], 40, (107, 107))),
        ("TCGA Luminal A, small groups", Halves(subtypes["Luminal A"], 60, (30, 30))),
        ("TCGA breast, unequal groups", Halves(breast, 40, (60, 360))),
    ]
    correlations = [(name, replace(setting, partial=False)) for name, setting in networks]
    regressions = [
        ("CCLE lung and blood genes", Regressions(100, (80, 60), expression=lines)),
        ("The same, noise 2 against 0.5", Regressions(100, (80, 60), noise=(2, 0.5), expression=lines)),
    ]
    return networks, correlations, regressions


def print_table(settings, runs):
    columns = ["Setting", "Genes", "Samples", "FDR, none differ", "FDR, four differ", "Power"]
    with_noise = isinstance(settings[0][1], Regressions)
    columns += ["Noise called different"] if with_noise else ["Genes: FDR, none", "FDR, four", "Power"]
    print("|", " | ".join(columns), "|\n|" + " --- |" * len(columns))
    for seed, (name, setting) in enumerate(settings):
        null = measure(setting, planted=False, runs=runs, seed=seed)
        planted = Rates(*[np.nan] * 5)
        if not isinstance(setting, Halves):
            planted = measure(setting, planted=True, runs=runs, seed=seed)
        rates = [null.false_discovery, planted.false_discovery, planted.power]
        rates += [null.noise] if with_noise else [null.gene_false_discovery, *planted[3:]]
        cells = [name, str(setting.genes), "{} + {}".format(*setting.sizes)]
        print("|", " | ".join(cells + ["" if np.isnan(r) else f"{r:.1%}" for r in rates]), "|", flush=True)
    print()


def broken_genes(luminal, runs):
    """Of 20 random genes in 100 against 100 tumours, three are shuffled within one group."""
    print(
        "| Measure | Found by their own q-value | Found at an end of a significant edge |\n"
        + "| --- " * 3
        + "|"
    )
    for partial in (True, False):
        rng, found, ends = np.random.default_rng(0), [], np.array(np.triu_indices(20, 1))
        for _ in range(runs):
            u, v, _ = Halves(luminal, 20, (100, 100)).draw(rng, planted=False)
            v.y[:, :3] = rng.permuted(v.y[:, :3], axis=0)
            edges, genes = compare_edges(Side(u), Side(v), partial=partial)
            found.append([correct(genes, "bh")[:3] < LEVEL, np.isin(range(3), ends[:, edges.qvalue < LEVEL])])
        shares = " | ".join(f"{each:.1%}" for each in np.mean(found, axis=(0, 2)))
        print(f"| {'partial' if partial else 'plain'} correlations | {shares} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="trials behind each figure")
    runs = parser.parse_args().runs
    folder = os.environ.get("GENDIFF_TEST_DATA")
    networks, correlations, regressions = real_settings(Path(folder) / "data") if folder else ([], [], [])
    with threadpool_limits(1):
        print_table(NETWORKS + networks, runs)
        print_table(CORRELATIONS + correlations, runs)
        print_table(REGRESSIONS + regressions, runs)
        if networks:
            broken_genes(networks[0][1].expression, runs)
    print(f"{runs} trials for each figure, {time.process_time():.0f} s of CPU")

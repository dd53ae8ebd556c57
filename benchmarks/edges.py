"""Print the false discovery rate and power of `gendiff.explain`: the tables of docs/explain.md.

The rows on real data need GENDIFF_TEST_DATA.
"""

import argparse
import os
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from gendiff._studies.edges import Halves, Networks, Regressions, measure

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
    if with_noise := isinstance(settings[0][1], Regressions):
        columns.append("Noise called different")
    print("|", " | ".join(columns), "|\n|" + " --- |" * len(columns))
    for seed, (name, setting) in enumerate(settings):
        null = measure(setting, planted=False, runs=runs, seed=seed)
        rates = [null.false_discovery, np.nan, np.nan]
        if not isinstance(setting, Halves):
            rates[1:] = measure(setting, planted=True, runs=runs, seed=seed)[:2]
        if with_noise:
            rates.append(null.noise)
        cells = [name, str(setting.genes), "{} + {}".format(*setting.sizes)]
        print("|", " | ".join(cells + ["" if np.isnan(r) else f"{r:.1%}" for r in rates]), "|", flush=True)
    print()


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
    print(f"{runs} trials for each figure, {time.process_time():.0f} s of CPU")

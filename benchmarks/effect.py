"""The effect size against a known truth: the figures of docs/evidence/effect.md.

    python benchmarks/effect.py networks|regressions [RUNS]

The output is CSV.
"""

import sys
from itertools import product

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from gendiff._base.options import Options
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats.design import Comparison, Population, stable_key
from gendiff._stats.methods import Cells
from gendiff._stats.model import Sample

SIZES = (20, 20), (50, 50), (300, 300), (20, 300)
GENES = 10, 40, 200


def chain(k, link):
    return link ** np.abs(np.subtract.outer(range(k), range(k)))


def factor(loadings):
    return np.outer(loadings, loadings) + np.diag(1 - loadings**2)


NETWORKS = {
    "no links": lambda k: (np.eye(k), np.eye(k)),
    "one chain": lambda k: (chain(k, 0.6), chain(k, 0.6)),
    "one factor": lambda k: (factor(np.full(k, 0.7)),) * 2,
    "a chain fades": lambda k: (chain(k, 0.7), chain(k, 0.2)),
    "a factor fades": lambda k: (factor(np.full(k, 0.7)), factor(np.full(k, 0.55))),
    "a factor appears": lambda k: (factor(np.full(k, 0.6)), np.eye(k)),
    "half the genes turn": lambda k: (factor(np.full(k, 0.6)), factor(0.6 * (-1) ** np.arange(k))),
}
# What is added to the coefficients (1, 1, 0, 0, ...) in the second group.
CHANGES = {
    "no change": (),
    "one gene stops": (-1,),
    "one gene starts": (0, 0, 0, 0.5),
    "ten shift": (0.15,) * 10,
}


def drawn(correlation, n, rng, tails=None):
    x = rng.normal(size=(n, len(correlation))) @ np.linalg.cholesky(correlation).T
    return x / np.sqrt(rng.chisquare(tails, (n, 1))) if tails else x


def row(model, draw, truth, runs, *name):
    rng = np.random.default_rng(stable_key(map(str, name)))
    pairs = ([Population(each, key) for key, each in enumerate(draw(rng))] for _ in range(runs))
    found = pd.concat(pd.DataFrame(Cells(model, pair, [Comparison((0,), (1,))]).effects()) for pair in pairs)
    squared, covered = (
        found["effect_squared"],
        (found["effect_low"] ** 2 <= truth) & (truth <= found["effect_high"] ** 2),
    )
    values = truth, squared.mean(), squared.sem(), (found["effect"] ** 2).mean(), covered.mean()
    print(*name, runs, *(f"{each:.4f}" for each in values), sep=",", flush=True)


def networks(runs):
    for (name, truths), sizes, k, tails in product(NETWORKS.items(), SIZES, GENES, (None, 5)):
        if tails and k != GENES[1]:
            continue
        both = truths(k)

        def draw(rng, both=both, sizes=sizes, tails=tails):
            return [Sample(drawn(each, n, rng, tails)) for each, n in zip(both, sizes, strict=True)]

        truth = ((both[0] - both[1]) ** 2).sum() / (k * (k - 1))
        row(Network(), draw, truth, runs, name, "t5" if tails else "Gaussian", *sizes, k)


def regressions(runs):
    for (name, change), sizes, k in product(CHANGES.items(), SIZES, GENES):
        genes, betas = chain(k, 0.5), np.zeros((2, k))
        betas[:, :2] = 1
        betas[1, : len(change)] += change

        def draw(rng, genes=genes, betas=betas, sizes=sizes):
            xs = [drawn(genes, n, rng) for n in sizes]
            return [Sample(x @ beta + rng.normal(size=len(x)), x) for x, beta in zip(xs, betas, strict=True)]

        variance = 1 + np.average([beta @ genes @ beta for beta in betas], weights=sizes)
        truth = (betas[0] - betas[1]) @ genes @ (betas[0] - betas[1]) / variance
        row(Regression(Options(standardize="center")), draw, truth, runs, name, "Gaussian", *sizes, k)


if __name__ == "__main__":
    print("design,tails,n_u,n_v,genes,runs,truth,effect_squared,error,square_of_effect,coverage")
    with threadpool_limits(1):
        {"networks": networks, "regressions": regressions}[sys.argv[1]](
            int(sys.argv[2]) if sys.argv[2:] else 1000
        )

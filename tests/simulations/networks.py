"""Pairs of correlation matrices whose difference is known."""

import numpy as np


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


def drawn(correlation, n, rng, tails=None):
    x = rng.normal(size=(n, len(correlation))) @ np.linalg.cholesky(correlation).T
    return x / np.sqrt(rng.chisquare(tails, (n, 1))) if tails else x

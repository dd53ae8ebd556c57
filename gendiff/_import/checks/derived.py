"""Samples that were computed from other samples: sums, means and copies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from gendiff._import.checks.likeness import MIN_GENES
from gendiff._import.matrix import ends_and_spread

_MAX_SAMPLES_FOR_SUMS = 120
_MAX_GENES_FOR_SUMS = 400
_MAX_SAMPLES_FOR_COPIES = 1500
_ROUNDING = 0.02
"""A sum may be this far off, in each gene's median absolute deviation. Replicates lie much further apart."""


def find_sums(excerpt: pd.DataFrame) -> Iterator[tuple[str, str, list[str]]]:
    """Each sample (row) that is the ``"sum"`` or the ``"mean"`` of others: its name, that word and theirs."""
    excerpt = _informative(excerpt, _MAX_SAMPLES_FOR_SUMS).iloc[:, :_MAX_GENES_FOR_SUMS]
    if len(excerpt) < 3:
        return
    values = excerpt.to_numpy().T  # (gene, sample)
    # By the standard deviation, one column of huge numbers would make all the others look equal.
    spread = np.median(np.abs(values - np.median(values, axis=1, keepdims=True)), axis=1)
    values = values[spread > 0] / spread[spread > 0, None]
    # Where the values are as regular as a multiplication table, every sample follows from the others.
    if len(values) < MIN_GENES or np.linalg.matrix_rank(values, rtol=1e-6) <= 2:
        return
    # The inverse covariance tells, on its diagonal, how little is left of a sample given all the others.
    _, singular, directions = np.linalg.svd(values / np.sqrt(len(values)))
    precision = (directions**2).T @ (1 / (np.pad(singular, (0, len(excerpt) - len(singular))) ** 2 + 1e-8))
    for sample in np.flatnonzero(precision > _ROUNDING**-2):
        others = np.delete(np.arange(len(excerpt)), sample)
        try:
            weights = nnls(values[:, others], values[:, sample])[0]
        except RuntimeError:  # No convergence, so no evidence.
            continue
        if len(parts := others[weights > weights.max() / 2]) > 1:
            for kind, combine in (("sum", np.sum), ("mean", np.mean)):
                if np.mean((values[:, sample] - combine(values[:, parts], axis=1)) ** 2) < _ROUNDING**2:
                    yield excerpt.index[sample], kind, list(excerpt.index[parts])


def find_copies(excerpt: pd.DataFrame) -> list[tuple[str, str]]:
    """The pairs of samples (rows) of which the first only repeats, shifts or rescales the second."""
    if len(excerpt := _informative(excerpt, _MAX_SAMPLES_FOR_COPIES)) < 3:
        return []
    # A few high genes make any two samples correlate, and a few genes in all may rank alike.
    distance = 1 - np.corrcoef(excerpt)
    is_copy = (distance < 1e-3 * np.median(distance) - 1e-12) & (np.corrcoef(excerpt.rank(axis=1)) > 0.9999)
    return [(excerpt.index[copy], excerpt.index[first]) for copy, first in np.argwhere(np.tril(is_copy, -1))]


def _informative(excerpt: pd.DataFrame, most: int) -> pd.DataFrame:
    """At most so many samples, of those with enough distinct values. A missing value adds 0 to a sum."""
    excerpt = excerpt.iloc[ends_and_spread(len(excerpt), most)].fillna(0)
    steps = np.diff(np.sort(excerpt.to_numpy(), axis=1), axis=1)
    return excerpt[(steps > 0).sum(axis=1) + 1 >= MIN_GENES]

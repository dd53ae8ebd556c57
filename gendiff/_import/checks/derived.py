"""Samples that were computed from other samples: sums, means and copies."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.optimize import nnls

from gendiff._import.checks.likeness import MIN_GENES
from gendiff._import.matrix import ends_and_spread

_MAX_SAMPLES_FOR_SUMS = 120
_MAX_SAMPLES_FOR_COPIES = 1500
_ROUNDING = 0.02
"""A sum may be this far off, in standard deviations of each gene. Replicates lie much further apart."""


def find_sums(excerpt: pd.DataFrame) -> Iterator[tuple[str, str, list[str]]]:
    """Each sample (row) that is the ``"sum"`` or the ``"mean"`` of others: its name, that word and theirs."""
    excerpt = _informative(excerpt, _MAX_SAMPLES_FOR_SUMS).iloc[:, :400]
    values = excerpt.to_numpy().T
    values = values[values.std(axis=1) > 0] if values.size else values
    # Where the values are as regular as a multiplication table, every sample follows from the others.
    if len(values) < MIN_GENES or np.linalg.matrix_rank(values, rtol=1e-6) <= 2:
        return
    values = values / values.std(axis=1, keepdims=True)  # (gene, sample)
    # The diagonal of the inverse gives what is left of each sample, when regressed on all the others.
    precision = np.linalg.inv(values.T @ values / len(values) + 1e-8 * np.eye(len(excerpt))).diagonal()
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

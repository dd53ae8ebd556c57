"""Whether values are far from Gaussian, in the ways that harm the paper's null."""

import math

import numpy as np

from gendiff._base.arrays import Floats

_MAX_TIED_SHARE = 0.25
"""Ties are reported once this share of the columns have one value in this share of the samples."""
_MAX_EXCESS_KURTOSIS = 0.75
"""This much excess kurtosis is tolerated, beyond what chance gives."""
_MAX_INDEPENDENT_GENES = 10
"""Genes are correlated, so their mean kurtosis is taken to be no more precise than that of this many."""


def departure(values: Floats, noun: str, *, ranked: bool) -> str | None:
    """Return what is wrong with ``values`` (sample, column) in words, or None.

    ``noun`` names the columns. Ranking mends tails, but not ties.
    """
    values = values[:, np.ptp(values, axis=0) > 0]
    if not values.size:
        return None
    n, ordered = len(values), np.sort(values, axis=0)
    step = max(math.ceil(_MAX_TIED_SHARE * n), 5) - 1
    if (tied := (ordered[step:] == ordered[:-step]).any(axis=0)).mean() >= _MAX_TIED_SHARE:
        return f"in {tied.mean():.0%} of {noun} a quarter of a group or more share one value, such as 0"
    squares = (values - values.mean(axis=0)) ** 2
    excess = float(((squares**2).mean(axis=0) / squares.mean(axis=0) ** 2).mean()) - 3
    if not ranked and excess > _MAX_EXCESS_KURTOSIS + 4 * math.sqrt(
        24 / (n * min(values.shape[1], _MAX_INDEPENDENT_GENES))
    ):
        return f"{noun} have heavy tails (an excess kurtosis of {excess:.1f})"
    return None

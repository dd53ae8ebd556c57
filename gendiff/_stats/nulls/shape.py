"""Whether values are far from Gaussian, in the ways that harm the paper's null."""

import math

import numpy as np

from gendiff._base.arrays import Floats

_TIED = 0.25
_EXCESS = 0.75
"""The excess kurtosis that is tolerated, beyond what chance gives."""
_INDEPENDENT = 10
"""Genes are correlated, so more than these count for no more."""


def departure(values: Floats, noun: str, *, ranked: bool) -> str | None:
    """What is wrong with the columns, in words. Ranking mends tails, but not ties."""
    values = values[:, np.ptp(values, axis=0) > 0]
    if not values.size:
        return None
    n, ordered = len(values), np.sort(values, axis=0)
    step = max(math.ceil(_TIED * n), 5) - 1
    if (tied := (ordered[step:] == ordered[:-step]).any(axis=0)).mean() >= _TIED:
        return f"in {tied.mean():.0%} of {noun} a quarter of a group or more share one value, such as 0"
    squares = (values - values.mean(axis=0)) ** 2
    excess = float(((squares**2).mean(axis=0) / squares.mean(axis=0) ** 2).mean()) - 3
    if not ranked and excess > _EXCESS + 4 * math.sqrt(24 / (n * min(values.shape[1], _INDEPENDENT))):
        return f"{noun} have heavy tails (an excess kurtosis of {excess:.1f})"
    return None

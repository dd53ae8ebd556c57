"""Whether a few samples, or a hidden subgroup, carry much of an effect.

Some samples add more than others to any difference. So those are suspected that stand apart from their group
as no Gaussian ones would, and are named if the effect falls without them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from gendiff._base.arrays import Floats, Mask
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import Comparison, Population
from gendiff._stats.effect.estimate import noise_of, products_of
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.model import Sample
from gendiff._stats.shuffling import min_samples

MUCH = 0.3
"""The share of the squared effect that must go with the samples."""

_HALVINGS = 32
_APART = 3.0
"""In standard deviations of the other samples, if those are many."""
_CLEAR = 2.5
"""The fall must be so many standard errors of the effect that is left."""
_MOST = 0.4
"""Of a side."""
_FURTHER = 0.15
"""The share that must go with further suspects, for them to be named too."""


class Influential(NamedTuple):
    """The arrays run over the samples of the populations, in the order given."""

    influence: Floats
    """By how much the squared effect falls without the sample."""
    influential: Mask
    share: float
    """Of the squared effect, that goes with the influential samples."""


def find_influential(
    model: Likelihood, populations: Sequence[Population], comparison: Comparison
) -> Influential:
    layout = Layout(populations, comparison)
    starts = np.cumsum([0, *(len(each.sample) for each in populations)])
    rows = np.concatenate([np.arange(starts[each], starts[each + 1]) for each in layout.members])
    influence, named = np.full(starts[-1], np.nan), np.zeros(starts[-1], dtype=bool)
    try:
        products = products_of(model, layout, _HALVINGS)
    except np.linalg.LinAlgError:
        return Influential(influence, named, 0)
    influence[rows] = terms = products.terms.mean(axis=0)
    if not (whole := products.differences[:, 0].mean()) > 0:
        return Influential(influence, named, 0)

    def share_of(samples: Mask) -> float:
        kept = [_without(*each) for each in zip(populations, np.split(samples, starts[1:-1]), strict=True)]
        if any(_too_small(model, each) for each in kept):
            return 0
        try:
            left = products_of(model, rest := Layout(kept, comparison), _HALVINGS)
        except np.linalg.LinAlgError:
            return 0
        fall = whole - left.differences[:, 0].mean()
        return float(fall / whole) if fall > _CLEAR * np.sqrt(noise_of(left, rest).variance) else 0

    positions = model.effect_estimator(layout).positions(terms)
    suspects = {each.tobytes(): each[np.argsort(rows)] for each in _suspects(positions, layout)}.values()
    shares, share = [share_of(each) for each in suspects], 0.0
    for own, samples in sorted(zip(shares, suspects, strict=True), key=lambda pair: -pair[0]):
        if own > _FURTHER and (together := share_of(named | samples) if share else own) > share + _FURTHER:
            named, share = named | samples, together
    return Influential(influence, named & (share >= MUCH), min(share, 1) if share >= MUCH else 0)


def _suspects(positions: Floats, layout: Layout) -> Iterator[Mask]:
    side = layout.side_of[layout.group]
    for own in (side == each for each in np.unique(side)):
        for values in (*positions, *-positions):
            if (apart := _far_above(values[own])).any():
                samples = np.zeros(len(side), dtype=bool)
                samples[own] = apart
                yield samples


def _far_above(values: Floats) -> Mask:
    """Grow the bulk from the lowest values, for as long as the next is near it."""
    ordered, n = np.sort(values), len(values)
    for size in range(int(np.ceil((1 - _MOST) * n)), n):
        bulk = ordered[:size]
        if ordered[size] > np.median(bulk) + stdtrit(size - 1, ndtr(_APART)) * bulk.std(ddof=1):
            return np.asarray(values >= ordered[size])
    return np.zeros(n, dtype=bool)


def _without(population: Population, samples: Mask) -> Population:
    data, subjects, trend = population.sample, population.subjects, population.trend
    return replace(
        population,
        sample=Sample(data.y[~samples], data.x[~samples], data.z[~samples]),
        subjects=None if subjects is None else subjects[~samples],
        trend=None if trend is None else trend[~samples],
    )


def _too_small(model: Likelihood, population: Population) -> bool:
    data, subjects = population.sample, population.subjects
    size = len(data) if subjects is None else len(np.unique(subjects))
    return size < min_samples(model.options, data.z) or not model.cases(data.y)

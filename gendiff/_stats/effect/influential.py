"""Whether a few samples, or a hidden subgroup, carry much of an effect.

Some samples add more than others to any difference. So those are suspected that stand apart from their group
as no Gaussian ones would, and are named if the effect falls without them.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from gendiff._base.arrays import Floats, Mask
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import Comparison, Population
from gendiff._stats.effect.estimate import noise_of, products_of
from gendiff._stats.effect.products import even_halvings
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.shuffling import min_samples

_MIN_SHARE = 0.3
"""Samples are named only if this share of the squared effect goes with them."""
_MIN_FURTHER_SHARE = 0.15
"""Further suspects are named too if this share goes with them."""
_MIN_FALL_Z = 2.5
"""The squared effect must fall by so many standard errors of what is left."""
_GAP_DEVIATIONS = 3.0
"""Suspects lie so many standard deviations beyond the other samples, if those are many."""
_MAX_SUSPECT_SHARE = 0.4
"""A subgroup may hold at most this share of its side's samples."""
_HALVINGS = 32


class Influential(NamedTuple):
    """The arrays run over the samples of the populations, in the order given."""

    influence: Floats
    """(sample,): by how much the squared effect falls without it."""
    influential: Mask
    share: float
    """This share of the squared effect goes with the influential samples."""


def find_influential(
    model: Likelihood, populations: Sequence[Population], comparison: Comparison
) -> Influential:
    """Measure each sample's influence, and name any that stand apart and carry much of the effect."""
    layout = Layout(populations, comparison)
    starts = np.cumsum([0, *(len(each.sample) for each in populations)])
    rows = np.concatenate([np.arange(starts[each], starts[each + 1]) for each in layout.members])
    influence, named = np.full(starts[-1], np.nan), np.zeros(starts[-1], dtype=bool)
    try:
        estimator = model.effect_estimator(layout)
        products = estimator.products(even_halvings(layout, model.options.seed, _HALVINGS))
    except np.linalg.LinAlgError:
        return Influential(influence, named, 0)
    influence[rows] = terms = products.terms.mean(axis=0)
    if not (whole := products.differences[:, 0].mean()) > 0:
        return Influential(influence, named, 0)

    def share_of(samples: Mask) -> float:
        kept = list(map(Population.take, populations, np.split(~samples, starts[1:-1])))
        if any(is_too_small(model, each) for each in kept):
            return 0
        try:
            left = products_of(model, rest := Layout(kept, comparison), _HALVINGS)
        except np.linalg.LinAlgError:
            return 0
        fall = whole - left.differences[:, 0].mean()
        return float(fall / whole) if fall > _MIN_FALL_Z * np.sqrt(noise_of(left, rest).variance) else 0

    positions = estimator.positions(terms)
    suspects = {each.tobytes(): each[np.argsort(rows)] for each in _suspects(positions, layout)}.values()
    shares, share = [share_of(each) for each in suspects], 0.0
    for own, samples in sorted(zip(shares, suspects, strict=True), key=lambda pair: -pair[0]):
        if (
            own > _MIN_FURTHER_SHARE
            and (together := share_of(named | samples) if share else own) > share + _MIN_FURTHER_SHARE
        ):
            named, share = named | samples, together
    return Influential(influence, named & (share >= _MIN_SHARE), min(share, 1) if share >= _MIN_SHARE else 0)


def _suspects(positions: Floats, layout: Layout) -> Iterator[Mask]:
    """Yield (sample,) for each subgroup at either end of a row of `positions` (view, sample)."""
    side = layout.side_of[layout.group]
    for own in (side == each for each in np.unique(side)):
        for values in (*positions, *-positions):
            if (apart := _far_above(values[own])).any():
                samples = np.zeros(len(side), dtype=bool)
                samples[own] = apart
                yield samples


def _far_above(values: Floats) -> Mask:
    """Return (sample,): those beyond the first gap, as the bulk grows from the lowest values."""
    ordered, n = np.sort(values), len(values)
    size, centred = np.arange(int(np.ceil((1 - _MAX_SUSPECT_SHARE) * n)), n), ordered - np.median(values)
    sums, squares = centred.cumsum()[size - 1], (centred**2).cumsum()[size - 1]
    deviation = np.sqrt(np.maximum(squares - sums**2 / size, 0) / (size - 1))
    beyond = centred[size] - (centred[(size - 1) // 2] + centred[size // 2]) / 2
    # Student's quantile is slow, and never below the normal one.
    for place in np.flatnonzero(beyond > _GAP_DEVIATIONS * deviation):
        if beyond[place] > stdtrit(size[place] - 1, ndtr(_GAP_DEVIATIONS)) * deviation[place]:
            return np.asarray(values >= ordered[size[place]])
    return np.zeros(n, dtype=bool)


def is_too_small(model: Likelihood, population: Population) -> bool:
    data, subjects = population.sample, population.subjects
    size = len(data) if subjects is None else len(np.unique(subjects))
    return size < min_samples(model.options, data.z) or not model.cases(data.y)

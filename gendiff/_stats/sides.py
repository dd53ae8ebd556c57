"""Any comparison as two sides, for whatever describes a difference and does not test for one."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from gendiff._base.arrays import Floats, Indices
from gendiff._base.options import Standardize
from gendiff._stats.design import Comparison, Population, stable_key
from gendiff._stats.model import Sample
from gendiff._stats.standardize import in_units


class Side(NamedTuple):
    sample: Sample
    key: int = 0
    subjects: Indices | None = None
    weights: Floats | None = None
    """Of each sample in least squares, if the model gives any."""


def two_sides(
    populations: Sequence[Population], comparison: Comparison, how: Standardize, *, response_too: bool = True
) -> tuple[Side, Side]:
    """Return u and v. Unless `response_too`, the response is left in its own units."""
    u, v = (_as_one([populations[each] for each in side], how, response_too) for side in comparison)
    return u, v


def _as_one(populations: Sequence[Population], how: Standardize, response_too: bool) -> Side:
    """Join several groups in the units that a run compares, with covariates that give each its own means.

    Otherwise a difference in means between them would pass for correlation.
    """
    samples = [_in_units(each.sample, how, response_too) for each in populations]
    z = [
        each.sample.z if each.trend is None or how == "none" else np.hstack((each.sample.z, each.trend))
        for each in populations
    ]
    if len(populations) == 1:
        return Side(Sample(samples[0].y, samples[0].x, z[0]), populations[0].key, populations[0].subjects)
    own = (
        np.vstack(z)
        if how == "none"
        else block_diag(*(np.column_stack((np.ones(len(each)), each)) for each in z))
    )
    subjects = [each.subjects for each in populations if each.subjects is not None]
    return Side(
        Sample(np.vstack([each.y for each in samples]), np.vstack([each.x for each in samples]), own),
        stable_key(sorted(str(each.key) for each in populations)),
        np.concatenate(subjects) if subjects else None,
    )


def _in_units(sample: Sample, how: Standardize, response_too: bool) -> Sample:
    if response_too:
        return in_units(sample, how)
    return Sample(sample.y, in_units(Sample(sample.x), how).y, sample.z)

"""Tests of single edges and single coefficients, and their false discovery rate.

Each is estimated in both groups by least squares given the same few neighbours. No penalty shrinks it, so
groups of different sizes do not differ in their bias.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from gendiff._base.arrays import Floats, Indices
from gendiff._base.errors import InputError
from gendiff._stats.explain.neighbours import DOF_PER_NEIGHBOUR, Neighbourhoods
from gendiff._stats.explain.partial import Adjusted, Sums
from gendiff._stats.explain.subjects import Subjects
from gendiff._stats.sides import Side

_BATCH = 256
_LEAST_LEFT = 0.02
"""Of a difference's variance, however alike the samples of a subject are."""
_PRESENT = 2.5
"""Standard errors from zero, in the two groups taken together, of an effect that seems to exist."""


class Differences(NamedTuple):
    """Some quantities in both groups, and the test of each difference. NaN where there is no estimate."""

    u: Floats
    v: Floats
    errors: Floats
    """The standard errors in both groups, on the scale of the test."""
    statistic: Floats
    pvalue: Floats
    qvalue: Floats

    def named(self, measure: str) -> dict[str, Any]:
        """As the variables of an explanation."""
        return {
            "measure": measure,
            f"{measure}_u": self.u,
            f"{measure}_v": self.v,
            "difference": self.u - self.v,
            "statistic": self.statistic,
            "pvalue": self.pvalue,
            "qvalue": self.qvalue,
        }


class Estimates(NamedTuple):
    value: Floats
    errors: Floats
    """Each subject's part in the error."""
    variance: Floats
    dof: Floats
    """In subjects."""
    gaussian: Floats
    """The variance that independent Gaussian samples would give."""


class Tests(NamedTuple):
    u: Floats
    v: Floats
    error_u: Floats
    error_v: Floats
    statistic: Floats
    pvalue: Floats
    pooled: Floats
    """The quantity in both sides together, in standard errors."""


_Quantity = Callable[[Sums], tuple[Floats, Floats, Floats]]
"""Gives the estimates, as the sums have them; the degrees of freedom; and the variance of Gaussian data."""


def adjust(values: Floats, side: Side, subjects: Subjects, robust: bool = False) -> Adjusted:
    group = Adjusted.of(values, side.sample.z)
    size, needed = round(len(values) * subjects.thinning), len(values) - group.dof + DOF_PER_NEIGHBOUR
    if size < needed:
        raise InputError(
            f"A group of {size} {'samples' if size == len(values) else 'subjects'} is too small to explain: "
            f"it needs {needed}. Merge groups, or use fewer covariates."
        )
    given = side.weights, subjects.weights, group.outlier_weights() if robust else None
    weights = [each for each in given if each is not None]
    return Adjusted.of(values, side.sample.z, np.prod(weights, axis=0)) if weights else group


def neighbourhoods(groups: list[Adjusted], subjects: Sequence[Subjects], genes: int) -> Neighbourhoods:
    dof = [round(group.dof * own.thinning) for group, own in zip(groups, subjects, strict=True)]
    return Neighbourhoods([group.correlation for group in groups], dof, genes)


def estimate_both(
    quantity: _Quantity,
    groups: list[Adjusted],
    subjects: Sequence[Subjects],
    near: Neighbourhoods | None,
    ends: Indices,
) -> Iterator[tuple[Indices, Estimates, Estimates]]:
    """Batches of pairs of columns, with their quantity in both groups, given their neighbours if any."""

    def within(group: Adjusted, own: Subjects, pairs: Indices, given: Indices) -> Estimates:
        estimates, dof, gaussian = quantity(sums := group.sums(pairs[0], pairs[1], given))
        errors = own.errors(estimates, sums.freedom)
        return Estimates(estimates[:, 0], errors, (errors**2).sum(axis=1), dof * own.thinning, gaussian)

    for start in range(0, ends.shape[1], _BATCH):
        pairs = ends[:, start : start + _BATCH]
        given = near.given(pairs[0], pairs[1]) if near else np.empty((pairs.shape[1], 0), dtype=int)
        yield (
            pairs,
            within(groups[0], subjects[0], pairs, given),
            within(groups[1], subjects[1], pairs, given),
        )


def at_least_gaussian(own: Estimates) -> Estimates:
    return own._replace(variance=np.maximum(own.variance, own.gaussian))


def share_tails(u: Estimates, v: Estimates) -> tuple[Estimates, Estimates]:
    """Take neither group to be better behaved than the two together, or than Gaussian data.

    A small group can miss the rare samples that make an estimate uncertain.
    """
    together = (u.variance * u.dof**2 + v.variance * v.dof**2) / (u.dof + v.dof)
    u, v = (e._replace(variance=np.maximum(e.variance, together / e.dof)) for e in (u, v))
    return at_least_gaussian(u), at_least_gaussian(v)


def welch(u: Estimates, v: Estimates) -> Tests:
    """Welch's test of u − v, less what the two have in common through shared subjects."""
    apart, shared = u.variance + v.variance, (u.errors * v.errors).sum(axis=1)
    dof = apart**2 / (u.variance**2 / u.dof + v.variance**2 / v.dof)
    variance = np.maximum(apart - 2 * shared, _LEAST_LEFT * apart)
    statistic = (u.value - v.value) / np.sqrt(variance)
    dof = np.where(shared == 0, dof, np.minimum(dof, np.maximum(u.dof, v.dof)))
    pvalue = np.maximum(2 * stats.t.sf(np.abs(statistic), dof), np.finfo(float).tiny)
    pooled = (u.value * v.variance + v.value * u.variance) / np.sqrt(u.variance * v.variance * apart)
    return Tests(u.value, v.value, np.sqrt(u.variance), np.sqrt(v.variance), statistic, pvalue, pooled)


def differences(batches: list[Tests], shown_as: Callable[[Floats], Floats]) -> Differences:
    u, v, error_u, error_v, statistic, pvalue, pooled = np.concatenate(batches, axis=-1)
    errors = np.array([error_u, error_v])
    return Differences(shown_as(u), shown_as(v), errors, statistic, pvalue, _qvalues(pvalue, pooled))


def _qvalues(pvalues: Floats, pooled: Floats) -> Floats:
    """Weighted Benjamini–Hochberg: half of the weight goes to all alike, half to those that seem to exist.

    Most edges are in neither network. The precision-weighted mean of two estimates is uncorrelated with
    their difference, so it can say where to look without biasing the test.
    """
    qvalues = np.full_like(pvalues, np.nan)
    tested = np.isfinite(pvalues)
    if tested.any():
        p, present = pvalues[tested], np.abs(pooled[tested]) > _PRESENT
        weights = (1 + present / present.mean()) / 2 if present.any() else 1
        qvalues[tested] = np.maximum(p, stats.false_discovery_control(np.minimum(p / weights, 1)))
    return qvalues

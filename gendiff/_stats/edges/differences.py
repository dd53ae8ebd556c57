"""Tests of single edges and single coefficients, and their false discovery rate.

Each is estimated in both groups by least squares given the same few neighbours. No penalty shrinks it, so
groups of different sizes do not differ in their bias.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from gendiff._base.arrays import Floats, Indices
from gendiff._base.errors import InputError
from gendiff._stats.edges.neighbours import DOF_PER_NEIGHBOUR, Neighbourhoods
from gendiff._stats.edges.partial import Adjusted, Sums
from gendiff._stats.model import Sample

MAX_PREDICTORS = 5000
"""Finding the neighbours takes time and memory that grow with the square of the genes."""

_BATCH = 256
_ALMOST_ONE = 1 - 1e-9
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


class _Estimates(NamedTuple):
    value: Floats
    variance: Floats
    dof: Floats


def compare_edges(u: Sample, v: Sample, *, partial: bool = True) -> Differences:
    """Test the partial or the plain correlation of every two genes, in the order of ``triu_indices``."""
    genes = u.y.shape[1]
    groups = [Adjusted.of(s.y, s.z, _adjust(s.y, s.z).outlier_weights()) for s in (u, v)]
    first, second = np.triu_indices(genes, 1)
    z = _estimate(_fisher_z, groups, _neighbourhoods(groups, genes) if partial else None, first, second)
    return _compare(*_share_tails(*z, gaussian=1), np.tanh)


def compare_coefficients(u: Sample, v: Sample) -> tuple[Differences, Differences]:
    """Test the coefficient of every gene, and the standard deviation of the noise."""
    if (genes := u.x.shape[1]) > MAX_PREDICTORS:
        raise InputError(
            f"A regression can be explained on at most {MAX_PREDICTORS:,} genes, not {genes:,}. "
            "Compare on gene sets, or on the most variable genes."
        )
    groups = [_adjust(np.hstack([s.x, s.y]), s.z) for s in (u, v)]
    neighbourhoods, response = _neighbourhoods(groups, genes), np.full(genes, genes)
    slopes = _estimate(_slope, groups, neighbourhoods, np.arange(genes), response)
    noise = _estimate(_log_noise, groups, neighbourhoods, response[:1], response[:1])
    return _compare(*slopes, np.asarray), _compare(*_share_tails(*noise, gaussian=0.5), np.exp)


def _adjust(values: Floats, covariates: Floats) -> Adjusted:
    group = Adjusted.of(values, covariates)
    if group.dof < DOF_PER_NEIGHBOUR:
        raise InputError(
            f"A group of {len(values)} samples is too small to explain: it needs "
            f"{len(values) - group.dof + DOF_PER_NEIGHBOUR}. Merge groups, or use fewer covariates."
        )
    return group


def _neighbourhoods(groups: list[Adjusted], genes: int) -> Neighbourhoods:
    return Neighbourhoods([g.correlation for g in groups], [g.dof for g in groups], genes)


def _fisher_z(sums: Sums) -> _Estimates:
    z = np.arctanh((sums.ab / np.sqrt(sums.aa * sums.bb)).clip(-_ALMOST_ONE, _ALMOST_ONE))
    return _Estimates(z[:, 0], sums.jackknife(z), sums.dof - 2)


def _slope(sums: Sums) -> _Estimates:
    slope = sums.ab / sums.aa
    gaussian = (sums.bb / sums.aa - slope**2)[:, 0] / (sums.dof - 1)
    return _Estimates(slope[:, 0], np.maximum(sums.jackknife(slope), gaussian), sums.dof - 1)


def _log_noise(sums: Sums) -> _Estimates:
    log_sd = np.log(sums.aa / (sums.dof[:, None] - (np.arange(sums.aa.shape[1]) > 0))) / 2
    return _Estimates(log_sd[:, 0], sums.jackknife(log_sd), sums.dof)


def _estimate(
    quantity: Callable[[Sums], _Estimates],
    groups: list[Adjusted],
    neighbourhoods: Neighbourhoods | None,
    first: Indices,
    second: Indices,
) -> tuple[_Estimates, _Estimates]:
    """A quantity of each pair of columns, given the pair's neighbours if any, in both groups."""
    batches = []
    for start in range(0, len(first), _BATCH):
        pairs = first[start : start + _BATCH], second[start : start + _BATCH]
        given = neighbourhoods.given(*pairs) if neighbourhoods else np.empty((len(pairs[0]), 0), dtype=int)
        batches.append([quantity(group.sums(*pairs, given)) for group in groups])
    of_u, of_v = np.concatenate(batches, axis=-1)
    return _Estimates(*of_u), _Estimates(*of_v)


def _share_tails(u: _Estimates, v: _Estimates, gaussian: float) -> tuple[_Estimates, _Estimates]:
    """Take neither group to be better behaved than the two together, or than Gaussian data.

    A small group can miss the rare samples that make an estimate uncertain. `gaussian` is the variance
    times the degrees of freedom for Gaussian data.
    """
    least = np.maximum((u.variance * u.dof**2 + v.variance * v.dof**2) / (u.dof + v.dof), gaussian)
    u, v = (e._replace(variance=np.maximum(e.variance, least / e.dof)) for e in (u, v))
    return u, v


def _compare(u: _Estimates, v: _Estimates, shown_as: Callable[[Floats], Floats]) -> Differences:
    """Welch's test of u − v."""
    variance = u.variance + v.variance
    statistic = (u.value - v.value) / np.sqrt(variance)
    dof = variance**2 / (u.variance**2 / u.dof + v.variance**2 / v.dof)
    pvalue = np.maximum(2 * stats.t.sf(np.abs(statistic), dof), np.finfo(float).tiny)
    pooled = (u.value * v.variance + v.value * u.variance) / np.sqrt(u.variance * v.variance * variance)
    errors, qvalue = np.sqrt([u.variance, v.variance]), _qvalues(pvalue, pooled)
    return Differences(shown_as(u.value), shown_as(v.value), errors, statistic, pvalue, qvalue)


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

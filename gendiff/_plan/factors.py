"""The leading factors of each comparison's samples, found without their labels.

Each group is standardized by itself, and the principal components are those of all groups together. Factors
found within each group would not do: the groups would lose different things, and so differ.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr
from scipy.linalg import eigh

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._base.threads import one_blas_thread
from gendiff._plan.contrasts import Contrasts
from gendiff._plan.samples import Expression, Group
from gendiff._plan.working_copy import read_genes
from gendiff._stats.design import LEFT_OUT, Comparison, stable_key
from gendiff._stats.standardize import covariate_basis

MAX_GENES = 5000
"""Of a cohort with more genes, so many are drawn by a hash of their names.

A leading factor spans far more.
"""
_MAX_VALUES = 10**8
"""A cohort of very many samples gives fewer genes, so that at most so many values are held."""


def with_factors(contrasts: Contrasts, expression: xr.DataArray, count: int) -> Contrasts:
    """Return the contrasts with each comparison given groups of its own, which carry its factors."""
    names = expression.indexes["gene"].tolist()
    if count > len(names) - 2:
        raise InputError(
            f"factors={count} would leave nothing of a cohort with {len(names):,} genes. Take fewer, or "
            "import the whole transcriptome and choose genes with gene_sets."
        )
    most = max(min(MAX_GENES, _MAX_VALUES // expression.sizes["sample"]), 10 * count)
    genes = sorted(sorted(names, key=lambda name: stable_key([name]))[:most])
    rows = np.unique(np.concatenate([group.rows for group in contrasts.groups]))
    values, digest = read_genes(expression, genes, rows), hashlib.sha256()

    groups: list[Group] = []
    comparisons = []
    for comparison in contrasts.comparisons:
        members = sorted(comparison.members, key=lambda each: contrasts.groups[each].key)
        own = [contrasts.groups[each] for each in members]
        parts = [values[rows.searchsorted(group.rows)] for group in own]
        for part in parts:
            digest.update(np.ascontiguousarray(part).tobytes())
        with one_blas_thread():
            scores = leading_factors(list(map(_standardized, parts, own)), count)
        number = {old: len(groups) + place for place, old in enumerate(members)}
        comparisons.append(
            Comparison(*(tuple(number.get(each, LEFT_OUT) for each in side) for side in comparison))
        )
        groups += [replace(group, factors=each) for group, each in zip(own, scores, strict=True)]
    return replace(contrasts, groups=groups, comparisons=comparisons, factor_digest=digest.hexdigest())


def leading_factors(parts: Sequence[Floats], count: int) -> list[Floats]:
    """Return each group's (sample, factor) scores on the principal components of all (sample, gene)."""
    x = np.vstack(parts)
    scores, size = np.zeros((len(x), count)), min(x.shape)
    if found := min(count, size):
        wide = len(x) == size
        _, vectors = eigh(x @ x.T if wide else x.T @ x, subset_by_index=(size - found, size - 1))
        scores[:, :found] = (vectors if wide else x @ vectors)[:, ::-1]
    return np.split(scores, np.cumsum([len(part) for part in parts])[:-1])


def _standardized(values: Expression, group: Group) -> Floats:
    """Return (sample, gene) without the group's covariates and with unit variance. A missing value is 0."""
    seen = np.isfinite(values)
    x = np.where(seen, values, 0).astype(float)
    centred = seen * (x - x.sum(axis=0) / np.maximum(seen.sum(axis=0), 1))
    basis = covariate_basis(group.adjusted_for)
    residuals = centred - basis @ (basis.T @ centred)
    length = np.linalg.norm(residuals, axis=0)
    return np.asarray(
        residuals * np.sqrt(len(x)) / np.where(length > 1e-7 * np.linalg.norm(x, axis=0), length, np.inf)
    )

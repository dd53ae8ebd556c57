"""Whether a gene's links differ as a whole, from the tests of its edges.

Three tests look for one clear edge, for links that grow or fade together, and for many small changes. Their
p-values combine by the harmonic mean.
"""

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array
from scipy.special import ndtri, stdtr

from gendiff._base.arrays import Floats, Indices
from gendiff._stats.crossfit.algorithm import harmonic_mean
from gendiff._stats.nulls.weighted_chi2 import tail

_FLIPS = 256
"""The subjects' signs are flipped at random so many times."""
_PRESENT_Z = 2
"""An edge that is so many standard errors from zero has half of its full weight."""
_TINY = np.finfo(float).tiny


@lru_cache(maxsize=1)
def _random_signs(subjects: int) -> Floats:
    """Return (subject, flip): ±1, the same in every call."""
    return np.random.default_rng(0).choice([-1.0, 1.0], (subjects, _FLIPS))


class GeneTests:
    """Sums over each gene's edges, which arrive in batches."""

    def __init__(self, genes: int, subjects: int) -> None:
        self._signs = _random_signs(subjects)
        self._edges = np.full((genes, genes), np.nan)
        self._squares, self._along = np.zeros((2, genes))
        self._errors, self._flipped = np.zeros((genes, subjects)), np.zeros((genes, _FLIPS))

    def add(self, ends: Indices, pvalue: Floats, statistic: Floats, pooled: Floats, errors: Floats) -> None:
        """Add the tests of some edges, whose genes are `ends` (2, edge).

        `pooled` (edge,) is the plain correlation on both sides as a z-score, and `errors` is (edge, subject).
        """
        self._edges[ends[0], ends[1]] = self._edges[ends[1], ends[0]] = pvalue
        tested = np.flatnonzero(np.isfinite(pvalue))
        z = np.copysign(ndtri(pvalue[tested] / 2), statistic[tested])
        weight = pooled[tested] ** 3 / (pooled[tested] ** 2 + _PRESENT_Z**2)
        errors = errors[tested] / np.maximum(np.linalg.norm(errors[tested], axis=1, keepdims=True), _TINY)
        places = ends[:, tested].ravel(), np.tile(np.arange(len(tested)), 2)
        by_gene = csr_array((np.ones(2 * len(tested)), places), shape=(len(self._edges), len(tested)))
        self._squares += by_gene @ z**2
        self._along += by_gene @ (weight * z)
        self._errors += by_gene @ (weight[:, None] * errors)
        self._flipped += by_gene @ (errors @ self._signs) ** 2

    def pvalues(self) -> Floats:
        """Return (gene,) p-values, which are NaN for a gene without a tested edge."""
        counts = np.isfinite(self._edges).sum(axis=1)
        ranked = np.sort(self._edges, axis=1) * counts[:, None] / np.arange(1, len(counts) + 1)
        each = np.fmin.reduce(ranked, axis=1), self._together(), self._scattered(counts)
        return harmonic_mean(np.column_stack(each).clip(_TINY, 1), np.ones(len(each)))

    def _together(self) -> Floats:
        """Test the differences along the pooled plain correlations, which are uncorrelated with them.

        For direct links too that is the best direction: their estimates' covariance is the genes' inverse.
        """
        squares = self._errors**2
        variance = squares.sum(axis=1)
        with np.errstate(invalid="ignore", divide="ignore"):
            # Satterthwaite's degrees of freedom, which are few if a few subjects make the variance.
            dof = 2 * squares.sum(axis=1) ** 2 / (squares**2).sum(axis=1)
            pvalues: Floats = 2 * stdtr(dof, -np.abs(self._along) / np.sqrt(variance))
        return np.where(np.isnan(pvalues), 1, pvalues)

    def _scattered(self, counts: Indices) -> Floats:
        """Test the sum of squares. Flipping signs by subject gives its variance, 2 tr C² for correlations C.

        Of all C with that trace, the one with a single large eigenvalue has the longest tail.
        """
        pvalues = np.full(len(counts), np.nan)
        for gene in np.flatnonzero(counts):
            edges, trace = counts[gene], self._flipped[gene].var(ddof=1) / 2
            largest = min(1 + np.sqrt(max(trace - edges, 0) * (edges - 1) / edges), edges)
            others = np.full(edges - 1, (edges - largest) / max(edges - 1, 1))
            pvalues[gene] = tail(self._squares[gene], np.append(others, largest))
        return pvalues

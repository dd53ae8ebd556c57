"""The independent units behind two sides' estimates: their subjects or, lacking those, their samples."""

import numpy as np
from scipy.sparse import csr_array

from gendiff._base.arrays import Floats, Indices
from gendiff._stats.sides import Side

_MIN_FREEDOM = 0.1
"""A subject with several samples is taken to have a leverage of at most 1 less this."""


class Subjects:
    """One side's samples, among the `count` subjects of both sides.

    Attributes
    ----------
    weights
        (sample,): under these every subject counts alike. They are None if there is no need.
    thinning
        The number of subjects for each sample.
    kept
        The share of its effective size that the side keeps under the weights that balance confounders.
    """

    def __init__(self, of_sample: Indices, count: int, balance: Floats | None = None) -> None:
        n, self._times = len(of_sample), np.bincount(of_sample, minlength=count)
        self._sum = csr_array((np.ones(n), (of_sample, np.arange(n))), shape=(count, n))
        self.count, self.thinning = count, np.count_nonzero(self._times) / n
        self.weights = None if self.thinning == 1 else 1 / self._times[of_sample] / self.thinning
        own = 1 / self._times[of_sample]
        self.kept = 1.0 if balance is None else float((own @ balance) ** 2 / (own @ balance**2) / own.sum())

    def errors(self, changes: Floats, freedom: Floats) -> Floats:
        """Return (estimate, subject): each subject's part in the error. Their squares sum to the variance.

        This is the jackknife. Both arguments are (estimate, sample): by how much the estimate falls without
        the sample, and one less the sample's leverage.
        """
        left = 1 - (self._sum @ (1 - freedom).T).T
        left = np.maximum(left, np.where(self._times > 1, _MIN_FREEDOM, freedom.min(initial=1)))
        return np.asarray((self._sum @ (freedom * changes).T).T / np.sqrt(left))

    def inflation(self, a: Floats, b: Floats, dof: Floats, spent: Floats) -> Floats:
        """Return (pair,): the Gaussian variance of Σ a·b, over that in independent, unweighted samples.

        `a` and `b` are residuals (pair, sample), which have `dof` (pair,) left after `spent` more. What a
        subject's samples have in common counts once, however many they are.
        """
        if self.weights is None and self.kept == 1:
            return np.ones(len(a))
        design_effect: Floats | float = 1.0
        if self.weights is not None:
            single = np.mean(1 / self._times[self._times > 0])
            between = (
                ((self._sum @ each.T).T ** 2 @ (1 / np.maximum(self._times, 1))) / (each**2).sum(axis=1)
                for each in (a, b)
            )
            shared = np.prod([np.clip((each - single) / (1 - single), 0, 1) for each in between], axis=0)
            design_effect = (shared + (1 - shared) * single) / self.thinning
        return np.asarray(dof / np.maximum((dof + spent) * self.kept / design_effect - spent, 1))


def subjects_of(u: Side, v: Side) -> tuple[Subjects, Subjects]:
    """Return the subjects of both sides, which are numbered alike whichever side is called u."""
    if u.subjects is None or v.subjects is None:
        first, second = np.arange(len(u.sample)), np.arange(len(v.sample))
        named = (first + len(second), second) if u.key > v.key else (first, second + len(first))
    else:
        named = u.subjects, v.subjects
    everyone = np.unique(np.concatenate(named))
    of_u, of_v = (
        Subjects(everyone.searchsorted(each), len(everyone), side.weights)
        for each, side in zip(named, (u, v), strict=True)
    )
    return of_u, of_v

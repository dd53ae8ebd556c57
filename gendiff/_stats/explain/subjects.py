"""The independent units behind two sides' estimates: their subjects or, lacking those, their samples."""

import numpy as np
from scipy.sparse import csr_array

from gendiff._base.arrays import Floats, Indices
from gendiff._stats.sides import Side

_LEAST_FREEDOM = 0.1


class Subjects:
    """One side's samples, among the `count` subjects of both sides.

    Attributes
    ----------
    weights
        Of the samples, so that every subject counts alike; None if there is no need.
    thinning
        The subjects for each sample.
    """

    def __init__(self, of_sample: Indices, count: int) -> None:
        n, self._times = len(of_sample), np.bincount(of_sample, minlength=count)
        self._sum = csr_array((np.ones(n), (of_sample, np.arange(n))), shape=(count, n))
        self.count, self.thinning = count, np.count_nonzero(self._times) / n
        self.weights = None if self.thinning == 1 else 1 / self._times[of_sample] / self.thinning

    def errors(self, estimates: Floats, freedom: Floats) -> Floats:
        """Each subject's part in the error of ``estimates[:, 0]``; their squares sum to its variance.

        This is the jackknife: column 1 + t is the estimate without sample t, whose leverage is 1 − freedom.
        """
        left = 1 - (self._sum @ (1 - freedom).T).T
        left = np.maximum(left, np.where(self._times > 1, _LEAST_FREEDOM, freedom.min(initial=1)))
        return np.asarray((self._sum @ (freedom * (estimates[:, :1] - estimates[:, 1:])).T).T / np.sqrt(left))


def subjects_of(u: Side, v: Side) -> tuple[Subjects, Subjects]:
    """They are numbered alike whichever side is called u."""
    if u.subjects is None or v.subjects is None:
        first, second = np.arange(len(u.sample)), np.arange(len(v.sample))
        named = (first + len(second), second) if u.key > v.key else (first, second + len(first))
    else:
        named = u.subjects, v.subjects
    everyone = np.unique(np.concatenate(named))
    of_u, of_v = (Subjects(everyone.searchsorted(each), len(everyone)) for each in named)
    return of_u, of_v

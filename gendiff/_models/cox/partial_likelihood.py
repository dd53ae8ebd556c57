"""Cox's partial likelihood in one group, with Efron's rule for tied events."""

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._models.generalized.likelihood import Derivatives


class Stratum:
    """The k-th of d events at one time is set against all at risk, less the share k/d of those d."""

    def __init__(self, time: Floats, event: Floats) -> None:
        self._order = np.lexsort((-event, time))
        time, self._event = time[self._order], event[self._order]
        self._events = np.flatnonzero(self._event)
        # For each event: where its time starts among the samples, and how many events share it.
        self._start = time.searchsorted(time[self._events])
        self._tied = np.bincount(self._start, minlength=len(time))[self._start]
        self._share = (self._events - self._start) / self._tied
        self._first = time.searchsorted(time)

    def derivatives(self, x: Floats, eta: Floats) -> Derivatives:
        """The residuals are martingale residuals, and the weights each sample's expected events."""
        x, eta, n = x[self._order], eta[self._order] - eta.max(), len(eta)
        risk = np.exp(eta)
        later = np.zeros((n + 1, x.shape[1] + 1))
        later[:-1] = np.cumsum((risk[:, None] * np.column_stack((np.ones(n), x)))[::-1], axis=0)[::-1]
        share = self._share[:, None]
        sums = (1 - share) * later[self._start] + share * later[self._start + self._tied]
        totals, means = sums[:, 0], sums[:, 1:] / sums[:, :1]

        hazard = np.bincount(self._start, 1 / totals, n).cumsum()
        spared = np.bincount(self._start, self._share / totals, n)[self._first]
        expected = risk * (hazard - self._event * spared)
        residuals, weights = np.empty((2, n))
        residuals[self._order], weights[self._order] = self._event - expected, expected
        loglik = float(eta[self._events].sum() - np.log(totals).sum())
        return Derivatives(loglik, residuals, weights, (x.T * expected) @ x - means.T @ means)

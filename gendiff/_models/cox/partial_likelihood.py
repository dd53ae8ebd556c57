"""Cox's partial likelihood with a baseline hazard for each stratum, and Efron's rule for tied events.

By that rule the k-th of d events at one time is set against all at risk, less the share k/d of those d.
"""

import math

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.jit import kernel
from gendiff._models.generalized.fit import Derivatives


class PartialLikelihood:
    """The likelihood of some survival times. Every array runs over the samples, in any order."""

    def __init__(self, time: Floats, event: Floats, stratum: Indices, weights: Floats) -> None:
        self._order, self._event, self._weights = np.lexsort((time, stratum)), event.copy(), weights
        new_stratum = np.r_[True, np.diff(stratum[self._order]) != 0]
        starts = np.flatnonzero(new_stratum | np.r_[True, np.diff(time[self._order]) != 0])
        self._times = np.append(starts, len(time))
        self._strata = np.append(np.flatnonzero(new_stratum[starts]), len(starts))

    def __call__(self, x: Floats, eta: Floats) -> Derivatives:
        """Return the derivatives. The residuals are martingale ones, and the weights expected events."""
        risk = self._weights * np.exp(eta - eta.max())
        log_totals, expected, means, centres = _risk_sets(
            np.ascontiguousarray(x), risk, self._event, self._weights, self._order, self._times, self._strata
        )
        events = self._weights * self._event
        loglik, information = events @ (eta - eta.max()) - log_totals, (x.T * expected) @ x - means.T @ means
        return Derivatives(float(loglik), events - expected, expected, information, centres)


@kernel
def _risk_sets(
    x: Floats, risk: Floats, event: Floats, weights: Floats, order: Indices, times: Indices, strata: Indices
) -> tuple[float, Floats, Floats, Floats]:
    """Sum over the risk set of each event.

    In `order`, time t has the places ``times[t] : times[t + 1]``, and stratum s the times ``strata[s] :
    strata[s + 1]``. Returns the weighted sum of the risk sets' log totals; each sample's expected events; the
    mean x of each event's risk set, times the root of its weight; and `Derivatives.centres`.
    """
    (n, width), log_totals = x.shape, 0.0
    means, centres, expected = np.zeros((n, width)), np.zeros((n, width)), np.zeros(n)
    # For each time: the step in the cumulative hazard, and in its integral of the mean x, in columns 0 and
    # 1 onwards. Those with an event at that time are spared a part of the step.
    steps, spared = np.zeros((len(times), width + 1)), np.zeros((len(times), width + 1))
    for s in range(len(strata) - 1):
        at_risk = np.zeros(width + 1)
        for t in range(strata[s + 1] - 1, strata[s] - 1, -1):
            tied, ending, weight, k = order[times[t] : times[t + 1]], np.zeros(width + 1), 0.0, 0
            for i in tied:
                weight, k = weight + weights[i] * event[i], k + int(event[i])
                for a in range(width + 1):
                    part = risk[i] * (x[i, a - 1] if a else 1.0)
                    at_risk[a] += part
                    ending[a] += part * event[i]
            done, mean_of_time = 0, np.zeros(width)
            for i in tied:
                if not event[i]:
                    continue
                share, done = done / k, done + 1
                total = at_risk[0] - share * ending[0]
                log_totals += weight / k * math.log(total) if total > 0 else math.inf
                for a in range(width + 1):
                    mean = (at_risk[a] - share * ending[a]) / total
                    steps[t, a] += weight / k * mean / total
                    spared[t, a] += weight / k * mean / total * share
                    if a:
                        means[i, a - 1] = mean * math.sqrt(weight / k)
                        mean_of_time[a - 1] += mean / k
            for i in tied:
                for a in range(width):
                    centres[i, a] = weights[i] * event[i] * mean_of_time[a]
        hazard = np.zeros(width + 1)
        for t in range(strata[s], strata[s + 1]):
            for a in range(width + 1):
                hazard[a] += steps[t, a]
            for i in order[times[t] : times[t + 1]]:
                expected[i] = risk[i] * (hazard[0] - event[i] * spared[t, 0])
                for a in range(width):
                    centres[i, a] -= risk[i] * (hazard[a + 1] - event[i] * spared[t, a + 1])
    return log_totals, expected, means, centres

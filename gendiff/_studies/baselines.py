"""The two tests that the paper compares its own with."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from scipy.special import chdtrc

from gendiff._base.arrays import Floats
from gendiff._kernels.columns import centre, rescale
from gendiff._models.network.screening import by_cross_validation, correlation_of
from gendiff._models.regression.screening import by_lasso
from gendiff._stats.model import Sample, stack


def ordinary_likelihood_ratio(u: Sample, v: Sample) -> float:
    """All parameters free and all samples used, against χ² with as many degrees of freedom as parameters.

    The means are taken to be 0, as in the paper's settings. NaN where the full model cannot be fitted.
    """
    responses, predictors = u.y.shape[1], u.x.shape[1]
    if min(len(u), len(v)) < responses + predictors + 1:
        return np.nan

    def deviance(data: Sample) -> float:
        residuals = data.y - data.x @ np.linalg.lstsq(data.x, data.y)[0] if predictors else data.y
        return len(data) * float(np.linalg.slogdet(residuals.T @ residuals / len(data))[1])

    parameters = responses * predictors + responses * (responses + 1) // 2
    return float(chdtrc(parameters, max(deviance(stack(u, v)) - deviance(u) - deviance(v), 0)))


def divergence_test(
    u: Sample, v: Sample, rng: Generator, permutations: int = 100, give_up: float = 1
) -> float:
    """Permute rows; the statistic is the symmetric KL divergence between cross-validated penalised fits.

    Once the p-value is sure to exceed ``give_up``, the remaining permutations are skipped.
    """
    both = stack(u, v)
    divergence: Callable[[Sample, Sample], float] = _between_regressions if u.x.size else _between_networks

    def statistic(rows: np.ndarray) -> float:
        return divergence(*(Sample(centre(both.y[r]), centre(both.x[r])) for r in np.split(rows, [len(u)])))

    observed, as_large = statistic(np.arange(len(both))), 1
    for _ in range(permutations):
        as_large += statistic(rng.permutation(len(both))) >= observed
        if as_large / (permutations + 1) > give_up:
            break
    return as_large / (permutations + 1)


def network_divergence(first: Floats, second: Floats) -> float:
    """D(Ω‖Ω′) + D(Ω′‖Ω) for two precision matrices; the determinants cancel."""
    traces = np.trace(np.linalg.solve(first, second)) + np.trace(np.linalg.solve(second, first))
    return float(traces / 2 - len(first))


def regression_divergence(gap: float, first: float, second: float) -> float:
    """The same for two noise variances, where ``gap`` is the mean squared difference in prediction."""
    return (first + gap) / (2 * second) + (second + gap) / (2 * first) - 1


def _between_networks(u: Sample, v: Sample) -> float:
    precisions = []
    for data in (u, v):
        scale = data.y.std(axis=0)
        graph = by_cross_validation(data.y, correlation_of(data.y), cap=len(scale) ** 2)
        precisions.append(graph.matrix() / scale / scale[:, None])
    return network_divergence(*precisions)


def _between_regressions(u: Sample, v: Sample) -> float:
    coefficients, variances = np.zeros((2, u.x.shape[1])), []
    for beta, data in zip(coefficients, (u, v), strict=True):
        predictors, values = by_lasso(rescale(data.x, len(data)), data.y[:, 0], len(data) // 2, "cv")
        beta[predictors] = values / data.x[:, predictors].std(axis=0)
        variances.append(float(np.mean((data.y[:, 0] - data.x @ beta) ** 2)))
    gap = np.mean((stack(u, v).x @ (coefficients[0] - coefficients[1])) ** 2)
    return regression_divergence(float(gap), *variances)

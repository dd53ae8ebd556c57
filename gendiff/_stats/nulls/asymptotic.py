"""The paper's test: the restricted likelihood ratio against a weighted sum of chi-squares."""

from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._stats.likelihood import Likelihood, Scores, Significance
from gendiff._stats.linear_algebra import cholesky, eigenvalues, whiten
from gendiff._stats.model import Sample, stack
from gendiff._stats.nulls.weighted_chi2 import tail


class Active(NamedTuple):
    """The active sets of u, of v, and of the joint model of both."""

    u: Indices
    v: Indices
    joint: Indices


def asymptotic_test(model: Likelihood, active: Active, u: Sample, v: Sample) -> Significance:
    """Return the significance of the likelihood ratio on the held-out halves u and v."""
    statistic, weights = likelihood_ratio(model, active, u, v)
    # Without a weight the two models are one, and the statistic is rounding noise.
    return Significance(tail(statistic, weights) if weights.any() else 1.0, statistic, active.joint)


def likelihood_ratio(model: Likelihood, active: Active, u: Sample, v: Sample) -> tuple[float, Floats]:
    """Return the statistic 2(L_ind − L_joint), and the |I_u| + |I_v| + |I_uv| weights of its null.

    The proposition projects out the parameters J that all three sets share, each of which has the weights
    1, 0 and 0. The theorem is the same computation with nothing projected out.
    """
    pooled = stack(u, v)
    fit_u, loglik_u = model.fit(u, active.u)
    fit_v, loglik_v = model.fit(v, active.v)
    fit_joint, loglik_joint = model.fit(pooled, active.joint)

    together = np.sort(np.concatenate(active))
    shared = together[2:][together[2:] == together[:-2]]
    projected = shared if model.options.weights == "proposition" else shared[:0]
    joint = Scores(_without(active.joint, projected), fit_joint)
    blocks = []
    for data, own, estimate in ((u, active.u, fit_u), (v, active.v, fit_v)):
        scores = Scores(np.concatenate((projected, _without(own, projected))), estimate)
        blocks.append(_project(model.information(data, scores, joint), len(projected), len(own)))
    (cross_u, q_u), (cross_v, q_v) = blocks
    weights = np.concatenate(
        (np.repeat((1.0, 0.0, 0.0), len(projected)), _weights(np.concatenate((cross_u, cross_v)), q_u + q_v))
    )
    weights = model.adjust_weights(weights, pooled, Scores(shared, fit_joint))
    return 2 * (loglik_u + loglik_v - loglik_joint), weights


def _project(information: Floats, projected: int, own: int) -> tuple[Floats, Floats]:
    """Regress the first ``projected`` scores out of the rest, and return two blocks of what is left.

    They are Q_own,joint (own parameter, joint parameter), whitened on its own side, and Q_joint.
    ``information`` is (parameter, parameter), with the ``own`` scores before the joint ones.
    """
    cross = whiten(cholesky(information[:own, :own]), information[:own, own:])
    return cross[projected:], information[own:, own:] - cross[:projected].T @ cross[:projected]


def _weights(cross: Floats, q_joint: Floats) -> Floats:
    """Return ±√(1 − ρ²) for the canonical correlations ρ of the two models' scores, and ±1 for the rest.

    ``cross`` (own parameter, joint parameter) and ``q_joint`` are from `_project`, for u and v together.
    """
    surplus = cross.shape[0] - cross.shape[1]
    left_over = np.full(abs(surplus), float(np.sign(surplus)))
    if not cross.size:
        return left_over
    whitened = whiten(cholesky(q_joint), cross.T)
    unexplained = 1 - eigenvalues(whitened @ whitened.T if surplus >= 0 else whitened.T @ whitened)
    paired = np.sqrt(np.where(unexplained > 1e-11, unexplained, 0))
    return np.concatenate((left_over, paired, -paired))


def _without(active: Indices, subset: Indices) -> Indices:
    """Return a sorted active set without a subset of it."""
    kept = np.ones(len(active), dtype=bool)
    kept[active.searchsorted(subset)] = False
    return active[kept]

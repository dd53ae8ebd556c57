import numpy as np
import pytest
from scipy import stats

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._stats.likelihood import Scores
from gendiff._stats.nulls.asymptotic import Active, asymptotic_test, likelihood_ratio
from gendiff._stats.standardize import standardize
from gendiff._studies.settings import banded_covariance

GENES = 6
ROOT = np.linalg.cholesky(banded_covariance(GENES) ** 0.6)


def network(n, rng):
    return Sample(rng.standard_normal((n, GENES)) @ ROOT.T + 3)


def regression(n, rng):
    x = rng.standard_normal((n, GENES)) @ ROOT.T + 1
    return Sample(2 + x[:, 0] - 2 * x[:, 1] + rng.standard_normal(n), x)


def correct_sets(draw, how):
    """Three sets that hold the truth, none nested in another."""
    if draw is regression:
        always = [GENES] * (how == "none") + [GENES + 1]
        return Active(*(np.array([0, 1, *extra, *always]) for extra in ([2], [3, 5], [2, 3, 4])))
    truth = [(j, j) for j in range(GENES)] + [(j, j + 1) for j in range(GENES - 1)]
    truth += [(j, GENES) for j in range(GENES)] * (how == "none")
    extras = ([(0, 2)], [(1, 3), (0, 5)], [(0, 2), (2, 4), (1, 4), (0, 3)])
    return Active(*(np.sort(np.array(truth + extra) @ [GENES + 1, 1]) for extra in extras))


def configured(draw, options):
    return Network(options) if draw is network else Regression(options)


@pytest.mark.parametrize("draw", [network, regression])
@pytest.mark.parametrize(
    ("sizes", "changes"),
    [
        ((600, 600), {"standardize": "center"}),
        ((400, 2000), {"standardize": "center"}),
        ((600, 600), {"standardize": "scale"}),
        ((400, 2000), {"standardize": "scale"}),
        ((400, 2000), {"standardize": "none", "weights": "theorem"}),
        ((400, 2000), {"standardize": "center", "information": "sample"}),
    ],
    ids=str,
)
def test_pvalues_are_uniform_under_the_null(draw, sizes, changes):
    """1,000 runs show a distribution that is off by 0.07; a right one fails once in 10,000."""
    options, rng = Options(null="asymptotic", **changes), np.random.default_rng(0)
    model, active = configured(draw, options), correct_sets(draw, options.standardize)
    pvalues = [
        asymptotic_test(
            model, active, *(standardize(draw(n, rng), options.standardize) for n in sizes)
        ).pvalue
        for _ in range(1000)
    ]
    assert stats.kstest(pvalues, "uniform").pvalue > 1e-4


@pytest.mark.parametrize("draw", [network, regression])
def test_the_weights_are_the_eigenvalues_of_w(draw):
    """The theorem as it is written, from the models' scores, for groups of unequal size."""
    options, rng = (
        Options(standardize="none", weights="theorem", information="sample"),
        np.random.default_rng(0),
    )
    model, active = configured(draw, options), correct_sets(draw, "none")
    u, v = draw(80, rng), draw(300, rng)
    both = Sample(np.vstack((u.y, v.y)), np.vstack((u.x, v.x)))
    s_u, s_v, s_joint = (
        model.scores(d, a, model.fit(d, a)[0]) for d, a in zip((u, v, both), active, strict=True)
    )
    s_ind = np.block([[s_u, np.zeros((80, len(active.v)))], [np.zeros((300, len(active.u))), s_v]])
    cross = s_ind.T @ s_joint
    w = np.block(
        [
            [np.eye(len(cross)), cross @ np.linalg.inv(s_joint.T @ s_joint)],
            [-cross.T @ np.linalg.inv(s_ind.T @ s_ind), -np.eye(len(active.joint))],
        ]
    )
    weights = likelihood_ratio(model, active, u, v)[1]
    np.testing.assert_allclose(np.sort(weights), np.sort(np.linalg.eigvals(w).real), atol=1e-5)


@pytest.mark.parametrize("how", ["none", "center"])
def test_the_network_plug_in_agrees_with_the_sample_estimator(how):
    """Away from the null, where every term of the formula counts."""
    rng = np.random.default_rng(0)
    u, v = (standardize(Sample(scale * network(100_000, rng).y), how) for scale in (1, 1.3))
    plugin, sample = (
        likelihood_ratio(Network(options), correct_sets(network, how), u, v)[1]
        for options in (
            Options(standardize=how, weights="theorem", information=i) for i in ("plugin", "sample")
        )
    )
    np.testing.assert_allclose(np.sort(plugin), np.sort(sample), atol=0.02)


def test_the_regression_plug_in_is_the_expected_product_of_scores():
    rng = np.random.default_rng(0)
    model, active = Regression(Options(standardize="none")), correct_sets(regression, "none")
    data, other = regression(200_000, rng), regression(50, rng)
    own = Scores(active.u[:-1], model.fit(data, active.u)[0])
    joint = Scores(active.joint[:-1], model.fit(Sample(1.3 * other.y, other.x), active.joint)[0])
    scores = np.hstack([model.scores(data, *part) * part.estimate.variance for part in (own, joint)])
    np.testing.assert_allclose(
        model.information(data, own, joint), scores.T @ scores, rtol=0.05, atol=0.02 * len(data)
    )

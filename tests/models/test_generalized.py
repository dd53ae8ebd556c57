"""The Cox and logistic fits against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._models.cox.model import Cox
from gendiff._models.generalized.fit import Fitter, Outcomes
from gendiff._models.logistic.model import Logistic

OPTIONS = Options(standardize="center")
GROUP = np.repeat([0, 1], [70, 110])


@pytest.fixture
def x():
    return np.random.default_rng(0).normal(size=(len(GROUP), 4)) * [1, 10, 0.1, 1] + [0, 100, 0, 5]


@pytest.mark.parametrize("grain", [1e-9, 0.25], ids=["distinct times", "ties"])
def test_cox(x, grain):
    rng = np.random.default_rng(1)
    time = np.ceil(rng.exponential(np.exp(x[:, 0] - GROUP)) / grain) * grain
    event = rng.random(len(x)) < 0.7
    theirs = sm.PHReg(time, x, event, strata=GROUP, ties="efron").fit()
    ours = Fitter(Cox(OPTIONS), Outcomes.of(Sample(np.column_stack((time, event)), x), GROUP)).fit(
        np.arange(4)
    )
    np.testing.assert_allclose(ours.coefficients, theirs.params, rtol=1e-5)
    np.testing.assert_allclose(np.linalg.inv(ours.at.information), theirs.cov_params(), rtol=1e-4)
    assert ours.at.loglik == pytest.approx(theirs.llf)
    np.testing.assert_allclose(ours.scores.sum(axis=0), 0, atol=1e-5)
    if (
        grain < 1e-6
    ):  # The residuals of statsmodels follow Breslow's rule, and are NaN before the first event.
        np.testing.assert_allclose(ours.scores, np.nan_to_num(theirs.score_residuals), atol=1e-4)


def test_logistic(x):
    y = np.random.default_rng(1).logistic(x[:, 0] - GROUP) > 0
    theirs = sm.Logit(y, np.column_stack((x, np.eye(2)[GROUP]))).fit(disp=False)
    ours = Fitter(Logistic(OPTIONS), Outcomes.of(Sample(y, x), GROUP)).fit(np.arange(4))
    np.testing.assert_allclose(ours.coefficients[:4], theirs.params[:4], rtol=1e-5)
    np.testing.assert_allclose(
        np.linalg.inv(ours.at.information)[:4, :4], theirs.cov_params()[:4, :4], rtol=1e-4
    )
    assert ours.at.loglik == pytest.approx(theirs.llf)


@pytest.mark.parametrize("kind", [Cox, Logistic])
def test_screening_finds_clear_genes_among_more_genes_than_samples(kind):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(150, 400))
    eta = 1.5 * (x[:, 7] - x[:, 300])
    y = (
        np.column_stack((rng.exponential(np.exp(-eta)), np.ones(150)))
        if kind is Cox
        else rng.logistic(eta) > 0
    )
    assert {7, 300} <= set(kind(OPTIONS).screen(Sample(y, x), 150))
    assert {7, 300} <= set(kind(OPTIONS).choose_genes(Fitter(kind(OPTIONS), Outcomes.of(Sample(y, x))))[0])

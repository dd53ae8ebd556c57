"""One split under the permutation null, for each model, against the formulas on per-sample arrays."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

from gendiff import Sample
from gendiff._base.options import Options
from gendiff._kernels.nulls.permutation_tail import subset_tail
from gendiff._models.custom import Custom
from gendiff._models.network.model import Network
from gendiff._models.regression.model import Regression
from gendiff._models.regression.screening import choose_predictors
from gendiff._stats.likelihood import Screened
from gendiff._stats.model import dof, leverage
from gendiff._stats.nulls.permutation import exceeds
from gendiff._stats.standardize import standardize

GENES, SIZES = 6, (19, 27, 21, 30)


def skovgaard(values, size, observed):
    """Barndorff-Nielsen's r* for the sum of a random subset, given its size."""
    x, target = np.column_stack((np.ones(len(values)), values)), np.array([size, observed])

    def height(point):
        return np.logaddexp(0, x @ point).sum() - point @ target

    def hessian(point):
        return (x.T * stats.logistic.pdf(x @ point)) @ x

    centre = np.array([special.logit(size / len(values)), 0])
    point = optimize.root(lambda p: special.expit(x @ p) @ x - target, centre, jac=hessian, tol=1e-13).x
    w = np.sign(observed) * np.sqrt(2 * (height(centre) - height(point)))
    u = point[1] * np.sqrt(np.linalg.det(hessian(point)) / hessian(centre)[0, 0])
    return (
        stats.norm.sf(w + np.log(u / w) / w) + 1 / math.comb(len(values), size) if w > 0 else stats.norm.sf(w)
    )


@pytest.mark.parametrize(("n", "size"), [(12, 5), (40, 9), (1500, 700)])
@pytest.mark.parametrize("z", [-1.5, 0.005, 0.05, 0.7, 2])
def test_the_tail_of_a_subsets_sum_is_skovgaards(n, size, z):
    values = stats.zscore(np.random.default_rng(0).exponential(size=n))
    observed = z * np.sqrt(size * (1 - size / n))
    expected = skovgaard(values, size, observed) if abs(z) > 0.01 else stats.norm.sf(z)
    assert subset_tail(values, size, observed) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("spread", [0.3, 4])
def test_the_difference_is_shrunk_where_welchs_error_is_the_larger(spread):
    rng = np.random.default_rng(0)
    u, v = 101 + spread * stats.zscore(rng.normal(size=9)), 100 + rng.normal(size=31)
    both = np.r_[u, v]
    welch, relabelled = stats.sem(u) ** 2 + stats.sem(v) ** 2, both.var(ddof=1) * (1 / 9 + 1 / 31)
    assert (welch > relabelled) == (spread > 1)
    total = stats.zscore(both)[:9].sum() * min(np.sqrt(relabelled / welch), 1)
    z = (u.mean() - v.mean()) / np.sqrt(max(welch, relabelled))
    assert exceeds(u, v) == pytest.approx((skovgaard(stats.zscore(both), 9, total), z), rel=1e-5)


def contrast(halves, forms, scaled, inflation):
    """Test tr(W_u·M_u) > tr(W_v·M_v) by influence values, the jackknife and trimmed products.

    Each half is its values, their leverages and their degrees of freedom.
    """
    moments = [y.T @ y / free for y, _, free in halves]
    pooled = np.average(moments, axis=0, weights=[free for *_, free in halves])
    difference, ways = (forms[0] * moments[0]).sum() - (forms[1] * moments[1]).sum(), []
    for (y, own, free), form, moment, shift in zip(halves, forms, moments, (difference, 0), strict=True):
        n, deleted, cut = len(y), y / np.sqrt(1 - own)[:, None], math.ceil(len(y) / 8)
        plain, trimmed = (
            ((a @ form) * a).sum(axis=1) - scaled * (a**2 - 1) @ (form * pooled).sum(axis=1)
            for a in (deleted, deleted - np.sort(deleted, axis=0)[cut:-cut].mean(axis=0))
        )
        sums = y.T @ y - deleted[:, :, None] * deleted[:, None]
        roots = np.sqrt(np.abs(np.diagonal(sums, axis1=1, axis2=2)))
        falls = ((moment - sums / roots[:, :, None] / roots[:, None]) * form).sum(axis=(1, 2))
        influence, jackknife = (plain - plain.mean()) * np.sqrt(n / free), falls * np.sqrt((n - 1) * free)
        centred = halves[0][1].any()
        ways.append(
            [
                shift + inflation * influence,
                *[shift + inflation * jackknife] * scaled,
                *[trimmed] * int(centred),
            ]
        )
    return max(map(exceeds, *ways))


def drawn(how, seed, response):
    """The first halves of u and v and then the held-out ones, standardized."""
    rng, halves = np.random.default_rng(seed), []
    for place, n in enumerate(SIZES):
        x, z = rng.standard_t(5, (n, GENES)) * np.arange(1, GENES + 1) + 1, rng.normal(size=(n, seed % 2))
        x[:, 1] += (0.8 + place % 2) * x[:, 0]
        y = (
            (1 - 0.6 * (place % 2)) * x[:, 0]
            + 0.3 * x[:, 4]
            + rng.normal(size=n) * (1 + seed * (place % 2) / 4)
        )
        halves.append(standardize(Sample(y, x, z) if response else Sample(x, z=z), how))
    return halves


def as_tables(halves, how):
    """With the means free, both groups' halves are centred together and get a column of ones."""
    tables = [np.hstack((each.x, each.y)) for each in halves]
    if how == "none":
        means = [np.vstack(tables[start : start + 2]).mean(axis=0) for start in (0, 0, 2, 2)]
        place = GENES if halves[0].x.size else tables[0].shape[1]
        tables = [np.insert(y - mean, place, 1, axis=1) for y, mean in zip(tables, means, strict=True)]
    return [(y, leverage(each), dof(each)) for y, each in zip(tables, halves, strict=True)]


@pytest.mark.parametrize("how", ["scale", "center", "none"])
@pytest.mark.parametrize("seed", range(4))
def test_a_network_weighs_each_edge_by_the_cube_of_its_difference(how, seed):
    model, halves, scaled = Network(Options(standardize=how)), drawn(how, seed, False), how == "scale"
    sets = [
        np.union1d(model.always_active(GENES), np.dot(each, [GENES + 1, 1]))
        for each in ([(0, 1), (2, 5)], [(0, 1), (3, 4)])
    ]
    found = model.permutation_test(*map(Screened, halves[:2], sets), *halves[2:])

    tables = as_tables(halves, how)
    free, squares = tables[0][2] + tables[1][2], 0
    moments = [y.T @ y / own for y, _, own in tables[:2]]
    for (y, *_), moment in zip(tables, moments, strict=False):
        j, k = y[:, :, None], y[:, None]
        squares += ((j * k - moment * ((j**2 + k**2) / 2 if scaled else 1)) ** 2).sum(axis=0)
    pooled = np.average(moments, axis=0, weights=[tables[0][2], tables[1][2]])
    gaussian = (1 - pooled**2) ** 2 + 0.04 if scaled else np.outer(*[pooled.diagonal()] * 2) + pooled**2
    deviation, form = np.sqrt((squares / free + gaussian) / 2), np.zeros_like(pooled)
    pairs = np.divmod(np.union1d(*sets), GENES + 1)
    form[pairs] = (((moments[0] - moments[1]) / deviation) ** 3 / deviation)[pairs]
    form = (form + form.T) / 2 * (1 - scaled * np.eye(len(form)))
    fewest = min(tables[2][2], tables[3][2])
    expected = contrast(tables[2:], (form, form), scaled, np.sqrt(fewest / (fewest - 2 * scaled)))
    assert found[:2] == pytest.approx(expected, rel=1e-5)
    assert found.joint.tolist() == np.union1d(*sets).tolist()


def pooled_fit(*tables):
    """Return (−β, 1), and the inverse of XᵀX."""
    both = np.vstack(tables)
    x, y = both[:, :-1], both[:, -1]
    return np.r_[-np.linalg.lstsq(x, y)[0], 1], np.linalg.inv(x.T @ x)


def expected_difference(tables, variance, share, idle_odds):
    """Bayes' rule over four cases: no difference, an effect in either group alone, and a normal one."""
    both, in_u = np.vstack(tables[:2]), np.arange(SIZES[0] + SIZES[1]) < SIZES[0]
    x = both[:, :-1]
    interactions = in_u[:, None] * x - x @ np.linalg.lstsq(x, in_u[:, None] * x)[0]
    information = interactions.T @ interactions
    error = np.sqrt(variance / information.diagonal())
    ridged = information + 0.3 * np.diag(information.diagonal())
    z = 1.3 * np.linalg.solve(ridged, interactions.T @ both[:, -1]) / error
    residual, inverse = pooled_fit(*tables)
    pooled = -residual[:-1]
    foretold = pooled / share / error, -pooled / (1 - share) / error
    log_posterior = [
        np.log(1 + idle_odds * np.exp(-(pooled**2) / variance / inverse.diagonal() / 2))
        + stats.norm.logpdf(z),
        *(stats.norm.logpdf(z, each) for each in foretold),
        np.log(0.2) + stats.norm.logpdf(z, scale=np.sqrt(1 + 4)),
    ]
    return error * (special.softmax(log_posterior, axis=0) * [0 * z, *foretold, z * 4 / (1 + 4)]).sum(axis=0)


def expected_noise_ratio(tables, free):
    variances = [((y @ pooled_fit(*tables)[0]) ** 2).sum() / own for y, own in zip(tables, free, strict=True)]
    ratio = (variances[0] - variances[1]) / np.average(variances, weights=free)
    z = ratio / np.sqrt(2 / free[0] + 2 / free[1])
    differs = stats.norm.pdf(z, scale=np.sqrt(1 + 4))
    return differs / (differs + 20 * stats.norm.pdf(z)) * 4 / (1 + 4) * ratio


@pytest.mark.parametrize("how", ["center", "scale", "none"])
@pytest.mark.parametrize("seed", range(4))
def test_a_regression_is_scored_along_the_expected_difference_in_coefficients_and_noise(how, seed):
    model, halves = Regression(Options(standardize=how)), drawn(how, seed, True)
    sets = [np.union1d(model.always_active(GENES), each) for each in ([0, 2], [3])]
    found = model.permutation_test(*map(Screened, halves[:2], sets), *halves[2:])

    tables, leverages, free = zip(*as_tables(halves, how), strict=True)
    everyone, held = np.vstack([np.hstack((each.x, each.y)) for each in halves]), free[2] + free[3]
    everyone -= everyone.mean(axis=0)
    always = choose_predictors(
        Sample(everyone[:, -1], everyone[:, :-1]), 2 * held - 30, Options(screening="bic")
    )
    assert found.joint.tolist() == sorted({*sets[0], *sets[1], *always})

    predictors = found.joint[:-1]
    tables, (e, inverse) = (tables := [y[:, [*predictors, -1]] for y in tables]), pooled_fit(*tables[2:])
    spare = held - len(predictors)
    variance = ((np.vstack(tables[2:]) @ e) ** 2).sum() / spare
    difference = expected_difference(tables, variance, free[2] / held, (predictors < GENES) * GENES / 8)
    noise, forms = expected_noise_ratio(tables[:2], free[:2]) / 2, []
    for own, other in ((2, 3), (3, 2)):
        x = tables[other][:, :-1]
        along = np.r_[inverse @ x.T @ x @ difference, 0] + noise * free[other] / held * e
        forms.append(free[own] * (np.outer(along, e) + np.outer(e, along)) / 2)
    held_out = list(zip(tables[2:], leverages[2:], free[2:], strict=True))
    assert found[:2] == pytest.approx(
        contrast(held_out, forms, how == "scale", np.sqrt(held / spare)), rel=1e-5
    )


class Means:
    min_genes = 1

    def screen(self, data, held_out):
        return np.arange(data.y.shape[1])

    def fit(self, data, active):
        return data.y.mean(axis=0), 0.0

    def scores(self, data, parameters, estimate):
        return (data.y - estimate)[:, parameters]


def test_a_model_of_means_is_tested_along_fishers_discriminant():
    halves, sets = drawn("none", 0, False), (np.array([0, 1]), np.array([1, 3]))
    model = Custom(Options(standardize="none"), model=Means())
    found = model.permutation_test(*map(Screened, halves[:2], sets), *halves[2:])
    u, v, u_out, v_out = (each.y[:, [0, 1, 3]] for each in halves)
    within = (len(u) - 1) * np.cov(u.T) + (len(v) - 1) * np.cov(v.T)
    discriminant = np.linalg.solve(within, u.mean(axis=0) - v.mean(axis=0))
    assert found[:2] == pytest.approx(exceeds(u_out @ discriminant, v_out @ discriminant))

"""The kernels of crossfit against plain NumPy."""

import numpy as np
import pytest

from gendiff._kernels.crossfit.blocks import (
    CENTRED,
    SCALED,
    Partition,
    Partitions,
    standardize,
    standardize_for_screening,
)
from gendiff._kernels.crossfit.labels import Design, labels_of
from gendiff._kernels.crossfit.score import z_scores
from gendiff._kernels.lanes import padded
from gendiff._models.network.kernels import crossfit as network
from gendiff._models.network.kernels.moments import half_of
from gendiff._models.network.kernels.symmetric import add_triangular_forms, symmetric_product
from gendiff._models.network.kernels.values import leverage_with_scales
from gendiff._models.regression.kernels import crossfit as regression

N = 48
NO_SETS = np.zeros((1, 2, 2, 0), dtype=np.int64)
HALVES = np.array([[0, 1], [2, 3]])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def independent(labels, covariates=None):
    n = len(labels)
    covariates = np.empty((0, n)) if covariates is None else covariates
    return Design(
        np.array([labels], dtype=float),
        covariates,
        covariates[:0],
        np.ones(n),
        np.arange(n),
        np.arange(n),
        1.0,
    )


def once(blocks):
    return Partitions(*(each[None] for each in blocks))


def quarters(rng):
    """Two groups of 24, each halved at random."""
    u, v = rng.permutation(N // 2), N // 2 + rng.permutation(N // 2)
    return Partition(np.r_[u[:12], v[:12], u[12:], v[12:]], np.arange(0, N + 1, 12))


@pytest.mark.parametrize("how", [CENTRED, SCALED])
def test_a_block_holds_the_residuals_of_weighted_least_squares(how, rng):
    values, z, weights = rng.normal(size=(3, N)), 1e3 + rng.normal(size=(2, N)), rng.uniform(0.2, 1, N)
    blocks = quarters(rng)
    own = blocks.samples[24:36]
    values[1, own[:3]] = np.nan
    found = standardize(
        values, independent(np.zeros(N), np.vstack((z, z[0]))), weights, blocks, np.array([2]), how
    )

    def residuals(gene, rows):
        x = np.sqrt(weights[rows, None]) * np.column_stack((np.ones(len(rows)), z[:, rows].T))
        free = 1 - np.diag(x @ np.linalg.pinv(x))
        y = np.sqrt(weights[rows]) * values[gene, rows]
        left, mass = y - x @ np.linalg.lstsq(x, y)[0], weights[rows] @ free
        return left * (np.sqrt(mass / (left @ left)) if how == SCALED else 1), free, mass

    (whole, free, mass), (partial, _, observed) = residuals(0, own), residuals(1, own[3:])
    np.testing.assert_allclose(found.values[0], whole, atol=1e-8)
    np.testing.assert_allclose(found.leverage, 1 - free, atol=1e-8)
    np.testing.assert_allclose(found.values[1], np.r_[0, 0, 0, partial * mass / observed], atol=1e-8)
    np.testing.assert_allclose(found.seen[1], np.r_[0, 0, 0, [mass / observed] * 9])


@pytest.mark.parametrize("how", [CENTRED, SCALED])
def test_all_genes_at_once_give_what_one_at_a_time_does(how, rng):
    """There are strata, a covariate far from 0, and genes that are constant, explained or incomplete."""
    year, strata = 1e7 + rng.integers(0, 9, N), np.eye(3)[rng.integers(0, 3, N)].T
    values, blocks = rng.normal(size=(21, N)), quarters(rng)
    values[3, : N // 2], values[9], values[20, ::7] = 0.3, year - 1e7, np.nan
    far, near = (independent(np.zeros(N), np.array([*strata, each])) for each in (year, year - 1e7))
    rest = rng.uniform(0.2, 1, N), blocks, np.array([3, 0, 1]), how
    found, expected = standardize(values, far, *rest), standardize_for_screening(values, near, *rest)
    assert not found.values[9].any()
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one, other, atol=1e-7, strict=True)


@pytest.mark.parametrize(("genes", "n"), [(1, 5), (6, 16), (19, 41)])
def test_products_from_one_triangle_are_those_of_numpy(genes, n, rng):
    y, weights, lower = (
        rng.normal(size=(genes, n)),
        rng.normal(size=n),
        np.tril(rng.normal(size=(genes, genes))),
    )
    of_y, rows, of_lower, product = (
        padded(genes, n),
        padded(2, n),
        padded(genes, genes),
        np.empty((genes, genes)),
    )
    of_y[:genes, :n], rows[0, :n], of_lower[:genes, :genes] = y, weights, lower
    symmetric_product(of_y, rows[0], of_y, n, product)
    add_triangular_forms(of_lower, of_y, genes, n, rows[1])
    np.testing.assert_allclose(product, (y * weights) @ y.T)
    np.testing.assert_allclose(rows[1, :n], (y * (lower @ y)).sum(axis=0))


def test_complete_pairs_give_the_sign_flip_statistic(rng):
    values = rng.normal(size=(1, N))
    values -= values.mean()
    design = independent(np.arange(N) < N // 2)._replace(subject=np.arange(N) % (N // 2))
    labels = labels_of(design, np.arange(N), np.zeros(N))
    differences = values[0, : N // 2] - values[0, N // 2 :]
    found = z_scores(values, labels, design, np.arange(N), np.ones(N))
    assert found.item() == pytest.approx(differences.sum() / np.linalg.norm(differences))


@pytest.mark.parametrize("spread", [0.2, 5])
def test_unequal_groups_get_the_larger_of_the_relabelled_and_their_own_variance(spread, rng):
    small = np.arange(N) < 10
    values = rng.normal(size=N) * np.where(small, spread, 1)
    values -= values.mean()
    labels = labels_of(design := independent(small), np.arange(N), np.zeros(N))
    relabelled, own = 10 * 38 / N * values.var(ddof=1), ((labels.centred * values) ** 2).sum()
    assert (own > relabelled) == (spread > 1)
    found = z_scores(values[None], labels, design, np.arange(N), np.ones(N))
    assert found.item() == pytest.approx(values[small].sum() / np.sqrt(max(own, relabelled)))


def test_an_outlier_has_half_of_its_leverage_on_the_variances_beyond_a_gaussian_samples(rng):
    values, design, blocks = rng.normal(size=(3, N)), independent(np.arange(N) < N / 2), quarters(rng)
    values[0, blocks.samples[0]] = 9
    part = standardize(values, design, design.weights, blocks, np.arange(2), SCALED)
    squares = part.values**2
    excess = np.maximum((squares**2).sum(axis=0) / squares.sum(axis=0) - 3 * 11 / 12, 0)
    assert excess[0] > 4
    np.testing.assert_allclose(leverage_with_scales(half_of(part, design, True)), 1 / 12 + excess / 2 / 11)


@pytest.mark.parametrize("skewed", [False, True])
def test_only_skewed_values_have_a_least_error_where_a_small_groups_terms_happen_to_cancel(skewed, rng):
    """Two subjects gave to both groups, and 20 to the large one alone."""
    design = independent(np.arange(24) < 2)._replace(subject=np.r_[0, 1, np.arange(22)])
    values, everyone = np.r_[0.01, 0.02, 0, 0, rng.normal(size=20)], np.arange(24)
    values[4:] -= values.sum() / 20
    label = design.labels[0] - 2 / 24
    terms, deviation = label * values, np.sqrt(values @ values / 23)
    alone = 20 * (label[-1] * deviation) ** 2
    plain = np.sqrt(terms[:2] @ terms[:2] + max(alone, terms[4:] @ terms[4:]))
    least = np.sqrt(2 * ((label[0] + label[-1]) * deviation) ** 2 + alone)
    assert least > 2 * plain
    [z] = z_scores(
        values[None], labels_of(design, everyone, np.zeros(24)), design, everyone, np.ones(24), skewed
    )
    assert z == pytest.approx(terms.sum() / (least if skewed else plain))


def test_the_dense_direction_is_the_first_halves_difference_in_correlation(rng):
    """Values that are ±1 have no outliers to allow for."""
    blocks, values = quarters(rng), np.empty((6, N))
    parts = blocks.samples.reshape(4, 12)
    for part in parts:
        values[:, part] = rng.permuted(np.tile([1.0, -1], (6, 6)), axis=1)
    [scores], *_ = network.score_halvings(
        values, independent(np.arange(N) < 24), once(blocks), HALVES, SCALED, NO_SETS, None
    )

    r = [np.corrcoef(values[:, part]) for part in parts]
    y, pooled = values[:, parts[2:].ravel()], (r[2] + r[3]) / 2
    influence = y[:, None] * y - pooled[..., None] * (y[:, None] ** 2 + y**2) / 2
    along = np.tensordot(r[0] - r[1], influence)
    expected = (along[:12].sum() - along[12:].sum()) / np.sqrt(24 * along.var(ddof=1) * 12 / 11)
    assert scores[0, 2, 0] == pytest.approx(expected)


def test_one_predictor_gives_the_score_test_of_its_interaction(rng):
    blocks, in_u = quarters(rng), np.arange(N) < 24
    x = rng.normal(size=N) * np.where(in_u, 1, 2)
    y = x * np.where(in_u, 2, 0.5) + rng.normal(size=N)
    pooled = regression.Pooled(np.ones(N), np.ones(1), np.zeros(1), np.nan)
    [scores], _ = regression.score_halvings(
        np.array([x, y]), independent(in_u), pooled, once(blocks), HALVES, CENTRED, NO_SETS
    )

    held = blocks.samples[24:]
    fitted = np.column_stack((in_u, ~in_u, x))[held]
    free = np.eye(24) - fitted @ np.linalg.pinv(fitted)
    residuals, interaction = free @ y[held], free @ (x * in_u)[held]
    own = ((residuals * interaction) ** 2 / np.diag(free)).sum()
    modelled = residuals @ residuals / 21 * interaction @ interaction
    assert scores[0, 0, 0] == pytest.approx(residuals @ interaction / np.sqrt(max(own, modelled)), rel=1e-6)

"""That the moments of counts are free of their noise, by exact sums and simulations with a known truth."""

from functools import partial

import numpy as np
import pytest
from scipy import stats

from gendiff._base.options import Options
from gendiff._kernels.crossfit.blocks import Partition
from gendiff._models.counts.change import CountChange
from gendiff._models.counts.crossfit import directions
from gendiff._models.counts.effect import CountEffect
from gendiff._models.counts.explanation import _Jackknife, compare_edges, shown_sides
from gendiff._models.counts.moments import Moments
from gendiff._models.counts.readings import affordable_bend, read
from gendiff._models.counts.units import units_of
from gendiff._stats.crossfit.algorithm import posterior_mean
from gendiff._stats.crossfit.halvings import each_partition, halvings
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import Comparison, Population
from gendiff._stats.model import Sample
from gendiff._studies.calibration.claims import COVERED, FALSE, FDR, POWER
from gendiff._studies.calibration.counts import replicated, simulated
from gendiff._studies.calibration.measure import measure_row
from gendiff._studies.calibration.rows import Row

ROWS = [
    Row(
        "counts",
        "network",
        design,
        f"{draw.__name__} {sizes} {differs}",
        partial(draw, design, sizes, differs),
    )
    for draw, design, sizes, differs in (
        (simulated, "two groups", (10, 10), False),
        (simulated, "two groups", (20, 300), False),
        (simulated, "two groups", (150, 150), True),
        (simulated, "covariates", (40, 40), False),
        (simulated, "matched", (40, 40), False),
        (simulated, "repeated", (40, 40), False),
        (simulated, "repeated", (8, 8), True),
        (simulated, "rest", (30, 60), False),
        (simulated, "strata", (150, 150), True),
        (simulated, "purity", (80, 80), False),
        (replicated, "repeated", (10, 10), False),
        (replicated, "two groups", (150, 150), True),
    )
]


def layout_of(counts, depth, in_u, subjects=None, z=None):
    populations = [
        Population(
            Sample(counts[own], z=None if z is None else z[own]),
            key,
            None if subjects is None else subjects[own],
            depth=depth[own].astype(float),
        )
        for key, own in enumerate((in_u, ~in_u))
    ]
    return Layout(populations, Comparison((0,), (1,)))


def drawn(shares, depth, rng):
    return rng.multinomial(depth, np.c_[shares, 1 - shares.sum(axis=1)])[:, :-1]


@pytest.mark.parametrize(("depth", "mean_share"), [(30, 0.1), (150, 0.1), (150, 0.002)])
def test_a_readings_mean_and_noise_over_every_possible_count(depth, mean_share):
    ratio, mean = np.array([0.5, 1.8]), np.full(2, mean_share)
    counts = np.argwhere(np.add.outer(*[np.arange(depth + 1)] * 2) <= depth)
    chance = stats.multinomial.pmf(
        np.c_[counts, depth - counts.sum(axis=1)], depth, [*(ratio * mean), 1 - ratio @ mean]
    )
    bend = affordable_bend(depth * mean)
    values, noise, rivalry = read(counts, np.full(len(counts), depth), mean * np.ones(counts.shape), bend)
    np.testing.assert_allclose(chance @ values, -np.expm1(-bend * ratio) / bend, rtol=0.5 / depth)
    estimated = np.diag(chance @ noise) - (rivalry.T * chance) @ rivalry
    np.testing.assert_allclose(estimated, np.cov(values.T, aweights=chance, ddof=0), rtol=2 / depth)


@pytest.mark.parametrize("cells", [1, 400])
def test_both_groups_show_the_correlation_that_the_shallower_ones_noise_leaves(cells):
    rng, n = np.random.default_rng(0), 40_000
    in_u, z = np.arange(n) < n / 2, rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], n)
    depth = np.where(in_u, 1000, 10_000)
    counts = drawn(0.01 * (1 + 0.2 * z), depth, rng)
    edges, _ = compare_edges(layout_of(counts, depth, in_u, np.arange(n) // cells))
    plain = [np.corrcoef(counts[own].T)[0, 1] for own in (in_u, ~in_u)]
    assert plain[1] > plain[0] + 0.3
    np.testing.assert_allclose([edges.u, edges.v], 0.8 * 0.2**2 / (0.2**2 + 1 / 10), atol=0.025)


@pytest.mark.parametrize("cells", [1, 100])
def test_genes_that_compete_for_few_counts_are_not_linked(cells):
    rng, n = np.random.default_rng(0), 10_000
    in_u, depth = np.arange(n) < n / 2, np.full(n, 40)
    counts = drawn(np.full((n, 2), 0.25), depth, rng)
    assert np.corrcoef(counts.T)[0, 1] < -0.3
    edges, _ = compare_edges(layout_of(counts, depth, in_u, np.arange(n) // cells))
    np.testing.assert_allclose([edges.u, edges.v], 0, atol=0.05)


def test_cells_are_correlated_within_their_donors_and_without_their_covariates():
    rng, n = np.random.default_rng(0), 8000
    donor, depth, stress = np.arange(n) // 200, np.full(n, 5000), rng.uniform(-1, 1, (n, 1))
    shares = 0.01 * np.exp(0.5 * rng.normal(size=(40, 1))[donor] + 0.2 * rng.normal(size=(n, 4)))
    shares[:, 2:] *= 1 + 0.5 * stress
    counts = drawn(shares, depth, rng)
    across, within, adjusted = (
        compare_edges(layout_of(counts, depth, donor < 20, *more))[0].u[[0, -1]]
        for more in ((), (donor,), (donor, stress))
    )
    assert across.min() > 0.6
    assert abs(within[0]) < 0.06 < 0.4 < within[1]
    assert np.abs(adjusted).max() < 0.06


@pytest.mark.parametrize("cells", [1, 20])
@pytest.mark.parametrize("mean_count", [1.5, 100])
def test_a_units_value_is_how_far_it_moves_the_correlations(cells, mean_count):
    rng, n = np.random.default_rng(0), 400 * cells
    shares = mean_count / 5000 * np.exp(0.5 * rng.normal(size=(n, 1)) + 0.3 * rng.normal(size=(n, 3)))
    depth, subjects = np.full(n, 5000), np.arange(n) // cells
    units = units_of(layout_of(drawn(shares, depth, rng), depth, subjects < 200, subjects))

    def moments(members):
        return Moments(units, Partition(members, np.array([0, len(members)])), np.array([0]))

    whole, direction = moments(np.arange(200)), 1 - np.eye(3)
    without = [moments(np.delete(np.arange(200), unit)).correlation for unit in range(30)]
    falls = np.tensordot(whole.correlation - without, direction)
    foretold = whole.values(direction)[:30] / 199
    assert np.linalg.norm(foretold - falls) < 0.1 * np.linalg.norm(falls)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row.design}, {row.setting}")
def test_a_quick_part_of_the_calibration(row):
    """A claim that errs in 5% of runs passes its bound once in 10,000 times."""
    lines = measure_row(row, 20, 20).dropna()
    judged = lines[lines["claim"].isin([FALSE.kind, FDR.kind, COVERED.kind])]
    wrong = judged["mean"].where(judged["claim"] != COVERED.kind, 1 - judged["mean"])
    assert len(judged) >= (1 if "replicated" in row.setting else 5)
    assert (wrong <= stats.binom.isf(1e-4, judged["runs"], 0.05) / judged["runs"]).all(), judged
    if "True" in row.setting:
        assert lines.loc[lines["claim"] == POWER.kind, "mean"].max() > 0.4


def test_paired_donors_get_the_paired_t_test():
    rng, n = np.random.default_rng(0), 16 * 50
    depth, donor = np.full(n, 2000), np.arange(n) // 50 % 8
    shares = 0.01 * np.exp(0.4 * rng.normal(size=(n, 1)) + 0.2 * rng.normal(size=(n, 3)))
    units = units_of(layout_of(drawn(shares, depth, rng), depth, np.arange(n) < n / 2, donor))
    both, direction = (
        Moments(units, Partition(np.arange(16), np.array([0, 8, 16])), np.arange(2)),
        1 - np.eye(3),
    )
    paired = stats.ttest_rel(*both.values(direction).reshape(2, 8), alternative="greater")
    assert both.z_score(direction) == pytest.approx(stats.norm.isf(paired.pvalue))


def linked_counts(n, mean_counts=(20, 3, 60, 8), cells=1):
    """Counts of genes that share a factor, more so in u, with their depths, groups and subjects."""
    rng, in_u, depth = np.random.default_rng(0), np.arange(n) < n / 2, np.full(n, 4000)
    z = (0.2 + 0.2 * in_u[:, None]) * rng.normal(size=(n, 1)) + 0.2 * rng.normal(size=(n, len(mean_counts)))
    return drawn(np.exp(z) * mean_counts / 4000, depth, rng), depth, in_u, np.arange(n) // cells


def both_groups(units, without=()):
    n, kept = len(units.weights), np.delete(np.arange(len(units.weights)), without)
    return Partition(kept, kept.searchsorted([0, n // 2, n]))


def test_the_three_directions_are_those_of_the_plain_page():
    units = units_of(layout_of(*linked_counts(300, np.geomspace(2, 80, 6))))
    half = Moments(units, both_groups(units), np.arange(2))
    edges, genes, all_pairs = directions(half)
    r, apart = half.correlation, ~np.eye(6, dtype=bool)
    u, v = (Moments(units, both_groups(units), np.array([each])).correlation for each in range(2))
    np.testing.assert_allclose(all_pairs, u - v, atol=0.01)

    variance = (1 - r**2) ** 2 + 0.04
    error = np.sqrt(variance * np.median((all_pairs**2 / variance)[apart]) / stats.chi2.median(1))
    in_one_group = [2 * r / error, -2 * r / error]
    expected = apart * posterior_mean(all_pairs / error, in_one_group) / error
    np.testing.assert_allclose(edges, expected, rtol=1e-6)

    # A gene's slope is the least-squares factor by which its links grew. It counts by its squared z-score.
    information = (r**2 / variance).sum(axis=1)
    slope = (all_pairs * r / variance).sum(axis=1) / information
    change = slope * (slope**2 * information)
    np.testing.assert_allclose(genes, r / variance * (change[:, None] + change), rtol=1e-6)


def test_genes_without_a_count_give_z_scores_of_zero():
    counts, *others = linked_counts(40)
    units = units_of(layout_of(0 * counts, *others))
    half = Moments(units, both_groups(units), np.arange(2))
    assert np.isfinite(found := list(directions(half))).all()
    assert list(map(half.z_score, found)) == [0, 0, 0]


def test_a_rare_genes_variance_is_at_least_half_of_its_noise():
    """Every sample has one count of each gene, which is less variation than counting alone would give."""
    units = units_of(layout_of(np.ones((40, 2)), np.full(40, 1000), np.arange(40) < 20))
    half = Moments(units, both_groups(units), np.arange(2))
    # Two genes with a thousandth of the counts each compete by a thousandth of their noise.
    assert half.correlation[0, 1] == pytest.approx(0.001 / 0.5, rel=0.05)


@pytest.mark.parametrize("cells", [1, 30])
def test_an_edges_error_is_the_jackknifes_and_its_freedom_counts_the_subjects(cells):
    units = units_of(layout_of(*linked_counts(160 * cells, cells=cells)))
    pairs, side = np.array(np.triu_indices(4, 1)), np.array([0])
    found = _Jackknife(units, both_groups(units), side).estimates(pairs)
    without = np.arctanh([Moments(units, both_groups(units, each), side).correlation for each in range(80)])
    np.testing.assert_allclose(found.variance, 79 * without.var(axis=0)[*pairs], rtol=0.15)
    np.testing.assert_allclose(found.dof, 79, rtol=0.02)


def test_unrelated_genes_of_the_deeper_group_vary_less_the_more_noise_they_were_spared():
    rng, in_u, means = np.random.default_rng(0), np.arange(6000) < 3000, np.array([20.0, 30, 400, 900])
    depth = np.where(in_u, 100_000, 5000)
    counts = drawn(means / 100_000 * (1 + 0.2 * rng.normal(size=(6000, 4))), depth, rng)
    units, pairs = units_of(layout_of(counts, depth, in_u)), np.array(np.triu_indices(4, 1))
    found = _Jackknife(units, both_groups(units), np.array([0])).estimates(pairs)
    left = (0.2**2 + 1 / means) / (0.2**2 + 20 / means)
    np.testing.assert_allclose(
        [found.gaussian, found.variance], [left[pairs].prod(axis=0) / 3000] * 2, rtol=0.2
    )


def test_pictures_show_the_log_of_the_counts_at_the_median_depth():
    counts, _, in_u, _ = linked_counts(40)
    depth = np.resize([2000, 4000, 4000, 16_000], 40)
    expected = np.log1p(counts * 4000 / depth[:, None])
    for side, own in zip(shown_sides(layout_of(counts, depth, in_u)), (in_u, ~in_u), strict=True):
        np.testing.assert_allclose(stats.zscore(side.sample.y), stats.zscore(expected[own]), atol=1e-9)


def test_both_groups_get_one_mix_of_strata_and_each_stratum_its_own_means():
    rng, n = np.random.default_rng(0), 2000
    in_u, depth = np.arange(n) < n / 2, np.full(n, 4000)
    stratum = np.where(in_u, np.arange(n) % 5 < 4, np.arange(n) % 5 < 1).astype(int)
    level = 0.002 * np.array([[1, 2], [4, 8]])[1 * in_u, stratum, None]
    counts, z = drawn(level * np.ones(3), depth, rng), np.eye(2)[stratum]
    populations = [
        Population(Sample(counts[own], z=z[own]), key, None, None, 2, stratum[own], 1.0 * depth[own])
        for key, own in enumerate((in_u, ~in_u))
    ]
    units = units_of(Layout(populations, Comparison((0,), (1,))))
    for own in (in_u, ~in_u):
        assert np.average(stratum[own], weights=units.weights[own]) == pytest.approx(0.5, abs=0.01)
    # At the mean share of its own group and stratum, a reading is expected to be (1 − exp(−a))/a.
    bend = affordable_bend(0.002 * 4000)
    for own in (level[:, 0] == each for each in np.unique(level)):
        np.testing.assert_allclose(units.means[own].mean(axis=0), -np.expm1(-bend) / bend, rtol=0.02)


@pytest.mark.parametrize("left_out", [0, 600])
def test_a_change_has_each_pair_once_and_its_z_score_follows_from_its_noise(left_out):
    layout = layout_of(*(each[left_out:] for each in linked_counts(1800)))
    change, (edges, _) = CountChange(layout, Options()), compare_edges(layout)
    difference = np.zeros((4, 4))
    difference.T[np.triu_indices(4, 1)] = edges.u - edges.v
    np.testing.assert_allclose(change.estimate[0], difference[np.tril_indices(4, -1)], atol=0.02)
    along = np.ones((1, 6))
    error = np.sqrt(np.mean(np.tensordot(change.noise, along) ** 2))
    assert change.z_score(along) == pytest.approx(change.estimate.sum() / error, rel=0.45)


def halved_once(layout):
    return halvings(layout, range(1), Options(), equal_blocks=False).groups


def test_both_halves_of_cells_get_their_mean_squared_length():
    layout = layout_of(*linked_counts(800, cells=20))
    units, drawn_once = layout.once(units_of), halved_once(layout)
    [blocks] = map(units.partition, each_partition(drawn_once))
    u_1, v_1, u_2, v_2 = (Moments(units, blocks, np.array([each])).correlation for each in range(4))
    mean = np.mean([np.sum(each**2) / 12 for each in (u_1 - v_1, u_2 - v_2)])
    np.testing.assert_allclose(CountEffect(layout).products(drawn_once).differences[0, 1:], mean)


def test_the_effects_terms_are_how_far_each_sample_moves_its_square():
    layout = layout_of(*linked_counts(800))
    units, measure = layout.once(units_of), CountEffect(layout)
    drawn_once = halved_once(layout)
    [blocks] = each_partition(drawn_once)

    def squared(without):
        kept = blocks.samples != without
        left = Partition(blocks.samples[kept], np.r_[0, kept.cumsum()][blocks.bounds])
        u_1, v_1, u_2, v_2 = (Moments(units, left, np.array([each])).correlation for each in range(4))
        return np.vdot(u_1 - v_1, u_2 - v_2) / 12

    found, some = measure.products(drawn_once), np.arange(0, 800, 16)
    assert found.differences[0, 0] == pytest.approx(squared(-1))
    falls = squared(-1) - np.array([squared(each) for each in some])
    assert np.linalg.norm(found.terms[0, some] - falls) < 0.1 * np.linalg.norm(falls)

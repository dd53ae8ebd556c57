"""The three tests of a gene, and the weighted q-values of edges, from their definitions."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.multitest import multipletests

import gendiff
from gendiff._models.network.gene_tests import GeneTests
from gendiff._stats.explain import differences

GENES, SUBJECTS = 6, 30
ENDS = np.array(np.triu_indices(GENES, 1))


@pytest.mark.parametrize("shared", [0, 1, 100])
@pytest.mark.parametrize("shift", [0, 1.5])
def test_a_gene_has_the_harmonic_mean_of_its_three_tests(shared, shift):
    """The edges' errors run from independent to all but one and the same. The last gene has no edge."""
    rng = np.random.default_rng(0)
    z, pooled = rng.normal(shift, 1, ENDS.shape[1]), rng.normal(1, 3, ENDS.shape[1])
    errors = rng.normal(size=(len(z), SUBJECTS)) + shared * rng.normal(size=SUBJECTS)
    z[(ENDS[1] == GENES - 1) | (np.arange(len(z)) == 1)] = np.nan
    pvalues, tests = 2 * stats.norm.sf(np.abs(z)), GeneTests(GENES, SUBJECTS)
    for batch in (slice(7), slice(7, None)):
        tests.add(ENDS[:, batch], pvalues[batch], 3 * z[batch], pooled[batch], errors[batch])

    expected = []
    for gene in range(GENES - 1):
        own = (gene == ENDS).any(axis=0) & np.isfinite(z)
        unit, edges = errors[own] / np.linalg.norm(errors[own], axis=1)[:, None], own.sum()
        simes = stats.false_discovery_control(pvalues[own]).min()

        weights = pooled[own] * pooled[own] ** 2 / (pooled[own] ** 2 + 2**2)
        parts = (weights @ unit) ** 2
        dof = 2 * parts.sum() ** 2 / (parts @ parts)
        together = 2 * stats.t.sf(abs(weights @ z[own]) / np.sqrt(parts.sum()), dof)

        # One large eigenvalue and equal others, with the sum of squares that flipping signs gives.
        trace = max(((unit @ tests._signs) ** 2).sum(axis=0).var(ddof=1) / 2, edges)
        largest = min(np.roots([edges, -2 * edges, edges**2 - trace * (edges - 1)]).real.max(), edges)
        spectrum = [largest, *[(edges - largest) / (edges - 1)] * (edges - 1)]
        expected.append(stats.hmean([simes, together, gendiff.weighted_chi2_sf(z[own] @ z[own], spectrum)]))
    np.testing.assert_allclose(tests.pvalues(), [*expected, np.nan], rtol=1e-5)


def test_flipping_signs_gives_each_edge_a_standard_normal():
    errors = np.random.default_rng(0).normal(size=(ENDS.shape[1], 2000)) + np.linspace(0, 1, 2000)
    tests, ones = GeneTests(GENES, 2000), np.ones(len(errors))
    tests.add(ENDS, ones / 2, ones, ones, errors)
    # Each edge's flipped z-score is standard normal, so a gene's sum of squares has the mean of its edges.
    np.testing.assert_allclose(tests._flipped.mean(axis=1), GENES - 1, rtol=0.2)


def test_one_edge_with_even_errors_gives_both_genes_about_its_own_pvalue():
    tests = GeneTests(2, 4000)
    tests.add(np.array([[0], [1]]), np.array([0.01]), np.array([-2.6]), np.array([4.0]), np.ones((1, 4000)))
    np.testing.assert_allclose(tests.pvalues(), 0.01, rtol=0.002)


@pytest.mark.parametrize("present", [0, 5, 40])
def test_half_of_the_weight_goes_to_the_edges_that_seem_to_exist(present):
    rng = np.random.default_rng(0)
    pvalues, seems = rng.random(40) ** 4, np.arange(40) < present
    pooled = np.where(seems, 2.55, 2.45) * rng.choice([-1, 1], 40)
    weights = 40 * (0.5 / 40 + 0.5 * seems / present) if present else 1
    expected = np.maximum(multipletests(np.minimum(pvalues / weights, 1), method="fdr_bh")[1], pvalues)
    found = differences._qvalues(np.r_[np.nan, pvalues], np.r_[9, pooled])
    np.testing.assert_allclose(found, [np.nan, *expected])


def test_a_genes_summaries_follow_from_its_edges(cohort):
    result = gendiff.compare(cohort.isel(gene=range(6)), by="group", pairs=[("A", "C")], splits=1)
    found = gendiff.explain(cohort, result)
    qvalues, changes = found["qvalue"].values, np.abs(found["difference"].values)
    own = (found["gene"] == found["gene_a"]).values | (found["gene"] == found["gene_b"]).values
    np.testing.assert_allclose(found["rewiring"], own @ (changes * (1 - qvalues) ** 2))
    np.testing.assert_array_equal(found["n_changed"], (own & (qvalues < 0.05)).sum(axis=1))
    np.testing.assert_allclose(found["gene_qvalue"], multipletests(found["gene_pvalue"], method="fdr_bh")[1])
    assert found["n_changed"].any()

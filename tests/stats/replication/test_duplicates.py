"""Finding the samples that two cohorts share, and no others."""

import numpy as np
import pytest

import gendiff
from gendiff._stats.replication.duplicates import duplicates

DRAWS = {
    "normal": lambda rng, shape: rng.normal(size=shape),
    "one strong factor": lambda rng, shape: rng.normal(size=shape) / 5 + rng.normal(size=(shape[0], 1)),
    "outliers": lambda rng, shape: rng.normal(size=shape) / np.sqrt(rng.chisquare(3, (shape[0], 1))),
    "sparse counts": lambda rng, shape: 1.0 * rng.poisson(0.5, shape),
}


@pytest.mark.parametrize("kind", DRAWS)
@pytest.mark.parametrize("shape", [(16, 4), (16, 40), (100, 6), (100, 40)])
def test_other_samples_are_not_taken_for_the_same(kind, shape):
    rng = np.random.default_rng(0)
    assert not any(len(duplicates(DRAWS[kind](rng, shape), DRAWS[kind](rng, shape))) for _ in range(5))


@pytest.mark.parametrize(("kind", "genes"), [("normal", 5), ("sparse counts", 60)])
def test_an_exact_copy_is_found_in_either_order(kind, genes):
    first, second = np.split(DRAWS[kind](np.random.default_rng(0), (150, genes)), [50])
    first[3, 0], second[70] = np.nan, first[3]
    second[70, 0] = np.nan
    assert duplicates(first, second).tolist() == [[3, 70]]
    assert duplicates(second, first).tolist() == [[70, 3]]


def test_tumours_are_known_again_on_another_platform(test_data):
    folder = test_data / "data" / "tcga_brca_pathway"
    rna, array = (gendiff.read_cohort(folder / f"expression_{name}.tsv.gz") for name in ("mRNAseq", "G450"))
    rna, array = rna["expression"], array["expression"].sel(sample=rna["sample"], gene=rna["gene"])
    assert not len(duplicates(rna.values[:238], array.values[238:]))
    found = duplicates(rna.values[:258], array.values[218:])
    assert len(found) >= 5
    assert (found[:, 0] == found[:, 1] + 218).all()


def measured_again(count, noise):
    """Two cohorts whose first samples are the same, but for this much noise."""
    rng = np.random.default_rng(0)
    first, second = rng.normal(size=(2, 400, 100))
    second[:count] = (first[:count] + noise * second[:count]) / np.hypot(1, noise)
    return duplicates(first, second).tolist()


def test_a_close_pair_is_one_sample_and_looser_ones_are_only_if_there_are_several():
    assert measured_again(1, 0.3) == [[0, 0]]
    assert measured_again(4, 0.9) == []
    found = measured_again(20, 0.9)
    assert len(found) >= 10
    assert all(one == other < 20 for one, other in found)

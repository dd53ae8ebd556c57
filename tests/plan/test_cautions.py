"""Data that could give a wrong answer in silence get a warning or a refusal, and sound data get neither."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import gendiff

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_numbered_batches_draw_a_warning_unless_they_are_declared_categories(screen, cohort, same_numbers):
    numbered = cohort.assign(batch=("sample", [int(name[1]) for name in cohort["batch"].values]))
    with pytest.warns(UserWarning, match="'batch' takes only 3 whole values.*--categorical"):
        screen(numbered, covariates="batch")
    same_numbers(screen(numbered, covariates="batch", categorical="BATCH"), screen(covariates="batch"))
    screen(cohort.assign(age=cohort["age"].round(), two=cohort["other"] > 0), covariates=["age", "two"])


def test_arrays_keep_their_categories(rng):
    x, batch = rng.normal(size=(2, 40, 4)), pd.Series(np.arange(40) % 4)
    as_text, as_category = (
        gendiff.diffnet(*x, covariates=(each, each), splits=2)
        for each in (batch.astype(str), batch.astype("category"))
    )
    np.testing.assert_array_equal(as_text["statistic"], as_category["statistic"])


def test_genes_lost_to_missing_values_are_told_of(screen, cohort, rng):
    holed = cohort.assign(
        expression=cohort["expression"].where(rng.random(cohort["expression"].shape) > 0.01)
    )
    with pytest.warns(UserWarning, match='Missing values cost a set .*missing="pairwise"'):
        screen(holed)
    assert (screen(holed, missing="pairwise")["n_missing"] == 0).all()
    holed["expression"][:21, 0] = np.inf
    with pytest.warns(UserWarning, match="Infinite.*'g0'"):
        result = screen(holed, missing="pairwise")
    assert result["n_missing"].sel(gene_set="rewired").values.tolist() == [1, 1, 0]


@pytest.mark.parametrize("kind", ["zeros", "tails", "response"])
def test_the_papers_null_warns_of_data_far_from_gaussian(kind, rng):
    x = rng.normal(size=(2, 100, 10))
    gendiff.diffnet(*x, null="asymptotic", splits=1)
    x = x * (rng.random(x.shape) < 0.3) if kind == "zeros" else x / np.sqrt(rng.chisquare(3, (2, 100, 1)))
    y = np.exp(2 * rng.normal(size=(2, 100)))
    test, data = (gendiff.diffreg, (x[0], y[0], x[1], y[1])) if kind == "response" else (gendiff.diffnet, x)
    with pytest.warns(UserWarning, match="assumes Gaussian data, but .*(share one value|heavy tails)"):
        test(*data, null="asymptotic", splits=1)
    test(*data, splits=1)


def test_a_correlation_matrix_is_not_data(rng):
    x = rng.normal(size=(2, 12, 12))
    gendiff.diffnet(*x, splits=1)
    with pytest.warns(UserWarning, match="v is symmetric, like a correlation"):
        gendiff.diffnet(x[0], np.corrcoef(x[1]), splits=1)


def test_an_infinity_is_named_by_the_users_own_column(rng):
    u, v = rng.normal(size=(2, 20, 30))
    v[3, 17] = -np.inf
    with pytest.warns(UserWarning, match=r"1 column of v: '17'"):
        assert gendiff.diffnet(u, v, splits=1)["n_missing"] == 1


def test_a_response_that_copies_a_gene_is_named(screen, cohort):
    copied = cohort.assign(drug=3 * cohort["expression"].sel(gene="g20", drop=True).astype("f4") + 1)
    with pytest.warns(UserWarning, match="copy of the gene 'g20'"):
        result = screen(copied, response="drug", method="crossfit")
    assert (result["status"].sel(gene_set="last") == "all splits failed").all()


def test_truth_values_and_numbers_as_text_are_responses(screen, cohort, same_numbers):
    high = cohort["drug"] > 0
    expected = screen(cohort.assign(drug=1.0 * high), response="drug")
    for written in (high, (1 * high).astype(str)):
        same_numbers(screen(cohort.assign(drug=written), response="drug"), expected)


@pytest.mark.parametrize("kind", [scipy.sparse.csr_matrix, scipy.sparse.csc_array])
def test_sparse_matrices_are_arrays(kind, rng):
    x = rng.normal(size=(2, 20, 4))
    assert gendiff.diffnet(*map(kind, x), splits=1)["pvalue"] == gendiff.diffnet(*x, splits=1)["pvalue"]


def test_a_patient_twice_points_to_subject(screen, cohort):
    names = cohort["sample"].values.astype(object)
    names[[0, 50]] = "TCGA-AA-0001-01A", "TCGA-AA-0001-11A"
    patients = np.array(["", "P", "P", *[""] * (len(names) - 3)], dtype=object)
    twice = cohort.assign_coords(sample=names).assign({"Patient ID": ("sample", patients)})
    screen(twice, groups=["B", "C"])
    with pytest.warns(UserWarning, match=r"A vs B: 2 patients.*'P', 'TCGA-AA-0001'.*subject='Patient ID'"):
        screen(twice, groups=["A", "B"])


def test_group_names_give_distinct_comparisons_and_numbers_match_however_written(screen, cohort):
    names = np.array(["A", "A vs B", "B vs C", "C"])[np.arange(cohort.sizes["sample"]) % 4]
    named = cohort.assign(group=("sample", names))
    result = screen(named)
    assert result.indexes["comparison"].is_unique
    assert gendiff.explain(named, result, comparison='"A vs B" vs "C"').attrs["group_u"] == "A vs B"
    doses = cohort.assign(group=("sample", np.arange(len(names)) % 3 / 2))
    assert screen(doses, reference="0.0")["comparison"].values.tolist() == ["0 vs 0.5", "0 vs 1"]


def test_a_run_too_large_is_refused_at_once(screen):
    with pytest.raises(gendiff.InputError, match="splits can be at most 1,000,000"):
        screen(splits=10**9)
    with pytest.raises(gendiff.InputError, match=r"600,000,000 tests.*at most 500,000,000"):
        screen(splits=10**6, gene_sets={str(i): ["g1", "g2"] for i in range(200)})


def test_two_arrays_are_told_only_of_their_own_arguments(rng):
    with pytest.raises(gendiff.InputError, match=r"at most 1,000 genes.*with gendiff.compare, or"):
        gendiff.diffnet(*rng.normal(size=(2, 8, 1001)))

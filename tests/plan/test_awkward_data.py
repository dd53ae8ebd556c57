import numpy as np
import pytest

import gendiff
from gendiff._models.network.model import Network
from gendiff._plan.arguments.request import Request
from gendiff._plan.intake import select_cell

GENE_COUNTS = ["n_listed", "n_matched", "n_missing", "n_constant", "genes", "qvalue"]


def spoil(cohort, group, gene, value, samples=None):
    rows = np.flatnonzero(cohort["group"] == group)[:samples]
    cohort["expression"].values[rows, gene] = value


@pytest.mark.parametrize(
    ("value", "samples", "counter"), [(np.nan, 1, "n_missing"), (7.0, None, "n_constant")]
)
def test_a_flawed_gene_leaves_only_the_comparisons_of_its_group(
    screen, cohort, sets, same_numbers, value, samples, counter
):
    clean, without = screen(), screen(cohort.drop_sel(gene="g6"))
    spoil(cohort, "C", 6, value, samples)
    result = screen()
    assert result[counter].sel(gene_set="middle").values.tolist() == [0, 1, 1]
    assert (result["n_missing"] + result["n_constant"]).sum() == 2
    same_numbers(result.isel(comparison=[0]), clean.isel(comparison=[0]), but=["qvalue"])
    same_numbers(result.isel(comparison=[1, 2]), without.isel(comparison=[1, 2]), but=GENE_COUNTS)
    assert select_cell(cohort, Request.of(by="group"), ("A", "C"), sets["middle"]).genes == sorted(
        {*sets["middle"]} - {"g6"}
    )


def test_infinities_count_as_missing_and_are_announced(screen, cohort):
    spoil(cohort, "A", 6, -np.inf, 1)
    cohort["drug"][1] = np.inf
    with pytest.warns(UserWarning, match="nfinite") as caught:
        result = screen(response="drug")
    assert ["'drug'" in str(caught[0].message), "'g6'" in str(caught[1].message)] == [True, True]
    assert result["n_missing"].sel(gene_set="middle").values.tolist() == [1, 1, 0]
    assert result["n_dropped_u"].values.tolist() == [1, 1, 0]


def test_a_gene_constant_in_one_half_sits_those_splits_out(screen, cohort):
    spoil(cohort, "A", 6, 0.0, samples=39)
    cell = screen().sel(comparison="A vs B", gene_set="middle")
    assert (cell["status"], cell["n_genes"]) == ("ok", 10)
    assert (cell["n_constant_in_half"] == 1).all()


@pytest.mark.parametrize(
    ("name", "missing"), [("group", ""), ("drug", np.nan), ("age", np.nan), ("batch", "")]
)
def test_a_sample_with_a_missing_annotation_is_left_out_and_counted(
    screen, cohort, same_numbers, name, missing
):
    arguments = {"response": "drug", "covariates": ["age", "batch"]}
    without = screen(cohort.isel(sample=slice(3, None)), **arguments)
    cohort[name][:3] = missing
    # A gene that is missing only in those samples is not held against it.
    spoil(cohort.assign(group=cohort["group"].where(False, "any")), "any", 6, np.nan, samples=3)
    result = screen(**arguments)
    same_numbers(result, without, but=["n_dropped_u"])
    assert result["n_dropped_u"][0] + result.attrs["n_unlabelled"] == 3


def test_small_groups_and_sets_show_in_status(screen, make_cohort, sets):
    cohort = make_cohort({"A": 20, "B": 8, "C": 7, "D": 1})
    sets = {"fine": sets["last"], "one": ["g1", "TP53"], "absent": ["TP53"], "empty": []}
    result = screen(cohort, gene_sets=sets, reference="A")
    assert result["status"].values.tolist() == [
        ["ok", *["too few genes"] * 3],
        *[["too few samples"] * 4] * 2,
    ]
    assert result["n_listed"].values.tolist() == [8, 2, 1, 0]
    assert result["n_genes"][0].values.tolist() == [8, 1, 0, 0]
    for name in ("pvalue", "qvalue", "split_pvalue", "n_active_u"):
        assert (result[name].notnull() == (result["status"] == "ok")).all()


def test_the_limits_on_set_size_are_inclusive(screen):
    status = screen(min_genes=8, max_genes=8)["status"][0]
    assert status.values.tolist() == ["too few genes", "too many genes", "ok"]


@pytest.mark.parametrize(("value", "status"), [(1.0, "constant response"), (np.nan, "too few samples")])
def test_a_group_without_a_usable_response(screen, cohort, value, status):
    cohort["drug"][cohort["group"] == "C"] = value
    assert screen(response="drug", covariates="age")["status"][:, 0].values.tolist() == ["ok", status, status]


def test_a_run_that_tests_nothing_says_so(screen, make_cohort, tmp_path):
    with pytest.warns(UserWarning, match="Nothing could be tested: too few samples"):
        result = screen(make_cohort({"A": 3, "B": 3}), output=tmp_path / "run.zarr")
    assert result["pvalue"].isnull().all()
    assert gendiff.open_result(tmp_path / "run.zarr").identical(result)


def test_failed_splits_count_as_one_and_a_cell_of_them_is_marked(screen, monkeypatch):
    choose = Network.screen

    def brittle(self, data, held_out):
        genes = data.y.shape[1]
        if genes == 8 or (genes == 5 and data.y[0, 0] > 0.5):
            raise np.linalg.LinAlgError
        return choose(self, data, held_out)

    monkeypatch.setattr(Network, "screen", brittle)
    result = screen(splits=30)
    assert result["status"].values.tolist() == [["ok", "ok", "all splits failed"]] * 3
    assert result["pvalue"].sel(gene_set="last").isnull().all()
    some = result.sel(gene_set="rewired")
    assert (some["n_failed"] > 0).all()
    assert (some["n_failed"] == some["split_failed"].sum("split")).all()
    assert (some["split_pvalue"].values[some["split_failed"].values] == 1).all()
    np.testing.assert_array_equal(some["pvalue"], gendiff.aggregate_pvalues(some["split_pvalue"]))


def test_a_bug_stops_the_run(screen, monkeypatch):
    monkeypatch.setattr(Network, "screen", lambda *arguments: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        screen()


@pytest.mark.parametrize("covariate", ["age", "batch"])
def test_a_covariate_explains_a_difference_away(screen, make_cohort, covariate):
    cohort = make_cohort({"A": 150, "B": 150})
    driver = cohort["age"] / 5 if covariate == "age" else 6 * (cohort["batch"] == "b2")
    sign = np.resize([1, -1], cohort.sizes["gene"])
    cohort["expression"].values += np.outer(driver * (cohort["group"] == "B"), sign)
    assert (screen(cohort, splits=10)["pvalue"] < 1e-3).all()
    assert (screen(cohort, splits=10, covariates=covariate)["pvalue"] > 1e-3).all()


def test_a_patient_with_two_samples_is_announced(screen, cohort):
    names = [f"TCGA-AA-{i:04}-01" for i in range(cohort.sizes["sample"] - 1)] + ["TCGA-AA-0000-11"]
    with pytest.warns(UserWarning, match="A vs C: 1 patient"):
        screen(cohort.assign_coords(sample=names), splits=1)


@pytest.mark.parametrize("dtype", [np.float32, np.int32])
def test_narrow_types_are_tested_as_their_values(screen, cohort, same_numbers, dtype):
    narrow = (cohort["expression"] * 100).astype(dtype)
    same_numbers(
        screen(cohort.assign(expression=narrow)), screen(cohort.assign(expression=narrow.astype(float)))
    )

"""What `replicate` makes of a second cohort that differs from the first, or shares its samples."""

import warnings

import numpy as np
import pytest

import gendiff
from gendiff import InputError
from gendiff._result.variables import Status


def test_another_platform_order_and_vocabulary_change_nothing(first, result, other, found, same_tests):
    rng = np.random.default_rng(0)
    foreign = other.assign(
        expression=other["expression"] * np.exp(rng.normal(size=30)) + rng.normal(size=30),
        status=other["group"].copy(data=np.where(other["group"] == "a", "z", rng.choice(["x", "y"], 240))),
    ).drop_vars("group")
    foreign = foreign.assign_coords(
        gene=[f"probe {99 - j}" for j in range(30)], symbol=("gene", other["gene"].values)
    )
    foreign = foreign.isel(sample=rng.permutation(240), gene=rng.permutation(30))
    same_tests(
        gendiff.replicate(first, result, foreign, by="Status", groups={"a": "z", "b": ["x", "y"]}), found
    )


def test_swapped_groups_reverse_the_concordance(first, result, other, found):
    swapped = gendiff.replicate(first, result, other, groups={"a": "b", "b": "a"})
    np.testing.assert_allclose(swapped["concordance"], -found["concordance"])
    assert swapped["verdict"].values[0, :2].tolist() == ["differs in another way", "replicates"]


def test_only_the_genes_that_both_can_use_count(first, result, other, screen, same_tests, sets):
    holed = other.drop_sel(gene=["g05", *sets["gone"][1:]]).copy(deep=True)
    holed["expression"].loc["t000", "g04"] = np.nan
    found = gendiff.replicate(first, result, holed)
    assert found["n_genes"].values.tolist() == [[4, 6, 6, 1, 6]]
    assert found["status"].sel(gene_set="gone").item() == "too few genes"
    same_tests(
        found.isel(gene_set=[0]),
        gendiff.replicate(first, screen(first, gene_sets={"same": sets["same"][:4]}), other),
    )
    with pytest.warns(UserWarning, match="less than half of the genes of 1 cell, in 'same'"):
        gendiff.replicate(first, result, other.drop_sel(gene=sets["same"][2:]))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda c: c.assign(group=c["group"].str.upper()),
            {},
            "has the groups 'A', 'B', and not the result's",
        ),
        (lambda c: c.rename(group="kind"), {}, "In the other cohort: by: there is no 'group'"),
        (lambda c: c, {"groups": ["a", "b"]}, "groups must map"),
        (lambda c: c, {"groups": {"a": "b"}}, "'b' would stand for two groups"),
        (lambda c: c, {"groups": {"x": "a"}}, "The result's group comes first"),
        (lambda c: c, {"groups": {"a": "x"}}, "groups names 'x'"),
        (lambda c: c, {"groups": {"a": None}}, "no comparison of the result is left"),
        (lambda c: c, {"response": "drug"}, "one annotation for each response"),
        (lambda c: c, {"modelled_class": "yes"}, "one class for each logistic regression"),
        (lambda c: c, {"max_qvalue": 1e-290}, "No cell has a q-value up to"),
        (lambda c: c.assign_coords(gene=range(30)), {}, "share none of the result's genes"),
        (lambda c: (c["expression"], c["expression"]), {}, "not the arrays of diffnet"),
    ],
)
def test_nothing_is_guessed(first, result, other, change, options, message):
    with pytest.raises(InputError, match=message):
        gendiff.replicate(first, result, change(other), **options)


def test_the_first_cohort_must_be_the_results(first, result, other):
    with pytest.raises(InputError, match="made from other samples"):
        gendiff.replicate(other, result, first)
    with pytest.warns(UserWarning, match="do not reproduce the result"):
        gendiff.replicate(first.assign(expression=np.exp(first["expression"])), result, other)


def test_shared_names_are_refused(first, result, other, screen):
    alike = other.assign_coords(sample=["s003", *other["sample"].values[1:]])
    with pytest.raises(InputError, match="share 1 sample by name: 's003'"):
        gendiff.replicate(first, result, alike)
    assert gendiff.replicate(first, result, alike, ignore_names=True)["verdict"].item(0) == "replicates"
    unused = alike.assign(group=alike["group"].where(alike["sample"] != "s003", ""))
    assert gendiff.replicate(first, result, unused)["n_u"].item() == 109

    tumours = first.assign_coords(sample=[f"TCGA-AA-{i:04}-01" for i in range(220)])
    normals = other.assign_coords(sample=[f"TCGA-AA-{i:04}-11" for i in range(219, 459)])
    with pytest.raises(InputError, match="share 1 patient: 'TCGA-AA-0219'"):
        gendiff.replicate(tumours, screen(tumours), normals)


def test_only_subjects_that_both_cohorts_name_draw_a_warning(first, other, screen, sets):
    def of_donors(cohort, start):
        return cohort.assign(donor=("sample", [f"d{start + i}" for i in range(cohort.sizes["sample"])]))

    first = of_donors(first, 0)
    result = screen(first, subject="donor", gene_sets={"same": sets["same"]})
    with pytest.warns(UserWarning, match="the names of 2 subjects: 'd218', 'd219'"):
        gendiff.replicate(first, result, of_donors(other, 218))
    with warnings.catch_warnings(action="error"):
        gendiff.replicate(first, result, of_donors(other, 220))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_each_untested_comparison_has_its_own_reason(study, screen, sets):
    first, other = study("s", (40, 40, 40, 40)), study("t", (40, 40, 40), second=True)
    pairs = [("a", "b"), ("a", "d"), ("a", "c")]
    result = screen(first, gene_sets={"same": sets["same"]}, pairs=pairs)
    other["site"] = other["group"].where(other["group"] == "c", "x")
    found = gendiff.replicate(first, result, other, groups={"d": None}, confounders="site")
    assert found["status"].to_series().droplevel("gene_set").to_dict() == {
        "a vs b": "ok",
        "a vs d": "too few samples",
        "a vs c": Status.CONFOUNDED,
    }


@pytest.mark.parametrize(
    "scale", [lambda x: x, lambda x: 100 * 2**x, lambda x: x.round(1) * np.arange(1, 31)]
)
def test_shared_values_are_refused_on_any_scale(first, result, other, scale):
    values = other["expression"].values.copy()
    values[[7, 200]] = first["expression"].values[[3, 150]]
    mixed = other.assign(expression=other["expression"].copy(data=scale(values)))
    with pytest.raises(InputError, match="'s003', 's150' in the first, and 't007', 't200' in the other"):
        gendiff.replicate(first, result, mixed, ignore_names=True)


@pytest.mark.parametrize("contrast", ["pairwise", "rest", "any"])
def test_a_group_that_the_other_lacks_is_left_out_of_both(contrast, study, screen, same_tests, sets):
    first, other = study("s", (60, 50, 40, 45)), study("t", (50, 60, 40), second=True)
    options = {"contrast": contrast, "gene_sets": {"same": sets["same"]}}
    result = screen(first, **options)
    with pytest.raises(InputError, match="not the result's 'd'"):
        gendiff.replicate(first, result, other)
    without = gendiff.replicate(first, screen(first, groups=list("abc"), **options), other)
    found = gendiff.replicate(first, result, other, groups={"d": None})
    same_tests(found.sel(comparison=without["comparison"]), without)
    assert set(found.drop_sel(comparison=without["comparison"])["status"].values.ravel()) <= {
        "too few samples"
    }
    assert without["verdict"].item(0) == "replicates"


def test_several_responses_under_other_names(first, other, screen, same_tests):
    result = screen(first, response=["age", "drug"])
    found = gendiff.replicate(first, result, other.rename(drug="auc"), response=["age", "auc"])
    replicated = (found["verdict"] == "replicates").to_series()
    assert replicated[replicated].index.tolist() == [("drug", "a vs b", "same")]
    same_tests(gendiff.replicate(first, result.sel(response="drug"), other), found.sel(response=["drug"]))


def test_the_modelled_class_is_never_guessed(first, other, screen, same_tests, sets):
    def classed(cohort, *labels):
        return cohort.assign(outcome=("sample", np.where(cohort["drug"] > 0, *labels)))

    first = classed(first, "R", "NR")
    result = screen(first, response="outcome", family="binomial", gene_sets={"same": sets["same"]})
    expected = gendiff.replicate(first, result, classed(other, "R", "NR"))
    assert expected["verdict"].item() == "replicates"
    same_tests(gendiff.replicate(first, result, classed(other, "R", "S")), expected)
    with pytest.raises(InputError, match="models the odds of 'R'"):
        gendiff.replicate(first, result, classed(other, "good", "poor"))
    same_tests(
        gendiff.replicate(first, result, classed(other, "good", "poor"), modelled_class="good"), expected
    )
    reversed_ = gendiff.replicate(first, result, classed(other, "good", "poor"), modelled_class="poor")
    assert reversed_["concordance"].item() == pytest.approx(-expected["concordance"].item(), abs=0.01)


def test_a_trend_may_be_a_number_in_one_cohort_and_labels_in_the_other(first, other, screen):
    numeric = first.assign(group=1.0 * (first["group"] == "a"))
    result = screen(numeric, contrast="trend")
    for order, fate in ((["b", "a"], "same"), (["a", "b"], "opposite")):
        assert gendiff.replicate(numeric, result, other, groups=order)["pvalue"].idxmin("gene_set") == fate
    labelled = screen(first, contrast="trend", groups=["b", "a"])
    found = gendiff.replicate(first, labelled, other.assign(group=1.0 * (other["group"] == "a")), groups=[])
    assert found["verdict"].item(0) == "replicates"


def test_each_cohort_has_its_own_adjustments(first, other, screen):
    result = screen(first, covariates="age", factors=1)
    with pytest.raises(InputError, match="In the other cohort: covariates: there is no 'age'"):
        gendiff.replicate(first, result, other.drop_vars("age"))
    batched = other.drop_vars("age").assign(batch=("sample", np.tile(["p", "q"], 120)))
    found = gendiff.replicate(first, result, batched, covariates="", confounders="batch", factors=0)
    np.testing.assert_array_equal(found["effect"], screen(batched, confounders="batch")["effect"])

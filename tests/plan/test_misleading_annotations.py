"""Annotations that would give a wrong number, or none, without a word."""

import numpy as np
import pytest
import xarray as xr

import gendiff

COX = {"response": "age", "event": "dead", "pairs": [("A", "B")]}


@pytest.fixture
def cohort(make_cohort):
    return make_cohort({"A": 90, "B": 90, "C": 40}).assign(dead=("sample", np.arange(220) % 2))


def lacking(cohort, name, where):
    return cohort.assign({name: cohort[name].where(~where)})


@pytest.mark.parametrize("but", [0, 2])
def test_a_group_left_with_its_events_alone_is_refused(but, screen, cohort):
    lost = (cohort["group"] == "A") & (cohort["dead"] == 0) & (np.arange(220) >= 2 * but)
    with pytest.raises(gendiff.InputError, match=r"no time for (nearly )?any censored sample in 'A'"):
        screen(lacking(cohort, "age", lost), **COX)
    assert (screen(lacking(cohort, "age", lost), **COX | {"pairs": [("B", "C")]})["status"] == "ok").all()


@pytest.mark.parametrize(
    ("name", "kind", "every", "message"),
    [
        ("age", 0, 4, "cost 51% of the censored samples in 'A', and 0% of the events"),
        ("age", 1, 4, "cost 0% of the censored samples in 'A', and 51% of the events"),
        ("other", 0, 2, "cost 100% of the censored"),
        ("dead", 0, 2, "event='dead' is missing in 45 samples in 'A', and hardly any is censored"),
    ],
)
def test_any_loss_that_goes_with_the_event_draws_a_warning(name, kind, every, message, screen, cohort):
    with pytest.warns(UserWarning, match=message):
        screen(
            lacking(cohort, name, (cohort["group"] == "A") & (np.arange(220) % every == kind)),
            **COX,
            covariates="other",
        )


@pytest.mark.filterwarnings("error")
def test_an_even_loss_does_not(screen, cohort):
    screen(lacking(cohort, "age", xr.DataArray(np.arange(220) % 3 == 0, dims="sample")), **COX)


@pytest.mark.parametrize(
    "word", ["Not Reported", "unknown", "[Not Available]", "N/A", "-", "?", "not_known", " na "]
)
def test_a_word_for_unknown_is_no_subject(word, screen, cohort, same_numbers):
    def run(stand_in):
        return screen(
            cohort.assign(who=("sample", [f"p{i}" if i % 3 else stand_in for i in range(220)])), subject="who"
        )

    with pytest.warns(UserWarning, match="in 74 samples, which names no subject"):
        same_numbers(found := run(word), run(""))
    assert found["n_dropped_u"][0] == 30


@pytest.mark.parametrize(
    ("groups", "message"),
    [({"A", "B", "C"}, "set has no order"), (frozenset("AB"), "no order"), (list("ABCA"), "only once")],
)
def test_a_trend_needs_an_order(groups, message, screen):
    with pytest.raises(gendiff.InputError, match=message):
        screen(contrast="trend", groups=groups)


def test_a_set_of_responses_comes_in_sorted_order(screen):
    assert screen(response={"other", "drug", "age"}, splits=1)["response"].values.tolist() == [
        "age",
        "drug",
        "other",
    ]


def test_a_covariate_with_too_many_levels_is_named(screen, cohort, monkeypatch, same_numbers):
    cohort["plate"] = "sample", [f"plate {i % 2 if i < 180 else i}" for i in range(220)]
    with pytest.warns(UserWarning, match="'C' would need 86.*'plate' has 40 levels among 40 samples"):
        whole = screen(covariates=["plate"])
    monkeypatch.setattr("gendiff._plan.covariates.MAX_LEVELS", 30)
    same_numbers(screen(covariates="plate", groups=["A", "B"]), whole.isel(comparison=[0]), but="qvalue")
    with pytest.raises(gendiff.InputError, match="'plate' has 42 levels among 220 samples"):
        screen(covariates="plate")


def test_a_new_group_may_bring_a_new_batch(screen, cohort, tmp_path):
    cohort["batch"] = cohort["batch"].where(cohort["group"] != "C", "a new one")
    with pytest.warns(UserWarning, match="tied"):  # noqa: PT031
        screen(cohort.isel(sample=slice(180)), covariates="batch", output=tmp_path)
        xr.testing.assert_equal(
            screen(covariates="batch", output=tmp_path, extend=True), screen(covariates="batch")
        )


def test_groups_cannot_be_added_to_a_test_over_all(screen, cohort, tmp_path):
    screen(cohort.isel(sample=slice(180)), contrast="any", output=tmp_path)
    with pytest.raises(
        gendiff.InputError, match=r"only where they are compared in pairs\. An extension may add sets or"
    ):
        screen(contrast="any", output=tmp_path, extend=True)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "options",
    [
        {"missing": "pairwise", "gene_sets": {"never together": ["g0", "g1"]}},
        {"missing": "pairwise", "gene_sets": {"together in one group": ["g0", "g2"]}},
        {"covariates": "g5", "gene_sets": {"one gene is left": ["g5", "g6"]}},
        {"covariates": "g5", "gene_sets": {"none is left": ["g5"]}, "response": "drug"},
        {"covariates": "status", "response": "dead", "family": "binomial"},
        {"covariates": "rank", "response": "age", "event": "dead"},
    ],
    ids=str,
)
def test_a_cell_with_nothing_to_estimate_has_no_numbers(options, screen, cohort):
    x, odd = cohort["expression"].values, np.arange(220) % 2 == 1
    x[odd, 0] = x[~odd, 1] = x[~odd & (np.arange(220) < 90), 2] = np.nan
    told = {"g5": x[:, 5], "status": np.where(odd, "yes", "no"), "rank": np.log(cohort["age"].values)}
    cohort = cohort.assign({name: ("sample", each) for name, each in told.items()})
    result = screen(cohort, method="crossfit", groups=["A", "B"], **options)
    assert (result["status"] == "all splits failed").all()
    assert result[["pvalue", "effect", "effect_low", "effect_high"]].to_array().isnull().all()


def test_the_effect_is_over_the_pairs_that_both_groups_have(screen, cohort):
    """g0 and g1 are correlated 0.9 in both groups, but only B has them in the same samples."""
    x = cohort["expression"].values
    x[:90:2, 0] = x[1:90:2, 1] = np.nan
    found = [
        screen(missing="pairwise", groups=["A", "B"], gene_sets={"set": genes})["effect_squared"].item()
        for genes in (["g0", "g1", "g9"], ["g0", "g9"], ["g1", "g9"])
    ]
    assert found[0] == pytest.approx(np.mean(found[1:]))

"""Confounders and factors, through the public functions.

A level is checked on 200 independent sets. At a true 5%, more than 21 reject once in 2,000 times.
"""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.decomposition import PCA
from typer.testing import CliRunner

import gendiff
from gendiff._cli.app import app
from gendiff._result.summary import describe_design

RUNS, MOST, GENES = 200, 21, 5
SETS = {f"set {i}": [f"g{GENES * i + j:04}" for j in range(GENES)] for i in range(RUNS)}
FEW = dict(list(SETS.items())[:3])
MODELS = {
    "network": {},
    "linear": {"response": "y"},
    "logistic": {"response": "event", "family": "binomial"},
    "cox": {"response": "time", "event": "event"},
}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def as_cohort(x, **annotations):
    labels = {"sample": [f"s{i:04}" for i in range(len(x))], "gene": [f"g{j:04}" for j in range(x.shape[1])]}
    variables = {name: ("sample", np.asarray(each)) for name, each in annotations.items()}
    return xr.Dataset({"expression": (("sample", "gene"), x)} | variables, labels)


def mixed(*counts):
    """The group and the batch of each sample, from each group's counts by batch."""
    group, batch = np.divmod(np.repeat(np.arange(np.size(counts)), np.ravel(counts)), len(counts[0]))
    return np.array(list("ABCD"))[group], np.array(list("pqrstuvwxyz"))[batch]


def linked(rng, link, sets=RUNS):
    """In each set, genes that share a factor with each sample's own loading."""
    x = rng.normal(size=(len(link), sets, GENES)) + link[:, None, None] * rng.normal(
        size=(len(link), sets, 1)
    )
    return x.reshape(len(link), -1)


def batched(rng, *counts, sets=3):
    """Batch p has links, means, scales and a coefficient of its own, and nothing else differs."""
    group, batch = mixed(*counts)
    own = batch == "p"
    x = linked(rng, 2.0 * own, sets)
    eta = x[:, 0] * np.where(own, 0.6, -0.6)
    outcomes = {"y": rng.normal(eta), "event": rng.logistic(eta) > 0, "time": rng.exponential(np.exp(-eta))}
    return as_cohort(x / (1 + 2 * own[:, None]) + 3 * own[:, None], group=group, batch=batch, **outcomes)


def compared(cohort, sets=FEW, **options):
    return gendiff.compare(
        cohort, **{"by": "group", "gene_sets": sets, "method": "crossfit", "splits": 10} | options
    )


def rejected(*arguments, **options):
    result = compared(*arguments, **options)
    assert (result["status"] == "ok").all()
    return int((result["pvalue"][0] <= 0.05).sum())


@pytest.mark.parametrize("how", ["scale", "center", "rank", "none"])
def test_a_batch_is_found_as_a_covariate_and_not_as_a_confounder(how, rng):
    cohort = batched(rng, (80, 20), (20, 80), sets=RUNS)
    with pytest.warns(
        UserWarning, match="'batch' is tied to the groups: it explains 36%.*confounders='batch'"
    ):
        assert rejected(cohort, dict(list(SETS.items())[:40]), covariates="batch", standardize=how) > 25
    assert rejected(cohort, SETS, confounders="batch", standardize=how) <= MOST


@pytest.mark.parametrize("design", ["any", "rest", "trend", "subjects", "missing"])
def test_the_level_holds_in_every_design(design, rng):
    cohort = batched(rng, (60, 16), (16, 60), *[(30, 30)] * (design in ("any", "rest")), sets=RUNS)
    n, options = cohort.sizes["sample"], {"contrast": design}
    if design == "rest":
        options["reference"] = "A"
    if design == "trend":
        cohort["group"] = "sample", rng.normal(2.0 * (cohort["batch"] == "p"))
    if design == "subjects":
        cohort, options = (
            cohort.assign(who=("sample", np.arange(n))).isel(sample=np.arange(2 * n) // 2),
            {"subject": "who"},
        )
        cohort = cohort.assign_coords(sample=range(2 * n)).assign(
            expression=lambda c: rng.normal(c["expression"], 0.3) + 0 * c["expression"]
        )
    if design == "missing":
        cohort["expression"], options = (
            cohort["expression"].where(rng.random((n, RUNS * GENES)) > 0.1),
            {"missing": "pairwise"},
        )
    assert rejected(cohort, SETS, confounders="batch", **options) <= MOST


def test_a_number_is_allowed_for_with_its_square(rng):
    group = np.repeat(["A", "B"], 150)
    purity = rng.uniform(-1, 1, 300) * np.where(group == "A", 1, 0.5)
    cohort = as_cohort(linked(rng, 2 * np.abs(purity)), group=group, purity=purity)
    assert rejected(cohort, dict(list(SETS.items())[:40]), covariates="purity") > 20
    assert rejected(cohort, SETS, confounders="purity") <= MOST


def test_a_difference_within_batches_is_found_and_measured_there(rng):
    """Groups differ by 0.5 in every correlation of either batch, and by less overall."""
    group, batch = mixed((700, 300), (300, 700))
    correlation = 0.5 * (group == "A") + 0.4 * (batch == "q")
    cohort = as_cohort(linked(rng, np.sqrt(correlation / (1 - correlation)), 3), group=group, batch=batch)
    result = compared(cohort, confounders="batch", background=5)
    assert (result["pvalue"] < 1e-6).all()
    np.testing.assert_allclose(result["effect"], 0.5, atol=0.06)
    assert (result["stronger"] == "A").all()
    unit = cohort.assign(expression=cohort["expression"] * np.sqrt(1 - correlation)[:, None])
    np.testing.assert_allclose(compared(unit)["effect"], 0.5 - 0.4 * 0.4, atol=0.06)
    np.testing.assert_allclose(
        gendiff.explain(cohort, result, partial=False)["difference"].mean(), 0.5, atol=0.06
    )


@pytest.mark.parametrize("model", list(MODELS)[1:])
def test_a_batchs_own_coefficient_is_no_finding_and_a_groups_own_is(model, rng):
    def run(own, **options):
        group, batch = mixed((240, 80), (80, 240))
        x = rng.normal(size=(640, GENES)) * np.where((group == "A") == (batch == "p"), 1.4, 0.8)[:, None]
        eta = x[:, 0] * np.where(batch == "p", 0.8, -0.8) + own * (group == "A") * x[:, 1]
        outcomes = {
            "y": rng.normal(eta),
            "event": rng.logistic(eta) > 0,
            "time": rng.exponential(np.exp(-eta)),
        }
        cohort = as_cohort(
            x, group=group, batch=batch, **outcomes | ({"event": np.ones(640)} if model == "cox" else {})
        )
        return cohort, compared(cohort, None, **MODELS[model], **options)

    assert run(0)[1]["pvalue"] < 1e-4
    # At a true 5%, more than 5 of 20 reject once in 3,000 times.
    assert sum(run(0, confounders="batch")[1]["pvalue"].item() < 0.05 for _ in range(20)) <= 5
    cohort, result = run(1.2, confounders="batch")
    found = gendiff.explain(cohort, result)
    assert result["pvalue"] < 0.01
    assert found["gene"][0] == "g0001"
    for gene, truth in (("g0001", 1.2), ("g0000", 0)):
        own = found.sel(gene=gene)
        assert abs(own["difference"] - truth) < 4 * np.hypot(own["error_u"], own["error_v"])


@pytest.mark.parametrize("model", MODELS)
def test_a_stratum_with_one_group_drops_out(model, rng, same_numbers):
    cohort = batched(rng, (40, 30, 25, 2), (30, 40, 0, 20))
    whole = compared(cohort, confounders="batch", **MODELS[model])
    counts = [whole[name].item() for name in ("n_u", "n_v", "n_informative", "n_uninformative")]
    assert counts == [70, 70, 140, 47]
    assert whole["n_effective"].item() == pytest.approx(140 * (1 - (1 / 7) ** 2))
    part = compared(
        cohort.isel(sample=cohort["batch"].isin(["p", "q"]).values), confounders="batch", **MODELS[model]
    )
    same_numbers(whole, part, but="n_uninformative")


def test_several_categories_make_strata_together(rng, same_numbers):
    cohort = batched(rng, (60, 40), (40, 60)).assign(plate=("sample", np.arange(200) % 2))
    cohort["both"] = cohort["batch"] + cohort["plate"].astype(str)
    same_numbers(
        compared(cohort, confounders=["plate", "batch"], categorical="plate"),
        compared(cohort, confounders="both"),
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (np.repeat(["x", "y"], 40), "confounders='c' and by='group' are fully confounded: no samples"),
        (np.repeat([1.5, 2.5], 40), "fully confounded"),
        (np.arange(80) / 7, "fully confounded"),
        ((np.arange(80) % 40).astype(str), "fully confounded.*'c' has 40 levels.*as subject"),
    ],
)
def test_full_confounding_is_refused_by_name(values, message, rng):
    with pytest.raises(gendiff.InputError, match=message):
        compared(batched(rng, (20, 20), (20, 20)).assign(c=("sample", values)), confounders="c")


def test_a_confounded_pair_costs_the_others_nothing(rng):
    cohort = batched(rng, (30, 0), (20, 20), (0, 30))
    result = compared(cohort, confounders="batch")
    assert result["status"][:, 0].values.tolist() == ["ok", "fully confounded", "ok"]
    assert result["n_informative"].values.tolist() == [50, 0, 50]
    assert compared(cohort, confounders="batch", contrast="any")["effect"].notnull().all()
    apart = cohort.assign(batch=cohort["batch"].where(cohort["group"] != "C", "r"))
    assert compared(apart, confounders="batch", contrast="any")["n_in_group"].values.tolist() == [30, 20, 0]


def test_it_chooses_crossfit_and_refuses_multisplit(rng):
    cohort = batched(rng, (30, 20), (20, 30))
    assert (
        compared(cohort, confounders="BATCH", covariates="batch", method=None).attrs["method"] == "crossfit"
    )
    with pytest.raises(gendiff.InputError, match="confounders cannot go with"):
        compared(cohort, confounders="batch", method="multisplit")


@pytest.mark.parametrize("options", [{"confounders": ["batch", "age"]}, {"factors": 2}], ids=str)
def test_one_seed_one_answer_and_a_run_extends(options, rng, same_numbers, tmp_path):
    cohort = batched(rng, (30, 20), (20, 30), (25, 25)).assign(age=("sample", rng.normal(size=150)))
    whole = compared(cohort, **options, background=4)
    shuffled = cohort.isel(sample=rng.permutation(150), gene=rng.permutation(15))
    part = compared(shuffled, **options, groups=["A", "C"], background=4, output=tmp_path)
    same_numbers(whole.sel(comparison=["A vs C"]), part, but=["qvalue", "background_qvalue"])
    xr.testing.assert_equal(compared(cohort, **options, background=4, output=tmp_path, extend=True), whole)
    assert gendiff.explain(cohort, gendiff.open_result(tmp_path)).attrs["reproduced"]
    changed = {"confounders": cohort.assign(age=cohort["age"] ** 3), "factors": cohort.drop_sel(gene="g0014")}
    with pytest.raises(gendiff.InputError, match="another run"):
        compared(changed[next(iter(options))], **options, background=4, output=tmp_path)


def test_arrays_take_confounders(rng):
    cohort = batched(rng, (30, 20), (20, 30))
    u, v = (cohort.isel(sample=cohort["group"].values == name) for name in "AB")
    data, pair = (u["expression"], v["expression"]), (u["batch"], v["batch"])
    result = gendiff.diffnet(*data, confounders=pair, splits=10)
    assert result["pvalue"].item() == compared(cohort, None, confounders="batch")["pvalue"].item()
    assert gendiff.explain(data, result, confounders=pair).attrs["reproduced"]
    with pytest.raises(gendiff.InputError, match="confounders must be the same pair"):
        gendiff.explain(data, result)


@pytest.mark.parametrize("numeric", [False, True])
def test_a_back_test_shows_what_an_annotation_does_alone(numeric, rng):
    cohort = batched(rng, (80, 20), (20, 80))
    if numeric:
        cohort["batch"] = "sample", rng.normal(cohort["batch"] == "p", 0.05)

    def rate(**options):
        outcome = gendiff.backtest(
            cohort, by="group", gene_sets=FEW, runs=12, method="crossfit", splits=6, **options
        )
        return outcome["rate"].sel(level=0.05)

    assert rate(within="batch") > 0.7
    assert rate() < 0.3
    assert rate(confounders="batch") < 0.3


def test_the_user_who_did_not_ask_is_told(rng, tmp_path):
    cohort = batched(rng, (75, 25), (25, 75))
    others = {
        "age": rng.normal(cohort["group"] == "A", 0.5),
        "noise": rng.normal(size=200),
        "id": np.arange(200).astype(str),
    }
    cohort = cohort.assign({name: ("sample", each) for name, each in others.items()}).drop_vars(
        ["y", "event", "time"]
    )
    result = compared(cohort, output=tmp_path / "run.zarr")
    assert result.attrs["tied_annotations"] == ["age", "batch"]
    assert compared(cohort, confounders=["age", "batch"], covariates="noise").attrs["tied_annotations"] == []
    line = "Strongly tied to the groups: 'age', 'batch'."
    assert line in CliRunner().invoke(app, ["info", str(tmp_path / "run.zarr")]).output
    assert line.replace("'", "&#39;") in gendiff.write_report(result, tmp_path / "r.html", top=0).read_text(
        "utf-8"
    )


def test_factors_are_the_principal_components_of_the_standardized_groups(rng):
    group = np.repeat(["A", "B"], [40, 60])
    x = rng.normal(size=(100, 3)) @ rng.normal(size=(3, 30)) + rng.normal(size=(100, 30))
    x = x * np.where(group == "A", 1, 5)[:, None] + 9 * (group == "A")[:, None]
    standardized = (
        pd.DataFrame(x).groupby(group).transform(lambda gene: (gene - gene.mean()) / gene.std(ddof=0))
    )
    cohort = as_cohort(x, group=group, **dict(zip("ab", PCA(2).fit_transform(standardized).T, strict=True)))
    ours, theirs = compared(cohort, factors=2), compared(cohort, covariates=["a", "b"])
    for name in ("effect_squared", "direction_statistic"):
        np.testing.assert_allclose(ours[name][..., 1:], theirs[name][..., 1:], rtol=1e-5)
    with pytest.raises(gendiff.InputError, match="factors=29 would leave nothing"):
        compared(cohort, factors=29)


def test_the_report_says_how_much_goes_with_the_factors(rng, tmp_path):
    group = np.repeat(["A", "B"], 150)
    x = rng.normal(size=(300, 200)) + np.outer((group == "A") * rng.normal(size=300), np.ones(200))
    cohort, sets = as_cohort(x, group=group), {"one": SETS["set 0"]}
    result, without = compared(cohort, sets), compared(cohort, sets, factors=3)["effect"].item()
    assert result["effect"] > 0.35 > 0.1 > without
    page = gendiff.write_report(result, tmp_path / "r.html", cohort=cohort).read_text("utf-8")
    assert (
        f"first 3 factors the effect is\n      <b>{without:.2f}</b>: "
        f"{1 - without / result['effect'].item():.0%} of it" in page
    )


@pytest.mark.parametrize("contrast", ["any", "rest", "trend"])
def test_a_number_that_parts_all_groups_is_refused_in_every_design(contrast, rng):
    group = np.repeat(list("ABC"), 40)
    # Skewed values leave much of the label to a quadratic, though no two groups meet.
    purity = np.sort(rng.lognormal(sigma=2, size=120))
    cohort = as_cohort(rng.normal(size=(120, 4)), group=group, purity=purity)
    with pytest.raises(gendiff.InputError, match="fully confounded"):
        gendiff.compare(cohort, by="group", groups=list("ABC"), contrast=contrast, confounders="purity")


def test_a_word_for_unknown_is_no_stratum(rng):
    cohort = batched(rng, (30, 20), (20, 30)).assign(purity=("sample", rng.uniform(size=100).round(3)))
    lacking = np.arange(100) % 10 == 0
    for name in ("batch", "purity"):
        written = np.where(lacking, "[Not Available]", cohort[name].values.astype(str))
        with pytest.warns(UserWarning, match=r"is '\[Not Available\]' in 10 samples"):
            found = gendiff.compare(cohort.assign({name: ("sample", written)}), by="group", confounders=name)
        expected = gendiff.compare(cohort.isel(sample=~lacking), by="group", confounders=name)
        assert found.pvalue.item() == pytest.approx(expected.pvalue.item())
    treated = cohort.assign(batch=cohort["batch"].str.replace("p", "none"))
    assert gendiff.compare(treated, by="group", confounders="batch").n_informative.item() == 100


def test_two_numbers_are_two_strata(rng):
    cohort = batched(rng, (30, 20), (20, 30))
    as_text, as_number = (
        gendiff.compare(each, by="group", confounders="batch").pvalue.item()
        for each in (cohort, cohort.assign(batch=1.0 * (cohort["batch"] == "q")))
    )
    assert as_number == pytest.approx(as_text)


@pytest.mark.filterwarnings("ignore:With 'batch' taken out")
def test_a_tiny_group_is_too_small_and_not_confounded(rng):
    result = gendiff.compare(batched(rng, (20, 20), (1, 1)), by="group", confounders="batch")
    assert result.status.item() == "too few samples"


def test_a_response_that_is_confounded_along_a_trend_costs_the_others_nothing(rng):
    dose, batch = np.tile([1.0, 2.0], 60), np.repeat(list("pq"), 60)
    y = rng.normal(size=120)
    patchy = np.where((dose == 1) == (batch == "p"), y, np.nan)
    cohort = as_cohort(rng.normal(size=(120, 4)), dose=dose, batch=batch, y=y, patchy=patchy)
    result = gendiff.compare(
        cohort, by="dose", contrast="trend", response=["patchy", "y"], confounders="batch"
    )
    assert ["confounded" in each for each in result.status.values.ravel()] == [True, False]
    assert result.pvalue.sel(response="y").notnull().all()
    assert not result.n_constant.any()


def test_a_back_test_needs_labels_that_can_move(rng):
    with pytest.raises(gendiff.InputError, match="would leave every label of 'A vs B' where it is"):
        gendiff.backtest(batched(rng, (30, 0), (0, 30)), by="group", within="batch", runs=1)
    with pytest.warns(UserWarning, match="only 14% of the labels"):
        gendiff.backtest(
            batched(rng, (30, 0, 5), (0, 30, 5)), by="group", within="batch", runs=1, method="crossfit"
        )


def test_a_back_test_without_groups_halves_each_stratum(rng):
    outcome = gendiff.backtest(batched(rng, (30, 0), (0, 30)), confounders="batch", runs=3)
    assert outcome.pvalue.notnull().all()


def test_factors_of_the_set_itself_leave_no_direct_links(rng):
    cohort = batched(rng, (60,), (60,), sets=2)
    with pytest.warns(UserWarning, match="these are plain correlations"):
        found = gendiff.explain(cohort, gendiff.compare(cohort, by="group", factors=1, method="crossfit"))
    assert found.attrs["measure"] == "correlation"
    result = gendiff.compare(cohort, by="group", response="y", factors=1, method="crossfit")
    with pytest.raises(gendiff.InputError, match="no coefficient can be told"):
        gendiff.explain(cohort, result)


def test_the_summary_counts_a_dropped_sample_once(rng):
    age = np.where(np.arange(90) % 10 == 0, np.nan, rng.normal(size=90))
    cohort = as_cohort(rng.normal(size=(90, 4)), group=np.repeat(list("ABC"), 30), age=age)
    result = gendiff.compare(cohort, by="group", contrast="rest", covariates="age", method="crossfit")
    assert "Left out: 9 samples without" in "\n".join(describe_design(result))

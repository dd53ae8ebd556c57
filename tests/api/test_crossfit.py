"""Crossfit and its designs, through the public functions.

A level is checked on 200 gene sets or draws. At a true 5%, more than 21 reject once in 2,000 times; at the
20% or more that each trap gives, fewer do so once in 2,000.
"""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.covariance import GraphicalLasso

import gendiff

pytestmark = pytest.mark.filterwarnings("ignore:.*more than one sample")

RUNS, MOST, GENES = 200, 21, 5
SETS = {f"set {i}": [f"g{GENES * i + j}" for j in range(GENES)] for i in range(RUNS)}
DESIGNS = {
    "two groups": {"method": "crossfit"},
    "regression": {"method": "crossfit", "response": "drug"},
    "subjects": {"subject": "patient"},
    "any": {"contrast": "any"},
    "rest": {"contrast": "rest", "response": "drug"},
    "trend": {"contrast": "trend", "by": "age", "covariates": "batch"},
    "missing": {"missing": "pairwise"},
    "cox": {"response": "age", "event": "dead", "covariates": "batch"},
    "logistic": {"response": "dead", "family": "binomial", "subject": "patient", "contrast": "any"},
}


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def cohort(make_cohort, rng):
    cohort = make_cohort()
    n = cohort.sizes["sample"]
    dead = rng.choice(["1:DECEASED", "0:LIVING"], n).astype(object)
    return cohort.assign(patient=("sample", rng.integers(0, 80, n)), dead=("sample", dead))


def linked(rng, n, link=0.7, sets=RUNS):
    """In each set, genes that share one factor."""
    x = rng.normal(size=(n, sets, GENES)) + np.reshape(link, (-1, 1, 1)) * rng.normal(size=(n, sets, 1))
    return x.reshape(n, -1)


def screened(x, annotations, **options):
    data = xr.Dataset(
        {"expression": (("sample", "gene"), x)}
        | {name: ("sample", each) for name, each in annotations.items()},
        coords={"sample": range(len(x)), "gene": [f"g{j}" for j in range(x.shape[1])]},
    )
    sets = dict(list(SETS.items())[: x.shape[1] // GENES])
    result = gendiff.compare(
        data, **{"by": "group", "gene_sets": sets, "method": "crossfit", "splits": 10} | options
    )
    assert (result["status"] == "ok").all()
    return result


def rejected(*arguments, **options):
    return int((screened(*arguments, **options)["pvalue"][0] <= 0.05).sum())


def groups(*sizes):
    return np.repeat(list("ABCDE")[: len(sizes)], sizes)


@pytest.mark.parametrize("how", ["scale", "center", "rank", "none"])
def test_level_and_power_with_batches_in_unequal_groups(how, rng):
    group = groups(50, 150)
    batch = rng.random(200) < np.where(group == "A", 0.5, 0.1)
    annotations, effects = (
        {"group": group, "batch": batch},
        3 * np.outer(batch, rng.normal(size=RUNS * GENES)),
    )
    assert rejected(linked(rng, 200) + effects, annotations, covariates="batch", standardize=how) <= MOST
    differing = linked(rng, 200, np.where(group == "A", 0, 1), 20) + effects[:, :100]
    assert rejected(differing, annotations, covariates="batch", standardize=how) >= 16


@pytest.mark.parametrize(("how", "means", "scales"), [("scale", 0, 0), ("center", 0, 1), ("none", 1, 1)])
def test_standardize_decides_what_is_a_difference(how, means, scales, rng):
    x, in_a = linked(rng, 200, sets=20), (group := groups(100, 100))[:, None] == "A"
    for changed, is_seen in ((x + in_a, means), (x * (1 + in_a), scales)):
        found = rejected(changed, {"group": group}, standardize=how)
        assert found >= 18 if is_seen else found <= 6


def test_it_finds_more_than_multisplit(rng):
    group = groups(40, 40)
    x = linked(rng, 80, np.where(group == "A", 0.4, 0.9))
    crossfit, multisplit = (
        rejected(x, {"group": group}, method=m, splits=20) for m in ("crossfit", "multisplit")
    )
    assert crossfit > 1.5 * multisplit > 0


def test_repeated_samples_need_their_subject(rng):
    subject = np.repeat(np.arange(60), 1 + np.arange(60) % 5)
    x = linked(rng, 60)[subject] + 0.3 * rng.normal(size=(len(subject), RUNS * GENES))
    annotations = {"group": groups(30, 30)[subject], "donor": subject}
    assert rejected(x, annotations, subject="donor") <= MOST < RUNS / 2 < rejected(x, annotations)


def test_matched_pairs_gain_power(rng):
    shared, annotations = linked(rng, 40), {"group": groups(40, 40), "id": np.tile(np.arange(40), 2)}
    x = np.vstack((shared, shared)) + 0.3 * rng.normal(size=(80, RUNS * GENES))
    assert rejected(x, annotations, subject="id") <= MOST
    x[:40] += 0.9 * rng.normal(size=shared.shape)
    assert rejected(x, annotations, subject="id") > 20 + 2 * rejected(x, annotations)


@pytest.mark.parametrize("contrast", ["any", "rest"])
def test_groups_with_their_own_means_and_scales_do_not_differ(contrast, rng):
    sizes = 16, 30, 60, 120
    own = np.repeat(rng.normal(size=(2, 4, RUNS * GENES)), sizes, axis=1)
    x = linked(rng, sum(sizes)) * np.exp(own[0]) + 5 * own[1]
    more = {"reference": "B"} if contrast == "rest" else {}
    assert rejected(x, {"group": groups(*sizes)}, contrast=contrast, **more) <= MOST


def test_any_and_rest_point_at_the_group_that_differs(rng):
    group = groups(60, 60, 60, 60, 5)
    x = linked(rng, len(group), np.where(group == "C", 0, 1.2), 20)
    with pytest.warns(UserWarning, match="Left out of contrast='any'.*'E'"):
        result = screened(x, {"group": group}, contrast="any").sel(comparison="any")
    assert (result["pvalue"] < 0.01).all()
    assert (result["share"].idxmax("group") == "C").all()
    np.testing.assert_allclose(result["share"].sum("group"), 1)
    assert result["share"].sel(group="E").isnull().all()
    assert result["n_u"] == 240
    rest = screened(x, {"group": group}, contrast="rest", groups=list("ABCD"))
    assert (rest["pvalue"].idxmin("comparison") == "C vs rest").all()
    assert rest["n_v"].values.tolist() == [180] * 4


def test_a_trend_in_links_is_found_and_one_in_means_and_spreads_is_not(rng):
    age = rng.gamma(4, size=120)
    slopes = rng.normal(size=(2, RUNS * GENES))
    x = linked(rng, 120) * np.exp(0.15 * np.outer(age, slopes[0])) + np.outer(age, slopes[1])
    assert rejected(x, {"age": age}, by="age", contrast="trend") <= MOST
    stage = rng.integers(0, 4, 200)
    annotations, order = {"stage": np.array(["I", "IV", "II", "III"])[stage]}, ["I", "IV", "II", "III"]
    assert (
        rejected(linked(rng, 200, stage / 2, 20), annotations, by="stage", contrast="trend", groups=order)
        >= 18
    )


def test_values_missing_in_one_group_are_no_difference(rng):
    group = groups(100, 100)
    for link, holds in (
        (1.5, lambda found: found <= MOST),
        (1.5 * (group == "A"), lambda found: found > 190),
    ):
        x = linked(rng, 200, link)
        x[:100][rng.random(x[:100].shape) < 0.2] = np.nan
        result = screened(x, {"group": group}, missing="pairwise")
        assert (result["n_genes"] == GENES).all()
        assert holds((result["pvalue"] <= 0.05).sum())


@pytest.mark.parametrize("model", ["linear", "logistic", "cox"])
def test_regressions_differ_by_their_coefficients_alone(model, rng):
    """Each group has its own baseline, censoring and spread of genes. The sets but the first are idle."""
    in_a = (group := groups(130, 170)) == "A"

    def pvalues(beta_a, sets):
        x = linked(rng, 300, np.where(in_a, 0, 1), sets) * np.where(in_a, 1, 1.5)[:, None]
        eta = np.where(in_a, beta_a, 0.7) * x[:, 0] + in_a
        time, end = rng.exponential(np.exp(-eta)) ** (1 + in_a), rng.exponential(np.where(in_a, 1, 4))
        y, options = {
            "linear": (eta + rng.normal(size=300), {}),
            "logistic": (rng.logistic(eta) > 0, {"family": "binomial"}),
            "cox": (np.minimum(time, end).round(2), {"event": "seen"}),
        }[model]
        return screened(x, {"group": group, "y": y, "seen": time < end}, response="y", **options)[
            "pvalue"
        ].item(0)

    assert sum(pvalues(0.7, 1) <= 0.05 for _ in range(30)) <= 6
    assert pvalues(-0.7, 1) < 1e-3


class Means:
    min_genes = 1

    def screen(self, data, held_out):
        return np.arange(data.y.shape[1])

    def fit(self, data, active):
        return data.y.mean(axis=0), -data.y.var(axis=0).sum() * len(data) / 2

    def scores(self, data, parameters, estimate):
        return (data.y - estimate)[:, parameters]


def test_a_model_of_ones_own(rng):
    x, group = linked(rng, 90), groups(30, 60)
    assert rejected(x, {"group": group}, model=Means(), splits=4) <= MOST
    x[:30, ::GENES] += 2.5
    assert rejected(x[:, :100], {"group": group}, model=Means()) >= 18


@pytest.mark.parametrize("design", DESIGNS)
def test_one_seed_one_answer(design, screen, cohort, sets, rng, same_numbers, monkeypatch):
    whole = screen(cohort, **DESIGNS[design], splits=5)
    monkeypatch.setattr("gendiff._execute.batches.MAX_TESTS", 1)
    shuffled = cohort.isel(sample=rng.permutation(cohort.sizes["sample"]), gene=rng.permutation(24))
    part = screen(shuffled, **DESIGNS[design], splits=5, gene_sets={"middle": sets["middle"]})
    same_numbers(whole.sel(gene_set=["middle"]), part, but="qvalue")


def test_a_pair_depends_neither_on_its_names_nor_on_other_groups(screen, cohort):
    whole = screen(method="crossfit", subject="patient").sel(comparison="A vs C")
    renamed = cohort.assign(group=cohort["group"].where(cohort["group"] != "A", "Z"))
    alone = screen(renamed, method="crossfit", subject="patient", groups=["C", "Z"]).sel(comparison="C vs Z")
    np.testing.assert_array_equal(whole["direction_statistic"], alone["direction_statistic"])
    np.testing.assert_array_equal(whole["n_active_u"], alone["n_active_v"])


@pytest.mark.parametrize("design", DESIGNS)
def test_a_run_is_stored_extended_and_back_tested(design, screen, cohort, sets, tmp_path):
    options = {"by": "group"} | DESIGNS[design]
    screen(cohort, **options, splits=3, output=tmp_path)
    extended = screen(cohort, **options, splits=6, output=tmp_path, extend=True)
    xr.testing.assert_identical(extended, screen(cohort, **options, splits=6))
    xr.testing.assert_identical(gendiff.open_result(tmp_path), extended)
    assert extended.attrs["method"] == "crossfit"
    outcome = gendiff.backtest(cohort, **options, gene_sets=sets, runs=4, splits=6)
    assert (outcome["pvalue"] > 1e-4).all()


@pytest.mark.parametrize("screening", ["cv", "bic", GraphicalLasso(0.3)], ids=str)
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_every_screening_serves(screening, screen):
    result = screen(method="crossfit", screening=screening, pairs=[("A", "C")], max_active=3)
    assert result["direction_pvalue"].sel(gene_set="rewired", direction="edges") < 1e-3
    assert result["n_active_u"].max() == 3


def test_awkward_genes_fail_no_split(rng):
    x = rng.normal(size=(60, 30))
    x[:, 1], x[:, 2], x[:, 3] = x[:, 0], -x[:, 0], np.arange(60) % 30 == 0
    y = x[:, 0] + rng.normal(size=60)
    network = gendiff.diffnet(x[:30], x[30:], method="crossfit")
    for result in (network, gendiff.diffreg(x[:30], y[:30], x[30:], y[30:], method="crossfit")):
        assert result["n_failed"] == 0
        assert result["pvalue"] > 1e-3
    assert (network["n_constant_in_half"] == 1).all()
    assert gendiff.diffnet(x[:30, :3], x[30:, :3], method="crossfit")["pvalue"] == 0.5


def test_arrays_take_subjects_and_classes(cohort, screen):
    u, v = (cohort.isel(sample=cohort["group"].values == name) for name in "AB")
    x_u, x_v, subjects = u["expression"], v["expression"], (u["patient"], v["patient"])
    arrays = gendiff.diffreg(x_u, u["dead"], x_v, v["dead"], family="binomial", subjects=subjects, splits=4)
    expected = screen(
        groups=["A", "B"], gene_sets=None, response="dead", family="binomial", subject="patient"
    )
    assert arrays["pvalue"].item() == expected["pvalue"].item()
    with pytest.raises(gendiff.InputError, match=r"subjects\[1\] has 3 rows"):
        gendiff.diffnet(x_u.values, x_v.values, subjects=(np.arange(40), [1, 2, 3]))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "crossfit", "null": "asymptotic"}, 'crossfit" cannot go with null="asymptotic"'),
        ({"method": "multisplit", "subject": "patient"}, 'subjects cannot go with method="multisplit"'),
        ({"method": "multisplit", "response": "age", "event": "dead"}, "cox model cannot go with"),
        ({"method": "best"}, "method must be one of"),
        ({"missing": "pairwise", "response": "drug"}, "is for networks"),
        ({"event": "dead"}, "event needs a response"),
        ({"event": "dead", "response": "age", "family": "binomial"}, "Give only one"),
        ({"event": "dead", "response": ["age", "drug"]}, "one time"),
        ({"event": "batch", "response": "age"}, "event='batch' must say whether.*'b"),
        ({"event": "dead", "response": "age", "standardize": "none"}, "does not apply to a cox"),
        ({"family": "binomial", "response": "batch"}, "must have two classes"),
        ({"family": "binomial", "response": "dead", "model": Means()}, "along with model="),
        ({"response": "dead"}, 'must be numeric.*add family="binomial"'),
        ({"contrast": "any", "pairs": [("A", "B")]}, "pairs cannot"),
        ({"contrast": "any", "reference": "A"}, "reference cannot"),
        ({"contrast": "trend"}, "by='group' must be numeric.*rising order"),
        ({"subject": "group"}, "more than one of"),
        ({"categorical": "age"}, "not among the covariates"),
    ],
)
def test_what_does_not_go_together_is_refused_by_name(arguments, message, screen):
    with pytest.raises(gendiff.InputError, match=message):
        screen(**arguments)


@pytest.mark.parametrize(
    "words",
    [(1, 0, np.nan), ("Dead", "Alive", "Not Reported"), ("1:Recurred/Progressed", "0:DiseaseFree", "")],
)
def test_events_are_read_as_the_portals_write_them(words, screen, cohort):
    cohort["dead"][0] = "[Not Available]"
    recoded = pd.Series(cohort["dead"]).map(
        dict(zip(("1:DECEASED", "0:LIVING", "[Not Available]"), words, strict=True))
    )
    one, other = (
        screen(each, response="age", event="dead")
        for each in (cohort, cohort.assign(dead=("sample", recoded)))
    )
    xr.testing.assert_equal(one, other)
    assert one["n_dropped_u"][0] == 1


def test_times_of_deaths_alone_are_refused(screen, cohort):
    with pytest.raises(gendiff.InputError, match="no time for any censored"):
        screen(
            cohort.assign(age=cohort["age"].where(cohort["dead"] == "1:DECEASED")),
            response="age",
            event="dead",
        )

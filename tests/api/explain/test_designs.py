"""Every design is explained, measured and reported."""

import numpy as np
import pytest
import xarray as xr

import gendiff


@pytest.fixture(scope="module")
def cohort():
    """Only in group A, which is the oldest, is G0 linked to G1, and do the outcomes follow G2."""
    rng, n = np.random.default_rng(0), 450
    group, x = np.repeat(["A", "B", "C"], n // 3), rng.normal(size=(n, 8))
    x[:, 1] += 1.5 * x[:, 0] * (group == "A")
    eta = 1.3 * x[:, 2] * (group == "A")
    annotations = {
        "group": group,
        "age": rng.uniform(0, 1, n) + (group == "A"),
        "pair": np.arange(n) % (n // 3),
        "batch": rng.choice(["p", "q"], n),
        "drug": eta + rng.normal(size=n),
        "time": rng.exponential(np.exp(-eta)),
        "dead": rng.random(n) < 0.8,
        "relapse": (rng.logistic(eta) > 0).astype(int),
    }
    return xr.Dataset(
        {"expression": (("sample", "gene"), x)}
        | {name: ("sample", each) for name, each in annotations.items()},
        {"sample": [f"S{i:03}" for i in range(n)], "gene": [f"G{j}" for j in range(8)]},
    )


DESIGNS = {
    "pairs": {"by": "group", "groups": ["A", "B"], "subject": "pair"},
    "any": {"by": "group", "contrast": "any"},
    "rest": {"by": "group", "contrast": "rest", "reference": "A"},
    "trend": {"by": "age", "contrast": "trend"},
}
MODELS = {
    "network": {},
    "linear": {"response": "drug"},
    "cox": {"response": "time", "event": "dead"},
    "logistic": {"response": "relapse", "family": "binomial"},
}


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("design", DESIGNS)
def test_the_planted_difference_is_found(cohort, design, model, tmp_path):
    cohort = cohort.isel(sample=slice(300 if design == "trend" else None))
    result = gendiff.compare(cohort, covariates="batch", splits=4, **DESIGNS[design], **MODELS[model])
    assert result["effect_low"].item() < result["effect"].item() < result["effect_high"].item()
    found = gendiff.explain(cohort, result)
    assert found.attrs["group_u"] == ("high" if design == "trend" else "A")
    changed = {"G0", "G1"} if model == "network" else {"G2"}
    assert set(found["gene"].to_numpy()[: len(changed)]) == changed
    assert (found["gene_qvalue"].sel(gene=list(changed)) < 0.05).all()
    assert found["difference"][0] > 0
    assert np.isfinite(found["influence"]).all()
    assert set(found["sample"].values[found["side"] == "u"]) == set(cohort["sample"].values[:150])
    if list(DESIGNS).index(design) == list(MODELS).index(model):
        page = gendiff.write_report(result, tmp_path / "report.html", cohort=cohort).read_text("utf-8")
        assert "Scatter plots" in page


def test_any_group_can_be_set_against_the_rest(cohort):
    result = gendiff.compare(cohort, splits=4, **DESIGNS["any"])
    found = gendiff.explain(cohort, result, comparison="B vs rest")
    assert (found.attrs["comparison"], found.attrs["n_u"], found.attrs["n_v"]) == ("B vs rest", 150, 300)
    assert found["difference"][0] < 0
    with pytest.raises(gendiff.InputError, match="'A', 'B', 'C'"):
        gendiff.explain(cohort, result, comparison="D vs rest")


def test_missing_values_are_explained_on_the_observed_pairs(cohort):
    gaps = cohort["expression"].where(np.random.default_rng(1).random((450, 8)) > 0.2)
    holed = cohort.assign(expression=gaps)
    result = gendiff.compare(holed, by="group", groups=["A", "B"], missing="pairwise", splits=4)
    with pytest.warns(UserWarning, match="plain correlations"):
        found = gendiff.explain(holed, result)
    assert found["correlation_u"][0] == pytest.approx(gaps[:150].to_pandas().corr().loc["G0", "G1"], abs=0.04)
    assert (found["qvalue"] < 0.01).sum() == 1


def test_copies_of_a_subject_give_no_more_edges_than_chance():
    """Taken as independent, five copies put a third of the p-values below 0.05."""
    u, v = np.repeat(np.random.default_rng(0).normal(size=(2, 40, 25)), 5, axis=1)
    subjects = np.arange(200) // 5, 40 + np.arange(200) // 5
    result = gendiff.diffnet(u, v, subjects=subjects, splits=2)
    for partial in (True, False):
        assert (
            gendiff.explain((u, v), result, subjects=subjects, partial=partial)["pvalue"] < 0.05
        ).mean() < 0.1
    with pytest.raises(gendiff.InputError, match="subjects must be the same"):
        gendiff.explain((u, v), result)


def test_pairs_take_out_the_noise_that_they_share():
    rng = np.random.default_rng(0)
    u, v = rng.normal(size=(100, 20)) + 0.3 * rng.normal(size=(2, 100, 20))
    subjects = range(100), range(100)
    found = gendiff.explain(
        (u, v), gendiff.diffnet(u, v, subjects=subjects, splits=2), subjects=subjects, partial=False
    )
    assert 0.7 < found["statistic"].std() < 1.15


def test_kidney_tumours_without_ca9_are_named(test_data):
    folder = test_data / "data" / "tcga_agilent_genomewide"
    cohort = gendiff.read_cohort(folder / "expression.tsv.gz", samples=folder / "labels.tsv")
    name = "HALLMARK_HEDGEHOG_SIGNALING"
    genes = gendiff.read_gene_sets(test_data / "data" / "genesets" / "h.all.v7.0.symbols.gmt")[name]
    with pytest.warns(UserWarning, match="more than one sample"):
        result = gendiff.compare(
            cohort, by="cancer", groups=["KIRC", "READ"], gene_sets={name: genes}, splits=2
        )
    with pytest.warns(UserWarning, match="samples of KIRC stand apart"):
        found = gendiff.explain(cohort, result)
    kidney = cohort["expression"].sel(gene="CA9")[cohort["cancer"] == "KIRC"].to_series()
    assert found["influential"].sel(sample=kidney.nsmallest(15).index.to_numpy()).sum() >= 12
    assert found["influential"].sum() <= 20


def test_a_group_that_was_left_out_shows_as_such(cohort, tmp_path):
    with pytest.warns(UserWarning, match="Left out"):
        result = gendiff.compare(cohort.isel(sample=slice(303)), splits=2, **DESIGNS["any"])
    assert result["n_in_group"].values.tolist() == [150, 150, 0]
    assert result["share"].squeeze().isnull().values.tolist() == [False, False, True]
    page = gendiff.write_report(result, tmp_path / "report.html", top=0).read_text("utf-8")
    assert "Left out: the groups &#39;C&#39;" in page


def test_a_group_cannot_be_called_rest(cohort):
    with pytest.raises(gendiff.InputError, match="Rename"):
        gendiff.compare(cohort.assign(group=cohort["group"].str.replace("C", "rest")), **DESIGNS["rest"])


def test_the_page_says_why_it_shows_what_it_shows(cohort, tmp_path):
    holed = cohort.assign(expression=cohort["expression"].where(np.arange(450)[:, None] % 9 != np.arange(8)))
    result = gendiff.compare(holed, by="group", groups=["A", "B"], missing="pairwise", splits=2)
    for data, warning, sentence in (
        (holed, "plain correlations", "cannot be tested with missing values"),
        (
            cohort.assign(expression=cohort["expression"] ** 3),
            "do not reproduce",
            "do not reproduce the result",
        ),
    ):
        with pytest.warns(UserWarning, match=warning):
            assert sentence in gendiff.write_report(result, tmp_path / "r.html", cohort=data).read_text(
                "utf-8"
            )


def test_lazy_results_and_selections_are_served_or_refused(cohort, tmp_path):
    result = gendiff.compare(cohort, splits=2, **DESIGNS["any"])
    found = gendiff.explain(cohort, result.sel(group=["A", "B"]).chunk())
    assert gendiff.write_table(found, tmp_path / "s.tsv", rows="sample").read_text().count("\n") == 451
    for part in (found.isel(edge=0), found.isel(edge=[]), found.isel(gene=[7])):
        with pytest.raises(gendiff.InputError, match="explanation"):
            gendiff.plot.scatter(part)

"""Logistic and Cox explanations against statsmodels, and what is said of them."""

import numpy as np
import pytest
import statsmodels.api as sm
import xarray as xr

import gendiff
from gendiff._report.writers.export import describe_explanation

GENES = ["A", "B", "C", "D"]
COX, LOGISTIC = {"response": "time", "event": "seen"}, {"response": "y", "family": "binomial"}


def as_cohort(x, **annotations):
    variables = {name: ("sample", each) for name, each in annotations.items()}
    return xr.Dataset(
        {"expression": (("sample", "gene"), x)} | variables, {"sample": range(len(x)), "gene": GENES}
    )


@pytest.fixture
def cohort():
    """Gene A acts strongly in the first of three groups, whose baseline hazards differ in shape."""
    rng, group = np.random.default_rng(0), np.arange(900) // 300
    x, age = rng.normal(size=(900, 4)) * [1, 3, 0.2, 1] + 5, rng.normal(size=900)
    eta = (x - 5) @ [0, 0.3, 0, 0] + 2.2 * (group == 0) * (x[:, 0] - 5) + 0.5 * age
    time = np.round(rng.exponential(np.exp(-eta)) ** np.array([1, 0.3, 2])[group], 2)
    y = np.where(rng.logistic(eta) > 0, "WT", "MUT")
    return as_cohort(
        x, group=np.array(list("abc"))[group], age=age, time=time, seen=rng.random(900) < 0.8, y=y
    )


def explained(cohort, **options):
    result = gendiff.compare(cohort, by="group", splits=2, **options)
    return result, gendiff.explain(
        cohort, result, comparison="a vs b" if "contrast" not in options else "a vs rest"
    ).sortby("gene")


@pytest.mark.parametrize("model", [COX, LOGISTIC], ids=["cox", "logistic"])
@pytest.mark.parametrize("design", [{}, {"contrast": "rest", "reference": "a"}, {"contrast": "any"}], ids=str)
def test_each_side_has_the_coefficients_of_its_own_fit(model, design, cohort):
    _, found = explained(cohort, covariates="age", **model, **design)
    for side, groups in (("u", ["a"]), ("v", ["b", "c"] if design else ["b"])):
        own = cohort.isel(sample=cohort["group"].isin(groups).values)
        member = (own["group"].values[:, None] == groups).astype(float)
        x = np.column_stack((own["expression"], member * own["age"].values[:, None]))
        if model is COX:
            theirs = sm.PHReg(
                own["time"].values, x, own["seen"].values, strata=own["group"].values, ties="efron"
            ).fit()
        else:
            theirs = sm.Logit(own["y"].values == "WT", np.column_stack((x, member))).fit(disp=False)
        np.testing.assert_allclose(found[f"coefficient_{side}"], theirs.params[:4], rtol=1e-4, atol=1e-6)
        assert (found[f"error_{side}"] >= theirs.bse[:4] * 0.999).all()
        assert (found[f"error_{side}"] < theirs.bse[:4] * 1.3).all()
    assert not found["separated"].any()
    assert found["qvalue"].sel(gene="A") < 1e-6


def test_a_linear_coefficients_interval_is_students(cohort):
    small = cohort.isel(sample=np.r_[:30, 300:330])
    found = explained(small, response="age", method="crossfit")[1]
    theirs = sm.OLS(small["age"].values[:30], sm.add_constant(small["expression"].values[:30])).fit()
    np.testing.assert_allclose(
        found["margin_u"] / found["error_u"], np.diff(theirs.conf_int())[1:, 0] / 2 / theirs.bse[1:]
    )


@pytest.mark.parametrize("model", [COX, LOGISTIC], ids=["cox", "logistic"])
def test_a_separated_group_gets_a_ridge_and_says_so(model, cohort):
    cohort = cohort.isel(sample=np.r_[:60, 300:360])
    a, gene = cohort["group"] == "a", cohort["expression"].sel(gene="A", drop=True)
    cohort = cohort.assign(
        y=cohort["y"].where(~a, xr.where(gene > 5, "WT", "MUT")), time=cohort["time"].where(~a, 20 - gene)
    )
    found = explained(cohort, **model)[1]
    assert found["separated"].all()
    assert 2 < found["coefficient_u"].sel(gene="A") < 20
    assert np.isfinite(found["qvalue"]).all()
    assert "separated for 4 genes" in describe_explanation(found, 4)


@pytest.mark.parametrize(
    ("one", "zero"), [("WT", "MUT"), ("Dead", "alive"), ("10", "9"), ("True", "False"), ("1", "0")]
)
def test_the_modelled_class_is_named_everywhere(one, zero, cohort, tmp_path):
    cohort = cohort.assign(y=xr.where(cohort["y"] == "WT", one, zero)).isel(sample=slice(600))
    result, found = explained(cohort, **LOGISTIC)
    assert result.attrs["modelled_class"] == found.attrs["modelled_class"] == one
    assert found["coefficient_u"].sel(gene="A") > 1
    assert f"log odds of y = {one}" in describe_explanation(found, 1)
    assert gendiff.write_table(found, tmp_path / "t.csv").read_text().splitlines()[1].endswith(one)
    assert f"Logistic regressions of y = {one} by" in gendiff.write_report(
        result, tmp_path / "r.html", top=0
    ).read_text("utf-8")

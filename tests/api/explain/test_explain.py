import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sklearn.linear_model import Lasso

import gendiff

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def of_group(cohort, group, name="expression"):
    return cohort[name].sel(sample=cohort["group"] == group).to_pandas()


def test_the_planted_edge_comes_first(cohort, result):
    found = gendiff.explain(cohort, result, comparison="A vs B", gene_set="rewired")
    edge = found.isel(edge=0)
    assert (edge["gene_a"], edge["gene_b"]) == ("G0", "G1")
    assert edge["partial_u"] == pytest.approx(1.5 / np.hypot(1.5, 1), abs=0.12)
    assert edge["partial_v"] == pytest.approx(0, abs=0.35)
    assert edge["qvalue"] < 1e-4
    assert edge["chosen_u"] == 1
    assert set(found["gene"][:2].values) == {"G0", "G1"}
    assert found["n_changed"].sum() == 2 * (found["qvalue"] < 0.05).sum()
    assert found.sizes == {"edge": 21, "gene": 7, "sample": 180}


def test_plain_correlations_are_close_to_pearsons(cohort, result):
    found = gendiff.explain(cohort, result, comparison="A vs B", gene_set="rewired", partial=False)
    pearson = of_group(cohort, "A").corr().stack()
    expected = pearson.loc[list(zip(found["gene_a"].values, found["gene_b"].values, strict=True))]
    np.testing.assert_allclose(found["correlation_u"], expected, atol=0.06)
    assert found["qvalue"][0] < 1e-4


def test_screening_is_that_of_the_run(cohort, sets):
    result = gendiff.compare(cohort, by="group", gene_sets=sets, splits=5, seed=3, screening="bic")
    found = gendiff.explain(cohort, result, comparison="B vs C", gene_set="rewired")
    cell = result.sel(comparison="B vs C", gene_set="rewired")
    for side in "uv":
        assert found[f"chosen_{side}"].sum().item() == pytest.approx(cell[f"n_active_{side}"].mean().item())


def test_every_way_to_name_a_cell_agrees(cohort, result):
    best = result["pvalue"].to_series().idxmin()
    expected = gendiff.explain(cohort, result, comparison=best[0], gene_set=best[1])
    reverse = " vs ".join(best[0].split(" vs ")[::-1])
    xr.testing.assert_identical(gendiff.explain(cohort, result), expected)
    xr.testing.assert_identical(gendiff.explain(cohort, result, comparison=reverse), expected)
    xr.testing.assert_identical(gendiff.explain(cohort, result.sel(gene_set=best[1])), expected)
    shuffled = cohort.isel(sample=slice(None, None, -1), gene=slice(None, None, -1)).chunk(gene=5)
    xr.testing.assert_identical(gendiff.explain(shuffled, result), expected)


def test_an_effect_is_told_from_noise(cohort, regressions):
    effect = gendiff.explain(cohort, regressions, comparison="A vs B", response="drug")
    assert effect["gene"][0] == "G2"
    assert effect["difference"][0] == pytest.approx(2, abs=0.6)
    assert effect["qvalue"][0] < 1e-6
    assert effect["chosen_u"][0] == 1
    noise = gendiff.explain(cohort, regressions, comparison="B vs C", response="drug")
    assert (noise["noise_u"], noise["noise_v"]) == pytest.approx((1, 3), rel=0.25)
    assert noise["noise_pvalue"] < 1e-6
    assert noise["qvalue"].min() > 0.001


def test_a_covariate_that_drives_the_edge_removes_it(cohort):
    noisy = cohort.assign(driver=cohort["driver"] + np.random.default_rng(1).normal(0, 0.02, 270))
    result = gendiff.compare(noisy, by="group", groups=["A", "B"], covariates="driver", splits=2)
    assert gendiff.explain(noisy, result)["qvalue"].min() > 0.001


def test_ranks_ignore_a_monotone_transform(cohort):
    bent = cohort.assign(expression=np.exp(cohort["expression"]))
    first, second = (
        gendiff.explain(data, gendiff.compare(data, by="group", standardize="rank", splits=2))
        for data in (cohort, bent)
    )
    xr.testing.assert_allclose(first, second)


def test_diffnet_is_explained_like_a_cohort(cohort, result, sets):
    u, v = (of_group(cohort, group)[sets["rewired"]] for group in "AB")
    expected = gendiff.explain(cohort, result, comparison="A vs B", gene_set="rewired")
    xr.testing.assert_equal(gendiff.explain((u, v), gendiff.diffnet(u, v, splits=6)), expected)


def test_unlabelled_genes_go_by_their_column(cohort):
    tables = [of_group(cohort, group, name).to_numpy() for group in "AB" for name in ("expression", "drug")]
    covariates = [of_group(cohort, group, "idle").to_numpy() for group in "AB"]
    result = gendiff.diffreg(*tables, covariates=covariates, splits=2)
    assert gendiff.explain(tables, result, covariates=covariates)["gene"][0] == "2"
    with pytest.raises(gendiff.InputError, match="same pair"):
        gendiff.explain(tables, result)


def test_the_choices_of_an_estimator_are_unknown(cohort):
    result = gendiff.compare(cohort, by="group", response="drug", screening=Lasso(0.3), splits=2)
    found = gendiff.explain(cohort, result)
    assert found["chosen_u"].isnull().all()
    assert found["pvalue"].notnull().all()


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"gene_set": "REWIRED"}, "no gene_set 'REWIRED'. Did you mean 'rewired'"),
        ({"comparison": "A vs Z"}, "no comparison 'A vs Z'"),
        ({"gene_set": "tiny"}, "not tested.*too few genes"),
        ({"response": "drug"}, "compares networks"),
    ],
)
def test_a_wrong_cell_is_refused(cohort, result, labels, message):
    with pytest.raises(gendiff.InputError, match=message):
        gendiff.explain(cohort, result, **labels)


def test_other_data_are_noticed(cohort, result):
    with pytest.raises(gendiff.InputError, match="lack the genes 'G0'"):
        gendiff.explain(cohort.drop_sel(gene="G0"), result)
    with pytest.raises(gendiff.InputError, match=r"90 \+ 90 samples.*89 \+ 90"):
        gendiff.explain(cohort.drop_sel(sample="S000"), result)
    with pytest.warns(UserWarning, match="do not reproduce"):
        gendiff.explain(cohort.assign(expression=np.exp(cohort["expression"])), result)
    with pytest.raises(gendiff.InputError, match="result must be"):
        gendiff.explain(result, cohort)
    with pytest.raises(gendiff.InputError, match=r"tables \(u, v\)"):
        gendiff.explain(pd.DataFrame(), result)

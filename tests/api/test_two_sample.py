from dataclasses import fields
from inspect import signature

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import gendiff
from gendiff._base.options import Options

TESTS = ["pvalue", "split_pvalue", "statistic"]


class Means:
    """Independent genes of unit variance, whose means may differ."""

    min_genes = 1

    def screen(self, data, held_out):
        return np.flatnonzero(np.abs(data.y.mean(axis=0)) > 0.5)

    def fit(self, data, active):
        mean = np.zeros(data.y.shape[1])
        mean[active] = data.y[:, active].mean(axis=0)
        return mean, -((data.y - mean) ** 2).sum() / 2

    def scores(self, data, active, estimate):
        return (data.y - estimate)[:, active]


@pytest.fixture
def parts(cohort):
    """The genes, response and covariates of the groups A and C."""
    groups = [cohort.isel(gene=slice(8), sample=cohort["group"] == name) for name in "AC"]
    return [
        (g["expression"].to_pandas(), g["drug"].to_series(), g[["age", "batch"]].to_dataframe())
        for g in groups
    ]


def same(one, other):
    xr.testing.assert_equal(one[TESTS].reset_coords(drop=True), other[TESTS].reset_coords(drop=True))
    assert one["status"] == "ok"


def shuffled(table):
    table = table.sample(frac=1, random_state=len(table.shape))
    return table if table.ndim == 1 else table[table.columns[::-1]]


def test_every_option_is_an_argument():
    for function in (gendiff.diffnet, gendiff.diffreg, gendiff.compare):
        assert {field.name for field in fields(Options)} <= set(signature(function).parameters)


def test_diffnet_is_compare_on_the_same_samples(parts, cohort, screen):
    (u, _, _), (v, _, _) = parts
    options = {"splits": 4, "seed": 5, "fraction": 0.6, "standardize": "rank", "max_active": 6}
    result = gendiff.diffnet(shuffled(u), xr.DataArray(v).T, **options)
    cell = screen(cohort.isel(gene=slice(8)), gene_sets=None, groups=["A", "C"], **options).squeeze()
    same(result, cell)
    assert set(result.data_vars) == set(cell.data_vars)
    assert dict(result.sizes) == {"split": 4}
    assert result.attrs.items() >= options.items()


def test_diffreg_matches_responses_and_covariates_by_label(parts, cohort, screen):
    (x_u, y_u, z_u), (x_v, y_v, z_v) = parts
    result = gendiff.diffreg(
        shuffled(x_u), y_u, x_v, shuffled(y_v), covariates=(z_u, shuffled(z_v)), splits=4
    )
    arguments = {"gene_sets": None, "groups": ["A", "C"], "response": "drug", "covariates": ["batch", "age"]}
    same(result, screen(cohort.isel(gene=slice(8)), **arguments).squeeze())


def test_plain_arrays_may_have_their_columns_and_populations_in_any_order(parts):
    (u, y_u, _), (v, y_v, _) = ([table.to_numpy() for table in part] for part in parts)
    order = np.random.default_rng(0).permutation(8)
    same(gendiff.diffnet(u, v, splits=4), gendiff.diffnet(v[:, order], u[:, order].tolist(), splits=4))
    same(gendiff.diffnet(u, v, splits=4), gendiff.diffnet(pd.DataFrame(u), xr.DataArray(v), splits=4))
    same(
        gendiff.diffreg(u, y_u, v, y_v, splits=4),
        gendiff.diffreg(v[:, order], y_v, u[:, order], y_u, splits=4),
    )


def test_numbered_rows_are_labels_once_shuffled(parts):
    (x_u, y_u, _), (x_v, y_v, _) = ([table.reset_index(drop=True) for table in part] for part in parts)
    expected = gendiff.diffreg(x_u, y_u, x_v, y_v, splits=2)
    same(gendiff.diffreg(shuffled(x_u), y_u, x_v, shuffled(y_v), splits=2), expected)
    x_u = shuffled(x_u)
    same(gendiff.diffreg(x_u, y_u[x_u.index].to_numpy(), x_v, y_v, splits=2), expected)


def test_what_is_left_out_is_counted(parts):
    (x_u, y_u, _), (x_v, y_v, _) = parts
    x_u = x_u.assign(g1=3.0)
    x_u.iloc[-1, 2] = np.nan
    with pytest.warns(UserWarning, match="only one of x_u and x_v has counts as missing: 'g0'"):
        result = gendiff.diffreg(x_u, y_u.iloc[2:], x_v.drop(columns="g0"), y_v, splits=2)
    counts = {"n_genes": 5, "n_missing": 2, "n_constant": 1, "n_u": 38, "n_dropped_u": 2, "n_dropped_v": 0}
    assert {name: result[name].item() for name in counts} == counts


def test_too_few_samples_give_a_status_and_a_warning(parts):
    with pytest.warns(UserWarning, match="too few samples"):
        result = gendiff.diffnet(parts[0][0][:3], parts[1][0])
    assert result["status"] == "too few samples"
    assert np.isnan(result["pvalue"])


@pytest.mark.parametrize("null", ["permutation", "asymptotic"])
def test_a_model_of_ones_own_gets_the_values_as_they_are(null):
    u, v = np.random.default_rng(0).standard_normal((2, 80, 4))
    v[:, 0] += 2
    result = gendiff.diffnet(u, v, model=Means(), null=null, splits=5)
    assert result["pvalue"] < 1e-4
    assert result.attrs.items() >= {"model": "Means()", "standardize": "none", "screening": None}.items()
    with pytest.raises(gendiff.InputError, match="standardize='rank' cannot be set along with model="):
        gendiff.diffnet(u, v, model=Means(), standardize="rank")


def test_a_models_settings_are_recorded_even_if_it_refers_to_itself():
    def recorded(prior):
        model = Means()
        model.prior, model.me = np.array(prior), model
        return gendiff.diffnet(*np.random.default_rng(0).random((2, 20, 2)), model=model, splits=1).attrs[
            "model"
        ]

    assert recorded([1, 2]) == recorded([1, 2]) != recorded([1, 3])


ONES = np.ones((20, 3))
NAMED = pd.DataFrame(ONES, columns=list("abc"), index=[f"s{i}" for i in range(20)])


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((ONES, ONES[:, :2]), {}, "u has 3 columns and v has 2"),
        ((ONES, ONES[None]), {}, "v must be a table.*3 dimensions"),
        ((None, ONES), {}, "u must be a table"),
        (([[1, 2], [3]], ONES), {}, "u must be a table"),
        ((ONES[:0], ONES), {}, r"u has the shape \(0, 3\)"),
        ((ONES * 1j, ONES), {}, "only real numbers"),
        ((NAMED.assign(c="text"), NAMED), {}, "u must hold only real numbers"),
        ((NAMED, NAMED.add_prefix("x")), {}, "no column in common"),
        ((NAMED, NAMED.set_axis(list("aab"), axis=1)), {}, "v repeats the columns 'a'"),
        ((ONES, ONES), {"covariates": ONES}, "must be a pair"),
        ((ONES, ONES), {"covariates": (ONES, ONES[1:])}, r"covariates\[1\] has 19 rows"),
        ((ONES, ONES), {"covariates": (NAMED, NAMED[["a"]])}, "same covariates"),
        ((ONES, ONES[1:, 0], ONES, ONES[:, 0]), {}, "y_u has 19 rows"),
        ((ONES, ONES[:, 0], ONES, ONES), {}, "y_v must be one value for each sample"),
        ((NAMED, NAMED["a"].add_prefix("x"), ONES, ONES[:, 0]), {}, "y_u and x_u have no row in common"),
    ],
)
def test_bad_arrays_are_named(arguments, options, message):
    with pytest.raises(gendiff.InputError, match=message):
        (gendiff.diffnet if len(arguments) == 2 else gendiff.diffreg)(*arguments, **options)

"""How two arrays, their responses, subjects and covariates are laid out as one cohort."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gendiff import InputError
from gendiff._plan.two_arrays import Pairs, as_cohort

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

U, V = np.random.default_rng(0).normal(size=(2, 5, 3))
ROWS, GENES = list("pqrst"), list("abc")


def laid_out(u=U, v=V, y=None, covariates=None, subjects=None, confounders=None):
    pairs = Pairs(covariates=covariates, confounders=confounders, subjects=subjects)
    return as_cohort({"u": u, "v": v}, dict(zip("yz", y or (), strict=False)), pairs)[0]


def test_data_arrays_are_matched_by_their_labels():
    u = xr.DataArray(U.T, {"gene": GENES, "sample": ROWS})
    v, y = (
        xr.DataArray(V[:, ::-1], {"row": ROWS, "column": GENES[::-1]}),
        xr.DataArray(range(5), {"sample": ROWS[::-1]}),
    )
    found = laid_out(u, v, y=(y, np.arange(5)))
    np.testing.assert_array_equal(found["expression"].sel(gene=GENES), np.vstack((U, V)))
    assert found["y"].values.tolist() == [4, 3, 2, 1, 0, 0, 1, 2, 3, 4]
    assert found["sample"].values.tolist() == ROWS * 2
    assert found["population"].values.tolist() == list("uuuuuvvvvv")


def test_one_sides_names_serve_for_the_others_unnamed_columns():
    for u, v in ((pd.DataFrame(U, columns=GENES), V), (U, pd.DataFrame(V, columns=GENES))):
        np.testing.assert_array_equal(laid_out(u, v)["expression"].sel(gene=GENES), np.vstack((U, V)))


def test_repeated_row_labels_are_no_labels():
    repeated, named = pd.DataFrame(U, list("ppqrs")), pd.DataFrame(V, ROWS)
    found = laid_out(repeated, named, y=(pd.Series(range(5), ROWS[::-1]), pd.Series(range(5), list("ttsrq"))))
    assert found["y"].values.tolist() == [*range(5)] * 2
    assert found["sample"].values.tolist() == [*"01234", *ROWS]


def test_unnamed_genes_sort_alike_in_any_order_and_any_units():
    u, v = np.random.default_rng(0).normal(size=(2, 6, 12))
    u[:, 1], v[:, 1] = 2 * u[:, 0], 2 * v[:, 0]
    order, names = np.random.default_rng(1).permutation(12), laid_out(u, v)["gene"].values
    assert sorted(names) == [f"#{each:02}" for each in range(12)]
    assert laid_out(v[:, order], u[:, order])["gene"].values.tolist() == names[order].tolist()
    assert laid_out(u[:, 1:] * 3 + 1, v[:, 1:])["gene"].equals(laid_out(u[:, 1:], v[:, 1:])["gene"])


def test_responses_may_be_labels_and_subjects_and_covariates_follow_their_rows():
    u, labels = pd.DataFrame(U, ROWS), pd.Series([None, "no", "yes", "no", "yes"], ROWS)
    covariates = pd.DataFrame({"age": range(5), "site": pd.Categorical([1, 2, 1, 2, 2])}, ROWS)
    found = laid_out(
        u,
        V,
        (labels[::-1], labels),
        (covariates[::-1], covariates[["site", "age"]]),
        (pd.Series(list("ABCDE"), ROWS[::-1]), range(5)),
    )
    assert found["y"].values.tolist() == ["", "no", "yes", "no", "yes"] * 2
    assert found["subject"].values.tolist() == list("EDCBA01234")
    assert found["z[age]"].values.tolist() == [*range(5)] * 2
    assert found["z[site]"].values.tolist() == list("12122") * 2


@pytest.mark.parametrize(
    ("size", "error", "warned"), [(3, 0, True), (3, 1e-7, True), (3, 1e-3, False), (2, 0, False)]
)
def test_a_symmetric_table_of_three_genes_or_more_draws_a_warning(size, error, warned):
    u = np.corrcoef(U.T)[:size, :size] + error * np.tri(size)
    u[0, 0] = np.nan
    if warned:
        with pytest.warns(UserWarning, match="u is symmetric"):
            laid_out(u, V[:, :size])
    else:
        assert laid_out(u, V[:, :size]).sizes["sample"] == size + 5


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"u": pd.DataFrame(U, columns=["", "b", "c"])}, "a name of its own"),
        ({"u": pd.DataFrame(U, columns=[1, "1", "c"])}, "a name of its own"),
        ({"u": pd.DataFrame({"day": pd.date_range("2020", periods=5)})}, "complex numbers or dates"),
        ({"u": U[:, :2]}, "u has 2 columns and v has 3"),
        ({"subjects": [ROWS]}, r"subjects must be a pair \(of u, of v\)"),
        ({"covariates": [U, U, U]}, r"covariates must be a pair \(z_u, z_v\)"),
        ({"y": (U[:, 0], V[:, :2])}, r"z must be one value for each sample, but its shape is \(5, 2\)"),
        (
            {"confounders": (pd.DataFrame(U, columns=GENES), pd.DataFrame(V, columns=list("abd")))},
            "same confounders",
        ),
        ({"y": (U[:, 0], [])}, "so no values"),
    ],
)
def test_what_cannot_be_laid_out_is_refused_by_name(arguments, message):
    with pytest.raises(InputError, match=message):
        laid_out(**arguments)

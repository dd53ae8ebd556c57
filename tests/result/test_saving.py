"""Results, and parts of them, that xarray's own writers saved."""

import json

import pytest
import xarray as xr

import gendiff

pytestmark = pytest.mark.filterwarnings("ignore::zarr.errors.UnstableSpecificationWarning")

WRITERS = {
    "r.nc": lambda result, path: result.to_netcdf(path),
    "r.zarr": lambda result, path: result.to_zarr(path, consolidated=False),
    "r2.zarr": lambda result, path: result.to_zarr(path, consolidated=False, zarr_format=2),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize(
    ("arguments", "selection"),
    [
        ({"seed": 2**40}, {}),
        ({"covariates": "age"}, {"comparison": 0, "gene_set": [3, 0]}),
        ({"contrast": "any"}, {"gene_set": 0}),
        ({"response": ["drug"]}, {"response": 0, "comparison": 1, "gene_set": 0, "split": [1, 3]}),
    ],
)
def test_what_xarray_saved_reopens_and_serves(screen, sets, tmp_path, name, arguments, selection):
    part = screen(gene_sets=sets | {"β-tiny": ["g1"]}, **arguments).isel(selection)
    WRITERS[name](part, tmp_path / name)
    reopened = gendiff.open_result(tmp_path / name)
    xr.testing.assert_identical(reopened, part)
    assert json.dumps(reopened.attrs, sort_keys=True) == json.dumps(part.attrs, sort_keys=True)
    tables = [gendiff.write_table(each, tmp_path / "t.csv").read_text() for each in (part, reopened)]
    assert tables[0] == tables[1]


def test_a_saved_selection_makes_a_report_but_is_no_run(screen, cohort, output, tmp_path):
    screen(output=tmp_path / "whole")
    stored = xr.open_zarr(tmp_path / "whole", consolidated=False)
    stored.isel(comparison=1).drop_encoding().to_zarr(output, consolidated=False)
    report = gendiff.write_report(gendiff.open_result(output), tmp_path / "r.html", cohort=cohort, top=1)
    assert "A vs C" in report.read_text()
    for extend in (False, True):
        with pytest.raises(gendiff.InputError, match="a selection along comparison"):
            screen(output=output, extend=extend)


def test_everything_that_is_returned_can_be_saved_and_keeps_its_attributes(screen, cohort, tmp_path):
    result = screen()
    returned = [
        result,
        gendiff.diffnet(cohort["expression"][:40, :4], cohort["expression"][40:, :4], splits=2),
        gendiff.explain(cohort, result),
        gendiff.explain(cohort, screen(response="drug", covariates="age")),
        gendiff.backtest(cohort.isel(gene=slice(4)), runs=2, splits=2),
    ]
    for number, each in enumerate(returned):
        each.to_netcdf(tmp_path / f"{number}.nc")
        xr.testing.assert_equal(xr.load_dataset(tmp_path / f"{number}.nc"), each)
        each.to_zarr(tmp_path / f"{number}.zarr", consolidated=False)
        xr.testing.assert_equal(xr.open_zarr(tmp_path / f"{number}.zarr", consolidated=False), each)
    assert type(result) is xr.Dataset
    assert result.attrs["response"] is None
    assert result.attrs["complete"] is True


def test_other_datasets_and_files_are_left_alone(screen, tmp_path):
    with pytest.raises(TypeError, match="Invalid value for attr"):
        xr.Dataset(attrs={"response": None}).to_netcdf(tmp_path / "theirs.nc")
    xr.Dataset({"pvalue": 0.5}).to_netcdf(tmp_path / "theirs.nc")
    with pytest.raises(gendiff.InputError, match="no gendiff result"):
        gendiff.open_result(tmp_path / "theirs.nc")
    screen().to_netcdf(path := tmp_path / "cut.nc")
    whole = path.read_bytes()
    for size in (100, len(whole) - 100):
        path.write_bytes(whole[:size])
        with pytest.raises(gendiff.InputError):
            gendiff.open_result(path)

"""Dates and durations stay labels in a cohort, and are days where a number is asked for."""

import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from gendiff import InputError, compare, open_cohort, read_cohort, write_cohort
from gendiff._cohort.schema import as_days

pytestmark = pytest.mark.filterwarnings("error")

DAYS = [60, np.nan, 1.5, 400]
SAMPLES = ["S1", "S2", "S3", "S4"]
EXPRESSION = pd.DataFrame({"TP53": [0.5, 1.5, 2.5, 0.1]}, SAMPLES)
DURATIONS = pd.to_timedelta(DAYS, "D")
DATES = pd.Timestamp("1970-01-01") + DURATIONS


def days(labels):
    labels = pd.Series(labels, dtype=object)
    return as_days(labels.mask(labels == ""), "time")


@pytest.mark.parametrize(
    "times",
    [DURATIONS, DURATIONS.as_unit("s"), DATES, DATES.as_unit("s"), DATES.tz_localize("UTC")],
    ids=lambda times: str(times.dtype),
)
@pytest.mark.parametrize("route", ["frame", "csv", "parquet", "store"])
def test_times_survive_every_route(times, route, tmp_path):
    sheet = pd.DataFrame({"time": times, "group": "a"}, pd.Index(SAMPLES, name="sample"))
    if route == "store":
        given = xr.Dataset(
            {"expression": (("sample", "gene"), EXPRESSION.to_numpy()), "time": ("sample", times.values)},
            {"sample": SAMPLES, "gene": ["TP53"]},
        )
        write_cohort(given, tmp_path / "c.zarr")
        cohort = open_cohort(tmp_path / "c.zarr")
    else:
        if route != "frame":
            getattr(sheet, f"to_{route}")(sheet := tmp_path / "sheet")
        cohort = read_cohort(EXPRESSION, samples=sheet)
    assert cohort["time"].dtype == object
    np.testing.assert_allclose(days(cohort["time"].values), DAYS)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ([str(datetime.timedelta(days=2, hours=12)), str(datetime.timedelta(hours=6))], [2.5, 0.25]),
        (["60 days", "NaT", "2 weeks", "1.5 years", "720 mins", "P3D"], [60, np.nan, 14, 547.875, 0.5, 3]),
        (["13/01/1970", "01/02/1970"], [12, 31]),
        (["01/13/1970", "01/02/1970"], [12, 1]),
        (["Jan 05 1970"], [4]),
    ],
)
def test_spellings_of_times(labels, expected):
    np.testing.assert_allclose(days(labels), expected)


@pytest.mark.parametrize("labels", [["2020", "2021"], ["1d", "2d"], ["P1", "P2"], ["3 days", "soon"], [""]])
def test_other_labels_are_no_times(labels):
    assert days(labels) is None


def test_dates_that_may_start_with_the_day_or_the_month_are_refused():
    with pytest.raises(InputError, match="dates such as '01/02/2020'"):
        days(["01/02/2020", "03/04/2020"])


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    "design",
    [
        {"response": "when", "event": "event"},
        {"response": "when"},
        {"by": "when", "contrast": "trend"},
    ],
    ids=["survival", "response", "trend"],
)
def test_times_give_the_result_of_their_days(make_cohort, design):
    cohort = make_cohort({"A": 40, "B": 40}, genes=6).assign(event=("sample", np.ones(80)))
    numbers = np.random.default_rng(0).integers(1, 900, 80)
    durations = pd.to_timedelta(numbers, "D").values
    plain, *others = (
        compare(cohort.assign(when=("sample", when)), **{"by": "group", "splits": 2} | design)
        for when in (numbers, durations, np.datetime64("1970-01-01") + durations)
    )
    assert plain["status"].item() == "ok"
    assert [each["pvalue"].item() for each in others] == [plain["pvalue"].item()] * 2

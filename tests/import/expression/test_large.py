"""The ways of a large import, with blocks and limits made small."""

import numpy as np
import pandas as pd
import pytest

from gendiff import InputError, open_cohort, read_cohort, write_cohort
from gendiff._base import scratch as spool
from gendiff._import import matrix
from gendiff._import.expression import streams, wide
from gendiff._import.formats import parquet

VALUES = pd.DataFrame(
    np.random.default_rng(0).normal(size=(23, 17)), [f"S{i}" for i in range(23)], [f"G{i}" for i in range(17)]
)


@pytest.fixture(autouse=True)
def _small_blocks(monkeypatch):
    for module in (matrix, spool, streams, parquet):
        monkeypatch.setattr(module, "BLOCK_VALUES", 100)
    monkeypatch.setattr(matrix, "_MOST_IN_MEMORY", 100)


@pytest.mark.parametrize("save", ["to_csv", "to_parquet"])
@pytest.mark.parametrize("table", [VALUES, VALUES.T], ids=["samples", "genes"])
def test_values_read_on_demand_are_those_of_the_file(tmp_path, table, save):
    getattr(table, save)(tmp_path / "table")
    cohort = read_cohort(tmp_path / "table")
    expression = cohort["expression"]
    assert not expression.variable._in_memory
    np.testing.assert_array_equal(expression[[20, 3], [16, 0, 5]], VALUES.iloc[[20, 3], [16, 0, 5]])
    np.testing.assert_array_equal(expression[:, 4], VALUES["G4"])
    write_cohort(cohort, tmp_path / "store")
    np.testing.assert_array_equal(open_cohort(tmp_path / "store")["expression"], VALUES)


def test_preparation_does_not_depend_on_blocks():
    cohort = read_cohort(
        VALUES.rename(columns={"G16": "G0"}), duplicates="mean", where="sample!=S3", top_genes=9
    )
    merged = VALUES.assign(G0=(VALUES["G0"] + VALUES["G16"]) / 2).drop(index="S3", columns="G16")
    assert set(cohort["gene"].values) == set(merged.var().nlargest(9).index)
    np.testing.assert_allclose(cohort["expression"], merged[cohort["gene"].values])


def test_the_parts_of_a_parquet_file_continue_its_row_numbers(tmp_path):
    VALUES.set_axis(pd.RangeIndex(100, 123)).to_parquet(tmp_path / "table")
    assert list(read_cohort(tmp_path / "table")["sample"].values) == [str(i) for i in range(100, 123)]


def test_an_oversized_file_is_refused_before_its_end(write, monkeypatch):
    for module in (matrix, wide):
        monkeypatch.setattr(module, "MAX_VALUES", 50_000)
    rows = "".join(f"S{i}{',0.5' * 10}\n" for i in range(20_000))
    # Reading up to the limit would meet the flaw in row 4,000 first.
    path = write("table", "sample,a,b,c,d,e,f,g,h,i,j\n" + rows.replace("S4000,0.5", "S4000,flaw"))
    with pytest.raises(InputError, match=r"too large.*50,000 values"):
        read_cohort(path)

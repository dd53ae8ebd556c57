import numpy as np
import pandas as pd
import pytest

from gendiff import InputError, read_cohort

pytestmark = pytest.mark.filterwarnings("error")

COUNTS = pd.DataFrame([[0, 100, 300], [50, 50, 900], [7, 1, 2]], ["S1", "S2", "S3"], ["TP53", "MYC", "EGFR"])
TABLE = pd.DataFrame({"site": ["lung", "head, neck", None], "age": [40, 55, 70]}, COUNTS.index)


def test_transforms():
    per_million = COUNTS.div(COUNTS.sum(axis=1), axis=0) * 1e6
    for transform, expected in [
        ("log2", np.log2(COUNTS + 1)),
        ("cpm", per_million),
        ("log2cpm", np.log2(per_million + 1)),
    ]:
        np.testing.assert_allclose(read_cohort(COUNTS, transform=transform)["expression"], expected)


def test_totals_count_the_genes_that_a_join_drops():
    cohort = read_cohort([COUNTS[:1], COUNTS.iloc[1:, :2]], transform="cpm")
    assert cohort["expression"].sel(gene="MYC").values.tolist() == [250_000, 500_000, 125_000]


def test_scales_that_look_wrong():
    with pytest.warns(UserWarning, match="raw counts"):
        read_cohort(COUNTS)
    with pytest.warns(UserWarning, match="linear scale"):
        read_cohort(COUNTS * 10.25)
    with pytest.warns(UserWarning, match="may be logarithms"):
        read_cohort(np.log2(COUNTS + 1), transform="log2")
    with pytest.raises(InputError, match="'TP53' is -1 in 'S1'"):
        read_cohort(COUNTS - 1, transform="log2")


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("site=lung", ["S1"]),
        ("Site == head, neck", ["S2"]),
        ("site!=lung", ["S2"]),
        ("age=40,70", ["S1", "S3"]),
        (["age>=55", "age<70"], ["S2"]),
        ("sample!=S2", ["S1", "S3"]),
        ({"site": ["lung", "head, neck"], "age": 55}, ["S2"]),
    ],
)
def test_where(where, kept):
    cohort = read_cohort(COUNTS, samples=TABLE, where=where, transform="log2")
    np.testing.assert_array_equal(cohort["expression"], np.log2(COUNTS.loc[kept] + 1))
    assert list(cohort["age"].values) == list(TABLE.loc[kept, "age"])


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("site", "must be like"),
        ("stage=I", "no 'stage'.*'site', 'age'"),
        ("age>90", "no sample is left.*'40', '55', '70'"),
        ("age=old", "holds numbers"),
        ("site>a", "needs a column of numbers"),
    ],
)
def test_conditions_that_cannot_be_met(where, message):
    with pytest.raises(InputError, match=message):
        read_cohort(COUNTS, samples=TABLE, where=where, transform="log2")


def test_a_misspelled_alternative_is_told():
    with pytest.warns(UserWarning, match="no sample has 'lnug'"):
        read_cohort(COUNTS, samples=TABLE, where="site!=lnug", transform="log2")


def test_variance_is_that_of_the_prepared_values():
    cohort = read_cohort(COUNTS, samples=TABLE, where="age<60", transform="log2", top_genes=2)
    assert list(cohort["gene"].values) == ["TP53", "EGFR"]
    with pytest.raises(InputError, match="top_genes"):
        read_cohort(COUNTS, top_genes=0)


def test_a_sample_without_values_is_dropped():
    with pytest.warns(UserWarning, match="dropped: 'S9'"):
        assert read_cohort(COUNTS.reindex(["S1", "S9"]), transform="log2").sizes["sample"] == 1

"""GEO's SOFT files, and its series as sample tables."""

import pandas as pd
import pytest

from gendiff import InputError, read_cohort
from gendiff._cohort.gene_sets import match_gene_sets

pytestmark = pytest.mark.filterwarnings("error")

DATASET = """^DATABASE = Geo
^DATASET = GDS9
!dataset_title = A "study, of two
^SUBSET = GDS9_1
!subset_description = control
!subset_sample_id = GSM2
!subset_type = disease state
^SUBSET = GDS9_2
!subset_description = asthma
!subset_sample_id = GSM1,GSM3
!subset_type = disease state
^DATASET = GDS9
#ID_REF = Platform reference identifier
!dataset_table_begin
ID_REF | IDENTIFIER | GSM1 | GSM2 | GSM3 | Gene title | GI
a_at | TP53 | 1.5 | 2.5 | 3.5 | a protein | 123
b_at | MYC | 4.5 | 5.5 | 6.5
!dataset_table_end
"""
FAMILY = (
    "^DATABASE = GeoMiame\n^SERIES = GSE9\n"
    + "!Series_sample_id = GSM1\n" * 250
    + """^PLATFORM = GPL9
!platform_table_begin
ID | CONTROL_TYPE | GENE | GENE_NAME | GENE_SYMBOL
1 | pos
2 | FALSE | 3 | tumor protein | TP53
3 | FALSE | 1 | proto oncogene | MYC
!platform_table_end
^SAMPLE = GSM1
!Sample_title = first
!Sample_characteristics_ch1 = stage: I
!Sample_characteristics_ch1 = age: 50
!sample_table_begin
ID_REF | VALUE
1 | 0.5
!sample_table_end
^SAMPLE = GSM2
!Sample_title = second
!Sample_characteristics_ch1 = age: 60
"""
)


def test_a_dataset(write, contents):
    cohort = read_cohort(write("GDS9.soft", DATASET))
    assert contents(cohort) == (
        ["GSM1", "GSM2", "GSM3"],
        ["a_at", "b_at"],
        [[1.5, 4.5], [2.5, 5.5], [3.5, 6.5]],
    )
    assert list(cohort["symbol"].values) == ["TP53", "MYC"]
    assert list(cohort["disease state"].values) == ["asthma", "control", "asthma"]
    with pytest.raises(InputError, match="truncated"):
        read_cohort(write("GDS9.soft", DATASET.replace("!dataset_table_end\n", "")))


@pytest.mark.parametrize("heading", ["ID_REF", "ID"])
def test_a_family_gives_the_platform_and_the_samples(write, heading):
    family = write("GSE9_family.soft", FAMILY)
    expression = write("e", f"{heading},GSM2_b.txt,GSM1_a.txt\n1,0.5,1\n2,1.5,2\n3,2.5,3\n")
    cohort = read_cohort(expression, gene_map=family, samples=family)
    assert list(cohort["gene"].values) == ["1", "TP53", "MYC"]
    assert match_gene_sets(cohort, {"one": ["1"], "two": ["2"]}) == {"one": ["MYC"], "two": []}
    assert (list(cohort["age"].values), list(cohort["stage"].values)) == ([60, 50], ["", "I"])
    with pytest.raises(InputError, match=r"SOFT file.*series matrix"):
        read_cohort(family)


def test_a_series_names_its_samples_by_title_too(write):
    series = '!Series_title | "x"\n!Sample_title | "wt 1" | "ko 1"\n!Sample_geo_accession | "GSM1" | "GSM2"\n'
    cohort = read_cohort(pd.DataFrame({"TP53": 0.5}, ["ko.1", "wt.1"]), samples=write("series", series))
    assert list(cohort["geo_accession"].values) == ["GSM2", "GSM1"]


def test_probes_of_seven_digits_still_match_sets_of_probes(write):
    cohort = read_cohort(write("e", "ID_REF,GSM1\n7892501,0.5\n7892502,1.5\n"))
    assert match_gene_sets(cohort, {"set": [7892502]}) == {"set": ["7892502"]}

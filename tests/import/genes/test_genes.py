"""Identifiers, gene maps and duplicated genes."""

import numpy as np
import pandas as pd
import pytest

from gendiff import InputError, read_cohort
from gendiff._cohort.gene_sets import match_gene_sets

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    "member",
    ["TP53", "tp53", "7157", 7157, "ENSG00000141510", "ENSG00000141510.9", "TP53 (7157)", "P53|7157"],
)
def test_sets_match_by_any_identifier(write, member):
    path = write(
        "e", "gene_id,symbol,entrez,S1\nENSG00000141510.16,TP53,7157,0.5\nENSG00000136997.1,MYC,NA,1\n"
    )
    assert match_gene_sets(read_cohort(path), {"a": [member, member], "b": ["NA"]}) == {
        "a": ["TP53"],
        "b": [],
    }


@pytest.mark.parametrize(
    ("content", "genes"),
    [
        ("entrez,symbol,S1\n1,NA,0.5\n2,NA,1\n3,MYC,2\n", ["1", "2", "MYC"]),
        ("symbol,entrez,S1\nNA,1,0.5\nNA,2,1\nMYC,3,2\n", ["1", "2", "MYC"]),
        ("symbol,entrez,S1\nNA,1,0.5\nMYC,3,2\n", ["NA", "MYC"]),
    ],
)
def test_genes_that_lack_a_symbol_are_not_merged(write, content, genes):
    assert list(read_cohort(write("e", content))["gene"].values) == genes


def test_labels_are_matched_before_their_respellings():
    cohort = read_cohort(pd.DataFrame(0.5, ["S1"], ["abc", "ABC", "HLA.A", "ENSG00000141510.16"]))
    matched = match_gene_sets(cohort, {"set": ["HLA-A", "abc", "ENSG00000141510"]})
    assert matched == {"set": ["ENSG00000141510.16", "HLA.A", "abc"]}
    with pytest.raises(InputError, match=r"'7157'.*'abc'"):
        match_gene_sets(cohort, {"set": ["7157"]})
    with pytest.raises(InputError, match="must be a list"):
        match_gene_sets(cohort, {"set": "abc"})


PROBES = pd.DataFrame([[1.5, 2.5, 3.5, 4.5]], ["S1"], ["a_at", "b_at", "c_at", "d_at"])


@pytest.mark.parametrize(
    "gene_map",
    [
        {"a_at": "TP53", "b_at": "TP53", "c_at": "MYC"},
        pd.DataFrame({"symbol": ["TP53", "TP53", "MYC"]}, index=["a_at", "b_at", "c_at"]),
        "b_at,TP53\na_at,TP53\nc_at,MYC\nd_at,A /// B\n",
        "Gene Symbol | Title | ID\nTP53 | p | a_at\nTP53 | p | b_at\nMYC | m | c_at\n--- | --- | d_at\n",
    ],
)
def test_probes_become_symbols(write, contents, gene_map):
    cohort = read_cohort(PROBES, gene_map=write("map", gene_map) if isinstance(gene_map, str) else gene_map)
    assert contents(cohort)[1:] == (["TP53", "MYC", "d_at"], [[2.5, 3.5, 4.5]])
    assert match_gene_sets(cohort, {"set": ["c_at"]}) == {"set": ["MYC"]}


@pytest.mark.parametrize("name", ["7157", "ENSG00000141510", "p53"])
def test_a_map_from_the_names_in_sets_leaves_the_labels(name):
    cohort = read_cohort(pd.DataFrame({"TP53": [0.5]}), gene_map={name: "TP53"})
    assert match_gene_sets(cohort, {"set": [name]}) == {"set": ["TP53"]}


def test_a_map_that_fits_nothing_is_told():
    with pytest.warns(UserWarning, match="translates no gene"):
        read_cohort(PROBES, gene_map={"x": "y"})


@pytest.mark.parametrize(
    ("rule", "expected"),
    [("highest", [3.5, np.nan]), ("first", [1.5, 2]), ("mean", [2.5, 2]), ("sum", [5, 2])],
)
def test_duplicated_genes_follow_the_rule(write, rule, expected):
    path = write("e", "gene,S1,S2\nA,1.5,2\nB,7,8\nA,3.5,NA\n")
    cohort = read_cohort(path, duplicates=rule)
    np.testing.assert_array_equal(cohort["expression"].T, [expected, [7, 8]])
    assert any(note.startswith("Duplicated genes, 'A'") for note in cohort.attrs["notes"])
    with pytest.raises(InputError, match="Duplicated genes: 'A'"):
        read_cohort(path, duplicates="error")


def test_dates_are_reported_and_can_be_repaired(write):
    path = write("e", "gene,S1\n1-Mar,0.5\nSep-02,1\nMARCH2,2\nSEPT9,3\nDEC1,4\n")
    with pytest.warns(UserWarning, match=r"2 gene symbols into dates \('1-Mar', 'Sep-02'\)"):
        read_cohort(path)
    assert read_cohort(path, gene_map={"1-Mar": "MARC1", "Sep-02": "SEPT2"})["gene"][0] == "MARC1"


def test_a_join_follows_ensembl_ids_through_versions_and_new_symbols(write, contents):
    x = "ENSG00000900003"
    old = write("old", f"gene_id,gene_name,S1\nENSG00000900001.1,OLD1,0.5\n{x}.1,,1.5\n{x}.1_PAR_Y,,2.5\n")
    new = write("new", f"gene_id,gene_name,S2\n{x}.2_PAR_Y,,5.5\n{x}.2,,4.5\nENSG00000900001.2,NEW1,3.5\n")
    assert contents(read_cohort([old, new]))[1:] == (
        ["OLD1", f"{x}.1", f"{x}.1_PAR_Y"],
        [[0.5, 1.5, 2.5], [3.5, 4.5, 5.5]],
    )


def test_row_numbers_of_a_map_are_no_entrez_ids(write):
    cohort = read_cohort(
        write("e", "entrez,S1\n1,0.5\n2,1.5\n"), gene_map=write("map", ",entrez,symbol\n1,2,A2M\n2,1,A1BG\n")
    )
    assert list(cohort["gene"].values) == ["A1BG", "A2M"]


def test_the_columns_of_a_map_can_be_named(write):
    path = write("map", "probe,old,new\na_at,MDM2,TP53\n")
    with pytest.raises(InputError, match="NAME=symbol"):
        read_cohort(PROBES, gene_map=path)
    assert read_cohort(PROBES, gene_map=path, roles={"new": "symbol"})["gene"][0] == "TP53"


def test_ids_that_a_spreadsheet_formatted_are_told(write):
    with pytest.warns(UserWarning, match=r"'7,157', '1e\+05' are formatted"):
        read_cohort(write("e", "symbol | entrez | S1\nTP53 | 7,157 | 0.5\nMYC | 1e+05 | 1.5\n"))

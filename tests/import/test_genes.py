"""Gene sets, identifiers and duplicated genes."""

import numpy as np
import pandas as pd
import pytest

from gendiff import InputError, read_cohort, read_gene_sets
from gendiff._cohort.matching import match_gene_sets

pytestmark = pytest.mark.filterwarnings("error")

SETS = {"first set": ["TP53", "NA", "007"], "second": ["MYC", "TP53"]}
GMT = "first set | na | TP53 | NA | 007 | TP53 | \nsecond | about it, briefly | MYC | TP53\n"
PAIRS = [(name, gene) for name, genes in SETS.items() for gene in genes]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("sets.gmt", GMT),
        ("sets.GMT", GMT.replace("\n", "\r\n\r\n").replace(" | ", "\t").encode("utf-16")),
        ("sets.gmt", GMT.replace(",", "").replace(" | ", ",")),
        ("sets.txt", GMT.replace("about it, briefly", "http://example.org")),
        ("sets.gmx", "first set | second\nna | na\nTP53 | MYC\nNA | TP53\n007\n"),
        ("sets.gmx", "first set | second\n | \nTP53 | MYC\nNA | TP53\n007 | \n"),
        ("sets.tsv", "".join(f"{name} | {gene}\n" for name, gene in PAIRS)),
        ("sets.csv", "".join(f"{gene},{name}\n" for name, gene in PAIRS)),
        ("sets.tsv", "first set | TP53, NA, 007\nsecond | MYC,TP53\n"),
        ("sets.csv", "Our sets\ngene,pathway\n" + "".join(f"{gene},{name}\n" for name, gene in PAIRS)),
        ("sets.csv", "gs_cat,gs_name,gene_symbol\n" + "".join(f"H,{name},{gene}\n" for name, gene in PAIRS)),
    ],
)
def test_layouts_of_gene_sets(write, name, content):
    assert read_gene_sets(write(name, content)) == SETS


@pytest.mark.parametrize("content", ["TP53\nMYC\n", "Gene Symbol\nTP53\n\nMYC", "# ours\nTP53, MYC\n"])
def test_a_plain_list_is_named_after_its_file(write, content):
    assert read_gene_sets(write("panel.txt", content)) == {"panel": ["TP53", "MYC"]}


def test_an_unclear_layout_must_be_named(write):
    path = write("sets.txt", "a | b | c\nd | e | f\ng | h | i\n")
    with pytest.raises(InputError, match="Cannot tell"):
        read_gene_sets(path)
    assert read_gene_sets(path, format="gmx") == {"a": ["g"], "b": ["h"], "c": ["i"]}


@pytest.mark.parametrize(
    ("content", "message"),
    [(GMT + "second | na | EGFR\n", "two different sets"), (" | na | EGFR\n", "no name"), ("", "empty")],
)
def test_flaws_of_gene_sets(write, content, message):
    with pytest.raises(InputError, match=message):
        read_gene_sets(write("sets.gmt", content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("A title\n" + GMT, "no genes on 'line 1"),
        ("a | TP53 | MYC\nb | MYC | TP53\n", "look like genes"),
        ("a | na | 2-Sep | MARCH1\n", "1 gene symbol into dates"),
    ],
)
def test_doubts_about_gene_sets(write, content, message):
    with pytest.warns(UserWarning, match=message):
        read_gene_sets(write("sets.gmt", content))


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

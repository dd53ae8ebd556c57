"""The role of each column in tables of no known tool, and the option that sets it."""

import numpy as np
import pandas as pd
import pytest

from gendiff import InputError, read_cohort
from gendiff._cohort.gene_sets import match_gene_sets

pytestmark = pytest.mark.filterwarnings("error")

EXPECTED = (["S1", "S2"], ["TP53", "MYC"], [[1.5, 3.5], [2.5, 4.5]])


def beside(heading, first, second):
    """The table of EXPECTED, with these cells before its values."""
    return f"{heading},S1,S2\n{first},1.5,2.5\n{second},3.5,4.5\n"


@pytest.mark.parametrize(
    "content",
    [
        beside("Unnamed: 0,gene", "17,TP53", "4,MYC"),
        beside("X,symbol", "1,TP53", "2,MYC"),
        beside(",Unnamed: 0,index,gene", "0,0,0,TP53", "1,1,1,MYC"),
        beside("ID,symbol", "1,TP53", "2,MYC"),
        beside("ID,hit", "1,TP53", "2,MYC"),
        beside(",hit", "17,TP53", "4,MYC"),
        beside("Name,Symbol", "tumor protein,TP53", "proto oncogene,MYC"),
        beside("GENENAME,SYMBOL", "tumor protein,TP53", "proto oncogene,MYC"),
        beside("Description,hit", "tumor protein,TP53", "proto oncogene,MYC"),
        beside("transcript_ids,gene_name", "T1,TP53", "T2,MYC"),
        beside("gene_id,transcript_id,gene_name", "ENSG00000141510,T1,TP53", "ENSG00000136997,T2,MYC"),
        beside("gene,seqnames,txStart,txEnd,width,str", "TP53,17,1,9,9,+", "MYC,8,1,9,9,-"),
        beside("gene,logFC_a_vs_b,p.value (t-test),FDR", "TP53,-Inf,0.1,0.2", "MYC,1,0.1,0.2"),
        "gene,S1_count,S1_TPM,S2_count,S2_TPM\nTP53,1.5,9,2.5,9\nMYC,3.5,9,4.5,9\n",
        "gene,FPKM.S1,FPKM.S2,TPM.S1,TPM.S2\nTP53,9,9,1.5,2.5\nMYC,9,9,3.5,4.5\n",
        "gene,S1,S1_TPM,S1_call,S2,S2_TPM,S2_call\nTP53,1.5,9,P,2.5,9,A\nMYC,3.5,9,P,4.5,9,A\n",
        "Scan REF,S1,S2\nReporter REF,VALUE,VALUE\nTP53,1.5,2.5\nMYC,3.5,4.5\n",
        "#made by a script\n#tag,S1,S2\nTP53,1.5,2.5\nMYC,3.5,4.5\n",
        "# tag S1 S2\nTP53 1.5 2.5\nMYC 3.5 4.5\n",
    ],
)
def test_only_samples_are_samples_and_symbols_name_the_genes(write, contents, content):
    cohort = read_cohort(write("e", content))
    assert contents(cohort) == EXPECTED
    assert "entrez" not in cohort.coords


def test_a_heading_means_what_the_orientation_allows(write, contents):
    with pytest.warns(UserWarning, match="'max', 'mean_control' are left out"):
        assert (
            contents(read_cohort(write("e", beside("gene,max,mean_control", "TP53,9,9", "MYC,9,9"))))
            == EXPECTED
        )
    assert contents(read_cohort(write("e", "gene,stage_I,time_0h\nTP53,1.5,2\n")))[0] == [
        "stage_I",
        "time_0h",
    ]
    genes = ["MAX", "GC", "CPM", "PVALB", "age-1", "ID1", "T"]
    assert contents(read_cohort(pd.DataFrame(0.5, ["S1", "S2"], genes)))[1] == genes
    listed = pd.DataFrame({"initials": ["SD", "AB"], "group": ["x", "y"]})
    assert contents(read_cohort(write("e", "gene,SD,AB\nTP53,1.5,2\n"), samples=listed))[0] == ["SD", "AB"]


@pytest.mark.parametrize("heading", ["Age", "OS.time", "tumor_size", "AgeAtDiagnosis", "mutation count"])
def test_clinical_numbers_become_annotations(contents, heading):
    frame = pd.DataFrame({heading: [50.5, 60], "TP53": [1.5, 2.5], "MYC": [3.5, 4.5]}, ["S1", "S2"])
    with pytest.warns(UserWarning, match="taken for annotations"):
        cohort = read_cohort(frame)
    assert contents(cohort) == EXPECTED
    assert list(cohort[heading].values) == [50.5, 60]
    assert read_cohort(frame, roles={heading: "values"}).sizes["gene"] == 3


def test_unknown_numbers_that_stand_out_are_doubted():
    values = np.random.default_rng(0).normal(size=(12, 4))
    frame = pd.DataFrame(values, [f"S{i}" for i in range(12)], ["TP53", "MYC", "EGFR", "KRAS"])
    ids = frame.set_axis([f"ENSG0000090000{i}" for i in range(4)], axis=1)
    before = pd.concat([pd.DataFrame({"kps": values[:, 0], "site": "lung"}, frame.index), frame], axis=1)
    for table in (frame.assign(kps=[0, 1] * 6), ids.assign(kps=values[:, 0]), before):
        with pytest.warns(UserWarning, match="'kps' are taken for genes.*--role"):
            read_cohort(table)
        cohort = read_cohort(table, roles={"KP*": "annotation"})
        assert cohort.sizes["gene"] == 4
        np.testing.assert_array_equal(cohort["kps"], table["kps"])


def test_numbered_mice_outrank_row_numbers(write):
    cohort = read_cohort(write("e", ",mouse,TP53,MYC\n1,2,1.5,2\n2,1,3.5,4\n"))
    assert list(cohort["sample"].values) == ["2", "1"]


@pytest.mark.parametrize(
    ("content", "roles"),
    [
        (beside("a,b", "x,TP53", "y,MYC"), {"b": "gene", "a": "ignore"}),
        (beside("gene_id,b", "ENSG00000141510,TP53", "ENSG00000136997,MYC"), {"b": "symbol"}),
        (beside("gene,q,r", "TP53,1,2", "MYC,3,4"), {"S*": "values", "gene": "gene", "*": "ignore"}),
        ("a,b,TP53,MYC\nx,S1,1.5,3.5\ny,S2,2.5,4.5\n", {"b": "sample"}),
        (
            "a,b,c,d\nS1,TP53,1.5,7\nS1,MYC,3.5,7\nS2,TP53,2.5,8\nS2,MYC,4.5,8\n",
            {"a": "sample", "b": "gene", "c": "measure"},
        ),
    ],
)
def test_every_role_can_be_set(write, contents, content, roles):
    assert contents(read_cohort(write("e", content), roles=roles)) == EXPECTED


@pytest.mark.parametrize(
    ("roles", "message"),
    [
        ({"absent": "ignore"}, "'absent=ignore' fits no column"),
        ({"S1": "group"}, "must be one of"),
        (["S1"], "must map"),
    ],
)
def test_roles_are_checked(write, roles, message):
    with pytest.raises(InputError, match=message):
        read_cohort(write("e", beside("gene", "TP53", "MYC")), roles=roles)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (",baseMean,log2FoldChange,stat,pvalue\nTP53,5.5,1.1,2.2,0.1\n", "statistics of genes"),
        ("ENSG00000141510,1,2\nENSG00000136997,3,4\n", "no header"),
    ],
)
def test_tables_without_samples_are_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        read_cohort(write("e", content))


def test_numbers_that_name_no_measure_are_told(write, contents):
    with pytest.warns(UserWarning, match="'other' name no measure"):
        assert contents(read_cohort(write("e", "gene,S1_count,S1_tpm,other\nTP53,1,2,3\n")))[0] == ["S1"]


def test_row_numbers_are_no_entrez_ids(write):
    with pytest.warns(UserWarning, match="row numbers"):
        cohort = read_cohort(write("e", "ID,S1\n1,0.5\n2,0.5\n3,0.5\n4,0.5\n"))
    with pytest.raises(InputError, match="No gene set matches"):
        match_gene_sets(cohort, {"entrez": [1, 2]})


def test_a_column_of_mutated_genes_does_not_name_the_rows(write, contents):
    cohort = read_cohort(write("e", "id,gene,TP53,MYC\n1,KRAS,1.5,3.5\n2,BRAF,2.5,4.5\n"))
    assert contents(cohort) == (["1", "2"], *EXPECTED[1:])


def test_a_comment_is_no_header_over_numbered_samples(write, contents):
    with pytest.warns(UserWarning, match="taken for the header"):
        assert contents(read_cohort(write("e", "# a,b,c\ntag,1,2\nTP53,1.5,2.5\n")))[0] == ["1", "2"]


def test_one_count_named_after_a_gene_is_no_second_measure():
    genes = ["CD4", "TP53", "MYC", "EGFR"]
    with pytest.warns(UserWarning, match="'CD4_count' are taken for annotations"):
        cohort = read_cohort(pd.DataFrame(0.5, ["S1", "S2"], [*genes, "CD4_count"]))
    assert list(cohort["gene"].values) == genes

"""What is merged or left out of the files beside the matrix is told, and so is a file of the wrong kind."""

from contextlib import nullcontext

import pandas as pd
import pytest

from gendiff import InputError, read_cohort, read_gene_sets

pytestmark = pytest.mark.filterwarnings("error")


def series(*lines):
    table = "ID_REF | GSM1 | GSM2\na_at | 1.5 | 2.5\n"
    about = "".join(f"!Sample_{line}\n" for line in ("geo_accession | GSM1 | GSM2", *lines))
    return f"{about}!series_matrix_table_begin\n{table}!series_matrix_table_end\n"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["characteristics_ch1 | drug: a | drug: b"] * 2, "several values for 'drug'"),
        (["characteristics_ch1 | drug: a"], "!Sample_characteristics_ch1 has 1 cell for 2 samples"),
    ],
)
def test_flaws_of_a_series_matrix(write, lines, message):
    with pytest.warns(UserWarning, match=message):
        read_cohort(write("e", series(*lines)))


def test_a_colon_within_a_value_is_no_tag(write):
    cohort = read_cohort(write("e", series("characteristics_ch1 | drug: a: 5 uM, 1:2 | drug: none")))
    assert list(cohort["drug"].values) == ["a: 5 uM, 1:2", "none"]


def test_a_constant_field_does_not_displace_an_annotation_of_its_name(write):
    sheet = pd.DataFrame({"status": ["case", "control"]}, ["GSM1", "GSM2"])
    cohort = read_cohort(write("e", series("status | Public | Public", "type | RNA | RNA")), samples=sheet)
    assert {name: list(cohort[name].values) for name in cohort.drop_vars("expression")} == sheet.to_dict(
        "list"
    )


def test_named_probes_of_another_platform_are_translated_with_a_warning(write):
    path = write("e", series("platform_id | GPL1 | GPL1"))
    with pytest.warns(UserWarning, match="platform 'GPL1', but gene_map .* is for 'GPL2'"):
        assert read_cohort(path, gene_map=write("GPL2-55.txt", "ID,symbol\na_at,TP53\n"))["gene"] == "TP53"


def test_repeats_of_a_drug_that_some_column_tells_apart(annotated):
    screen = "cell_line,drug,site,auc\nA,x,Boston,1\nA,x,Hinxton,2\nA,y,Boston,3\n"
    with pytest.warns(UserWarning, match="responses to 'x' come from different 'site'"):
        annotated(["A"], screen, drug_measure="auc")


def test_a_word_that_many_samples_hold_names_none(annotated):
    with pytest.raises(InputError, match="No sample"):
        annotated(["a wt 1", "b wt 2", "c ko 3", "d ko 4"], "genotype,dose\nwt,1\nko,2\n")


def test_a_comma_may_be_part_of_a_sets_name(write):
    sets = read_gene_sets(
        write("s.tsv", "set | gene\nrepair, fast | ATM\nrepair, fast | ATR\nrepair | TP53\n")
    )
    assert sets == {"repair, fast": ["ATM", "ATR"], "repair": ["TP53"]}


@pytest.mark.parametrize(
    "content",
    [
        "R.Condition | R.FileName | PG.Genes | EG.PrecursorId | PG.Quantity\n"
        "a | S1 | TP53 | _AK_.2 | 1.5\na | S1 | TP53 | _CK_.2 | 1.5\nb | S2 | TP53 | _AK_.2 | 2.5\n"
        "b | S2 | TP53 | _CK_.2 | 2.5\n",
        "PG.ProteinGroups | PG.Genes | [1] S1.raw.PG.NrOfPrecursors | [1] S1.raw.PG.Quantity | "
        "[2] S2.raw.PG.Quantity\nP04637 | TP53 | 4 | 1.5 | 2.5\n",
    ],
)
def test_spectronauts_reports_of_proteins(write, contents, content):
    with pytest.warns(UserWarning, match="is taken for 'S1'") if "[1]" in content else nullcontext():
        cohort = read_cohort(write("e", content), samples=pd.DataFrame({"dose": [2, 1]}, ["S2", "S1"]))
    assert contents(cohort)[1:] == (["TP53"], [[1.5], [2.5]])
    assert list(cohort["dose"].values) == [1, 2]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        ("R.FileName | EG.PrecursorId | FG.Quantity\nS1 | _AK_.2 | 1.5\n", "Spectronaut"),
        ("COM | made up\nMTD | mzTab-version | 1.0.0\nPRH | accession\n", "mzTab"),
        (
            "File name,,,a.RCC\nFOV count,,,280\nBinding density,,,0.9\nCode Class,Name,Accession,\n",
            "NanoString",
        ),
    ],
)
def test_refusals_by_name(write, content, name):
    with pytest.raises(InputError, match=name):
        read_cohort(write("e", content))


def test_labels_without_a_heading_are_not_dropped_silently(annotated):
    with pytest.warns(UserWarning, match="first column is left out"):
        annotated(["A", "B"], ",sample,age\nctl,A,50\nctl,B,60\n")


def test_the_row_numbers_of_a_gct_file_are_no_entrez_ids(write):
    rows = "".join(f"{row} | na | 0.5\n" for row in range(1, 5))
    with pytest.warns(UserWarning, match="row numbers"):
        read_cohort(write("e", f"#1.2\n4 | 1\nName | Description | S1\n{rows}"))

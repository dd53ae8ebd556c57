"""Sample tables, and how they find their samples."""

import numpy as np
import pandas as pd
import pytest

from gendiff import InputError, open_cohort, read_cohort, write_cohort

pytestmark = pytest.mark.filterwarnings("error")

TUMOUR, NORMAL, OTHER = "TCGA-AA-0001-01A-11R-A144-07", "TCGA-AA-0001-11A-11R-A144-07", "TCGA-AB-0002-06A"


def test_rows_are_matched_by_name(annotated):
    table = "age | group | id\n50 | a | S3\n60 | b | S9\nNA | c | S1\n"
    assert annotated(["S1", "S2", "S3"], table) == {"age": [-1, -1, 50], "group": ["c", "", "a"]}


def test_labels_are_neither_lost_nor_retyped(annotated):
    table = "sample,group,code,grade,stage\n007,NA,01,1,I\n7,None,11,None,[Not Available]\nNA,,11,None,II\n"
    assert annotated(["7", "007", "NA"], table) == {
        "group": ["None", "NA", ""],
        "code": ["11", "01", "11"],
        "grade": ["None", "1", "None"],
        "stage": ["", "I", "II"],
    }
    declared = annotated(["7", "007"], table, missing=["NA", "None"])
    assert (declared["group"], declared["grade"]) == (["", ""], [-1, 1])


@pytest.mark.parametrize(
    "table",
    [
        "group\nS2 | case\nS1 | control\n",
        ",group\nS2,case\nS1,control\n",
        "group,line\ncase,S2\ncontrol,S1\n",
        "Our patients\n\nline;group\nS2;case\nS1;control\n",
        "sample,group\n s2 , case\ns1,control\nTotal,2\n",
        ",sample,group\n0,S2,case\n1,S1,control\n",
        "#Sample Identifier | Group\n#STRING | STRING\nSAMPLE_ID | group\nS2 | case\nS1 | control\n",
    ],
)
def test_layouts(annotated, table):
    assert annotated(["S1", "S2"], table) == {"group": ["control", "case"]}


def test_numbered_samples_are_not_matched_by_row_number(annotated):
    assert annotated(["1", "2", "3"], ",sample,group\n1,3,a\n2,1,b\n3,9,c\n") == {"group": ["b", "", "a"]}


def test_names_that_r_has_changed(annotated):
    assert annotated(["X22RV1", "NCI.H23"], "line,group\nNCI-H23,a\n22RV1,b\n") == {"group": ["b", "a"]}
    assert annotated(["A-1", "A_1"], "line,group\nA_1,a\n") == {"group": ["", "a"]}


@pytest.mark.parametrize(
    ("name", "groups"),
    [
        ("TCGA-AA-0001", ["a", "a", ""]),
        ("TCGA-AA-0001-01", ["a", "", ""]),
        ("tcga.aa.0001.11", ["", "a", ""]),
        ("TCGA.AB.0002.06A.01D.1234.01", ["", "", "a"]),
    ],
)
def test_barcodes_match_across_lengths(annotated, name, groups):
    assert annotated([TUMOUR, NORMAL, OTHER], f"sample,group\n{name},a\n")["group"] == groups


def test_the_most_exact_barcode_wins(annotated):
    table = "sample,group\nTCGA-AA-0001,patient\nTCGA-AA-0001-01B,vial B\nTCGA-AA-0001-01A,vial A\n"
    assert annotated([TUMOUR, NORMAL], table)["group"] == ["vial A", "patient"]


def test_a_patient_takes_what_its_samples_agree_on(annotated):
    with pytest.warns(UserWarning, match="line 2 and line 3.*'kind'"):
        found = annotated(["TCGA-AA-0001"], "sample,age,kind\nTCGA-AA-0001-01,50,t\nTCGA-AA-0001-11,50,n\n")
    assert (found["age"], found["kind"]) == ([50], [""])


def test_barcodes_tell_the_sample_type(annotated):
    assert annotated([TUMOUR.replace("-", "."), NORMAL, OTHER]) == {
        "patient": ["TCGA-AA-0001", "TCGA-AA-0001", "TCGA-AB-0002"],
        "sample_type": ["01", "11", "06"],
        "tissue_type": ["Tumor", "Normal", "Tumor"],
    }


@pytest.mark.parametrize("order", [1, -1])
def test_patients_are_reached_through_the_sample_table(annotated, order):
    tables = ["PATIENT_ID | SEX\nP2 | F\nP1 | M\n", "PATIENT_ID | SAMPLE_ID\nP1 | S1\nP1 | S2\nP2 | P2\n"]
    found = annotated(["S1", "S2", "P2"], *tables[::order])
    assert found == {"PATIENT_ID": ["P1", "P1", "P2"], "SEX": ["M", "M", "F"]}


DRUGS = """CCLE Cell Line Name,Primary Cell Line Name,Compound,Doses (uM),IC50 (uM),ActArea
A_SKIN,A,Erlotinib,".1,.2",8,1.5
B_LUNG,B,Erlotinib,".1,.2",7,2.5
B_LUNG,B,17-AAG,".1,.2",6,3
B_LUNG,B,17-AAG,".1,.2",NA,4
"""


def test_a_long_drug_table_gives_a_response_for_each_drug(annotated):
    found = annotated(["ACH-2", "ACH-1"], DRUGS, "ModelID,CCLEName\nACH-1,A_SKIN\nACH-2,B_LUNG\n")
    assert (found["Erlotinib"], found["17-AAG"]) == ([2.5, 1.5], [3.5, -1])
    assert annotated(["A_SKIN", "B_LUNG"], DRUGS, drug_measure="IC50 (uM)")["Erlotinib"] == [8, 7]


def test_cls(annotated):
    samples = ["S1", "S2", "S3"]
    assert annotated(samples, "3 2 1\n# ALL AML\nAML ALL ALL\n") == {"class": ["AML", "ALL", "ALL"]}
    assert annotated(samples, "3 2 1\n#ALL AML\n0 | 1 | 0\n") == {"class": ["ALL", "AML", "ALL"]}
    assert annotated(samples, "#numeric\n#dose\n1 2.5 3\n#time\n4 5\n6\n") == {
        "dose": [1, 2.5, 3],
        "time": [4, 5, 6],
    }
    with pytest.warns(UserWarning, match="order of appearance"):
        assert annotated(samples, "3 2 1\n# ALL AML\n1 0 0\n") == {"class": ["ALL", "AML", "AML"]}


def test_several_tables_complete_each_other(annotated):
    tables = "sample,age,gene\nS1,50,a\n", "sample,age\nS2,60\nS1,50\n"
    assert annotated(["S1", "S2"], *tables) == {"age": [50, 60], "gene_label": ["a", ""]}
    with pytest.warns(UserWarning, match="another 'age'"):
        assert annotated(["S1"], "sample,age\nS1,50\n", "sample,age\nS1,51\n") == {
            "age": [50],
            "age (table1)": [51],
        }


def test_the_column_of_names_can_be_chosen(annotated):
    table = "first,second,group\nS1,S2,a\nS2,S1,b\n"
    assert annotated(["S1", "S2"], table, sample_column="second")["group"] == ["b", "a"]
    with pytest.raises(InputError, match="sample_column: there is no 'third'"):
        annotated(["S1"], table, sample_column="third")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("sample,age\nS1,50\nS2,old\nS3,60\n", "line 3, column 'age': 'old' is not a number"),
        ("sample | dose\nS1 | 1,250\nS2 | 2,500\n", "line 2, column 'dose': '1,250' is not a number"),
        ("sample,age\nS1,50\nS2,inf\n", "line 3, column 'age': an infinite value"),
        ("sample,group\nS1,tumor\nS2,Tumor\n", "'Tumor', 'tumor'"),
        ("sample,group\nS1,a\nS1,a\n", "'S1' in line 2 and line 3. They agree"),
        ("sample,age,age\nS1,1,2\n", "'age' is repeated"),
    ],
)
def test_doubts_are_told(annotated, table, message):
    with pytest.warns(UserWarning, match=message):
        annotated(["S1", "S2", "S3"], table)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("sample,group\nS1,a\nS2,a\nS1,b\n", "'S1' is duplicated, in line 2 and line 4"),
        ("sample,group\nP1,a\n", "has 'S1', 'S2'.*has 'P1'"),
        ("sample,group\nS1,a\nS2\nS3,b\n", "line 3.*1 cell under"),
        ("S1,a\nS2,b\n", "Add a line of headings"),
        ("3 2 1\n# a b\na b b\n", "labels 3 samples by position"),
        ("2 2 1\n# a b\na\n", "declares 2 samples"),
    ],
)
def test_flaws_are_refused(annotated, table, message):
    with pytest.raises(InputError, match=message):
        annotated(["S1", "S2"], table)


def test_a_frame_keeps_its_types():
    table = pd.DataFrame(
        {"sample": [2, 1], "code": ["1", "2"], "flag": [True, False], "n": pd.array([3, None])}
    )
    cohort = read_cohort(pd.DataFrame({"TP53": 0.5}, index=[1, 2]), samples=table)
    assert set(cohort) == {"expression", "code", "flag", "n"}
    assert (list(cohort["code"].values), list(cohort["flag"].values)) == (["2", "1"], ["False", "True"])
    np.testing.assert_array_equal(cohort["n"], [np.nan, 3])


@pytest.mark.parametrize(
    "pattern",
    [
        "/data/{}.sorted.bam",
        r"C:\runs\{}.raw",
        "{}_Aligned.sortedByCoord.out.bam",
        "star/{}/Aligned.out.bam",
        "{}.CEL.gz",
        "{}_TPM",
    ],
)
def test_names_match_without_path_and_suffix(annotated, pattern):
    files = [pattern.format(name) for name in ("a.1", "a.2")]
    assert annotated(files, "sample,group\na.2,y\na.1,x\n") == {"group": ["x", "y"]}
    assert annotated(["a.1", "a.2"], f"file,group\n{files[1]},y\n{files[0]},x\n") == {"group": ["x", "y"]}


def test_names_that_only_look_like_paths_stay_apart(annotated):
    samples = ["t/P1.bam", "n/P1.bam", "NCI/RES", "P2", "P2.bam"]
    assert annotated(samples, "sample,group\nP1,a\nRES,b\nP2,c\n") == {"group": ["", "", "", "c", ""]}


def test_a_prefix_of_all_samples_is_a_last_resort(annotated):
    with pytest.warns(UserWarning, match="'X.run7.a.bam' is taken for 'a'"):
        assert annotated(["X.run7.a.bam", "X.run7.b.bam"], "sample,group\nb,y\na,x\n") == {
            "group": ["x", "y"]
        }
    with pytest.raises(InputError, match="No sample"):
        annotated(["tumour_1", "tumour_2"], ",group\n1,x\n2,y\n")


@pytest.mark.parametrize("corner", ["", "X", "Unnamed: 0", "no"])
def test_row_numbers_give_way_to_other_numbers(annotated, corner):
    with pytest.warns(UserWarning, match="both fit.*'animal' is used"):
        assert annotated(["1", "2", "3"], f"{corner},animal,group\n1,3,c\n2,1,a\n3,2,b\n")["group"] == [
            "a",
            "b",
            "c",
        ]
    assert annotated(["11", "12"], f"{corner},animal,group\n1,12,b\n2,11,a\n")["group"] == ["a", "b"]
    assert annotated(["1", "2"], f"{corner},animal,group\n1,1,a\n2,2,b\n")["group"] == ["a", "b"]


@pytest.mark.parametrize(
    "table", ["first,second,group\n1a,2a,x\n2a,1a,y\n", "id,animal,group\n1,2,x\n2,1,y\n"]
)
def test_two_columns_that_fit_are_told(annotated, table):
    with pytest.warns(UserWarning, match="both fit.*--sample-column"):
        assert annotated(["1a", "2a"] if "1a" in table else ["1", "2"], table)["group"] == ["x", "y"]


def test_a_row_for_each_lane_or_for_several_samples(annotated):
    lanes = "sample,fastq_1,group\nS1,a.fq,x\nS1,b.fq,x\nS2,c.fq,y\n"
    assert annotated(["S1", "S2"], lanes) == {"fastq_1": ["", "c.fq"], "group": ["x", "y"]}
    assert annotated(["S1", "S3"], "Sample ID | group\nS1, S2 | x\nS3 | y\n") == {"group": ["x", "y"]}


def test_a_table_may_have_the_samples_in_its_columns(annotated):
    assert annotated(["S1", "S2"], "field,S2,S1\ngroup,b,a\nage,60,50\n") == {
        "group": ["a", "b"],
        "age": [50, 60],
    }
    assert annotated(["S1", "S2"], "sample,S1,S2\nS1,0,3\nS2,4,0\n") == {"S1": [0, 4], "S2": [3, 0]}


def test_numbers_can_be_declared_labels(annotated):
    table = "sample,batch,version,age\nS1,1.0,1.1,50\nS2,NA,1.10,60\n"
    assert annotated(["S1", "S2", "S3"], table, categorical=["Batch", "version"]) == {
        "batch": ["1", "", ""],
        "version": ["1.1", "1.10", ""],
        "age": [50, 60, -1],
    }
    with pytest.raises(InputError, match="categorical: there is no 'plate'"):
        annotated(["S1"], table, categorical="plate")
    cohort = read_cohort(pd.DataFrame({"TP53": 0.5, "k": [3, 4]}, ["S1", "S2"]), categorical="k")
    assert (list(cohort["gene"].values), list(cohort["k"].values)) == (["TP53"], ["3", "4"])
    numbered = cohort.assign(k=("sample", [3.0, np.nan]))
    assert list(read_cohort(numbered, categorical="k")["k"].values) == ["3", ""]


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("form", ["table", "table in Parquet", "frame", "Parquet", "AnnData"])
def test_categories_stay_labels_in_the_store(tmp_path, form):
    table = pd.DataFrame({"batch": pd.Categorical([2, None, 1])}, ["S1", "S2", "S3"])
    values = pd.DataFrame({"TP53": 0.5}, table.index)
    if form == "AnnData":
        cohort = read_cohort(pytest.importorskip("anndata").AnnData(values, obs=table))
    else:
        source = table if form.startswith("table") else values.join(table)
        if "Parquet" in form:
            source.to_parquet(source := tmp_path / "file")
        cohort = read_cohort(values, samples=source) if form.startswith("table") else read_cohort(source)
    write_cohort(cohort, tmp_path / "store")
    assert list(open_cohort(tmp_path / "store")["batch"].values) == ["2", "", "1"]


@pytest.mark.parametrize(
    "table", [",mouse,group\n1,M2,b\n2,M1,a\n", ",mouse,group\n1,2,b\n2,1,a\n3,9,c\n4,9,c\n"]
)
def test_other_numbers_need_not_be_bare_or_all_distinct(annotated, table):
    with pytest.warns(UserWarning, match="both fit"):
        assert annotated(["1", "2"], table)["group"] == ["a", "b"]


@pytest.mark.parametrize("ids", [("1.1", "1.10"), ("1000", "1e3"), ("+1", "1"), ("-01", "-1")])
def test_labels_that_are_one_number_draw_a_warning(annotated, ids):
    table = "sample,animal\nA,{}\nB,{}\n".format(*ids)
    with pytest.warns(UserWarning, match="'animal'.* are read as one number.*--categorical"):
        assert annotated(["A", "B"], table)["animal"] == [float(ids[0])] * 2
    assert annotated(["A", "B"], table, categorical="animal")["animal"] == list(ids)


@pytest.mark.filterwarnings("error")
def test_measurements_stay_numbers_and_codes_stay_apart(annotated):
    table = "sample,dose,cage\nA,5,01\nB,5.0,1\nC,1.10,2\n"
    assert annotated(["A", "B", "C"], table) == {"dose": [5, 5, 1.1], "cage": ["01", "1", "2"]}


@pytest.mark.parametrize("dtype", ["int64", "uint64", "Int64", "object", "category"])
def test_long_integers_stay_apart(dtype):
    ids = [2**60, 2**60 + 1]
    sheet = pd.DataFrame({"animal": ids, "reads": [2**60, 5]}, ["A", "B"]).astype({"animal": dtype})
    cohort = read_cohort(pd.DataFrame({"TP53": 0.5}, ["A", "B"]), samples=sheet)
    assert cohort["animal"].values.tolist() == list(map(str, ids))
    assert cohort["reads"].values.tolist() == [2**60, 5]

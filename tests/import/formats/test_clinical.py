"""The sample tables of GDC, TCGA, cBioPortal, ArrayExpress, GSEA and the drug screens."""

import numpy as np
import pandas as pd
import pytest

from gendiff import InputError, read_cohort

pytestmark = pytest.mark.filterwarnings("error")

PATIENTS = ["TCGA-ZZ-0001-01", "TCGA-ZZ-0002-01", "TCGA-ZZ-0003-01"]
SURVIVAL = """PATIENT_ID | OS_STATUS | OS_MONTHS | vital_status | days_to_death
TCGA-ZZ-0001 | 1:DECEASED | 12.5 | Dead | 380
TCGA-ZZ-0002 | 0:LIVING | [Not Available] | Alive | [Not Applicable]
TCGA-ZZ-0003 | [Not Available] | 0 | Not Reported | Not Reported
"""


@pytest.mark.parametrize("form", ["file", "frame", "categories", "beside the genes"])
def test_survival_comes_through_intact(write, form):
    path = write("patients", "#Patient | Status | Months | Vital | Days\n" + SURVIVAL)
    frame = pd.read_csv(path, sep="\t", comment="#")
    expression = pd.DataFrame({"TP53": 0.5, "MYC": 1.5}, PATIENTS)
    if form == "beside the genes":
        text = frame.drop(columns="days_to_death").assign(TP53=0.5, MYC=1.5).to_csv(index=False)
        with pytest.warns(UserWarning, match="'OS_MONTHS' are taken for annotations"):
            cohort = read_cohort(write("e", text))
    else:
        table = {"file": path, "frame": frame, "categories": frame.astype("category")}[form]
        cohort = read_cohort(expression, samples=table)
        np.testing.assert_array_equal(cohort["days_to_death"], [380, np.nan, np.nan])
    assert list(cohort["OS_STATUS"].values) == ["1:DECEASED", "0:LIVING", ""]
    assert list(cohort["vital_status"].values) == ["Dead", "Alive", "Not Reported"]
    np.testing.assert_array_equal(cohort["OS_MONTHS"], [12.5, np.nan, 0])


@pytest.mark.parametrize(
    ("heading", "primary", "other"),
    [
        ("diagnoses.diagnosis_is_primary_disease", "TRUE", "FALSE"),
        ("classification_of_tumor", "primary", "recurrence"),
    ],
)
def test_the_stage_is_that_of_the_primary_disease(annotated, heading, primary, other):
    rows = [(1, other, "IV"), (1, primary, "I"), (2, primary, "'--"), (2, other, "IV"), (3, "'--", "II")]
    table = f"cases.submitter_id | {heading} | diagnoses.stage\n"
    table += "".join(f"TCGA-ZZ-000{patient} | {kind} | {stage}\n" for patient, kind, stage in rows)
    assert annotated(PATIENTS, table)["diagnoses.stage"] == ["I", "", "II"]


def test_an_empty_cell_does_not_contradict_a_patients_other_row(annotated):
    table = "case_submitter_id | stage | drug\nTCGA-ZZ-0001 | '-- | a\nTCGA-ZZ-0001 | II | b\n"
    with pytest.warns(UserWarning, match="differ, in 'drug', the"):
        found = annotated(PATIENTS[:1], table)
    assert (found["stage"], found["drug"]) == (["II"], [""])


def test_files_of_pooled_samples(write, tmp_path):
    sheet = ["File ID | File Name | Case ID | Sample ID | Sample Type"]
    pools = [
        "C1, C1 | C1-02, C1-01 | Tumor, Tumor",
        "C2, C2 | C2-01, C2-01 | Tumor, Tumor",
        "C3, C3 | C3-01, C3-06 | Tumor, Normal",
    ]
    for at, pool in enumerate(pools):
        counts = "gene_id | gene_name | gene_type | unstranded\nENSG00000900001.1 | AAA1 | lncRNA | 5\n"
        write(f"cart/id{at}/{at}.star_gene_counts.tsv", counts)
        sheet.append(f"id{at} | {at}.star_gene_counts.tsv | {pool}")
    tables = [
        write("sheet.tsv", "\n".join(sheet)),
        write("clinical.tsv", "cases.submitter_id | age\nC2 | 60\nC1 | 50\nC3 | 70\n"),
    ]
    with pytest.warns(UserWarning, match="2 files of several pooled samples"):
        cohort = read_cohort(tmp_path / "cart", samples=tables)
    assert list(cohort["sample"].values) == ["C1-01", "C2-01", "C3-01, C3-06"]
    assert list(cohort["Sample Type"].values) == ["Tumor", "Tumor", "Tumor, Normal"]
    assert list(cohort["age"].values) == [50, 60, 70]


SDRF = """\
Source Name | Characteristics[age] | Protocol REF | Protocol REF | Array Data File | Factor Value[dose]
a | 50 | P1 | P2 | a_1.CEL | 1
a | 50 | P1 | P3 | a_2.CEL | 1
b | 60 | P1 | P2 | b_1.CEL | 2
"""


def test_sdrf(annotated):
    for samples in (["b", "a"], ["b_1", "a_2"]):
        found = annotated(samples, SDRF)
        assert (found["age"], found["Characteristics[age]"], found["dose"]) == ([60, 50], [60, 50], [2, 1])
    with pytest.raises(InputError, match=r"'a' is duplicated.*Characteristics\[age\]"):
        annotated(["a", "b"], SDRF.replace("50", "51", 1))


@pytest.mark.parametrize(
    ("names", "labels", "by_appearance", "by_value", "default"),
    [
        ("x y", "1 0 0", "xyy", "yxx", "xyy"),
        ("x y", "2 1 1", "xyy", "yxx", "xyy"),
        ("x y z", "0 2 2", "xyy", "xzz", "xyy"),
        ("0 1", "1 0 0", "011", "100", "100"),
    ],
)
def test_numbers_in_cls_have_two_readings(annotated, names, labels, by_appearance, by_value, default):
    def classes(**options):
        text = f"3 {len(names.split())} 1\n# {names}\n{labels}\n"
        return "".join(annotated(["S1", "S2", "S3"], text, categorical="class", **options)["class"])

    assert (classes(cls_labels="appearance"), classes(cls_labels="value")) == (by_appearance, by_value)
    with pytest.warns(UserWarning, match="--cls-labels"):
        assert classes() == default


MODELS = "ModelID,CellLineName,COSMIC_ID\nACH-1,KMH-2,901.0\nACH-2,KM-H2,902.0\nACH-3,Zed,\nACH-4,Why,904.0\n"
GDSC = (
    "COSMIC_ID,CELL_LINE_NAME,DRUG_ID,DRUG_NAME,LN_IC50,AUC\n902,KMH-2,1,d,2.5,0.2\n"
    "903,Zed,1,d,3.5,0.3\n999,Why,1,d,9.5,0.9\n"
)


def test_lines_are_linked_by_id_and_by_spelling_only_without_one(annotated):
    lines = ["ACH-1", "ACH-2", "ACH-3", "ACH-4"]
    assert annotated(lines, GDSC, MODELS)["d"] == [-1, 2.5, 3.5, -1]
    assert annotated(lines, MODELS, GDSC, drug_measure="auc", sample_column="COSMIC_ID")["d"] == [
        -1,
        0.2,
        -1,
        -1,
    ]
    assert annotated(["DATA.903", "DATA.902"], GDSC)["d"] == [3.5, 2.5]
    with pytest.warns(UserWarning, match="'d' come from different 'DRUG_ID'"):
        assert annotated(["Zed"], GDSC + "903,Zed,2,d,4.5,0.3\n")["d"] == [4]


def test_other_screens(annotated, write):
    assert annotated(["ACH-2", "ACH-1"], ",ACH-1,ACH-2\nBRD:BRD-A1,0.5,-1.5\n") == {"BRD:BRD-A1": [-1.5, 0.5]}
    table = "sample,agent,kill\nS1,a,0.5\nS1,b,1.5\n"
    with pytest.raises(InputError, match="NAME=drug"):
        annotated(["S1"], table, drug_measure="kill")
    assert annotated(["S1"], table, drug_measure="kill", roles={"agent": "drug"}) == {"a": [0.5], "b": [1.5]}
    with pytest.raises(InputError, match="sample table"):
        read_cohort(write("gdsc.csv", GDSC))


def test_a_sample_of_a_metastasis_keeps_its_row(annotated):
    table = "sample,patient,classification_of_tumor\nS1,P,primary\nS2,P,metastasis\n"
    assert annotated(["S1", "S2"], table)["classification_of_tumor"] == ["primary", "metastasis"]

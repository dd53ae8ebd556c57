import logging

import numpy as np
import pandas as pd
import pytest

from gendiff import InputError, read_cohort

pytestmark = pytest.mark.filterwarnings("error")

PLAIN = ["foo", "bar", "baz"]
OTHER = ["left", "right"]
BARCODES = ["TCGA-AA-0001-01", "TCGA-AA-0002-01"]


def table(write, corner, rows, columns):
    lines = [[corner, *columns], *([row, *["0.5"] * len(columns)] for row in rows)]
    return write("table.csv", "\n".join(map(",".join, lines)))


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(
    ("samples", "genes"),
    [
        (BARCODES, PLAIN),
        (["ACH-000001", "ACH-000002"], PLAIN),
        (["s1", "s2"], PLAIN),
        (OTHER, ["ENSG00000141510.16", "ENSG00000146648.1"]),
        (OTHER, ["foo", "bar", "TP53"]),
        (OTHER, ["1007_s_at", "121_at"]),
    ],
)
def test_names_settle_it_whatever_the_corner_says(write, samples, genes, transposed):
    path = table(write, "sample", *((genes, samples) if transposed else (samples, genes)))
    assert list(read_cohort(path)["sample"].values) == samples


def test_names_that_only_resemble_genes_do_not_mislead(write):
    assert list(read_cohort(table(write, "gene", BARCODES, PLAIN))["sample"].values) == BARCODES
    for samples in (["BRCA1", "BRCA2", "BRCA3", "LUAD1"], ["A1", "B1", "G1", "H1"]):
        with pytest.warns(UserWarning, match="samples were assumed"):
            assert list(read_cohort(table(write, "", samples, PLAIN))["sample"].values) == samples


@pytest.mark.parametrize(("corner", "samples"), [("Gene Symbol", OTHER), ("ModelID", PLAIN)])
def test_the_heading_settles_it(write, corner, samples):
    assert list(read_cohort(table(write, corner, PLAIN, OTHER))["sample"].values) == samples


@pytest.mark.parametrize("samples", [PLAIN, OTHER])
def test_the_sample_table_settles_it(write, samples):
    cohort = read_cohort(table(write, "", PLAIN, OTHER), samples=pd.DataFrame({"group": "a"}, index=samples))
    assert list(cohort["sample"].values) == samples


def test_numbers_in_the_sample_table_are_no_evidence():
    ages = pd.DataFrame({"age": range(20, 30), "days": range(40, 50), "weight": range(60, 70)})
    cohort = read_cohort(pd.DataFrame(np.full((10, 100), 0.5)), samples=ages)
    assert list(cohort["age"].values) == list(range(20, 30))


def test_without_evidence_the_assumption_is_told(write):
    path = table(write, "sample", PLAIN, OTHER)
    with pytest.warns(UserWarning, match="samples were assumed.*rows='genes'"):
        assert list(read_cohort(path)["sample"].values) == PLAIN
    assert list(read_cohort(path, rows="genes")["sample"].values) == OTHER
    with pytest.raises(InputError, match="rows must be one of"):
        read_cohort(path, rows="columns")


def test_a_frame_has_samples_in_rows_by_custom(caplog, capsys):
    with caplog.at_level(logging.INFO, "gendiff.cohort"):
        cohort = read_cohort(pd.DataFrame(0.5, index=PLAIN, columns=OTHER))
    assert list(cohort["sample"].values) == PLAIN
    assert "samples were assumed" in caplog.text
    assert cohort.attrs["notes"] == caplog.messages
    assert capsys.readouterr().out == ""
    with pytest.warns(UserWarning, match="samples were assumed"):
        read_cohort(pd.DataFrame(0.5, index=range(2000), columns=OTHER))

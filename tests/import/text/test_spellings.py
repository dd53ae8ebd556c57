"""Delimited text as people save it."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gendiff import InputError, read_cohort
from gendiff._import.text import decoding
from gendiff._import.text.numbers import to_numbers

pytestmark = pytest.mark.filterwarnings("error")

CLEAN = "sample\tTP53\tEGFR\nS1\t1.5\t-2.25\nS2\t3\t0.125\nS3\t4.5\t6\n"
EXPECTED = (["S1", "S2", "S3"], ["TP53", "EGFR"], [[1.5, -2.25], [3, 0.125], [4.5, 6]])
BY_GENE = "sample\tS1\tS2\tS3\nTP53\t1.5\t3\t4.5\nEGFR\t-2.25\t0.125\t6\n"


def zipped(*members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in members:
            archive.writestr(name, CLEAN)
    return buffer.getvalue()


SPELLINGS = {
    "commas": lambda text: text.replace("\t", ","),
    "comma and space": lambda text: text.replace("\t", ", "),
    "semicolons and decimal commas": lambda text: text.replace("\t", ";").replace(".", ","),
    "tabs and decimal commas": lambda text: text.replace(".", ","),
    "aligned with spaces": lambda text: text.replace("\t", "   "),
    "quoted": lambda text: '"' + text.replace("\t", '","').replace("\n", '"\n"')[:-1],
    "declared separator": lambda text: "sep=:\n" + text.replace("\t", ":"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "CR CR LF with an empty corner": lambda text: text.replace("\n", "\r\r\n").removeprefix("sample"),
    "stray spaces": lambda text: text.replace("\t", "\xa0\t "),
    "empty rows": lambda text: text.replace("\n", "\n\t\t\n \n"),
    "empty column at the end": lambda text: text.replace("\n", "\t\n"),
    "empty column at the start": lambda text: "\t" + text.replace("\n", "\n\t"),
    "title": lambda text: "Expression, final\n\n" + text,
    "export details": lambda text: "Exported\t2024-01-01\nBy\tthe lab\n" + text,
    "comments": lambda text: "# version 2\n" + text + "# the end\n",
    "commented header": lambda text: "#" + text,
    "R's short header": lambda text: text.removeprefix("sample\t"),
    "R's defaults": lambda text: text.removeprefix("sample\t").replace("\t", " ").replace("S1", '"S1"'),
    "minus sign": lambda text: text.replace("-", "−"),
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zstd": lambda text: pa.compress(text.encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("table", [CLEAN, BY_GENE], ids=["by sample", "by gene"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_cohort(write, contents, table, spelling):
    assert contents(read_cohort(write("table", SPELLINGS[spelling](table)))) == EXPECTED


@pytest.mark.parametrize(
    "content",
    [
        "EGFR | TP53 | sample\n-2.25 | 1.5 | S1\n0.125 | 3 | S2\n6 | 4.5 | S3\n",
        ",sample,EGFR,TP53\n0,S1,-2.25,1.5\n1,S2,0.125,3\n2,S3,6,4.5\n",
        "sample EGFR TP53\n1 S1 -2.25 1.5\n2 S2 0.125 3\n3 S3 6 4.5\n",
        zipped("table.tsv", "__MACOSX/._table.tsv"),
    ],
    ids=["names last", "pandas' row numbers", "R's row numbers", "zip"],
)
def test_names_are_found_wherever_they_stand(write, contents, content):
    assert contents(read_cohort(write("table", content)).sel(gene=["TP53", "EGFR"])) == EXPECTED


@pytest.mark.parametrize("width", [1, 500], ids=["narrow", "wide"])
@given(value=st.floats(-1e300, 0), decimal=st.sampled_from(".,"))
def test_values_are_read_exactly(width, value, decimal):
    cells = [repr(value).replace(".", decimal), "NA", ""] * width
    np.testing.assert_array_equal(to_numbers(cells, decimal, str), [value, np.nan, np.nan] * width)


@pytest.mark.parametrize("cell", ["1_0", "0x10", "1,5", "1\n2", "1e", "1.5f", "Infinity", "1e999"])
def test_a_wide_row_is_as_strict_as_a_narrow_one(cell):
    with pytest.raises(InputError, match=r"^500: "):
        to_numbers(["1.5"] * 500 + [cell], ".", str)


def test_missing_values_but_not_names(write):
    cohort = read_cohort(write("e", "sample_id | NA | None | G\n007 | NA | 1.5 | \n7 | null | #N/A | 2\n"))
    assert list(cohort["sample"].values) == ["007", "7"]
    assert list(cohort["gene"].values) == ["NA", "None", "G"]
    np.testing.assert_array_equal(cohort["expression"], [[np.nan, 1.5, np.nan], [np.nan, np.nan, 2]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("0.125", "high"), r"line 3, column 3 \('S2', 'EGFR'\): 'high' is not a number"),
        (CLEAN.replace("0.125", "1_0"), "line 3, column 3.*not a number"),
        (CLEAN.replace("0.125", "-inf"), "line 3, column 3.*infinite"),
        (CLEAN.replace("0.125", "1,234.5"), "line 3, column 3.*thousands"),
        (CLEAN.replace("0.125", "0,125"), "line 3, column 3.*decimal mark"),
        (CLEAN.replace("\t0.125", ""), "line 3.*2 cells under a header of 3"),
        (CLEAN.replace("0.125", "1\t2"), "line 3.*4 cells under a header of 3"),
        (CLEAN.replace("\t-2.25", "\t-2.25\t1"), "line 2.*4 cells under a header of 3"),
        (CLEAN.replace("\tEGFR", ""), "line 2.*3 cells under a header of 2"),
        ("TP53,EGFR\n1.5,2\n2.5,3\n", "no column that names"),
        (CLEAN.replace("S3", "S1"), "duplicated samples, 'S1'.*line 2 and line 4"),
        (BY_GENE.replace("S3", "S1"), "duplicated samples, 'S1'.*column 2 and column 4"),
        (CLEAN.replace("S2", ""), "line 3: the sample has no name"),
        (CLEAN.replace("S2", '"S2'), "line 3: a quotation mark"),
        (CLEAN.partition("\n")[2], "no header"),
        (CLEAN.partition("\n")[0], "no rows"),
        ("sample\tgroup\nS1\ta\nS2\tb\n", "no columns of numbers"),
        ("gene\tS1\nA\tNA\n", "every value is missing"),
        ("\n", "is empty"),
        ("<!DOCTYPE html><html>", "web page"),
        (bytes(range(256)), "neither text nor"),
        (b"\xd0\xcf\x11\xe0 and so on", r"old \(.xls\)"),
        (gzip.compress(CLEAN.encode())[:-6], "truncated"),
        (bz2.compress(CLEAN.encode())[:-6], "truncated"),
        (lzma.compress(CLEAN.encode())[:-6], "truncated"),
        (pa.compress(CLEAN.encode(), "zstd", asbytes=True)[:-6], "truncated"),
        (zipped("a")[:-30], "truncated"),
        (zipped("a", "b"), "holds 'a', 'b'"),
        (b"PAR1 cut short", "damaged Parquet"),
    ],
    ids=lambda value: "" if len(value) > 30 or isinstance(value, bytes) else None,
)
def test_flaws_are_named_with_their_place(write, content, message):
    with pytest.raises(InputError, match=message):
        read_cohort(write("table", content))


def test_paths_that_hold_no_table(write, tmp_path):
    with tarfile.open(tmp_path / "study.tar.gz", "w:gz") as archive:
        archive.add(write("table", CLEAN))
    for name, message in [("study.tar.gz", "Unpack"), ("absent", "does not exist"), ("", "is a folder")]:
        with pytest.raises(InputError, match=message):
            read_cohort(tmp_path / name)


def test_a_comma_before_three_digits_is_not_guessed(write):
    path = write("e", "gene | S1 | S2\nA | 1,234 | 2,500\n")
    with pytest.raises(InputError, match="decimal=','"):
        read_cohort(path)
    assert read_cohort(path, decimal=",")["expression"].values.tolist() == [[1.234], [2.5]]


def test_hints_leave_plain_files_alone(write, contents):
    assert contents(read_cohort(write("e", CLEAN), separator=";", decimal=",", encoding="gbk")) == EXPECTED
    assert contents(read_cohort(write("e", CLEAN.replace("\t", ":")), separator=":")) == EXPECTED


def test_code_pages(write):
    western, russian = (
        write(page, CLEAN.replace("S2", name).encode(page))
        for name, page in [("Zoë", "cp1252"), ("Яна", "cp1251")]
    )
    with pytest.warns(UserWarning, match="line 3: not UTF-8"):
        assert read_cohort(western)["sample"][1] == "Zoë"
    assert read_cohort(russian, encoding="cp1251")["sample"][1] == "Яна"


def test_counts_without_a_header_are_doubted(write):
    with pytest.warns(UserWarning, match="taken for the header"):
        read_cohort(write("e", "TP53,1,2\nMYC,3,4\nEGFR,5,6\n"))


def test_totals_are_no_sample(write, contents):
    with pytest.warns(UserWarning, match="'Total' left out"):
        assert contents(read_cohort(write("e", CLEAN + "Total\t9\t3.875\n"))) == EXPECTED


def test_an_endless_line_is_refused(write, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_LINE", 100)
    with pytest.raises(InputError, match="line 5: past the limit"):
        read_cohort(write("e", CLEAN + "x" * 200))

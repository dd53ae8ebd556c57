"""Formats that are not read are refused by their names."""

import gzip

import pandas as pd
import pytest

from gendiff import InputError, read_cohort

FORMATS = {
    "R data file": gzip.compress(b"X\n\0\0\0\x03\0\x04"),
    "BAM": gzip.compress(b"BAM\x01\0\0"),
    "CEL": b"@\0\0\0\x04\0\0\0",
    "Feather": b"ARROW1\0\0",
    "pickle": b"\x80\x04\x95",
    "Matrix Market": gzip.compress(b"%%MatrixMarket matrix coordinate real general\n1 1 1\n1 1 5\n"),
    "JSON": '{\n  "S1": {"TP53": 1.5}\n}',
    "Git LFS": "version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 9\n",
    "VCF": "##fileformat=VCFv4.2\n#CHROM | POS\n1 | 5\n",
    "MAF": (
        "#version 2.4\nHugo_Symbol | Center | Variant_Classification | Tumor_Sample_Barcode\nTP53 | x | "
        "Silent | S1\n"
    ),
    "GTF": (
        '# stringtie -e\nchr1 | StringTie | transcript | 1 | 9 | 1000 | + | . | gene_id "G1"; TPM "1.5";\n'
    ),
    "FASTQ": "@read1\nACGT\n+\nIIII\n",
    "NanoString RCC": (
        "<Header>\nFileVersion,1.7\n</Header>\n<Code_Summary>\nCodeClass,Name,Accession,Count\n"
    ),
    "SomaScan ADAT": "^HEADER\n!Version | 1.2\n^COL_DATA\n^ROW_DATA\n^TABLE_BEGIN\n",
    "Agilent Feature Extraction": "TYPE | text\nFEPARAMS | Protocol_Name\nDATA | GE1\n",
    "IDF": "MAGE-TAB Version | 1.1\nInvestigation Title | A study\nSDRF File | study.sdrf.txt\n",
    "MINiML": '<?xml version="1.0"?>\n<MINiML>\n',
}


@pytest.mark.parametrize("name", FORMATS)
def test_wherever_it_is_given(write, name):
    path, frame = write("file", FORMATS[name]), pd.DataFrame({"TP53": [0.5]})
    for arguments in ({"expression": path}, {"expression": frame, "samples": path}):
        with pytest.raises(InputError, match=f"file is .*{name}"):
            read_cohort(**arguments)


@pytest.mark.parametrize(
    ("member", "name"), [("row_attrs", "loom"), ("matrix/barcodes", "10x"), ("0/DATA", "GCTX")]
)
def test_other_kinds_of_hdf5(tmp_path, member, name):
    pytest.importorskip("anndata")
    with pytest.importorskip("h5py").File(tmp_path / "file", "w") as file:
        file.create_group(member)
    with pytest.raises(InputError, match=f"file is a {name}"):
        read_cohort(tmp_path / "file")

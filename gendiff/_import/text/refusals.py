"""Formats that are not read. Each is refused by its name, with the way to convert it."""

import re
from collections.abc import Container
from pathlib import Path
from typing import NoReturn

from gendiff._base.errors import InputError

_TO_H5AD = "Convert it to h5ad: scanpy.{}(...).write_h5ad(...)."
_COUNT = "Count its reads by gene first, for example with salmon or featureCounts."
_TO_CSV = "Save the table as CSV or Parquet."
_MATRIX_MARKET = (
    "in the Matrix Market format",
    _TO_H5AD.format("read_10x_mtx") + " For other sources use read_mtx.",
)

JSON = re.compile(r'\s*(\{\s*("|$)|\[\s*([{"\[]|$))')

# By the first bytes, after decompression.
_BINARY = {
    rb".{257}ustar": ("a tar archive", "Unpack it, and name the file or folder inside."),
    rb"7z\xbc\xaf|Rar!\x1a": ("a 7-Zip or RAR archive", "Unpack it, and name the file or folder inside."),
    rb"RD[ABX][23]\n|[BX]\n\0\0\0": (
        "an R data file (RDS or RData)",
        "In R, write its matrix with write.csv.",
    ),
    rb"BAM\x01|CRAM[\x01-\x04]": ("a BAM or CRAM file of alignments", _COUNT),
    rb"@\0\0\0\x04\0\0\0|;\x01\0\0\0|\[CEL\]": (
        "an Affymetrix CEL file",
        "Summarise the arrays first, for example with oligo::rma, and write the matrix with write.csv.",
    ),
    rb"IDAT[\x01-\x03]\0": ("an Illumina IDAT file", "Read it with limma::read.idat and write the matrix."),
    rb"ARROW1|FEA1": ("a Feather (Arrow) file", "Pass pandas.read_feather(...), or save it as Parquet."),
    rb"\x80[\x02-\x05]": ("a Python pickle", _TO_CSV),
    rb"\x93NUMPY": ("a NumPy array, which names no genes", "Pass it as a DataFrame with names."),
    rb"MATLAB \d": ("a MATLAB file", _TO_CSV),
    rb"SQLite format 3": ("an SQLite database", _TO_CSV),
    rb"\$FL[23]@|<stata_dta>|\0{12}\xc2\xea\x81\x60": ("an SPSS, Stata or SAS file", _TO_CSV),
    rb"%PDF-": ("a PDF", "Get the table as a spreadsheet or as text."),
    rb"\x89HDF": ("an HDF5 file", "Only expression is read from one, as h5ad and not compressed again."),
}
# By the first lines.
_TEXT = {
    r"(?i)%%MatrixMarket": _MATRIX_MARKET,
    r"(?is).*<MINiML": ("GEO's MINiML", "Download the series matrix instead."),
    r"(?is).*<MSIGDB": ("MSigDB's XML", "Download the sets as GMT or JSON instead."),
    r"(?i)\s*<(!doctype|html|\?xml)": ("a web page or XML, not a table", "Its download may have failed."),
    JSON.pattern: ("JSON, which is read only for gene sets", _TO_CSV),
    r"version https://git-lfs": ("a Git LFS pointer, not the file itself", "Fetch it with `git lfs pull`."),
    r"##fileformat=VCF": ("a VCF file of variants", "Make a table with a row for each sample of it."),
    r"(#.*\n)*Hugo_Symbol\t.*\tVariant_Classification\t": (
        "a MAF file of mutations",
        "Make a table with a row for each sample of it.",
    ),
    r"##gff-version|(#.*\n)*([^\t\n]+\t){3}\d+\t\d+\t[^\t\n]+\t[-+.]\t[.012]\t\w+[ =]": (
        "a GTF or GFF file",
        "Export its genes as a table; for StringTie's values, give the files that its option -A writes.",
    ),
    r"@(HD|SQ)\t": ("a SAM file of alignments", _COUNT),
    r"@.+\n[ACGTN]+\n\+": ("a FASTQ file of reads", _COUNT),
    r">.+\n[ACGTNacgtn]{20,}(\n|$)": ("a FASTA file of sequences", _COUNT),
    r"<Header>": ("a NanoString RCC file", "Export the counts of all lanes from nSolver as one table."),
    r"(?ims)(?=.*^\W*FOV ?Count)(?=.*^\W*Binding ?Density)": (
        "NanoString's RCC collector file",
        "Export the counts from nSolver as one table, without the attributes of the lanes.",
    ),
    r"(?ms)(?=.*^\W*Assay\b)(?=.*^\W*Olink ?ID\b)": (
        "Olink's wide export",
        "Export the long format, with a row for each sample and assay.",
    ),
    r"(?ms).*^MTD\W+mzTab-version": ("an mzTab file", "Save its PRH and PRT lines as a table of their own."),
    r"(?!.*PG\.Quantity).*\b(EG|FG|PEP)\.\w*Quantity": (
        "Spectronaut's report of peptides or precursors",
        "Export one with PG.Genes and PG.Quantity.",
    ),
    r"(!Checksum.*\n)?\^HEADER": (
        "a SomaScan ADAT file",
        "Read it with SomaDataIO::read_adat and write a CSV.",
    ),
    r"TYPE\t.*\nFEPARAMS\t": (
        "an Agilent Feature Extraction file",
        "Read the arrays with limma::read.maimages and write the matrix.",
    ),
    r"Description\tAccession\t[^\t]+\t\t": ("a GenePattern RES file", "Convert it to GCT."),
    r"ATF\s+1": ("a GenePix file", "Read the arrays with limma::read.maimages and write the matrix."),
    r"(?sm)(?=.*^Investigation Title\t)(?=.*^SDRF File\t)": (
        "a MAGE-TAB IDF file",
        "The samples are in the SDRF file that it names.",
    ),
}
# By a member of the file.
_HDF5 = {
    "row_attrs": ("a loom file", _TO_H5AD.format("read_loom")),
    "matrix/barcodes": ("a 10x Genomics HDF5 file", _TO_H5AD.format("read_10x_h5")),
    "0/DATA": ("a GCTX file", "Convert it to GCT, for example with cmapR's parse_gctx and write_gct."),
    "est_counts": ("kallisto's HDF5 file", "Give the abundance.tsv beside it, or the folder of all samples."),
    "mod": ("a MuData file", "Write one of its modalities as h5ad."),
    "assays": ("an h5Seurat file", "Convert it to h5ad, for example with SeuratDisk::Convert."),
}
# By a file in the folder.
_FOLDERS = {
    "*matrix.mtx*": _MATRIX_MARKET,
    ".zgroup": (
        "a zarr store, but no cohort",
        "If it is AnnData's, pass anndata.read_zarr(...) or write h5ad.",
    ),
}


def refuse_binary(head: bytes, source: str) -> None:
    for pattern, refusal in _BINARY.items():
        if re.match(pattern, head, re.DOTALL):
            _refuse(source, *refusal)


def refuse_text(lines: list[str], source: str) -> None:
    top = "\n".join(line[:1000] for line in lines[:100])
    for pattern, refusal in _TEXT.items():
        if top and re.match(pattern, top):
            _refuse(source, *refusal)


def refuse_hdf5(members: Container[str], source: str) -> None:
    for member, refusal in _HDF5.items():
        if member in members:
            _refuse(source, *refusal)


def refuse_folder(folder: Path) -> None:
    for pattern, refusal in _FOLDERS.items():
        if any(folder.rglob(pattern)):
            _refuse(str(folder), *refusal)


def _refuse(source: str, what: str, remedy: str) -> NoReturn:
    raise InputError(f"{source} is {what}. {remedy}")

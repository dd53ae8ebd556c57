"""Whether a grid has samples or genes in its rows."""

import re
from collections.abc import Sequence

from gendiff._base.messages import note, warn
from gendiff._cohort.headings import gene_heading, is_patient_heading, is_sample_heading, plain
from gendiff._import.hints import Hints, Rows
from gendiff._import.matrix import Matrix
from gendiff._import.samples.names import sample_key
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.text.grid import Grid, without_summaries

_SAMPLE = re.compile(
    r"(TCGA|TARGET|GTEX|ACH|CDS)[-._]\w.*|(GSM|SRR|ERR|SIDM)\d+|[ACGT]{12,}(-\d+)?"
    r"|(s|sample|patient|subject|cell|tumou?r|normal|case|control|ctrl)[-._ ]?\d+"
    r"|\w+_(SKIN|LUNG|BREAST|OVARY|LIVER|PANCREAS|INTESTINE|TISSUE|SYSTEM|TRACT)",
    re.IGNORECASE,
)
_GENE = re.compile(
    r"ENS[A-Z]*[GT]\d{11}.*|\S+ \(\d+\)|\S+\.\.\d+\.|.+\|\d+|.+_at|ILMN_\d+|A_\d\d_P\d+|hsa-.+"
    r"|(g|gene|probe)[-._ ]?\d+",
    re.IGNORECASE,
)
# The large families of human symbols, and the genes of any small cancer panel.
_SYMBOL = re.compile(
    r"(ZNF|SLC|TMEM|CCDC|FAM|LOC|LINC|RP[LS]|KRT|COL|CDKN?|CCN[ABDE]|AKT|MAPK|FGFR?|WNT|CYP|ABC[A-G]|MMP|CXCL"
    r"|BRCA|ERBB|CASP|NOTCH|SMAD|STAT|JAK|E2F|IL|CD)\d+[A-Z]?\d*|C\d+orf\d+|HLA-\w+"
    r"|TP53|EGFR|MYC|[KNH]RAS|BRAF|PTEN|PIK3CA|ESR1|RB1|APC|ATM|MDM2|BCL2|VEGFA|MTOR|ACTB|GAPDH|A1BG|A2M",
    re.IGNORECASE,
)


def orient(grid: Grid, tables: Sequence[SampleTable], hints: Hints, *, customary: bool = False) -> Matrix:
    """The matrix, in the orientation for which there is evidence; without any, samples in rows.

    ``customary`` says that samples in rows are the rule for this kind of source, as for a DataFrame.
    """
    found = (hints.rows, "as given") if hints.rows else _evidence(grid, tables)
    if found:
        note(f"{grid.source}: {found[0]} in rows ({found[1]}).")
    else:
        tell = note if customary and len(grid.labels) < max(1000, len(grid.columns)) else warn
        tell(
            f"{grid.source}: nothing shows whether the rows are samples or genes, so samples were assumed. "
            "Settle it with rows='samples' or rows='genes' (--rows)."
        )
    matrix = grid.with_genes_in_rows() if found and found[0] == "genes" else grid.with_samples_in_rows(hints)
    return without_summaries(matrix, grid.source)


def _evidence(grid: Grid, tables: Sequence[SampleTable]) -> tuple[Rows, str] | None:
    """The strongest first: the sample table, a heading that speaks of genes, the names, any other heading."""
    rows, columns = list(grid.rows), list(grid.columns)
    for table in tables:
        known = {sample_key(name) for names in table.possible_names().values() for name in names if name}
        in_rows, in_columns = (len(known.intersection(map(sample_key, axis))) for axis in (rows, columns))
        if in_rows > 2 * in_columns and 2 * in_rows >= min(len(rows), len(table.frame)):
            return "samples", f"they are listed in {table.source}"
        if in_columns > 2 * in_rows and 2 * in_columns >= min(len(columns), len(table.frame)):
            return "genes", f"the columns are listed in {table.source}"

    heading = grid.labels.columns[0]
    row_kind, column_kind = _kind(rows), _kind(columns)
    if gene_heading(heading) and row_kind != "samples":
        return "genes", f"they stand under {heading!r}"
    if row_kind and row_kind != column_kind:
        return row_kind, "by their names"
    if column_kind and not row_kind:
        return "genes" if column_kind == "samples" else "samples", f"the columns are named like {column_kind}"
    # Xena writes "sample" over its genes, so that heading alone tells nothing.
    if (is_sample_heading(heading) or is_patient_heading(heading)) and plain(heading) != "sample":
        return "samples", f"they stand under {heading!r}"
    return None


def _kind(names: list[str]) -> Rows | None:
    """Identifiers are named alike, so most must fit. Symbols are not, and a few known ones suffice."""

    def share(pattern: re.Pattern[str]) -> float:
        return sum(map(bool, map(pattern.fullmatch, names))) / len(names)

    if share(_SAMPLE) > 0.5:
        return "samples"
    # Names with only a stem or two, such as BRCA1 to BRCA90, are more likely numbered samples.
    has_stems = len(names) < 3 or len({name.rstrip("0123456789") for name in names}) > 2
    return "genes" if share(_GENE) > 0.5 or (has_stems and share(_SYMBOL) > 0.04) else None

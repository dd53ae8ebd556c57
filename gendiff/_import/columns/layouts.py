"""The tables that known tools write. To read another tool's, add its row here.

A tool needs a row only for what the vocabulary does not know. Headings are compared without case or
punctuation, and ``*`` stands for anything.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache

from gendiff._cohort.headings import plain
from gendiff._import.columns.vocabulary import Role
from gendiff._import.hints import Rows


@dataclass(frozen=True)
class Layout:
    tool: str
    signature: tuple[str, ...]
    """The headings that tell it, all of which must be there."""
    roles: Mapping[str, Role] = field(default_factory=dict)
    """The first heading that fits counts. Columns that fit none go by the vocabulary and their cells."""
    names: str = ""
    """The column that names the genes, if another might be taken for it."""
    measures: tuple[str, ...] = ()
    """The columns of values in a long table or a sample's own file, the default first."""
    rows: Rows | None = "genes"
    zero_is_missing: bool = False

    def role_of(self, heading: str) -> Role | None:
        if any(fits(heading, measure) for measure in self.measures):
            return Role.MEASURE
        return next((role for pattern, role in self.roles.items() if fits(heading, pattern)), None)


def _about(*headings: str) -> dict[str, Role]:
    return dict.fromkeys(headings, Role.ANNOTATION)


STRANDS = ("unstranded", "stranded_first", "stranded_second")
_SPECTRONAUT = {"PG.Genes": Role.SYMBOL, "PG.ProteinGroups": Role.PROBE, "PG.ProteinAccessions": Role.PROBE}
_SPECTRONAUT |= _about("*")

PLAIN = Layout("", (), rows=None)
GDC_COUNTS = Layout(
    "GDC STAR counts",
    ("gene_id", "gene_name", "gene_type", "unstranded"),
    measures=(*STRANDS, "tpm_unstranded", "fpkm_unstranded", "fpkm_uq_unstranded"),
)
LAYOUTS = (
    # A file for each sample. Counts come first, as they suit transform="log2cpm".
    GDC_COUNTS,
    Layout(
        "GDC miRNA counts",
        ("miRNA_ID", "read_count", "reads_per_million_miRNA_mapped"),
        _about("cross-mapped"),
        measures=("read_count", "reads_per_million_miRNA_mapped"),
    ),
    Layout("STAR", ("unstranded", "stranded_first"), measures=STRANDS),
    Layout(
        "salmon", ("Name", "EffectiveLength", "NumReads"), {"Name": Role.GENE}, measures=("NumReads", "TPM")
    ),
    Layout("kallisto", ("target_id", "est_counts"), {"target_id": Role.GENE}, measures=("est_counts", "tpm")),
    Layout(
        "RSEM",
        ("gene_id", "effective_length", "expected_count"),
        _about("transcript_id(s)", "IsoPct*", "posterior_*", "pme_*", "*_ci_*", "*_coefficient_of_*"),
        measures=("expected_count", "TPM", "FPKM"),
    ),
    Layout(
        "StringTie",
        ("Gene ID", "Reference", "Coverage", "TPM"),
        _about("Reference"),
        measures=("TPM", "FPKM", "Coverage"),
    ),
    Layout(
        "Cufflinks",
        ("tracking_id", "class_code", "gene_short_name"),
        {"tracking_id": Role.GENE, "gene_short_name": Role.SYMBOL}
        | _about("class_code", "nearest_ref_id", "tss_id", "coverage", "FPKM_conf_*", "*_status"),
        measures=("FPKM",),
    ),
    # A row for each sample and gene.
    Layout(
        "Olink",
        ("SampleID", "OlinkID", "Assay", "NPX"),
        {"OlinkID": Role.PROBE, "Assay": Role.SYMBOL, "SampleID": Role.SAMPLE} | _about("*"),
        names="OlinkID",
        measures=("NPX", "PCNormalizedNPX", "ExtNPX"),
    ),
    Layout(
        "Spectronaut",
        ("R.FileName", "PG.Quantity"),
        {"R.FileName": Role.SAMPLE} | _SPECTRONAUT,
        names="PG.Genes",
        measures=("PG.Quantity",),
    ),
    # A column for each sample.
    *(
        Layout("Spectronaut", (heading,), {"*PG.Quantity": Role.VALUES} | _SPECTRONAUT, names="PG.Genes")
        for heading in ("PG.ProteinGroups", "PG.ProteinAccessions", "PG.Genes")
    ),
    Layout(
        "FragPipe",
        ("Protein ID", "Entry Name", "Protein Probability"),
        {"Protein ID": Role.PROBE, "Gene*": Role.SYMBOL, "*Intensity": Role.VALUES}
        | _about("Combined *", "Summarized *")
        | {"* Spectral Count": Role.VALUES}
        | _about("Protein*", "Top Peptide *", "Entry Name", "Organism", "Coverage", "Indistinguishable *"),
        names="Gene*",
        zero_is_missing=True,
    ),
    Layout(
        "TMT-Integrator",
        ("Index", "ReferenceIntensity"),
        {"Index": Role.GENE} | _about("NumberPSM", "Protein*", "MaxPepProb", "ReferenceIntensity"),
    ),
    Layout("featureCounts", ("Geneid", "Chr", "Start", "End", "Strand", "Length")),
    Layout(
        "HOMER",
        ("Copies", "Annotation/Divergence"),
        {"Transcript/RepeatID*": Role.TRANSCRIPT, "Annotation/Divergence": Role.SYMBOL} | _about("Copies"),
    ),
    Layout("nf-core/rnaseq", ("tx", "gene_id"), {"tx": Role.TRANSCRIPT}),
    Layout("QTLtools", ("chr", "start", "end", "pid", "gid"), {"pid": Role.GENE} | _about("gid")),
    Layout("Cluster's PCL", ("GWEIGHT",), _about("NAME", "GWEIGHT", "GORDER")),
    Layout(
        "nSolver",
        ("Code Class", "Name", "Accession"),
        {"Name": Role.SYMBOL} | _about("Code Class", "Accession"),
    ),
    Layout(
        "MaxQuant",
        ("Protein IDs", "Majority protein IDs"),
        {"Majority protein IDs": Role.PROBE, "Gene names": Role.SYMBOL}
        | _about("iBAQ", "iBAQ peptides", "Intensity", "Reporter intensity count *")
        | dict.fromkeys(("LFQ intensity *", "Intensity *", "iBAQ *", "Reporter intensity *"), Role.VALUES)
        | _about("*"),
        names="Gene names",
        zero_is_missing=True,
    ),
    Layout(
        "DIA-NN",
        ("Protein.Group", "Genes", "First.Protein.Description"),
        {"Protein.Group": Role.PROBE, "Genes": Role.SYMBOL}
        | _about("Protein.Ids", "Protein.Names", "First.Protein.Description", "N.*Sequences")
        | _about("Proteotypic", "Stripped.Sequence", "Modified.Sequence", "Precursor.*"),
        names="Genes",
    ),
    Layout("DIA-NN", ("Genes", "N.Sequences"), _about("N.*Sequences")),
    # Statistics beside the samples, under headings too short to tell by themselves.
    Layout("DESeq2", ("baseMean", "log2FoldChange"), _about("stat")),
    Layout("limma", ("AveExpr", "P.Value"), _about("t", "B", "F", "CI.L", "CI.R")),
    Layout("edgeR", ("logCPM", "PValue"), _about("LR", "F")),
    # A row for each sample.
    *(Layout("DepMap", (flag,), rows="samples") for flag in ("IsDefaultEntryForModel", "IsDefaultEntry")),
)


def find_layout(headings: Iterable[str]) -> Layout:
    present = set(map(plain, headings))
    return next((layout for layout in LAYOUTS if present.issuperset(map(plain, layout.signature))), PLAIN)


def fits(heading: str, pattern: str) -> bool:
    return bool(_compiled(pattern).fullmatch(plain(heading)))


@cache
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(".*".join(map(plain, pattern.split("*"))))

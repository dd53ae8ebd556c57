"""What the heading of a column says that it holds, however it is spelled."""

import re

_SAMPLE = re.compile(
    r"(sample|model|depmap|cellline|ccle|cclecellline|strippedcellline|specimen|bcrsample|bcraliquot|aliquot)s?"
    r"(id|identifier|name|barcode)?|barcode|geoaccession"
)
_PATIENT = re.compile(
    r"(bcr)?(patient|subject|donor|participant)(id|identifier|barcode)?|cases?(submitter)?id"
)
_GENE = {
    "symbol": re.compile(
        r"(pr)?(hugo|hgnc|approved|gene)?(gene)?symbols?|(external)?genenames?|featurename|hugo"
    ),
    "entrez": re.compile(r"(entrez|ncbi)(gene)?(id)?|prgeneid"),
    "ensembl": re.compile(r"ensembl(gene)?(id)?(version)?|genestableid(version)?"),
    "gene": re.compile(
        r"(gene|probe|probeset|feature|transcript|mirna)s?(ids?)?|idref|hybridizationref|compositeelementref"
    ),
    "detail": re.compile(
        r"(gene)?(description|title|length|type|biotype)|chr|chrom|chromosome|start|end|strand|cytoband|locusid"
        r"|transcriptids"
    ),
}


def plain(heading: str) -> str:
    """The heading without case, spaces or punctuation."""
    return re.sub(r"[\W_]", "", heading.casefold())


def is_sample_heading(heading: str) -> bool:
    return bool(_SAMPLE.fullmatch(plain(heading)))


def is_patient_heading(heading: str) -> bool:
    return bool(_PATIENT.fullmatch(plain(heading)))


def gene_heading(heading: str) -> str | None:
    """``symbol``, ``entrez``, ``ensembl``, ``gene`` (any name of one) or ``detail`` (a fact about it)."""
    key = plain(heading)
    return next((kind for kind, pattern in _GENE.items() if pattern.fullmatch(key)), None)


def names_genes(heading: str) -> bool:
    return gene_heading(heading) not in (None, "detail")


def is_name_heading(heading: str) -> bool:
    """Whether the column names the rows of its table, be they samples or genes."""
    return (
        plain(heading) in ("id", "name")
        or is_sample_heading(heading)
        or is_patient_heading(heading)
        or names_genes(heading)
    )

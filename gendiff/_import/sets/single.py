"""One gene set as a plain list, which is named after its file."""

from pathlib import Path

from gendiff._base.messages import note, warn
from gendiff._import.columns.vocabulary import GENE_NAMES, heading_role
from gendiff._import.sets.gmt_gmx import Sets
from gendiff._import.sets.members import are_genes_like, without_weights
from gendiff._import.text.decoding import uncompressed_name
from gendiff._import.text.splitting import Document


def name_after(document: Document) -> str:
    return uncompressed_name(Path(document.name)).stem


def read_list(document: Document) -> Sets:
    name, rows = name_after(document), list(document.rows)
    # MSigDB's GRP starts with the set's name and a comment that describes it.
    if len(rows) > 1 and rows[1].first.startswith(("#", ">")):
        is_described = rows[1].first.startswith(">") or "http" in " ".join(rows[1].cells)
        first, genes = rows[0].first, [row.first for row in rows[2:]]
        if first == name or (is_described and not are_genes_like([first], genes)):
            note(f"{document.name}: {first!r} is taken for the name of the set.")
            rows = rows[1:]
        elif is_described:
            warn(f"{document.name}: {first!r} is taken for a gene, though it stands where a set's name may.")
    genes = without_weights(
        cell for row in rows if not row.first.startswith(("#", ">")) for cell in row.trimmed()
    )
    yield name, genes[1:] if genes and heading_role(genes[0]) in GENE_NAMES else genes

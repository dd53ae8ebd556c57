"""One gene set as a plain list, which is named after its file."""

from pathlib import Path

from gendiff._import.columns.vocabulary import GENE_NAMES, heading_role
from gendiff._import.sets.gmt_gmx import Sets
from gendiff._import.sets.members import without_weights
from gendiff._import.text.decoding import uncompressed_name
from gendiff._import.text.splitting import Document


def name_after(document: Document) -> str:
    return uncompressed_name(Path(document.name)).stem


def read_list(document: Document) -> Sets:
    name, rows = name_after(document), list(document.rows)
    # MSigDB's GRP starts with the set's name and a comment that describes it.
    if len(rows) > 1 and rows[1].first.startswith(("#", ">")):
        is_described = rows[1].first.startswith(">") or "http" in " ".join(rows[1].cells)
        rows = rows[is_described or rows[0].first == name :]
    genes = without_weights(
        cell for row in rows if not row.first.startswith(("#", ">")) for cell in row.trimmed()
    )
    yield name, genes[1:] if genes and heading_role(genes[0]) in GENE_NAMES else genes

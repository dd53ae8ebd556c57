"""Telling a set's genes from what stands beside them: descriptions, headings and weights."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from gendiff._import.text.numbers import is_fraction

_FORMS = {
    "ensembl": re.compile(r"ENS[A-Z]*[GT]\d{11}\S*"),
    "number": re.compile(r"\d+"),
    "probe": re.compile(r"\S+_at|ILMN_\d+"),
    "human symbol": re.compile(r"[A-Z][A-Z0-9]{1,9}(-[A-Z0-9]{1,5})?|C\d+orf\d+"),
    "mouse symbol": re.compile(r"[A-Z][a-z0-9]{1,8}(-[A-Za-z0-9]{1,4})?"),
}
_FILLERS = frozenset({"NA", "NULL", "NONE", "None", "Na"})
# Enrichr writes "TP53,1.0"; others a colon or a space before a fraction.
_WEIGHT = re.compile(r"(,[-+]?\d+(\.\d*)?|[:;= ][-+]?\d*\.\d+)([eE][-+]?\d+)?$")


def without_weights(cells: Iterable[str]) -> list[str]:
    """The genes, whether a weight follows each in its cell or in the next."""
    return [_WEIGHT.sub("", cell) for cell in cells if not _is_weight(cell)]


def form_of(genes: Iterable[str]) -> str | None:
    """The kind of identifier that most of these are, if any."""
    forms = Counter(_form(gene) for gene in genes if gene)
    return next((form for form, times in forms.most_common(1) if 2 * times > forms.total()), None)


def are_genes_like(cells: Sequence[str], genes: Sequence[str]) -> bool:
    """Whether the cells, one from each set, are more of these genes and not descriptions or headings."""
    form = form_of(genes)
    if not cells or form is None or sum(_form(cell) == form for cell in cells) < 0.8 * len(cells):
        return False
    # Accessions such as M5890 and M5891, or the name of the source, have a stem of their own.
    stems = {cell.rstrip("0123456789") for cell in cells}
    return len(cells) == 1 or len(stems) > 1 or any(gene.rstrip("0123456789") in stems for gene in genes)


def _is_weight(cell: str) -> bool:
    return is_fraction(cell) or cell in ("1.0", "-1.0", "0.0", "-1")


def _form(cell: str) -> str | None:
    return (
        None
        if cell in _FILLERS
        else next((f for f, pattern in _FORMS.items() if pattern.fullmatch(cell)), None)
    )

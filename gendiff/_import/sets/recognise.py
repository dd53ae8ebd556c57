"""Recognising how a file lists its gene sets."""

import re
from itertools import pairwise, zip_longest
from pathlib import Path

from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._import.columns.contents import Column
from gendiff._import.hints import Hints
from gendiff._import.sets.members import are_genes_like, form_of
from gendiff._import.sets.msigdb import is_record
from gendiff._import.sets.pairs import are_weights, is_header, named_columns
from gendiff._import.text.decoding import uncompressed_name
from gendiff._import.text.numbers import is_fraction
from gendiff._import.text.splitting import Document

_BY_SUFFIX = {".gmt": "gmt", ".gmx": "gmx", ".grp": "list"}


def recognise(document: Document, hints: Hints) -> str:
    suffix = uncompressed_name(Path(document.name)).suffix.lower()
    if suffix in _BY_SUFFIX:
        return _BY_SUFFIX[suffix]
    if suffix == ".rnk":
        raise InputError(
            f"{document.name} is GSEA's ranking of all genes (RNK), not a set. List the chosen ones."
        )
    if is_record(document):
        return "msigdb"
    rows = [row.trimmed() for row in document.head if not row.is_comment]
    widths = {len(cells) for cells in rows}
    if any(None not in named_columns(cells, hints) for cells in rows[:10]):
        return "table"
    if widths <= {1} or (len(rows) == 1 and document.separator != "\t"):
        return "list"
    if _is_weighted(rows, hints):
        return "table"
    if not any(is_fraction(cell) for cells in rows for cell in cells) and (kind := _by_shape(rows, hints)):
        return kind
    raise InputError(
        f"Cannot tell how {document.name} lists gene sets; it starts with {some(rows[0])}. End its name in "
        ".gmt or .gmx, head two of its columns 'set' and 'gene', or say format='rows' or 'columns' for a set "
        "in each."
    )


def _is_weighted(rows: list[list[str]], hints: Hints) -> bool:
    """Whether it is genes, or sets and genes, with scores after them. Expression has samples for headings."""
    is_headed = is_header(rows[0], hints)
    columns = [
        Column(first, rest) if is_headed else Column("", [first, *rest])
        for first, *rest in zip_longest(*rows, fillvalue="")
    ]
    scores = [column for column in columns if are_weights(column)]
    if is_headed:
        # A column that is one of scores without its cells is known by its heading.
        return bool(scores) and all(are_weights(Column(column.heading, ["1"])) for column in scores)
    return len(columns) <= 3 and scores == columns[-1:]


def _by_shape(rows: list[list[str]], hints: Hints) -> str | None:
    widths = [len(cells) for cells in rows]
    # With sets in columns, a row would never be longer than the one above.
    grows = any(below > above for above, below in pairwise(widths))
    inner = [cell for cells in rows[1:] for cell in cells[1:] if cell]
    top, left = rows[0], [cells[0] for cells in rows[1:] if cells[0]]
    are_distinct = len(set(left) | {top[0]}) == len(left) + 1
    are_lists = are_distinct and len(left) > 1 and form_of(left) == form_of(inner) is not None
    # Names such as HYPOXIA have the form of a symbol, but most symbols have a digit.
    are_words = len(top) <= len(rows) and "".join(top).isalpha() and not "".join(inner).isalpha()
    if are_lists and not (grows or is_header(top, hints)) and (are_words or not are_genes_like(top, inner)):
        return "columns" if are_genes_like(rows[1], inner) else "gmx"
    if max(widths) == 2:
        return "table"
    if min(widths) > 2 and (grows or all(re.fullmatch("(?i)https?:.*|na", cells[1]) for cells in rows)):
        return "gmt"
    if not are_distinct and set(widths) == {3} and form_of(cells[2] for cells in rows[1:]) == "number":
        return "table"
    return (
        "gmt" if are_distinct and are_genes_like(top[1:], inner) and form_of(left) != form_of(inner) else None
    )

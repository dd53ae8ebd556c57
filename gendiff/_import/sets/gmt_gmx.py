"""A set on each line (GMT) or in each column (GMX): its name, a description and its genes.

People also save them without the descriptions, which must not cost each set its first gene.
"""

from collections.abc import Iterator
from itertools import zip_longest

from gendiff._base.messages import some, warn
from gendiff._import.sets.members import are_genes_like, form_of, without_weights
from gendiff._import.text.splitting import Document

Sets = Iterator[tuple[str, list[str]]]


def read_rows(document: Document, *, described: bool | None) -> Sets:
    """``described`` is None where the file's content has to tell."""
    rows = [(row.line, row.trimmed()) for row in document.rows if not row.is_comment]
    sets = [cells for _, cells in rows if len(cells) > 1]
    start = 2 if _is_described(sets, described, document.name, "column", ("gmt", "rows")) else 1
    if bare := [f"line {line}: {cells[0]}" for line, cells in rows if len(cells) <= start]:
        warn(
            f"{document.name}: no genes on {some(bare)}. A GMT line is a name, a description and then genes."
        )
    return ((cells[0], without_weights(cells[start:])) for cells in sets)


def read_columns(document: Document, *, described: bool | None) -> Sets:
    names, *rows = document.rows
    # A row of empty descriptions is blank, and shows only as a wider gap between the lines.
    if len(rows) > 1 and rows[0].line - names.line > rows[1].line - rows[0].line:
        described = False
    sets = [
        list(cells) for cells in zip_longest(names.trimmed(), *(row.trimmed() for row in rows), fillvalue="")
    ]
    start = 2 if rows and _is_described(sets, described, document.name, "row", ("gmx", "columns")) else 1
    return ((cells[0], without_weights(cells[start:])) for cells in sets if cells[0] or any(cells[start:]))


def _is_described(
    sets: list[list[str]], stated: bool | None, source: str, place: str, formats: tuple[str, str]
) -> bool:
    if stated is not None:
        return stated
    genes = without_weights(gene for cells in sets for gene in cells[2:] if gene)
    # A description often repeats the name or its start, as for a transcription factor, or counts the genes.
    seconds = [
        next(iter(without_weights([second])), "")
        for name, second, *rest in sets
        if not (second and name.startswith(second)) and second != str(len(rest))
    ]
    are_genes = 2 * len(seconds) >= len(sets) and are_genes_like(seconds, genes)
    known = set(genes) - {"NA", "na"}
    doubtful = list(filter(None, seconds)) if are_genes else [cell for cell in seconds if cell in known]
    # A description taken for a symbol matches no gene, but a number would be some gene's Entrez id.
    described = not are_genes or form_of(genes) == "number"
    if doubtful:
        warn(
            f"{source}: the second {place} should hold descriptions, but {some(doubtful)} there look like "
            f"genes. They are {'skipped' if described else 'taken as genes'}. Settle it with "
            f"format={formats[0]!r} (descriptions) or format={formats[1]!r} (genes)."
        )
    return described

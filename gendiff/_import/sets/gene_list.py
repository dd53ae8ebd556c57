"""One gene set as a plain list, or many as a table with a row for each set and gene."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from gendiff._base.errors import InputError
from gendiff._base.messages import note, some, warn
from gendiff._cohort.headings import names_genes, plain
from gendiff._import.text.lines import uncompressed_name
from gendiff._import.text.sheet import Sheet

_SET = re.compile(r"(set|geneset|gs|pathway|term|signature|module)s?(name|id)?")


def read_list(sheet: Sheet) -> Iterator[tuple[str, list[str]]]:
    """The set is named after its file."""
    genes = [cell for row in sheet.rows if not row.first.startswith(("#", ">")) for cell in row.trimmed()]
    yield uncompressed_name(Path(sheet.name)).stem, genes[1:] if genes and names_genes(genes[0]) else genes


def named_columns(headings: list[str]) -> tuple[int | None, int | None]:
    """The positions of the sets and of the genes, as far as headings tell them."""
    sets = [at for at, heading in enumerate(headings) if _SET.fullmatch(plain(heading))]
    genes = [at for at, heading in enumerate(headings) if names_genes(heading) or plain(heading) == "member"]
    return next(iter(sets), None), next(iter(genes), None)


def read_pairs(sheet: Sheet) -> Iterator[tuple[str, list[str]]]:
    rows = [row for row in sheet.rows if not row.first.startswith("#")]
    header = next((at for at, row in enumerate(rows[:10]) if _is_header(row.trimmed())), None)
    sets, genes = (None, None) if header is None else named_columns(rows[header].trimmed())
    rows = rows if header is None else rows[header + 1 :]
    width = 1 + max(sets or 0, genes or 0, 1)
    if short := next((row for row in rows if len(row.cells) < width), None):
        raise InputError(f"{sheet.name}, line {short.line}: {some(short.cells)} is not a set and a gene.")
    cells = [row.cleaned() for row in rows]
    if sets is None and genes is None:
        first, second = (len({row[at] for row in cells}) for at in (0, 1))
        sets = 0 if first <= second else 1
        note(f"{sheet.name}: the sets are in column {sets + 1}. Otherwise head the columns 'set' and 'gene'.")
    if sets is None:
        sets = 0 if genes else 1
    if genes is None:
        genes = 0 if sets else 1
    members: defaultdict[str, list[str]] = defaultdict(list)
    for row in cells:
        members[row[sets]] += re.split(r"\s*[,;]\s*", row[genes])
    if len(members) == sum(map(len, members.values())) > 1:
        warn(f"{sheet.name} gives each set one gene. If it is a single set, keep only its column of genes.")
    yield from members.items()


def _is_header(cells: list[str]) -> bool:
    # A set may well be called "signature", so only the genes' heading tells.
    return len(cells) > 1 and named_columns(cells)[1] is not None

"""Reading gene sets."""

import os
import re
from collections.abc import Callable, Iterator
from itertools import chain, pairwise
from pathlib import Path
from typing import Literal

from gendiff._base.checks import check_choice
from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._cohort.identifiers import warn_of_dates
from gendiff._import.hints import Hints
from gendiff._import.samples.types import respellings
from gendiff._import.sets.gene_list import named_columns, read_list, read_pairs
from gendiff._import.sets.gmt import read_gmt
from gendiff._import.sets.gmx import read_gmx
from gendiff._import.text.lines import uncompressed_name
from gendiff._import.text.numbers import is_fraction
from gendiff._import.text.sheet import Sheet, open_sheet

_READERS: dict[str, Callable[[Sheet], Iterator[tuple[str, list[str]]]]] = {
    "gmt": read_gmt,
    "gmx": read_gmx,
    "table": read_pairs,
    "list": read_list,
}


def read_gene_sets(
    path: str | os.PathLike[str],
    *,
    format: Literal["gmt", "gmx", "table", "list"] | None = None,
    encoding: str | None = None,
) -> dict[str, list[str]]:
    """Read gene sets from text, compressed or not, or from Excel.

    Parameters
    ----------
    path
        A GMT or GMX file, a table with a column of sets and one of genes, or a plain list of genes.
    format
        Which of the four it is. By default the extension or the content tells.
    encoding
        The code page of a file that is not Unicode.

    Returns
    -------
    dict
        The distinct genes of each set, in the file's order. A plain list is one set, named after the file.
    """
    if format is not None:
        check_choice("format", format, tuple(_READERS))
    sets: dict[str, list[str]] = {}
    with open_sheet(path, Hints(encoding=encoding)) as sheet:
        kind = format or _recognise(sheet)
        for name, listed in _READERS[kind](sheet):
            genes = list(dict.fromkeys(filter(None, listed)))
            if not name:
                raise InputError(f"{sheet.name}: the set of {some(genes)} has no name. Give it one.")
            if name in sets and set(sets[name]) != set(genes):
                raise InputError(f"{sheet.name} has two different sets called {name!r}. Rename one.")
            sets.setdefault(name, genes)
    if not any(sets.values()):
        raise InputError(f"{sheet.name}, read as {kind}, lists no genes. See format= for the other layouts.")
    if alike := respellings(set(sets)):
        warn(f"{sheet.name}: {some(alike)} are separate sets. If they are one, spell them alike.")
    distinct = dict.fromkeys(chain(*sets.values()))
    warn_of_dates(distinct, sheet.name)
    note(f"{sheet.name}: {count(len(sets), 'gene set')} ({kind}) of {count(len(distinct), 'gene')}.")
    return sets


def _recognise(sheet: Sheet) -> str:
    suffix = uncompressed_name(Path(sheet.name)).suffix.lower()
    if suffix in (".gmt", ".gmx", ".grp"):
        return suffix[1:].replace("grp", "list")
    rows = [row.trimmed() for row in sheet.head if not row.first.startswith("#")]
    widths = {len(cells) for cells in rows}
    if any(None not in named_columns(cells) for cells in rows[:10]):
        return "table"
    if widths <= {1} or (len(rows) == 1 and sheet.separator != "\t"):
        return "list"
    if not any(is_fraction(cell) for cells in rows for cell in cells):
        if max(widths) == 2:
            return "table"
        # With sets in columns, a row would never be longer than the one above.
        grows = any(len(below) > len(above) for above, below in pairwise(rows))
        if min(widths) > 2 and (grows or all(re.fullmatch("(?i)https?:.*|na", cells[1]) for cells in rows)):
            return "gmt"
    raise InputError(
        f"Cannot tell how {sheet.name} lists gene sets; it starts with {some(rows[0])}. End its name in "
        ".gmt or .gmx, or give it two columns headed 'set' and 'gene'."
    )

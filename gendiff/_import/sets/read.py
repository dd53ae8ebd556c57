"""Reading gene sets."""

import os
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Literal, get_args

from gendiff._base.checks import check_choice
from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._import.checks.gene_names import warn_of_dates
from gendiff._import.hints import Hints
from gendiff._import.samples.value_types import respellings
from gendiff._import.sets.gmt_gmx import Sets, read_columns, read_rows
from gendiff._import.sets.msigdb import is_json, read_json, read_records
from gendiff._import.sets.pairs import read_pairs
from gendiff._import.sets.recognise import recognise
from gendiff._import.sets.single import read_list
from gendiff._import.text.excel import is_workbook
from gendiff._import.text.splitting import Document, locate, open_document

Format = Literal["gmt", "gmx", "rows", "columns", "table", "list"]


def read_gene_sets(
    path: str | os.PathLike[str],
    *,
    format: Format | None = None,
    roles: Mapping[str, str] | None = None,
    encoding: str | None = None,
) -> dict[str, list[str]]:
    """Read gene sets from text, compressed or not, from JSON or from Excel.

    Weights after the genes are left out.

    Parameters
    ----------
    path
        A GMT or GMX file, MSigDB's JSON or TSV, a table with a column of sets and one of genes, or a plain
        list of genes.
    format
        ``"gmt"`` or ``"gmx"`` for a set in each row or column, after its name and description; ``"rows"`` or
        ``"columns"`` for the same without descriptions; ``"table"``; or ``"list"``. By default the extension
        or the content tells.
    roles
        Which columns of a table hold the sets and the genes, as in ``{"tf": "set", "target": "gene"}``.
    encoding
        The code page of a file that is not Unicode.

    Returns
    -------
    dict
        The distinct genes of each set, in the file's order. A plain list is one set, named after the file.

    Examples
    --------
    >>> import gendiff
    >>> import pandas as pd
    >>> pairs = {"set": ["p53", "p53", "growth", "growth"], "gene": ["TP53", "MDM2", "EGFR", "MYC"]}
    >>> pd.DataFrame(pairs).to_csv("sets.csv", index=False)
    >>> gendiff.read_gene_sets("sets.csv")
    {'p53': ['TP53', 'MDM2'], 'growth': ['EGFR', 'MYC']}
    """
    if format is not None:
        check_choice("format", format, get_args(Format))
    hints, source, file = Hints(roles=roles or {}, encoding=encoding), os.fspath(path), locate(path)[0]
    if not is_workbook(file) and is_json(file, encoding):
        kind, sets = "JSON", _distinct(read_json(file, encoding), source)
    else:
        with open_document(path, hints) as document:
            kind = format or recognise(document, hints)
            sets = _distinct(_read(document, kind, hints, is_stated=format is not None), source)
    hints.check_roles_used()
    if not any(sets.values()):
        raise InputError(f"{source}, read as {kind}, lists no genes. See format= for the other layouts.")
    if alike := respellings(set(sets)):
        warn(f"{source}: {some(alike)} are separate sets. If they are one, spell them alike.")
    distinct = dict.fromkeys(chain(*sets.values()))
    warn_of_dates(distinct, source)
    note(f"{source}: {count(len(sets), 'gene set')} ({kind}) of {count(len(distinct), 'gene')}.")
    return sets


def _read(document: Document, kind: str, hints: Hints, *, is_stated: bool) -> Sets:
    match kind:
        case "gmt" | "rows":
            return read_rows(document, described=kind == "gmt" and (is_stated or None))
        case "gmx" | "columns":
            return read_columns(document, described=kind == "gmx" and (is_stated or None))
        case "table":
            return read_pairs(document, hints)
        case "msigdb":
            return read_records(document)
        case _:
            return read_list(document)


def _distinct(listed: Iterable[tuple[str, list[str]]], source: str) -> dict[str, list[str]]:
    sets: dict[str, list[str]] = {}
    for name, members in listed:
        genes = list(dict.fromkeys(filter(None, members)))
        if not name:
            raise InputError(f"{source}: the set of {some(genes)} has no name. Give it one.")
        if name in sets and set(sets[name]) != set(genes):
            raise InputError(f"{source} has two different sets called {name!r}. Rename one.")
        sets.setdefault(name, genes)
    return sets

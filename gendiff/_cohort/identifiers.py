"""The names of genes: symbols, Entrez and Ensembl ids, and the ways in which files combine or damage them."""

import re
from collections.abc import Iterable

import pandas as pd

from gendiff._base.messages import count, some, warn
from gendiff._cohort.headings import gene_heading, names_genes
from gendiff._cohort.schema import IDENTIFIERS

ENSEMBL = re.compile(r"(ENS[A-Z]*G\d{11})(\.\d+)?(_PAR_Y)?", re.IGNORECASE)
_ENTREZ = re.compile(r"([1-9]\d*)(\.0)?")
# DepMap writes "TP53 (7157)", which R reads as "TP53..7157."; Firehose writes "TP53|7157".
_PAIR = re.compile(r"(\S+) \((\d+|ENS\w+)\)|(\S+)\.\.(\d+)\.|([^|]*)\|([^|]+)")
# What stands in for an identifier that a gene lacks.
_FILLERS = frozenset({"NA", "na", "N/A", "#N/A", "NaN", "nan", "null", "?", ".", "-", "---", "-666"})
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sept?|oct|nov|dec"
_DATE = re.compile(
    rf"\d\d?[-./ ]({_MONTH})([-./ ]\d+)?|({_MONTH})[-./ ]\d\d?"
    r"|\d{4}-\d\d-\d\d([ T]00:00:00)?|\d\d?[/.]\d\d?[/.]\d+",
    re.IGNORECASE,
)


def identify(name: str) -> dict[str, str]:
    """The identifiers in one name, by kind. A name of no other kind is an ``alias``: a symbol or a probe."""
    if match := ENSEMBL.fullmatch(name):
        return {"ensembl": match[1].upper()}
    if match := _ENTREZ.fullmatch(name):
        return {"entrez": match[1]}
    if match := _PAIR.fullmatch(name):
        first, second = (part for part in match.groups() if part is not None)
        if ENSEMBL.fullmatch(first):
            first, second = second, first
        other = identify(second)
        return ({} if first in ("", "?") else {"symbol": first}) | (
            {"alias": name} if "alias" in other else other
        )
    return {"alias": name} if name else {}


def identify_column(heading: str, names: Iterable[str]) -> list[dict[str, str]]:
    """The identifiers in a column that stands beside the genes' own names, where a plain name is a symbol."""
    found = [{} if name in _FILLERS else identify(name) for name in names]
    if gene_heading(heading) in ("entrez", "ensembl"):
        # Anything else there is a filler, such as 0.
        return [{kind: name for kind, name in ids.items() if kind != "alias"} for ids in found]
    return [{"symbol": ids["alias"]} if list(ids) == ["alias"] else ids for ids in found]


def name_genes(names: Iterable[str], others: pd.DataFrame | None = None) -> pd.DataFrame:
    """A table of `IDENTIFIERS`, indexed by each gene's label, from its name and the columns beside it.

    An Entrez or Ensembl id gives way to its symbol. A probe or antibody stays: several may share a gene.
    """
    names = list(names)
    # One gene may be called NA. Many, beside other identifiers, only lack a symbol.
    if others is not None and any(map(names_genes, others.columns)):
        fillers = {filler for filler in _FILLERS if names.count(filler) > 1}
        names = ["" if name in fillers else name for name in names]
    records = [identify(name) for name in names]
    for heading, column in () if others is None else others.items():
        if names_genes(heading):
            records = [new | ids for ids, new in zip(records, identify_column(heading, column), strict=True)]
    labels = [
        ids.get("alias") or ids.get("symbol") or ids.get("entrez") or name or ids.get("ensembl", "")
        for name, ids in zip(names, records, strict=True)
    ]
    return pd.DataFrame(
        [[ids.get(kind, "") for kind in IDENTIFIERS] for ids in records],
        index=pd.Index(labels, dtype=object),
        columns=list(IDENTIFIERS),
        dtype=object,
    )


def gene_key(name: str) -> str:
    """The identifier without its letter case, its version, or R's dots for dashes."""
    match = ENSEMBL.fullmatch(name) or _ENTREZ.fullmatch(name)
    return (match[1] if match else name).upper().replace(".", "-")


def warn_of_dates(names: Iterable[str], source: str) -> None:
    """Report symbols that Excel made into dates. They are not repaired: 1-Mar was either MARCH1 or MARC1."""
    if dates := list(dict.fromkeys(filter(_DATE.fullmatch, names))):
        warn(
            f"{source}: Excel has turned {count(len(dates), 'gene symbol')} into dates ({some(dates)}), "
            "which match no real symbol. Correct them in the file, or with gene_map (--gene-map) on import."
        )

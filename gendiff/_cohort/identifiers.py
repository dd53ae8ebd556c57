"""The names of genes: symbols, Entrez and Ensembl ids, and the ways in which files combine them."""

import re

ENSEMBL = re.compile(r"(ENS[A-Z]*G\d{11})(\.\d+)?(_PAR_Y)?", re.IGNORECASE)
TRANSCRIPT = re.compile(r"(ENS[A-Z]*T\d{11}|[NX][MR]_\d+)(\.\d+)?(_PAR_Y)?", re.IGNORECASE)
_ENTREZ = re.compile(r"([1-9]\d*)(\.0)?")
# DepMap writes "TP53 (7157)", which R reads as "TP53..7157."; Firehose writes "TP53|7157".
_PAIR = re.compile(r"(\S+) \((\d+|ENS\w+)\)|(\S+)\.\.(\d+)\.|([^|]*)\|([^|]+)")
# The names in GENCODE's FASTA files, which salmon and kallisto pass on.
_GENCODE = re.compile(r"(ENS[^|]+)\|(ENS[A-Z]*G\d{11})[^|]*(?:\|[^|]*){3}\|([^|]+)\|.*")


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
    if match := _GENCODE.fullmatch(name):
        return dict(zip(("alias", "ensembl", "symbol"), match.groups(), strict=True))
    return {"alias": name} if name else {}


def gene_key(name: str) -> str:
    """The identifier without its letter case, its version, or R's dots for dashes."""
    match = ENSEMBL.fullmatch(name) or _ENTREZ.fullmatch(name) or TRANSCRIPT.fullmatch(name)
    return (match[1] if match else name).upper().replace(".", "-")


def passes_for_entrez(probe: str) -> bool:
    """Whether a probe's name is a number that a gene set may list for quite another gene.

    Seven or eight digits, as on Affymetrix's ST arrays, fall between the ranges of human and mouse ids.
    """
    return probe.isdecimal() and len(probe) not in (7, 8)

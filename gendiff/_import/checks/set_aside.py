"""Taking out of a matrix what its names show to be neither a sample nor a gene: summaries and labels."""

import re
from collections.abc import Container, Sequence
from dataclasses import replace
from itertools import takewhile

import numpy as np
import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import note, some, warn
from gendiff._import.columns.contents import Column
from gendiff._import.columns.vocabulary import Role, describes_samples
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix
from gendiff._import.samples.merge import merge_annotations
from gendiff._import.samples.value_types import tidy_annotations

_COUNTER = re.compile(
    r"N_(unmapped|multimapping|noFeature|ambiguous)"  # STAR
    r"|X?__\w+|no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique"  # HTSeq
    r"|Unassigned_\w+"  # featureCounts
    r"|EWEIGHT|EORDER",  # Cluster
    re.IGNORECASE,
)
_SUMMARY = re.compile(
    r"(grand )?totals?|sum|mean|average|median|variance|st(andar)?d?[._ ]?dev(iation)?", re.IGNORECASE
)


def is_counter(name: str) -> bool:
    """Whether a row counts the reads that an aligner gave to no gene."""
    return bool(_COUNTER.fullmatch(name))


def set_aside(matrix: Matrix, vouched: Container[str], hints: Hints, source: str) -> Matrix:
    """The matrix without its summaries, and with its rows of labels as annotations.

    The names that are ``vouched`` for are expression, whatever they look like.
    """
    names = [*matrix.samples.index, *matrix.genes.index]
    given = {name: role for name in names if (role := hints.role_of_row(name)) and role != Role.VALUES}
    summaries = [n for n in names if (is_counter(n) or _SUMMARY.fullmatch(n)) and n not in vouched]
    if any(axis.index.isin(summaries).all() for axis in (matrix.samples, matrix.genes)):
        summaries = []
    genes = matrix.genes.index.difference([*summaries, *given, ""], sort=False)
    labels = [name for name in _labels_at_the_ends(list(genes)) if name not in vouched]

    if given:
        note(f"{source}: {some(given)} not taken for expression, as roles= (--role) says.")
    if summaries := [name for name in summaries if name not in given]:
        warn(
            f"{source}: {some(summaries, 6)} left out, as a summary and not a sample or a gene. To keep one, "
            "say so with roles= (--role NAME=values)."
        )
    if labels:
        warn(
            f"{source}: {some(labels, 10)} are taken for annotations, as they are not named like genes. If "
            "one is expression, say so with roles= (--role NAME=values)."
        )
    if not (removed := [*given, *summaries, *labels]):
        return matrix
    is_sample, is_gene = (~axis.index.isin(removed) for axis in (matrix.samples, matrix.genes))
    if not (is_sample.any() and is_gene.any()):
        raise InputError(f"roles: nothing is left of {source}. Use a narrower pattern.")
    matrix = matrix.keep_samples(is_sample)
    labels += [name for name, role in given.items() if role == Role.ANNOTATION]
    if len(rows := np.flatnonzero(matrix.genes.index.isin(labels))):
        facts = pd.DataFrame(matrix.values(rows), matrix.samples.index, matrix.genes.index[rows])
        facts = tidy_annotations(facts, source, None, hints)
        matrix = replace(matrix, samples=merge_annotations(matrix.samples, facts, source))
    return matrix.keep_genes(is_gene)


def _labels_at_the_ends(genes: Sequence[str]) -> list[str]:
    """The names such as ``Age`` above or below all genes. Among descriptions, such words tell nothing."""
    if Column("", genes[:200]).holds_prose:
        return []
    labels = [name for side in (genes, genes[::-1]) for name in takewhile(describes_samples, side)]
    return labels if len(labels) < len(genes) else []

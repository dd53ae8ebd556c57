"""Rows that are no genes: totals, and the counters of the reads that an aligner gave to none."""

import re

import numpy as np

from gendiff._base.messages import some, warn
from gendiff._import.matrix import Matrix

_COUNTER = re.compile(
    r"N_(unmapped|multimapping|noFeature|ambiguous)"  # STAR
    r"|X?__\w+|no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique"  # HTSeq
    r"|Unassigned_\w+"  # featureCounts
    r"|EWEIGHT|EORDER",  # Cluster
    re.IGNORECASE,
)
_TOTAL = re.compile(r"(grand )?totals?|sum|mean|average", re.IGNORECASE)


def is_counter(name: str) -> bool:
    return bool(_COUNTER.fullmatch(name))


def without_summaries(matrix: Matrix, source: str) -> Matrix:
    """Totals and counters are dropped from either side, before they can enter a sample's total."""
    samples, genes = (
        np.array([is_counter(name) or bool(_TOTAL.fullmatch(name)) for name in axis.index])
        for axis in (matrix.samples, matrix.genes)
    )
    if not (samples.any() or genes.any()) or samples.all() or genes.all():
        return matrix
    dropped = some([*matrix.samples.index[samples], *matrix.genes.index[genes]], 6)
    warn(f"{source}: {dropped} left out, as a summary and not a sample or a gene.")
    return matrix.keep_samples(~samples).keep_genes(~genes)

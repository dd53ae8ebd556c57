"""Which edges of two networks differ, and at which genes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gendiff._base.arrays import Floats, Mask
from gendiff._base.messages import warn
from gendiff._stats.correction import LEVEL, correct
from gendiff._stats.edges.differences import compare_edges
from gendiff._stats.sides import Side


def explain_edges(u: Side, v: Side, genes: NDArray[np.object_], partial: bool) -> dict[str, Any]:
    if partial and any(np.isnan(side.sample.y).any() for side in (u, v)):
        warn("Direct links cannot be told with missing values, so these are plain correlations.")
        partial = False
    (edges, gene_pvalue), ends = (
        compare_edges(u, v, partial=partial),
        np.array(np.triu_indices(len(genes), 1)),
    )
    gene_qvalue, tested = np.full(len(genes), np.nan), np.isfinite(gene_pvalue)
    gene_qvalue[tested] = correct(gene_pvalue[tested], "bh")

    def by_gene(of_edge: Floats | Mask) -> NDArray[Any]:
        return np.bincount(ends.ravel(), np.tile(np.nan_to_num(of_edge), 2))

    return edges.named("partial" if partial else "correlation") | {
        "gene_a": genes[ends[0]],
        "gene_b": genes[ends[1]],
        "gene": genes,
        "gene_pvalue": gene_pvalue,
        "gene_qvalue": gene_qvalue,
        "rewiring": by_gene(np.abs(edges.u - edges.v) * (1 - edges.qvalue) ** 2),
        "n_changed": by_gene(edges.qvalue < LEVEL).astype(int),
    }

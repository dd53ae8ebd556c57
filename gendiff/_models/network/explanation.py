"""Which edges of two networks differ, and at which genes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gendiff._base.arrays import Floats, Mask
from gendiff._stats.correction import LEVEL
from gendiff._stats.edges.differences import compare_edges
from gendiff._stats.model import Sample


def explain_edges(u: Sample, v: Sample, genes: NDArray[np.object_], partial: bool) -> dict[str, Any]:
    edges, ends = compare_edges(u, v, partial=partial), np.array(np.triu_indices(len(genes), 1))

    def by_gene(of_edge: Floats | Mask) -> NDArray[Any]:
        return np.bincount(ends.ravel(), np.tile(np.nan_to_num(of_edge), 2))

    return edges.named("partial" if partial else "correlation") | {
        "gene_a": genes[ends[0]],
        "gene_b": genes[ends[1]],
        "gene": genes,
        "rewiring": by_gene(np.abs(edges.u - edges.v) * (1 - edges.qvalue) ** 2),
        "n_changed": by_gene(edges.qvalue < LEVEL).astype(int),
    }

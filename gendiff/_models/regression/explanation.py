"""Which coefficients of two regressions differ, and whether their noise does."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gendiff._base.errors import InputError
from gendiff._stats.edges.differences import compare_coefficients
from gendiff._stats.sides import Side


def explain_coefficients(u: Side, v: Side, genes: NDArray[np.object_], partial: bool) -> dict[str, Any]:
    if not partial:
        raise InputError("partial=False (--marginal) is for networks, but this result compares regressions.")
    coefficients, noise = compare_coefficients(u, v)
    return coefficients.named("coefficient") | {
        "gene": genes,
        "gene_pvalue": coefficients.pvalue,
        "gene_qvalue": coefficients.qvalue,
        "outcome": np.concatenate([u.sample.y, v.sample.y])[:, 0],
        "error_u": coefficients.errors[0],
        "error_v": coefficients.errors[1],
        "noise_u": noise.u[0],
        "noise_v": noise.v[0],
        "noise_pvalue": noise.pvalue[0],
    }

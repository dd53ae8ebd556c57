"""The halves of many splits in one array, so that a kernel can run them all without the interpreter."""

from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.columns import centre, rescale
from gendiff._kernels.dense import copy_block
from gendiff._kernels.jit import kernel, routine

UNUSED = 2**62
"""The active sets of a stack are the rows of one array, and this number pads the shorter ones."""


class Half(NamedTuple):
    """One standardized half of one population."""

    values: Floats
    """(sample, column): a column for each gene, and a last one for the response if there is one."""
    leverage: Floats
    """(sample,): the leverage on the means and covariate effects that were taken out."""
    dof: int
    """The degrees of freedom are the samples less the sum of their leverages."""


class Stack(NamedTuple):
    """One population's `Half` on each of many splits."""

    values: Floats
    """(split, sample, column)"""
    leverage: Floats
    """(split, sample)"""
    dof: Indices
    """(split,)"""


@routine
def half_of(stack: Stack, split: int) -> Half:
    return Half(stack.values[split], stack.leverage[split], stack.dof[split])


@routine
def set_of(sets: Indices, split: int) -> Indices:
    """Return one split's active set, without the padding, from ``sets`` (split, place)."""
    size = 0
    while size < sets.shape[1] and sets[split, size] != UNUSED:
        size += 1
    return sets[split, :size]


@kernel
def standardize_all(stack: Floats, scaled: bool) -> None:
    """Centre the columns of ``stack`` (split, sample, column) in place; if ``scaled``, to unit variance."""
    splits, n, width = stack.shape
    for split in range(splits):
        centred = centre(stack[split])
        copy_block(rescale(centred, n - 1) if scaled else centred, n, width, stack[split])


@kernel
def constant_genes(stack: Floats, genes: int) -> Indices:
    """Return (split,): how many of the first ``genes`` columns of (split, sample, column) are constant."""
    splits, n, _ = stack.shape
    counts = np.zeros(splits, dtype=np.int64)
    for split in range(splits):
        for j in range(genes):
            i = 1
            while i < n and stack[split, i, j] == stack[split, 0, j]:
                i += 1
            counts[split] += i == n
    return counts

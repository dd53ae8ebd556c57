"""A comparison's values as the kernels take them, with what ``standardize`` needs done beforehand."""

import numpy as np

from gendiff._base.arrays import Floats
from gendiff._base.options import Standardize
from gendiff._kernels.crossfit.blocks import CENTRED, RAW, SCALED, Partition, standardize
from gendiff._kernels.crossfit.labels import Design
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.standardize import observed_normal_scores

_IN_BLOCKS = {"none": RAW, "center": CENTRED, "scale": SCALED, "rank": SCALED}


def as_table(values: Floats, layout: Layout, how: Standardize) -> tuple[Floats, Design, int]:
    """The columns of `values` as rows, the design, and how each block is still to be standardized."""
    design = layout.design
    if how == "rank":
        values = np.vstack(
            [observed_normal_scores(values[layout.rows(g)]) for g in range(len(layout.members))]
        )
    table = np.array(values.T, order="C")
    if how == "none":
        # The means are compared, so one mean and one set of covariate effects is taken from all groups.
        n, covariates = len(values), np.ascontiguousarray(layout.data.z.T)
        everyone = Partition(np.arange(n), np.array([0, n]))
        adjusted = standardize(table, covariates, np.ones(n), everyone, np.arange(1), CENTRED)
        table = adjusted.values
        if len(adjusted.seen):
            table /= np.where(adjusted.seen > 0, adjusted.seen, np.nan)
        design = design._replace(covariates=np.empty((0, n)))
    return table, design, _IN_BLOCKS[how]


def within_groups(
    table: Floats, layout: Layout, design: Design, weights: Floats, how: int
) -> tuple[Floats, int]:
    """All samples, each group standardized as one block, and the degrees of freedom that this leaves."""
    groups = np.arange(len(layout.members) + 1)
    whole = Partition(np.arange(len(layout.group)), layout.group.searchsorted(groups))
    found = standardize(table, design.covariates, weights, whole, groups[:-1], max(how, CENTRED))
    return found.values, round(float(design.weights @ (1 - found.leverage)))

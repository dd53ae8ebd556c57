"""Steps on a cell that are taken only so that their kernels are compiled, while a run measures an effect."""

import numpy as np

from gendiff._stats.crossfit.halvings import halvings
from gendiff._stats.design import Population
from gendiff._stats.methods import Cells
from gendiff._stats.split import screen_splits

GENES = 8
"""A rehearsal needs no more genes than this: kernels are compiled for types, not for sizes."""


def rehearse(cells: Cells, genes: int) -> None:
    """Begin to test one cell of so many genes, and then explain it as a report would."""
    model, [layout] = cells.model, cells.layouts
    if model.options.method == "crossfit":
        # Scoring is left to the run, whose effect has most of the same parts.
        steps = model.crossfit_steps(layout)
        drawn = halvings(layout, range(1), model.options, equal_blocks=steps.equal_blocks)
        steps.screen(drawn, layout.sides[0])
    else:
        cells.test(range(1))
    if layout.comparison.v:
        sides = model.sides(layout)
        model.explain(*sides, np.arange(genes).astype(object), partial=True)
        model.effect_estimator(layout).positions(np.zeros(len(layout.group)))
        screen_splits(model, Population(sides[0].sample, sides[0].key), range(1))

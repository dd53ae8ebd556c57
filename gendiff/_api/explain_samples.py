"""The part of an explanation that runs over samples, and the warning if some of them carry the effect."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gendiff._base.arrays import Floats, Mask
from gendiff._base.messages import some
from gendiff._cohort.traits import shared_traits
from gendiff._plan.cell import Cell
from gendiff._stats.effect.influential import find_influential
from gendiff._stats.explain.partial import Adjusted
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.model import genes_of
from gendiff._stats.sides import Side

_MAX_NAMES = 20
_MAX_MARKERS = 3
_MIN_MARKER_SHIFT = 2
"""A gene is named if it sets the samples apart by so many standard deviations."""


def explain_samples(
    model: Likelihood,
    cohort: xr.Dataset,
    data: Cell,
    cell: xr.Dataset,
    sides: tuple[Side, Side],
    genes: NDArray[np.object_],
) -> dict[str, Any]:
    """Return the variables over ``sample``, and the ``warning``.

    The populations of u come first in `data`.
    """
    rows, found = np.concatenate(data.rows), find_influential(model, data.populations, data.comparison)
    side = np.repeat(np.array(["u", "v"], dtype=object), [len(each.sample) for each in sides])
    names = cohort.variables["sample"].values[rows]
    if len(set(names)) < len(names):
        names = side + ":" + names
    expression = np.vstack([_standardized(each) for each in sides])

    sentences = []
    for letter in "uv":
        own, group = side == letter, cell[f"group_{letter}"].item()
        named, others = own & found.influential, own & ~found.influential
        if named.any():
            sentences.append(
                f"{named.sum()} of the {own.sum()} samples of {group} "
                f"{'stands' if named.sum() == 1 else 'stand'} apart from the others."
            )
            if traits := shared_traits(cohort, rows[named], rows[others]):
                sentences.append(f"They share {' and '.join(traits)}.")
            if markers := _markers(expression, named, others, genes):
                sentences.append(f"Of the set's genes, they have {markers}.")
    if sentences:
        sentences.append(
            f"Without them the squared effect falls by {found.share:.0%}, so the finding may be about "
            "these samples and not about their group. Check that they belong, and test again without them: "
            f"{some(names[found.influential], _MAX_NAMES)}."
        )
    return {
        "sample": names,
        "row": rows,
        "side": side,
        "influence": found.influence,
        "influential": found.influential,
        "expression": expression,
        "warning": " ".join(sentences),
    }


def _standardized(side: Side) -> Floats:
    values = genes_of(side.sample)
    adjusted = Adjusted.of(values, side.sample.z)
    observed = ~np.isnan(values)
    return np.where(observed, adjusted.columns[:-1].T * np.sqrt(observed.sum(axis=0) - 1), np.nan)


def _markers(expression: Floats, named: Mask, others: Mask, genes: NDArray[np.object_]) -> str:
    values = np.nan_to_num(expression)
    spread = values[others].std(axis=0)
    shift = (values[named].mean(axis=0) - values[others].mean(axis=0)) / np.where(spread > 0, spread, np.inf)
    clearest = np.argsort(-np.abs(shift), kind="stable")[:_MAX_MARKERS]
    return ", ".join(
        f"{'high' if shift[gene] > 0 else 'low'} {genes[gene]}"
        for gene in clearest
        if abs(shift[gene]) > _MIN_MARKER_SHIFT
    )

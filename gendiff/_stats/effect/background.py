"""The effects of random gene sets, against which a real set's stands out or not.

A *draw* is one random order of all genes. Its first so many are the random set of each size, so the sets of a
run share their draws, and a cell's do not depend on what else is in the run.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import Comparison, Population, stable_key
from gendiff._stats.effect.products import even_halvings
from gendiff._stats.likelihood import Likelihood

SIZES = np.unique((2 ** (np.arange(120) / 4) + 1e-9).astype(np.int64))
"""These are the sizes of random sets. Each is about a fifth more than the last."""
_ROUNDING = 1e-6
"""Random sets are measured in single precision, and one may be the real set itself."""
_STREAM = stable_key(["background"])


def like_size(genes: ArrayLike) -> Indices:
    """Return the random sets' size for each real one. It is never larger, since smaller sets vary more."""
    return np.asarray(SIZES[np.maximum(SIZES.searchsorted(genes, side="right") - 1, 0)])


def drawn_genes(usable: Mask, size: int, seed: int, draw: int) -> Indices:
    """Return a draw's first so many `usable` (gene,), as positions in the order of the genes' names."""
    order = np.random.default_rng([seed, _STREAM, draw]).permutation(len(usable))
    return np.asarray(order[usable[order]][:size])


def random_effects(
    model: Likelihood,
    populations: Sequence[Population],
    comparison: Comparison,
    draws: Indices,
    sizes: Indices,
) -> Floats:
    """Return squared effects (draw, size), from the columns in `draws` (draw, place). A failure gives inf."""
    whole = Layout(populations, comparison)
    halvings = even_halvings(whole, model.options.seed)

    def of(genes: Indices) -> float:
        try:
            return float(
                model.effect_estimator(whole.with_genes(genes)).products(halvings).differences[:, 0].mean()
            )
        except np.linalg.LinAlgError:
            return np.inf

    try:
        found = model.nested_effects(whole, halvings, draws, sizes)
    except np.linalg.LinAlgError:
        return np.full((len(draws), len(sizes)), np.inf)
    if found is None:
        found = np.array([[of(genes[:size]) for size in sizes] for genes in draws])
    return np.where(np.isnan(found), np.inf, found)


def against_background(squared: Floats, pvalue: Floats, random: Floats) -> tuple[float, Floats]:
    """Return the random sets' median effect, and the p-values of real sets with these squared effects.

    A pathway is more coherent than a random set, so its effect is noisier even where nothing differs. It
    must therefore pass its own test as well.
    """
    as_large = len(random) - np.sort(random).searchsorted(squared - _ROUNDING)
    rank = np.where(np.isnan(squared), np.nan, (1 + as_large) / (1 + len(random)))
    return float(np.sqrt(max(np.median(random), 0))), np.maximum(rank, pvalue)

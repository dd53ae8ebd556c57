"""Crossfit for any model, from its scores alone.

The direction is one scoring step that the screened half takes from its pooled fit. A held-out sample's value
is its score at the held-out half's pooled fit, along that direction.
"""

import numpy as np

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._kernels.crossfit.active_sets import FAILED, NOTHING
from gendiff._kernels.crossfit.labels import labels_of, with_confounders
from gendiff._kernels.crossfit.score import leverage_correction, z_scores
from gendiff._stats.crossfit.halvings import Halving, Halvings, samples_of
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.steps import CrossfitSteps, SplitScores, screen_each
from gendiff._stats.model import Model, Sample, genes_of, union, with_genes

_RIDGE = 0.1
"""The scoring step gets this ridge, as a share of each score's sum of squares."""


class ScoreSteps(CrossfitSteps):
    screens_alone = False

    def __init__(self, model: Model, layout: Layout) -> None:
        self._model, self._layout = model, layout

    def screen(self, halvings: Halvings, groups: Indices) -> Indices:
        def screen(halving: Halving, held_out: int) -> Indices:
            first = self._taken(samples_of(halving.groups, groups), self._varying(halving))
            return union(np.asarray(self._model.screen(first, held_out), dtype=np.int64))

        return screen_each(screen, halvings, groups)

    def score(self, halvings: Halvings, active: Indices) -> SplitScores:
        found = (self._both_ways(*each) for each in zip(halvings.each(), active, strict=True))
        return SplitScores(*map(np.array, zip(*found, strict=True)))

    def _both_ways(self, halving: Halving, active: Indices) -> tuple[Floats, Indices, int]:
        """Return the fields of `SplitScores` for one halving. `active` is (screened half, side, place)."""
        design, varying, sides = self._layout.design, self._varying(halving), len(self._layout.sides)
        samples = [samples_of(halving.blocks, half) for half in halving.halves]
        labels = [labels_of(design, each, np.zeros(len(each))) for each in samples]
        scores, tested = np.full((2, 1, sides - 1), np.nan), np.zeros(2, dtype=np.int64)
        for first, held in () if (active == FAILED).any() else ((0, 1), (1, 0)):
            own = [each[each != NOTHING] for each in active[first]]
            sets = [union(each, own[-1]) for each in own[:-1]]
            try:
                values = [
                    self._scores(samples[held], varying, parameters)
                    @ _direction(self._scores(samples[first], varying, parameters), label)
                    for parameters, label in zip(sets, labels[first].centred, strict=True)
                ]
            except np.linalg.LinAlgError:
                continue
            leverage = with_confounders(np.zeros(len(samples[held])), labels[held])
            correction = leverage_correction(design, samples[held], leverage)
            scores[first, 0] = z_scores(np.array(values), labels[held], design, samples[held], correction)
            tested[first] = max(map(len, sets))
        return scores, tested, int((~varying).sum())

    def _scores(self, samples: Indices, varying: Mask, parameters: Indices) -> Floats:
        """Return (sample, parameter): the centred and weighted scores at these samples' own fit."""
        data, weights = self._taken(samples, varying), self._layout.design.weights[samples]
        scores = self._model.scores(data, parameters, self._model.fit(data, parameters)[0])
        return np.asarray(weights[:, None] * (scores - weights @ scores / weights.sum()))

    def _taken(self, samples: Indices, varying: Mask) -> Sample:
        if varying.sum() < self._model.min_genes:
            raise np.linalg.LinAlgError("Too few genes vary.")
        data = self._layout.data
        return with_genes(Sample(data.y[samples], data.x[samples], data.z[samples]), varying)

    def _varying(self, halving: Halving) -> Mask:
        """Return (gene,): whether it varies in both halves of every group."""
        genes, bounds = genes_of(self._layout.data)[halving.groups.samples], halving.groups.bounds[:-1]
        return np.asarray(
            (np.maximum.reduceat(genes, bounds) > np.minimum.reduceat(genes, bounds)).all(axis=0)
        )


def _direction(scores: Floats, labels: Floats) -> Floats:
    """Return (parameter,): a scoring step. Its ridge follows each score's spread, so that no units matter."""
    spread = np.linalg.norm(scores, axis=0)
    unit = scores / np.where(spread > 0, spread, 1)
    shrunk = unit.T @ unit + _RIDGE * np.eye(len(spread))
    return np.asarray(np.linalg.solve(shrunk, labels @ unit) / np.where(spread > 0, spread, 1) / labels.var())

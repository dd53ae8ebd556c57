"""What a model does for crossfit, and how any model can do it with its scores alone."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._kernels.crossfit.blocks import Blocks
from gendiff._kernels.crossfit.contrast import NOTHING, centred_labels, label_scores
from gendiff._stats.crossfit.halvings import Halving, Halvings
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.model import Sample, genes_of, union, with_genes

_RIDGE = 0.1

FAILED = -2
"""Stands for the active set of a screening that failed."""


class Verdicts(NamedTuple):
    """By halving, and then by the half that was screened."""

    scores: Floats
    """Further by (direction, contrast). Their sum over contrasts is a z-score, or NaN after a failure."""
    tested: Indices
    """How many edges or predictors each test was on."""
    constant: Indices
    """The genes that sat a halving out."""


class Tester(ABC):
    """One comparison, made ready for its halvings."""

    equal_blocks = False
    """Whether what is compared is biased in small samples, as a correlation is."""
    screens_alone = True
    """Whether a side's active set follows from its own samples, and so serves all of its comparisons."""

    @abstractmethod
    def screen(self, halvings: Halvings, groups: Indices) -> Indices:
        """For each halving a row with the active set of some of its groups, filled up with `NOTHING`."""

    @abstractmethod
    def test(self, halvings: Halvings, active: Indices) -> Verdicts:
        """Test each half along the directions that the other suggests. Sets are by (halving, half, side)."""


class ScoreTester(Tester):
    """The value of a sample is its score at the pooled fit, along one scoring step of the first half."""

    screens_alone = False

    def __init__(self, model: Likelihood, layout: Layout) -> None:
        self._model, self._layout = model, layout

    def screen(self, halvings: Halvings, groups: Indices) -> Indices:
        def screen(halving: Halving, held_out: int) -> Indices:
            first = self._taken(samples_of(halving.groups, groups), self._varying(halving))
            return union(np.asarray(self._model.screen(first, held_out), dtype=np.int64))

        return screen_each(screen, halvings, groups)

    def test(self, halvings: Halvings, active: Indices) -> Verdicts:
        found = (self._test(*each) for each in zip(halvings.each(), active, strict=True))
        return Verdicts(*map(np.array, zip(*found, strict=True)))

    def _test(self, halving: Halving, active: Indices) -> tuple[Floats, Indices, int]:
        design, varying, sides = self._layout.design, self._varying(halving), len(self._layout.sides)
        samples = [samples_of(halving.blocks, half) for half in halving.halves]
        labels = [centred_labels(design, each, np.zeros(len(each)))[0] for each in samples]
        scores, tested = np.full((2, 1, sides - 1), np.nan), np.zeros(2, dtype=np.int64)
        for way, held in () if (active == FAILED).any() else ((0, 1), (1, 0)):
            own = [each[each != NOTHING] for each in active[way]]
            sets = [union(each, own[-1]) for each in own[:-1]]
            try:
                values = [
                    self._scores(samples[held], varying, parameters)
                    @ _step(self._scores(samples[way], varying, parameters), label)
                    for parameters, label in zip(sets, labels[way], strict=True)
                ]
            except np.linalg.LinAlgError:
                continue
            leverage = np.zeros(len(samples[held]))
            scores[way, 0] = label_scores(np.array(values), labels[held], design, samples[held], leverage)
            tested[way] = max(map(len, sets))
        return (scores, tested, int((~varying).sum()))

    def _scores(self, samples: Indices, varying: Mask, parameters: Indices) -> Floats:
        data, weights = self._taken(samples, varying), self._layout.design.weights[samples]
        scores = self._model.scores(data, parameters, self._model.fit(data, parameters)[0])
        return np.asarray(weights[:, None] * (scores - weights @ scores / weights.sum()))

    def _taken(self, samples: Indices, varying: Mask) -> Sample:
        if varying.sum() < self._model.min_genes:
            raise np.linalg.LinAlgError("Too few genes vary.")
        data = self._layout.data
        return with_genes(Sample(data.y[samples], data.x[samples], data.z[samples]), varying)

    def _varying(self, halving: Halving) -> Mask:
        """The genes that vary in both halves of every group."""
        genes, bounds = genes_of(self._layout.data)[halving.groups.samples], halving.groups.bounds[:-1]
        return np.asarray(
            (np.maximum.reduceat(genes, bounds) > np.minimum.reduceat(genes, bounds)).all(axis=0)
        )


def samples_of(blocks: Blocks, chosen: Indices) -> Indices:
    return np.concatenate([blocks.samples[blocks.bounds[each] : blocks.bounds[each + 1]] for each in chosen])


def held_out_sizes(halvings: Halvings, groups: Indices) -> Indices:
    """For each halving, how many samples these blocks' groups have in the other half."""
    bounds = halvings.groups.bounds
    others = (groups + bounds.shape[1] // 2) % (bounds.shape[1] - 1)
    return np.asarray((bounds[:, others + 1] - bounds[:, others]).sum(axis=1))


def screen_each(screen: Callable[[Halving, int], Indices], halvings: Halvings, groups: Indices) -> Indices:
    """`Tester.screen` from a function of one halving and its number of held-out samples."""
    sets = []
    for halving, held_out in zip(halvings.each(), held_out_sizes(halvings, groups).tolist(), strict=True):
        try:
            sets.append(screen(halving, held_out))
        except np.linalg.LinAlgError:
            sets.append(np.array([FAILED]))
    rows = np.full((len(sets), max(map(len, sets))), NOTHING)
    for row, members in zip(rows, sets, strict=True):
        row[: len(members)] = members
    return rows


def _step(scores: Floats, labels: Floats) -> Floats:
    """A scoring step with a little ridge, which goes by each score's spread so that no units matter."""
    spread = np.linalg.norm(scores, axis=0)
    unit = scores / np.where(spread > 0, spread, 1)
    shrunk = unit.T @ unit + _RIDGE * np.eye(len(spread))
    return np.asarray(np.linalg.solve(shrunk, labels @ unit) / np.where(spread > 0, spread, 1) / labels.var())

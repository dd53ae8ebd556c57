"""What the network and the linear regression share: standardized data, and closed forms."""

from abc import abstractmethod

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.stacks import Stack, standardize_all
from gendiff._stats.compiled_splits import Stacked
from gendiff._stats.likelihood import Scores
from gendiff._stats.model import Sample
from gendiff._stats.standardize import adjust_together, standardize


class Gaussian(Stacked):
    """A model with Gaussian noise, whose halves are standardized and whose information has a formula."""

    @abstractmethod
    def expected_information(self, data: Sample, own: Scores, joint: Scores) -> Floats:
        """Return (parameter, parameter): the plug-in B, which is Σᵢ E[s sᵀ] for s = (own, joint).

        The expectation is over data drawn from the own estimate.
        """

    @abstractmethod
    def rescaled_weights(self, data: Sample, shared: Scores) -> Floats:
        """Return what the shared parameters' weights of 1 become when each group is scaled by itself."""

    def prepare(self, half: Sample) -> Sample:
        return standardize(half, self.options.standardize)

    def prepare_stack(self, sample: Sample, rows: Indices) -> Stack:
        if sample.z.size or self.options.standardize == "rank":
            return super().prepare_stack(sample, rows)
        values, (splits, n) = np.concatenate((sample.x, sample.y), axis=1).take(rows, axis=0), rows.shape
        standardize_all(values, self.scaled)
        return Stack(values, np.full((splits, n), 1 / n), np.full(splits, n - 1))

    def adjust_together(self, u: Sample, v: Sample) -> tuple[Sample, Sample] | None:
        return adjust_together(u, v) if self.free_mean and u.z.size else None

    def information(self, data: Sample, own: Scores, joint: Scores) -> Floats:
        if self.options.information == "plugin":
            return self.expected_information(data, own, joint)
        return super().information(data, own, joint)

    def adjust_weights(self, weights: Floats, data: Sample, shared: Scores) -> Floats:
        if self.scaled:
            weights = np.sort(weights)
            weights[len(weights) - len(shared.parameters) :] = self.rescaled_weights(data, shared)
        return weights

    def stackable(self, genes: int) -> bool:
        plugin = self.options.null == "permutation" or self.options.information == "plugin"
        return plugin and isinstance(self.options.rule, str) and not self.free_mean

    @property
    def scaled(self) -> bool:
        """Whether every half has been brought to unit variance."""
        return self.options.standardize in ("scale", "rank")

    @property
    def free_mean(self) -> bool:
        """Whether the means are still in the data, and so are parameters."""
        return self.options.standardize == "none"

    def centred(self, data: Sample) -> Sample:
        """Return prepared data with means of 0, which they have already unless the means are free."""
        return standardize(data, "center") if self.free_mean else data

"""What a model does to have an effect size.

A model describes each side of a comparison by a vector, such as its correlations. The squared effect is the
mean squared distance between two sides' vectors. Two halves' estimates of a difference have independent
noise, so their product is free of it.
"""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import NamedTuple

from gendiff._base.arrays import Floats
from gendiff._base.options import Options
from gendiff._kernels.crossfit.blocks import Partitions
from gendiff._stats.crossfit.halvings import halvings
from gendiff._stats.crossfit.layout import Layout

HALVINGS = 8
"""Their mean has 6% more noise than that of all halvings."""


class Products(NamedTuple):
    """By halving: inner products of one half with the other, of the first alone, and of the second."""

    differences: Floats
    """Of the sides' difference. The first is the estimate of the squared effect."""
    strengths: Floats
    """Of each side's own vector, by (side, product)."""
    terms: Floats
    """What each sample adds to that estimate, to first order."""


class EffectEstimator(ABC):
    """One comparison, made ready to be measured."""

    @abstractmethod
    def products(self, halvings: Partitions) -> Products:
        """Block h·(number of groups) + g is group g's part of half h."""

    @abstractmethod
    def positions(self, terms: Floats) -> Floats:
        """Rows with a value for each sample, near normal in each side unless some samples stand apart."""


def even_halvings(layout: Layout, seed: int, count: int = HALVINGS) -> Partitions:
    return halvings(layout, range(count), _seeded(seed), equal_blocks=False).groups


@lru_cache(maxsize=8)
def _seeded(seed: int) -> Options:
    return Options(seed=seed)

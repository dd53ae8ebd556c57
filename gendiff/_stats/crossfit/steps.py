"""The two steps of crossfit that a model supplies: screening a half, and scoring the other half."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._kernels.crossfit.active_sets import FAILED, NOTHING
from gendiff._stats.crossfit.halvings import Halving, Halvings, held_out_sizes


class SplitScores(NamedTuple):
    """What the splits of some halvings found."""

    scores: Floats
    """(halving, screened half, direction, contrast): their sum over contrasts is z. NaN marks a failure."""
    tested: Indices
    """(halving, screened half): how many edges or predictors the test was on."""
    constant: Indices
    """(halving,): how many genes sat the halving out."""


class CrossfitSteps(ABC):
    """One model on one comparison, made ready for any number of halvings."""

    equal_blocks = False
    """Whether what is compared is biased in small samples, as a correlation is."""
    screens_alone = True
    """Whether a side's active set follows from its own samples, and so serves all of its comparisons."""

    @abstractmethod
    def screen(self, halvings: Halvings, groups: Indices) -> Indices:
        """Return (halving, place): the active set of these blocks of ``halvings.groups``, then `NOTHING`."""

    @abstractmethod
    def score(self, halvings: Halvings, active: Indices) -> SplitScores:
        """Score each half along the other's directions. `active` is (halving, screened half, side, place)."""


def screen_each(screen: Callable[[Halving, int], Indices], halvings: Halvings, groups: Indices) -> Indices:
    """Do `CrossfitSteps.screen` with a function of one halving and its number of held-out samples."""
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

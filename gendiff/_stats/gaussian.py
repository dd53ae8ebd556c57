"""What the two built-in models know beyond the protocol, because they are Gaussian."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from gendiff._base.arrays import Floats, Indices
from gendiff._stats.model import Sample
from gendiff._stats.options import Options
from gendiff._stats.standardize import standardize


class Scores(NamedTuple):
    """Names the scores s_A(φ) of some parameters A at an estimate φ."""

    parameters: Indices
    estimate: Any


class Screened(NamedTuple):
    """The first half of a population, and what screening found in it."""

    data: Sample
    active: Indices


class Outcome(NamedTuple):
    pvalue: float
    statistic: float
    joint: Indices
    """The parameters on which the two populations were compared."""


@dataclass(frozen=True)
class Gaussian(ABC):
    """What a `Model` adds if it works on standardized data and has closed forms."""

    options: Options = field(default_factory=Options)

    @abstractmethod
    def count(self, active: Indices, genes: int) -> int:
        """The edges or predictors in an active set, without the parameters that are always free."""

    @abstractmethod
    def information(self, data: Sample, own: Scores, joint: Scores) -> Floats:
        """Σᵢ E[s sᵀ] for s = (own, joint), with the data drawn from the own estimate: the plug-in B."""

    @abstractmethod
    def rescaled_weights(self, data: Sample, shared: Scores) -> Floats:
        """What becomes of the weights of 1 on the shared parameters when each group is scaled by itself."""

    @abstractmethod
    def permutation_test(self, u_in: Screened, v_in: Screened, u_out: Sample, v_out: Sample) -> Outcome:
        """Test on the held-out halves for the difference that the first halves suggest."""

    @property
    def scaled(self) -> bool:
        """Whether every half has been brought to unit variance."""
        return self.options.standardize in ("scale", "rank")

    @property
    def _free_mean(self) -> bool:
        """Whether the means are still in the data, and so are parameters."""
        return self.options.standardize == "none"

    def _centred(self, data: Sample) -> Sample:
        return standardize(data, "center") if self._free_mean else data

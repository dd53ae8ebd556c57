"""What is compared with what, in the terms of the statistics."""

import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from gendiff._base.arrays import Floats, Indices
from gendiff._stats.model import Sample

Findings = dict[str, NDArray[Any]]
"""Variables of a result by name, each with a row for a comparison and a column for a split."""

LEFT_OUT = -1
"""Keeps the place of a group that cannot be tested, in a comparison of all groups."""


@dataclass(frozen=True)
class Population:
    sample: Sample
    key: int
    """With the seed, this alone decides how the population is split."""
    subjects: Indices | None = None
    """A number for each sample's subject, the same in every population."""
    trend: Floats | None = None
    """Along a trend, two columns: each sample's rank among all as a share, and its phenotype."""


class Comparison(NamedTuple):
    """The populations on either side, by position in a list. With none in v, each of u against all."""

    u: tuple[int, ...]
    v: tuple[int, ...]

    @property
    def members(self) -> list[int]:
        return [each for each in (*self.u, *self.v) if each != LEFT_OUT]

    def among(self, positions: Sequence[int]) -> "Comparison":
        """The same comparison, in a list that has only these populations."""
        new = {old: place for place, old in enumerate(positions)}
        return Comparison(*(tuple(new.get(each, LEFT_OUT) for each in side) for side in self))


def stable_key(names: Iterable[str]) -> int:
    """A hash that is the same in every process and on every machine."""
    return int.from_bytes(hashlib.blake2b("\0".join(names).encode(), digest_size=8).digest())

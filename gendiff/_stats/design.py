"""What is compared with what, in the terms of the statistics."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import NDArray

from gendiff._stats.model import Sample

Findings = dict[str, NDArray[Any]]
"""Variables of a result by name, each with a row for a comparison and a column for a split."""


@dataclass(frozen=True)
class Population:
    sample: Sample
    key: int
    """With the seed, this alone decides how the population is split."""


class Comparison(NamedTuple):
    """The populations on either side, by their positions in a list."""

    u: tuple[int, ...]
    v: tuple[int, ...]

    @property
    def members(self) -> list[int]:
        return [*self.u, *self.v]


def stable_key(names: Iterable[str]) -> int:
    """A hash that is the same in every process and on every machine."""
    return int.from_bytes(hashlib.blake2b("\0".join(names).encode(), digest_size=8).digest())

"""Dealing a comparison's samples into two halves, and each half into blocks that are standardized apart."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Indices, Mask
from gendiff._base.options import Options
from gendiff._kernels.crossfit.blocks import Blocks
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import stable_key
from gendiff._stats.halves import MIN_HALF, first_half, shuffled
from gendiff._stats.standardize import covariate_basis

_SAMPLES_AT_ONCE = 100_000


class Halving(NamedTuple):
    groups: Blocks
    """What is screened: block h·(number of groups) + g is group g's part of half h."""
    blocks: Blocks
    """What is tested."""
    halves: Indices
    """A row for each half, with the numbers of its blocks."""


def halvings(layout: Layout, numbers: range, options: Options, *, equal_blocks: bool) -> Iterator[Halving]:
    """With `equal_blocks`, a large group is cut to the size of the smallest.

    A correlation is biased in a small sample, the more so with outliers. Blocks of one size share that bias,
    so it cancels, where the mean over splits would otherwise pile it up.
    """
    visit, groups = layout.design.visit, len(layout.members)
    group = np.zeros(len(layout.design.subject), dtype=np.int64)
    group[visit] = layout.group
    cuts = _cuts(layout, np.bincount(group), options) if equal_blocks else np.ones(groups, dtype=np.int64)
    starts, total = np.cumsum(cuts) - cuts, int(cuts.sum())
    halves, step = np.arange(2 * total).reshape(2, total), max(1, _SAMPLES_AT_ONCE // len(visit))
    for start in range(0, len(numbers), step):
        deal = _by_subject if layout.has_subjects else _by_group
        second, place = deal(layout, group, numbers[start : start + step], options)
        whole = _blocks((second * groups + group)[:, visit], 2 * groups)
        block = (second * total + starts[group] + place % cuts[group])[:, visit]
        cut = whole if total == groups else _blocks(block, 2 * total)
        yield from (Halving(*each, halves) for each in zip(whole, cut, strict=True))


def _cuts(layout: Layout, sizes: Indices, options: Options) -> Indices:
    """Into how many blocks each group's half goes. A block must be able to afford its covariates."""
    covariates = layout.design.covariates.T
    spent = np.array([covariate_basis(covariates[layout.rows(g)]).shape[1] for g in range(len(sizes))])
    affordable = sizes * min(options.fraction, 1 - options.fraction) // (MIN_HALF + 1.5 * spent)
    return np.asarray(np.maximum(np.minimum(np.rint(sizes / sizes.min()), affordable), 1), dtype=np.int64)


def _by_group(layout: Layout, group: Indices, numbers: range, options: Options) -> tuple[Mask, Indices]:
    """The paper's splits. By (halving, visit): whether it is in the second half, and a random place there."""
    sizes = [len(each.sample) for each in layout.populations]
    place = np.hstack(
        [
            _places(n, options.seed, each.key, numbers)
            for n, each in zip(sizes, layout.populations, strict=True)
        ]
    )
    return place >= np.array([first_half(n, options) for n in sizes])[group], place


def _by_subject(layout: Layout, group: Indices, numbers: range, options: Options) -> tuple[Mask, Indices]:
    """Subjects stay whole. Those of the same groups are dealt out in turn, so that every group is halved."""
    subject = layout.design.subject
    visited = np.zeros((subject.max() + 1, len(layout.members)), dtype=bool)
    visited[subject, group] = True
    pattern = np.unique(visited, axis=0, return_inverse=True)[1].ravel()
    key = stable_key(str(each.key) for each in layout.populations)
    turn = (pattern * len(pattern) + _places(len(pattern), options.seed, key, numbers)).argsort().argsort()
    second = (np.floor((turn + 1) * options.fraction + 1e-9) == np.floor(turn * options.fraction + 1e-9))[
        :, subject
    ]
    return second, ((2 * group + second) * len(pattern) + turn[:, subject]).argsort().argsort()


@lru_cache(maxsize=128)
def _places(n: int, seed: int, key: int, numbers: range) -> Indices:
    """Where each of n stands in each shuffle. Every gene set asks for the same."""
    return np.array([shuffled(n, seed, key, number) for number in numbers]).argsort()


def _blocks(block: Indices, count: int) -> list[Blocks]:
    """From each sample's block in each halving."""
    offsets = np.arange(len(block))[:, None] * (count + 1) + 1
    sizes = np.bincount((block + offsets).ravel(), minlength=len(block) * (count + 1)).reshape(len(block), -1)
    return list(map(Blocks, np.ascontiguousarray(block.argsort(kind="stable")), sizes.cumsum(axis=1)))

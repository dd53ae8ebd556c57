"""Dealing a comparison's samples into two halves, and each half into blocks that are standardized apart."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Indices, Mask
from gendiff._base.options import Options
from gendiff._kernels.crossfit.blocks import Blocks, Deals
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.design import stable_key
from gendiff._stats.halves import MIN_HALF, first_half, shuffled
from gendiff._stats.standardize import covariate_basis

_REMEMBERED_SAMPLES = 20_000


class Halving(NamedTuple):
    groups: Blocks
    """What is screened: block h·(number of groups) + g is group g's part of half h."""
    blocks: Blocks
    """What is tested."""
    halves: Indices
    """A row for each half, with the numbers of its blocks."""


class Halvings(NamedTuple):
    """The same for several, as kernels take them."""

    groups: Deals
    blocks: Deals
    halves: Indices

    def each(self) -> Iterator[Halving]:
        for groups, blocks in zip(each_deal(self.groups), each_deal(self.blocks), strict=True):
            yield Halving(groups, blocks, self.halves)


@dataclass(frozen=True)
class _Question:
    """All that decides some halvings. Every gene set of a comparison asks the same."""

    keys: tuple[int, ...]
    cuts: tuple[int, ...]
    numbers: range
    seed: int
    fraction: float
    by_subject: bool
    who: bytes
    """The arrays below."""
    group: Indices = field(compare=False)
    visit: Indices = field(compare=False)
    subject: Indices = field(compare=False)


def halvings(layout: Layout, numbers: range, options: Options, *, equal_blocks: bool) -> Halvings:
    """With `equal_blocks`, a large group is cut to the size of the smallest.

    A correlation is biased in a small sample, the more so with outliers. Blocks of one size share that bias,
    so it cancels, where the mean over splits would otherwise pile it up.
    """
    visit, subject = layout.design.visit, layout.design.subject
    group = np.zeros(len(subject), dtype=np.int64)
    group[visit] = layout.group
    question = _Question(
        tuple(each.key for each in layout.populations),
        tuple(_cuts(layout, np.bincount(group), options) if equal_blocks else [1] * len(layout.members)),
        numbers,
        options.seed,
        options.fraction,
        layout.has_subjects,
        b"".join(each.tobytes() for each in (group, visit, subject)),
        group,
        visit,
        subject,
    )
    return (_remembered if len(numbers) * len(visit) <= _REMEMBERED_SAMPLES else _dealt)(question)


def each_deal(deals: Deals) -> Iterator[Blocks]:
    return map(Blocks, deals.samples, deals.bounds)


def _dealt(question: _Question) -> Halvings:
    group, visit, cuts = question.group, question.visit, np.array(question.cuts)
    second, place = (_by_subject if question.by_subject else _by_group)(question)
    whole, total = _deals((second * len(cuts) + group)[:, visit], 2 * len(cuts)), int(cuts.sum())
    block = (second * total + (np.cumsum(cuts) - cuts)[group] + place % cuts[group])[:, visit]
    cut = whole if total == len(cuts) else _deals(block, 2 * total)
    return Halvings(whole, cut, np.arange(2 * total).reshape(2, total))


_remembered = lru_cache(maxsize=64)(_dealt)


def _cuts(layout: Layout, sizes: Indices, options: Options) -> list[int]:
    """Into how many blocks each group's half goes. A block must be able to afford its covariates."""
    covariates, share, cuts = layout.design.covariates.T, min(options.fraction, 1 - options.fraction), []
    for group, size in enumerate(sizes.tolist()):
        affordable = (
            size * share // (MIN_HALF + 1.5 * covariate_basis(covariates[layout.rows(group)]).shape[1])
        )
        cuts.append(int(max(min(round(size / sizes.min()), affordable), 1)))
    return cuts


def _by_group(question: _Question) -> tuple[Mask, Indices]:
    """The paper's splits. By (halving, visit): whether it is in the second half, and a random place there."""
    sizes = np.bincount(question.group)
    place = np.hstack(
        [_places(n, key, question) for n, key in zip(sizes.tolist(), question.keys, strict=True)]
    )
    first = np.array([first_half(n, question.fraction) for n in sizes.tolist()])
    return place >= first[question.group], place


def _by_subject(question: _Question) -> tuple[Mask, Indices]:
    """Subjects stay whole. Those of the same groups are dealt out in turn, so that every group is halved."""
    subject, group, fraction = question.subject, question.group, question.fraction
    visited = np.zeros((subject.max() + 1, len(question.keys)), dtype=bool)
    visited[subject, group] = True
    pattern = np.unique(visited, axis=0, return_inverse=True)[1].ravel()
    places = _places(len(pattern), stable_key(map(str, question.keys)), question)
    turn = (pattern * len(pattern) + places).argsort().argsort()
    second = (np.floor((turn + 1) * fraction + 1e-9) == np.floor(turn * fraction + 1e-9))[:, subject]
    return second, ((2 * group + second) * len(pattern) + turn[:, subject]).argsort().argsort()


def _places(n: int, key: int, question: _Question) -> Indices:
    """Where each of n stands in each shuffle."""
    return np.array([shuffled(n, question.seed, key, number) for number in question.numbers]).argsort()


def _deals(block: Indices, count: int) -> Deals:
    """From each sample's block in each halving."""
    offsets = np.arange(len(block))[:, None] * (count + 1) + 1
    sizes = np.bincount((block + offsets).ravel(), minlength=len(block) * (count + 1)).reshape(len(block), -1)
    return Deals(np.ascontiguousarray(block.argsort(kind="stable")), sizes.cumsum(axis=1))

"""The work that a run has left, and its cost in units that only compare orders with each other."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Mask
from gendiff._plan.plan import Background, Job, Plan
from gendiff._result.tally import Tally

_EFFECT_COST, _DRAW_COST = 15, 5
"""An effect size, and a random set, cost as much as this many splits of the same size."""


class Order(NamedTuple):
    """Some splits of a job, or some draws of a background."""

    work: Job | Background
    numbers: range
    """These are the numbers of the splits or draws."""
    each: float
    """One of them costs this much."""
    effects: float = 0
    """The job's effect sizes cost this much if they are to be measured first. Otherwise it is 0."""

    @property
    def cost(self) -> float:
        return self.effects + self.each * len(self.numbers)

    @property
    def width(self) -> int:
        """The number of tests in one split or draw."""
        return len(self.work.cells) if isinstance(self.work, Job) else 1

    @property
    def tests(self) -> int:
        return self.width * len(self.numbers)

    def cut(self, count: int) -> "tuple[Order, Order]":
        """Return an order for the effect sizes and the first ``count`` numbers, and one for the rest."""
        return self._replace(numbers=self.numbers[:count]), Order(self.work, self.numbers[count:], self.each)


def orders_left(plan: Plan, tally: Tally) -> list[Order]:
    """Return the work that the tally lacks. Backgrounds come last, so an unfinished run has its p-values."""
    orders = []
    for job in (part for whole in plan.jobs for part in _by_missing_splits(whole, tally)):
        sides = sum(len(each.members) for each in job.comparisons)
        cost = (len(job.groups) + sides) * _cost(plan, job.groups, int(job.usable.sum()))
        first, *others = _ranges(tally.unfinished(job.cells)) or [range(0)]
        unmeasured = (
            plan.request.model.effect and not plan.request.tests_only and tally.unmeasured(job.cells).any()
        )
        if first or unmeasured:
            orders.append(Order(job, first, cost, _EFFECT_COST * cost if unmeasured else 0))
        orders += [Order(job, splits, cost) for splits in others]
    for background in plan.backgrounds:
        groups, sizes = background.comparison.members, background.sizes
        cost = _DRAW_COST * len(groups) * sum(_cost(plan, groups, size) for size in sizes)
        undrawn = tally.undrawn(background.pair, len(sizes))
        orders += [Order(background, draws, cost) for draws in _ranges(undrawn)]
    return orders


def _cost(plan: Plan, groups: list[int], genes: int) -> float:
    """Return the cost of screening or testing one of these groups, of their mean size, on one split."""
    samples = sum(len(plan.groups[group].rows) for group in groups) / len(groups)
    return float((100 + genes**1.5) * (1 + samples / 500))


def _by_missing_splits(job: Job, tally: Tally) -> Iterator[Job]:
    """Yield the job in parts whose cells lack the same splits, so that no test is repeated."""
    alike = defaultdict(list)
    for position in range(len(job.cells)):
        alike[tally.unfinished(job.cells[position : position + 1]).tobytes()].append(position)
    for positions in alike.values():
        yield replace(
            job, comparisons=[job.comparisons[each] for each in positions], cells=job.cells[positions]
        )


def _ranges(mask: Mask) -> list[range]:
    """Return the ranges of consecutive positions at which the mask is true."""
    if mask.all():
        return [range(len(mask))]
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))

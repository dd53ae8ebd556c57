"""The work that a run has left, and its cost in units that only compare orders with each other."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Mask
from gendiff._plan.plan import Background, Job, Plan
from gendiff._result.tally import Tally

# In splits of the same size.
_EFFECT, _DRAW = 15, 5


class Order(NamedTuple):
    """Some splits of a job, or some draws of a background."""

    work: Job | Background
    numbers: range
    each: float
    """The cost of one of them."""
    effects: float = 0
    """The cost of the job's effect sizes if they are to be measured first, else 0."""

    @property
    def cost(self) -> float:
        return self.effects + self.each * len(self.numbers)

    @property
    def width(self) -> int:
        """The tests in one split or draw."""
        return len(self.work.cells) if isinstance(self.work, Job) else 1

    @property
    def tests(self) -> int:
        return self.width * len(self.numbers)

    def cut(self, count: int) -> "tuple[Order, Order]":
        return self._replace(numbers=self.numbers[:count]), Order(self.work, self.numbers[count:], self.each)


def orders_left(plan: Plan, tally: Tally) -> list[Order]:
    """The backgrounds come last, so that an unfinished run has its p-values."""
    orders = []
    for job in (part for whole in plan.jobs for part in _parted(whole, tally)):
        sides = sum(len(each.members) for each in job.comparisons)
        cost = (len(job.groups) + sides) * _cost(plan, job.groups, int(job.usable.sum()))
        first, *others = _ranges(tally.unfinished(job.cells)) or [range(0)]
        unmeasured = (
            plan.request.with_effects and plan.request.model.effect and tally.unmeasured(job.cells).any()
        )
        if first or unmeasured:
            orders.append(Order(job, first, cost, _EFFECT * cost if unmeasured else 0))
        orders += [Order(job, splits, cost) for splits in others]
    for background in plan.backgrounds:
        groups, sizes = background.comparison.members, background.sizes
        cost = _DRAW * len(groups) * sum(_cost(plan, groups, size) for size in sizes)
        undrawn = tally.undrawn(background.pair, len(sizes))
        orders += [Order(background, draws, cost) for draws in _ranges(undrawn)]
    return orders


def _cost(plan: Plan, groups: list[int], genes: int) -> float:
    """Of screening or testing one of these groups on one split."""
    samples = sum(len(plan.groups[group].rows) for group in groups) / len(groups)
    return float((100 + genes**1.5) * (1 + samples / 500))


def _parted(job: Job, tally: Tally) -> Iterator[Job]:
    """The cells by which splits they lack, so that no test is repeated."""
    alike = defaultdict(list)
    for position in range(len(job.cells)):
        alike[tally.unfinished(job.cells[position : position + 1]).tobytes()].append(position)
    for positions in alike.values():
        yield replace(
            job, comparisons=[job.comparisons[each] for each in positions], cells=job.cells[positions]
        )


def _ranges(mask: Mask) -> list[range]:
    """The stretches in which the mask is true."""
    if mask.all():
        return [range(len(mask))]
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(map(range, edges[::2], edges[1::2]))

"""The algorithm of `run_splits`, with each step done for many splits in one call of compiled code.

The kernels release the GIL, so threads run side by side however small the gene set.
"""

from abc import abstractmethod
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._kernels.nulls.chi2_tail import upper_tails
from gendiff._kernels.stacks import UNUSED, Stack, constant_genes
from gendiff._stats.correction import SMALLEST_PVALUE
from gendiff._stats.design import Findings, Population
from gendiff._stats.likelihood import Likelihood
from gendiff._stats.model import Sample, dof, genes_of, leverage
from gendiff._stats.shuffling import first_half, shuffled_stack
from gendiff._stats.split import SplitResult, run_splits

MAX_VALUES = 2**18
"""All populations' stacks hold at most this many values, to stay in the cache, unless one split has more."""

# glibc hands freed memory back to the system beyond twice the largest block that it has seen freed, and every
# stack would then fault its pages in anew. So it is shown one block, which is never touched.
np.empty(4 * MAX_VALUES)


class StackedHalves(NamedTuple):
    """Both halves of one population on many splits, and what screening found in the first."""

    first: Stack
    held_out: Stack
    active: Indices
    """(split, place): the active sets, padded with `UNUSED`."""

    def take(self, splits: Mask) -> "StackedHalves":
        """Return the splits that the mask (split,) marks."""
        if splits.all():
            return self
        first, held_out = (Stack._make(part[splits] for part in stack) for stack in self[:2])
        return StackedHalves(first, held_out, self.active[splits])


class Stacked(Likelihood):
    """A model whose steps also take stacks. Active sets are then sorted rows, padded with `UNUSED`."""

    @abstractmethod
    def stackable(self, genes: int) -> bool:
        """Return whether there are kernels for these options and so many genes."""

    @abstractmethod
    def always_active(self, genes: int) -> Indices:
        """Return the parameters that screening does not decide."""

    @abstractmethod
    def screen_stack(self, first: Stack, held_out: Indices) -> Indices:
        """Return (split, place): `screen` for each split. ``held_out`` is (split,)."""

    @abstractmethod
    def permutation_tests(self, u: StackedHalves, v: StackedHalves) -> tuple[Floats, Indices]:
        """Return `permutation_test` for each split, as two arrays.

        They are the p-value and the statistic (split, 2), and the parameters compared (split, place).
        """

    @abstractmethod
    def likelihood_ratios(
        self, held_out: tuple[Stack, Stack, Stack], active: tuple[Indices, Indices, Indices], weights: Floats
    ) -> Floats:
        """Return (split,): the statistic of `likelihood_ratio`, from u, v and both together.

        Its weights are written over the zeros in ``weights`` (split, weight).
        """

    def prepare_stack(self, sample: Sample, rows: Indices) -> Stack:
        """Return `prepare` of the half that each row of ``rows`` (split, sample) names."""
        return stack_of(
            *(self.prepare(Sample(sample.y[each], sample.x[each], sample.z[each])) for each in rows)
        )

    def compiled_splits(
        self, populations: Sequence[Population], pairs: Sequence[tuple[int, int]], splits: range
    ) -> Findings | None:
        used = {i: populations[i] for i in chain(*pairs)}
        samples = [each.sample for each in used.values()]
        genes = genes_of(samples[0]).shape[1]
        if genes < self.min_genes or not self.stackable(genes):
            return None
        if type(self).screen is not self._stacked_by().screen:  # The kernels know nothing of an override.
            return None
        found = np.empty((len(pairs), len(splits), len(SplitResult._fields)))
        step = max(MAX_VALUES // sum(each.x.size + each.y.size for each in samples), 1)
        for start in range(0, len(splits), step):
            some = splits[start : start + step]
            halves = {i: self._halve(population, some) for i, population in used.items()}
            for results, (u, v) in zip(found[:, start : start + step], pairs, strict=True):
                self._test_pair((used[u], used[v]), halves[u], halves[v], some, results)
        return dict(zip(SplitResult._fields, np.moveaxis(found, -1, 0), strict=True))

    @classmethod
    def _stacked_by(cls) -> type[Likelihood]:
        """Return the class that defines `screen_stack`, whose `screen` the kernels reproduce."""
        return next(each for each in cls.__mro__ if "screen_stack" in vars(each))

    def _halve(self, population: Population, splits: range) -> tuple[StackedHalves, Mask]:
        """Return the screened halves, and (split,): whether every gene varies in both."""
        sample, n = population.sample, len(population.sample)
        rows = shuffled_stack(n, self.options.seed, population.key, splits)
        size, genes = first_half(n, self.options.fraction), genes_of(sample).shape[1]
        first, held_out = (
            self.prepare_stack(sample, rows[:, :size]),
            self.prepare_stack(sample, rows[:, size:]),
        )
        constant = constant_genes(first.values, genes) + constant_genes(held_out.values, genes)
        return StackedHalves(first, held_out, self.screen_stack(first, held_out.dof)), constant == 0

    def _test_pair(
        self,
        populations: tuple[Population, Population],
        u: tuple[StackedHalves, Mask],
        v: tuple[StackedHalves, Mask],
        splits: range,
        results: Floats,
    ) -> None:
        """Fill ``results`` (split, field of `SplitResult`). u and v are from `_halve`."""
        (of_u, whole_u), (of_v, whole_v), sample = u, v, populations[0].sample
        whole, genes = whole_u & whole_v, genes_of(sample).shape[1]
        if populations[0].key != populations[1].key:  # The order of `Halves.precedes`.
            swapped = np.full(len(splits), populations[1].key < populations[0].key)
        else:
            y_u, y_v = (each.first.values[:, :, -sample.y.shape[1] :] for each in (of_u, of_v))
            swapped = np.array([b.tobytes() < a.tobytes() for a, b in zip(y_u, y_v, strict=True)])
        if (these := whole & ~swapped).any():
            results[these] = self._test(of_u.take(these), of_v.take(these), genes)
        if (these := whole & swapped).any():
            results[these] = self._test(of_v.take(these), of_u.take(these), genes)[:, [0, 1, 3, 2, 4, 5, 6]]
        # A split that has to leave genes out does not fit in the stack.
        for place in np.flatnonzero(~whole).tolist():
            results[place] = run_splits(self, populations, [(0, 1)], splits[place : place + 1])[0][0]

    def _test(self, u: StackedHalves, v: StackedHalves, genes: int) -> Floats:
        """Return (split, field): the `SplitResult` of each split."""
        results = np.zeros((len(u.active), len(SplitResult._fields)))
        if self.options.null == "asymptotic":
            pooled = joined(u.held_out, v.held_out)
            joint = self.screen_stack(joined(u.first, v.first), pooled.dof)
            weights = np.zeros((len(joint), u.active.shape[1] + v.active.shape[1] + joint.shape[1]))
            ratios = self.likelihood_ratios(
                (u.held_out, v.held_out, pooled), (u.active, v.active, joint), weights
            )
            results[:, 0], results[:, 1] = (
                np.where(weights.any(axis=1), upper_tails(ratios, weights), 1),
                ratios,
            )
        else:
            results[:, :2], joint = self.permutation_tests(u, v)
        for column, active in enumerate((u.active, v.active, joint), 2):
            results[:, column] = (active != UNUSED).sum(axis=1)
        results[:, 2:5] -= len(self.always_active(genes))
        results[:, 0] = np.maximum(results[:, 0], SMALLEST_PVALUE)
        if (failed := np.isnan(results[:, 0]) | ~np.isfinite(results[:, 1])).any():
            results[failed] = SplitResult(split_failed=True)
        return results

    def completed(self, chosen: Indices, genes: int) -> Indices:
        """Return (split, place): the active sets, which are what screening chose and `always_active`."""
        always = self.always_active(genes)
        return np.sort(np.concatenate((chosen, always[None].repeat(len(chosen), axis=0)), axis=1))


def stack_of(*halves: Sample) -> Stack:
    """Return halves of one size as a stack, with one split for each."""
    values = np.array([np.concatenate((half.x, half.y), axis=1) for half in halves])
    return Stack(
        values, np.array([leverage(half) for half in halves]), np.array([dof(half) for half in halves])
    )


def joined(*stacks: Stack) -> Stack:
    """Return one stack that has the samples of all these, split by split."""
    values, leverages, dofs = zip(*stacks, strict=True)
    return Stack(np.concatenate(values, axis=1), np.concatenate(leverages, axis=1), sum(dofs[1:], dofs[0]))


def united(*active: Indices) -> Indices:
    """Return (split, place): the union of several active sets on each split, padded with `UNUSED`."""
    members = np.sort(np.concatenate(active, axis=1))
    members[:, 1:][members[:, 1:] == members[:, :-1]] = UNUSED
    return np.sort(members)

"""The warning that two sides differ in counting noise, which on the log scale passes for another network."""

from collections.abc import Iterator

import numpy as np
from scipy.special import stdtr

from gendiff._base.arrays import Floats
from gendiff._base.messages import warn
from gendiff._plan.plan import Plan
from gendiff._plan.samples import Samples
from gendiff._stats.design import Comparison

_NOTABLE_RATIO = 1.5
"""Sides differ much if their typical depths, or their odds of a zero, are in this ratio."""
_NOTABLE_ZEROS = 0.03
"""The shares of zeros must also be this far apart."""
_LEVEL = 0.001
"""At most this share of runs warns of a difference that is due to chance."""
_GENES_LOOKED_AT = 200
"""So many genes are enough to tell the share of zeros."""


def warn_of_uneven_depth(plan: Plan, samples: Samples, remedy: str) -> None:
    """Warn once if a network is compared, without ``counts=True``, between sides of unlike depth or zeros.

    `remedy` says what to do with the counts, as in "If the values come from counts, …".
    """
    scope = plan.request.scope
    if scope.counts or scope.response is not None or not plan.pending.any():
        return
    if found := next(_uneven_depths(plan, samples), None) or next(_uneven_zeros(plan), None):
        warn(
            f"{found} Counting noise weakens correlations, so that alone can pass for a difference between "
            f"networks. If the values come from counts, {remedy}."
        )


def _uneven_depths(plan: Plan, samples: Samples) -> Iterator[str]:
    if samples.depth_name is None:
        return
    logs = np.log(np.fmax(samples.annotations[samples.depth_name], 1))
    for label, u, v in _clear_differences(plan, [logs[group.rows] for group in plan.groups]):
        if abs(u - v) >= np.log(_NOTABLE_RATIO):
            depths = f"{np.exp(u):,.0f} against {np.exp(v):,.0f}"
            yield f"{label}: the typical depth ({samples.depth_name!r}) is {depths}."


def _uneven_zeros(plan: Plan) -> Iterator[str]:
    genes = plan.tested_genes()
    zero = plan.expression.read(genes[:: -(-len(genes) // _GENES_LOOKED_AT)]) == 0
    if not zero.any():
        return
    shares = zero.mean(axis=1)
    for label, u, v in _clear_differences(plan, [shares[plan.expression.places_of(g)] for g in plan.groups]):
        low, high = sorted((u, v))
        if high - low >= _NOTABLE_ZEROS and high * (1 - low) >= _NOTABLE_RATIO * low * (1 - high):
            yield f"{label}: {u:.0%} against {v:.0%} of the values are 0."


def _clear_differences(plan: Plan, by_group: list[Floats]) -> Iterator[tuple[str, float, float]]:
    """Yield each tested comparison whose sides clearly differ in some (sample,) values, with their two means.

    In a test over all groups, the sides are the groups with the highest mean and the lowest.
    """
    sums = np.array([[len(each), each.sum(), each @ each] for each in by_group])
    tested = np.flatnonzero(plan.pending.any(axis=1)).tolist()
    sides = np.array([_sides(plan.contrasts.comparisons[pair], sums) for pair in tested])
    n, total, squares = sides.transpose(2, 1, 0)  # Each is (side, comparison).
    means = total / n
    error = np.sqrt((np.maximum(squares / n - means**2, 1e-12) / (n - 1)).sum(axis=0))
    clear = 2 * stdtr(n.min(axis=0) - 1, -np.abs(means[0] - means[1]) / error) < _LEVEL / len(tested)
    for place in np.flatnonzero(clear):
        yield plan.labels[tested[place]], means[0, place], means[1, place]


def _sides(comparison: Comparison, sums: Floats) -> Floats:
    """Return (side, sum) from the `sums` (group, sum): the values' number, total and squares."""
    if comparison.v:
        return np.array([sums[list(side)].sum(axis=0) for side in comparison])
    own = sums[comparison.members]
    return own[np.argsort(own[:, 1] / own[:, 0])[[-1, 0]]]

"""The splits of crossfit. Split 2h screens the first half of halving h, and split 2h + 1 its second half."""

from collections.abc import Sequence

import numpy as np

from gendiff._base.arrays import Floats, Indices
from gendiff._stats.crossfit.aggregation import harmonic_mean, normal_tail
from gendiff._stats.crossfit.halvings import Halving, halvings
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.tester import ScoreTester, Tester, Verdicts
from gendiff._stats.design import Comparison, Findings, Population
from gendiff._stats.likelihood import Likelihood

_Screenings = dict[tuple[int, ...], Indices]
"""Active sets by (halving, half, the side's populations)."""


def cross_fit(
    model: Likelihood, populations: Sequence[Population], comparisons: Sequence[Comparison], splits: range
) -> Findings:
    """Test each comparison on each split. A population is screened once for all of its pairs."""
    numbers, shared = range(splits.start // 2, (splits.stop + 1) // 2), _Screenings()
    found = [_findings(model, Layout(populations, each), numbers, shared) for each in comparisons]
    wanted = slice(splits.start % 2, splits.start % 2 + len(splits))
    return {name: np.array([each[name][wanted] for each in found]) for name in found[0]}


def _findings(model: Likelihood, layout: Layout, numbers: range, shared: _Screenings) -> Findings:
    sides, directions = len(layout.sides), len(model.directions)
    scores: Floats = np.full((len(numbers), 2, directions, sides - 1), np.nan)
    sizes, tested, constant = (np.zeros((len(numbers), width)) for width in (2 * sides, 2, 2))
    try:
        tester = model.tester(layout) or ScoreTester(model, layout)
    except np.linalg.LinAlgError:
        pass
    else:
        screenings = shared if tester.screens_alone and not layout.has_subjects else {}
        dealt = halvings(layout, numbers, model.options, equal_blocks=tester.equal_blocks)
        parts = [
            (side + half * len(layout.members), (half, *(layout.members[each] for each in side)))
            for half in range(2)
            for side in layout.sides
        ]
        for number, halving in enumerate(dealt):
            if both_ways := _both_ways(tester, halving, number, parts, screenings):
                sizes[number], (scores[number], tested[number], constant[number]) = both_ways

    scores, sizes = scores.reshape(-1, directions, sides - 1), sizes.reshape(-1, sides)
    failed = ~np.isfinite(scores).all(axis=(1, 2))
    scores[failed] = np.nan
    z, ends = scores.sum(axis=2), (sizes[:, :-1].max(axis=1), sizes[:, -1])
    findings = {
        "split_pvalue": np.where(failed, 1, harmonic_mean(normal_tail(z), list(model.directions.values()))),
        "statistic": z.max(axis=1),
        "direction_statistic": z,
        "n_active_u": ends[layout.swapped],
        "n_active_v": ends[not layout.swapped],
        "n_active_joint": tested.ravel(),
        "n_constant_in_half": constant.ravel(),
        "split_failed": failed,
    }
    if not layout.comparison.v:
        by_group = np.average(scores, axis=1, weights=list(model.directions.values()))
        # A group that was left out takes the last column.
        findings["group_statistic"] = np.column_stack((by_group, 0 * failed))[
            :, layout.comparison.among(layout.members).u
        ]
    return findings


def _both_ways(
    tester: Tester,
    halving: Halving,
    number: int,
    parts: Sequence[tuple[Indices, tuple[int, ...]]],
    screenings: _Screenings,
) -> tuple[list[int], Verdicts] | None:
    """Screen each side of both halves, and test each half on what the other found. None if that fails."""
    try:
        for groups, name in parts:
            if (number, *name) not in screenings:
                screenings[number, *name] = tester.screen(halving, groups)
        active = [screenings[number, *name] for _, name in parts]
        return list(map(len, active)), tester.test(halving, active)
    except np.linalg.LinAlgError:
        return None

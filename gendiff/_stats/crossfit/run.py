"""The splits of crossfit. Split 2h screens the first half of halving h, and split 2h + 1 its second half."""

from collections.abc import Sequence

import numpy as np

from gendiff._base.arrays import Indices
from gendiff._kernels.crossfit.contrast import NOTHING
from gendiff._stats.crossfit.aggregation import harmonic_mean, normal_tail
from gendiff._stats.crossfit.halvings import halvings
from gendiff._stats.crossfit.layout import Layout
from gendiff._stats.crossfit.tester import FAILED, ScoreTester, Verdicts
from gendiff._stats.design import Comparison, Findings, Population
from gendiff._stats.likelihood import Likelihood

_SAMPLES_AT_ONCE = 100_000
_Screenings = dict[tuple[int, ...], Indices]
"""Active sets by (half, the side's populations)."""


def cross_fit(
    model: Likelihood, populations: Sequence[Population], comparisons: Sequence[Comparison], splits: range
) -> Findings:
    """Test each comparison on each split. A population is screened once for all of its pairs."""
    layouts = [Layout(populations, each) for each in comparisons]
    numbers, parts = range(splits.start // 2, (splits.stop + 1) // 2), []
    step = max(1, _SAMPLES_AT_ONCE // max(len(layout.group) for layout in layouts))
    for start in range(0, len(numbers), step):
        shared = _Screenings()
        parts.append([_findings(model, layout, numbers[start : start + step], shared) for layout in layouts])
    wanted = slice(splits.start % 2, splits.start % 2 + len(splits))
    return {
        name: np.concatenate([[each[name] for each in part] for part in parts], axis=1)[:, wanted]
        for name in parts[0][0]
    }


def _findings(model: Likelihood, layout: Layout, numbers: range, shared: _Screenings) -> Findings:
    sides, directions = len(layout.sides), len(model.directions)
    try:
        sizes, (scores, tested, constant) = _both_ways(model, layout, numbers, shared)
    except np.linalg.LinAlgError:
        scores = np.full((len(numbers), 2, directions, sides - 1), np.nan)
        sizes, tested, constant = (
            np.zeros((len(numbers), each), dtype=np.int64) for each in (2 * sides, 2, 1)
        )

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
        "n_constant_in_half": constant.repeat(2),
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
    model: Likelihood, layout: Layout, numbers: range, shared: _Screenings
) -> tuple[Indices, Verdicts]:
    """Screen each side of both halves, and test each half on what the other found. With the sets' sizes."""
    tester = model.tester(layout) or ScoreTester(model, layout)
    dealt = halvings(layout, numbers, model.options, equal_blocks=tester.equal_blocks)
    screenings, found = shared if tester.screens_alone and not layout.has_subjects else {}, []
    for half in range(2):
        for side in layout.sides:
            if (name := (half, *(layout.members[each] for each in side))) not in screenings:
                screenings[name] = tester.screen(dealt, side + half * len(layout.members))
            found.append(screenings[name])

    active = np.full((len(numbers), len(found), max(each.shape[1] for each in found)), NOTHING)
    for place, sets in enumerate(found):
        active[:, place, : sets.shape[1]] = sets
    verdicts = tester.test(dealt, active.reshape(len(numbers), 2, len(layout.sides), active.shape[2]))
    verdicts.scores[(active[:, :, :1] == FAILED).any(axis=(1, 2))] = np.nan
    return (active >= 0).sum(axis=2), verdicts._replace(scores=verdicts.scores / _for_uneven_repeats(layout))


def _for_uneven_repeats(layout: Layout) -> float:
    """The spread of a z-score when one side's subjects gave more samples, and so vary less.

    The other side then makes the standard error alone, and the statistic tends to Student's t on its half.
    """
    if not layout.has_subjects:
        return 1
    side, weights = layout.side_of[layout.group], layout.design.weights
    noise = np.bincount(side, weights**2) / np.bincount(side, weights)
    return float(
        np.sqrt(1 + np.ptp(noise) / (noise.max() + noise.min()) * 2 / max(layout.fewest_visits / 2 - 2, 1))
    )

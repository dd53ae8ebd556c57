"""The comparisons that ``contrast`` asks for, and the groups of samples behind them."""

from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import xarray as xr
from scipy.stats import rankdata

from gendiff._base.arrays import Floats, Indices
from gendiff._base.errors import InputError
from gendiff._base.messages import some, warn
from gendiff._base.options import Scope
from gendiff._plan.arguments.request import Request
from gendiff._plan.columns import read_column
from gendiff._plan.groups import Pair, as_list, choose_groups, choose_pairs, group_rows, known_group
from gendiff._plan.selection import Annotations, Group
from gendiff._result.variables import ANY, HIGH, LOW, REST, comparison_name
from gendiff._stats.design import LEFT_OUT, Comparison
from gendiff._stats.halves import min_samples

MIN_CASES = 5
"""The fewest events, or samples of the rarer class, in a group."""
_FOUR_STRETCHES = 240
"""From so many samples on, a trend is cut into four stretches and not two."""


@dataclass(frozen=True)
class Contrasts:
    pairs: list[Pair]
    """``group_u`` and ``group_v`` of each comparison."""
    names: list[str]
    """The groups that were chosen; none along a trend."""
    groups: list[Group]
    """Each response has its own, as it is missing in other samples."""
    comparisons: list[Comparison]
    """For each response and then each pair, by positions in `groups`."""
    unlabelled: int

    def labels(self, request: Request) -> list[str]:
        """Distinct names for the comparisons, even where a group's own name has " vs " in it."""
        if request.scope.contrast in ("any", "trend"):
            return [request.scope.contrast]
        plain = Counter(map(comparison_name, self.pairs))
        return [
            comparison_name(pair if plain[comparison_name(pair)] == 1 else (f'"{name}"' for name in pair))
            for pair in self.pairs
        ]


def arrange(cohort: xr.Dataset, request: Request) -> Contrasts:
    """Settle the comparisons of a checked cohort, without reading its expression."""
    if request.scope.contrast == "trend":
        return _along_trend(cohort, request)
    scope, rows = request.scope, group_rows(cohort, request.scope.by)
    if scope.contrast == "pairwise":
        pairs = choose_pairs(
            rows, by=scope.by, groups=scope.groups, pairs=scope.pairs, reference=scope.reference
        )
        names = sorted({name for pair in pairs for name in pair})
    else:
        names = choose_groups(rows, scope.by, scope.groups, scope.reference)
        if scope.contrast == "rest" and REST in names:
            raise InputError(
                f'contrast="rest" calls the other groups {REST!r}, so no group can be. Rename it.'
            )
        singled = (
            names if scope.reference is None else [known_group(scope.reference, rows, scope.by, "reference")]
        )
        pairs = [(name, REST) for name in singled] if scope.contrast == "rest" else [ANY]

    groups: list[Group] = []
    comparisons: list[Comparison] = []
    for response in request.responses:
        annotations = Annotations(cohort, request, response)
        number = {name: len(groups) + place for place, name in enumerate(names)}
        groups += [annotations.group(rows[name]) for name in names]
        if scope.contrast == "pairwise":
            comparisons += [Comparison((number[u],), (number[v],)) for u, v in pairs]
            continue
        fit = _fit_to_test({name: groups[number[name]] for name in names}, request)
        if scope.contrast == "any":
            comparisons.append(
                Comparison(tuple(number[name] if name in fit else LEFT_OUT for name in names), ())
            )
        else:
            comparisons += [
                Comparison((number[u],), tuple(number[v] for v in fit if v != u)) for u, _ in pairs
            ]
    return Contrasts(pairs, names, groups, comparisons, cohort.sizes["sample"] - sum(map(len, rows.values())))


def is_small(group: Group, request: Request) -> bool:
    if not len(group.rows) or (
        group.response is not None and 0 < request.model.cases(group.response) < MIN_CASES
    ):
        return True
    covariates = group.covariates if group.trend is None else np.hstack((group.covariates, group.trend))
    return group.independent < min_samples(request.options, covariates)


def is_flat(group: Group, request: Request) -> bool:
    return group.response is not None and not request.model.cases(group.response)


def _fit_to_test(groups: dict[str, Group], request: Request) -> list[str]:
    """One tiny group must not cost the others their test. If it would anyway, all stay, to be reported."""
    fit = [
        name for name, group in groups.items() if not is_small(group, request) and not is_flat(group, request)
    ]
    if len(fit) < 2:
        return list(groups)
    if unfit := [name for name in groups if name not in fit]:
        warn(
            f"Left out of contrast={request.scope.contrast!r}, with too few samples or outcomes: "
            f"{some(unfit)}."
        )
    return fit


def _along_trend(cohort: xr.Dataset, request: Request) -> Contrasts:
    """The groups are stretches of the phenotype, in each of which means and spreads are taken out anew."""
    phenotype, by_name = (
        phenotype_of(cohort, request.scope),
        np.argsort(cohort.variables["sample"].values, kind="stable"),
    )
    labelled = by_name[np.isfinite(phenotype[by_name])]
    groups: list[Group] = []
    comparisons = []
    for response in request.responses:
        annotations = Annotations(cohort, request, response)
        used = labelled[annotations.complete[labelled]]
        if len(np.unique(phenotype[used])) < 2:
            raise InputError(
                f'contrast="trend" needs by={request.scope.by!r} to vary among the usable samples.'
            )
        trend = np.column_stack((np.zeros(len(phenotype)), phenotype))
        trend[used, 0] = rankdata(phenotype[used]) / (len(used) + 1)
        for count in (4, 2) if len(used) >= _FOUR_STRETCHES else (2,):
            stretches = [
                annotations.group(rows, trend) for rows in _stretches(phenotype, labelled, used, count)
            ]
            if not any(is_small(each, request) or is_flat(each, request) for each in stretches):
                break
        sides = [
            (len(groups) + place, trend[each.rows, 0].mean() > 0.5) for place, each in enumerate(stretches)
        ]
        comparisons.append(
            Comparison(*(tuple(n for n, high in sides if high == side) for side in (True, False)))
        )
        groups += stretches
    return Contrasts([(HIGH, LOW)], [], groups, comparisons, len(phenotype) - len(labelled))


def phenotype_of(cohort: xr.Dataset, scope: Scope) -> Floats:
    """``by`` as numbers, or the place of each sample's label in ``groups``."""
    if scope.groups is None:
        try:
            return read_column(cohort, scope.by, "by", "number")[:, 0]
        except InputError as error:
            raise InputError(f"{error} Or list the labels in rising order as groups (--groups).") from None
    rows, phenotype = group_rows(cohort, scope.by), np.full(cohort.sizes["sample"], np.nan)
    for place, label in enumerate(as_list(scope.groups)):
        phenotype[rows[known_group(label, rows, scope.by, "groups")]] = place
    return phenotype


def _stretches(phenotype: Floats, labelled: Indices, used: Indices, count: int) -> list[Indices]:
    """The labelled rows, cut between distinct values into stretches with about equally many used ones."""
    values, times = np.unique(phenotype[used], return_counts=True)
    nearest = np.abs(times.cumsum()[:-1, None] - len(used) * np.arange(1, count) / count).argmin(axis=0)
    edges = [-np.inf, *values[np.unique(nearest)], np.inf]
    return [
        labelled[(phenotype[labelled] > low) & (phenotype[labelled] <= high)] for low, high in pairwise(edges)
    ]

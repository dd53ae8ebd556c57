"""The groups that an annotation defines, and the pairs of them to compare."""

from collections.abc import Iterable, Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gendiff._base.arrays import Indices
from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._base.options import Label
from gendiff._cohort.schema import as_text, texts

Pair = tuple[str, str]

_SHOWN = 30
"""A message lists at most so many groups."""


def group_rows(labels: NDArray[Any], order: Indices) -> dict[str, Indices]:
    """Return the positions of each label's samples, in the given order. Unlabelled samples are in none."""
    codes, distinct = pd.factorize(labels[order], use_na_sentinel=False)
    named = texts(distinct)[codes]
    return {label: order[named == label] for label in sorted(set(named) - {""})}


def choose_pairs(
    rows: dict[str, Indices],
    *,
    by: str,
    groups: Iterable[Label] | None = None,
    pairs: Iterable[Sequence[Label]] | None = None,
    reference: Label | None = None,
) -> list[Pair]:
    """Return the distinct pairs that the arguments ask for, each of them and their list in sorted order."""

    def known(label: Label, argument: str) -> str:
        return known_group(label, rows, by, argument)

    chosen: Iterable[Iterable[str]]
    if pairs is not None:
        if groups is not None or reference is not None:
            raise InputError("pairs already says what to compare; leave out groups and reference.")
        chosen = [[known(label, "pairs") for label in _checked_pair(pair)] for pair in pairs]
    else:
        if groups is None:
            _refuse_identifier(rows, by)
        names = {known(label, "groups") for label in as_list(rows if groups is None else groups)}
        if reference is None:
            chosen = combinations(names, 2)
        else:
            baseline = known(reference, "reference")
            chosen = [(baseline, name) for name in names - {baseline}]

    if not (distinct := sorted({(min(pair), max(pair)) for pair in chosen})):
        raise InputError(
            f"There is no pair of groups to compare. {by!r} has the groups {some(rows, _SHOWN)}; "
            "at least two must be chosen."
        )
    return distinct


def choose_groups(
    rows: dict[str, Indices], by: str, groups: Iterable[Label] | None, reference: Label | None
) -> list[str]:
    """Return the groups that would be compared in pairs, in sorted order."""
    pairs = choose_pairs(rows, by=by, groups=groups, reference=reference)
    return sorted({name for pair in pairs for name in pair})


def known_group(label: Label, rows: dict[str, Indices], by: str, argument: str) -> str:
    """Return the group that a label names. A number may be written in any way: 0, 0.0 and 0e0 are one."""
    if (text := as_text(label)) in rows:
        return text
    numbers = pd.to_numeric(pd.Series([text, *rows]), errors="coerce").to_numpy()
    if len(equal := np.flatnonzero(numbers[1:] == numbers[0])) != 1:
        raise InputError(f"{argument} names {label!r}, but the groups of {by!r} are {some(rows, _SHOWN)}.")
    return list(rows)[int(equal[0])]


def as_list(values: Label | Iterable[Label] | None) -> list[str]:
    """Return no name, one name or several as a list without repeats. A set, having no order, is sorted."""
    if values is None:
        return []
    if isinstance(values, str) or not isinstance(values, Iterable):
        return [as_text(values)]
    names = list(dict.fromkeys(map(as_text, values)))
    return sorted(names) if isinstance(values, set | frozenset) else names


def _checked_pair(pair: Sequence[Label]) -> list[str]:
    if len(labels := as_list(pair)) != 2:
        raise InputError(f"Each of pairs must name two different groups, as in [('A', 'B')], not {pair!r}.")
    return labels


def _refuse_identifier(rows: dict[str, Indices], by: str) -> None:
    samples = sum(map(len, rows.values()))
    if len(rows) > max(_SHOWN, samples / 2):
        raise InputError(
            f"by={by!r} takes {len(rows):,} values among {samples:,} samples, so it looks like an identifier "
            "or a measurement. Choose an annotation that sorts the samples into groups, or test along a "
            'measurement with contrast="trend".'
        )

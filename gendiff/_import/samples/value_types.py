"""Giving each annotation its type, numbers or labels, without losing or retyping a label."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gendiff._base.messages import note, some, warn
from gendiff._cohort.schema import DIMS, IDENTIFIERS, as_annotation, find_name, texts
from gendiff._import.columns.vocabulary import is_duration_heading, is_name_heading
from gendiff._import.hints import Hints
from gendiff._import.text.numbers import ABSENT, NOT_AVAILABLE, is_fraction, is_number, to_number

_RESERVED = ("expression", *DIMS, *IDENTIFIERS)
# Numbers that would not survive as numbers: 007, or more digits than a float has.
_CODE = re.compile(r"0\d+|\d{16,}")
# GDC's and TCGA's words for a time that is not known. Elsewhere they may name a group.
_NO_DURATION = frozenset({"not reported", "not available", "not applicable", "unknown", "[completed]"})


def distinct_headings(frame: pd.DataFrame, source: str, *, expected: bool = False) -> pd.DataFrame:
    """The frame with a number after each heading that repeats an earlier one, which may be ``expected``."""
    headings: dict[str, None] = {}
    for position, heading in enumerate(frame.columns):
        if heading in headings or (position and not heading):
            renamed = f"{heading or 'column'}_{position + 1}"
            if heading and not expected:
                warn(
                    f"{source}: the heading {heading!r} is repeated, so column {position + 1} is {renamed!r}."
                )
            heading = renamed
        headings[heading] = None
    return frame.set_axis(list(headings), axis=1)


def tidy_annotations(frame: pd.DataFrame, source: str, decimal: str | None, hints: Hints) -> pd.DataFrame:
    """Columns of floats or of strings. Without a ``decimal`` mark the columns have their types already."""
    columns = {}
    for heading, column in distinct_headings(frame, source).items():
        name = f"{heading or 'row'}_label" if heading in ("", *_RESERVED) else heading
        cells = texts(column.to_numpy(dtype=object))
        is_missing = np.isin(cells, hints.missing)
        cells[is_missing] = ""
        is_category = column.dtype == "category"
        # pandas leaves a column as text, and AnnData as categories, for a single "[Not Available]".
        is_marked = any(cell.casefold() in ABSENT for cell in set(cells) - {""})
        if hints.is_categorical(heading):
            values = _as_labels(cells, decimal or ".")
        elif is_category and not (is_marked and is_duration_heading(heading)):
            values = _without_marks(cells)
        elif is_marked or (decimal is not None and column.dtype.kind != "f"):
            values = _parse(pd.Series(cells, frame.index, name=heading, dtype=object), source, decimal or ".")
        else:
            values = as_annotation(column.to_numpy(dtype=object))
            values = np.where(is_missing, "" if values.dtype == object else np.nan, values)
        if values.dtype != object and np.isinf(values).any():
            place = frame.index[np.isinf(values).argmax()]
            warn(f"{source}, {place}, column {heading!r}: an infinite value is taken as missing.")
            values = np.where(np.isinf(values), np.nan, values)
        columns[name] = pd.Series(values, dtype=values.dtype)
    _report_doubtful_labels({n: set(c) for n, c in columns.items() if c.dtype == object}, source)
    return pd.DataFrame(columns, index=range(len(frame))).set_axis(frame.index)


def as_categories(samples: pd.DataFrame, hints: Hints) -> pd.DataFrame:
    """The annotations with those that the user calls categorical as text, wherever they came from."""
    samples = samples.copy()
    for wanted in hints.categorical:
        name = find_name(wanted, samples.columns, "categorical")
        samples[name] = pd.Series(texts(samples[name]), samples.index, dtype=object)
    return samples


def _without_marks(cells: Iterable[str]) -> NDArray[Any]:
    return np.array(["" if cell.casefold() in ABSENT else cell for cell in cells], dtype=object)


def _as_labels(cells: Iterable[str], decimal: str) -> NDArray[Any]:
    """Numbers as they are written, so that 1.1 and 1.10 stay apart. Among them, NA is still missing."""
    labels = _without_marks(cells)
    if any(to_number(cell, decimal) is None for cell in set(labels)):
        return labels
    known = ("" if cell.casefold() in NOT_AVAILABLE else cell.removesuffix(f"{decimal}0") for cell in labels)
    return texts(known)


def _parse(cells: pd.Series, source: str, decimal: str) -> NDArray[Any]:
    labels = _without_marks(cells)
    if is_duration_heading(cells.name) and any(map(is_number, labels)):
        labels[[cell.casefold() in _NO_DURATION for cell in labels]] = ""
    # "None" among numbers is more often a group, as in grades None, 1 and 2, than a missing value.
    number = {cell: None if cell.casefold() == "none" else to_number(cell, decimal) for cell in set(labels)}
    numeric = {cell for cell, value in number.items() if value is not None and not math.isnan(value)}
    if is_name_heading(cells.name) or any(map(_CODE.fullmatch, numeric)):
        return labels
    stray = np.array([number[cell] is None for cell in labels], dtype=bool)
    if numeric and not stray.any():
        _report_merged_spellings({cell: number[cell] for cell in numeric}, str(cells.name), source, decimal)
        return np.array([number[cell] for cell in labels], dtype=float)
    misspelled = sum(map(is_fraction, labels[stray]))
    if stray.sum() - misspelled < misspelled + sum(cell in numeric for cell in labels):
        warn(
            f"{source}, {cells.index[stray.argmax()]}, column {cells.name!r}: {labels[stray][0][:60]!r} is "
            "not a number, so the column is kept as text. Correct it, or explain it with missing= "
            "(--missing) or decimal= (--decimal)."
        )
    return labels


def _report_merged_spellings(numbers: dict[str, Any], heading: str, source: str, decimal: str) -> None:
    """Only the user knows whether 1.1 and 1.10 are one measurement or two animals."""
    spellings = defaultdict(set)
    for cell, number in sorted(numbers.items()):
        spellings[number].add(cell.removesuffix(f"{decimal}0"))
    if merged := next((cells for cells in spellings.values() if len(cells) > 1), None):
        warn(
            f"{source}, column {heading!r}: {some(sorted(merged))} are read as one number. If they are "
            "different labels, name the column in categorical= (--categorical)."
        )


def _report_doubtful_labels(labels: dict[str, set[str]], source: str) -> None:
    doubtful = {
        name: {cell for cell in cells if cell.casefold() in NOT_AVAILABLE} for name, cells in labels.items()
    }
    if spellings := sorted(set().union(*doubtful.values())):
        note(
            f"{source}: {some(spellings)} kept as a label in "
            f"{some(name for name in doubtful if doubtful[name])}. If it means no value, say so with "
            "missing= (--missing)."
        )
    alike = {name: pair for name, cells in labels.items() if (pair := respellings(cells))}
    if alike:
        name, pair = next(iter(alike.items()))
        warn(
            f"{source}: in {some(alike)}, labels that differ only in letter case or form are separate "
            f"groups, such as {some(pair)} in {name!r}. If they are one, spell them alike."
        )


def respellings(labels: set[str]) -> list[str]:
    """Some labels that differ only in letter case, spacing, width or a final period, if any do."""
    forms = defaultdict(list)
    for label in sorted(labels - {""}):
        forms[" ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".").split())].append(label)
    return next((spellings for form, spellings in forms.items() if len(spellings) > 1 and len(form) > 1), [])

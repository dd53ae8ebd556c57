"""Giving each annotation its type, numbers or labels, without losing or retyping a label."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gendiff._base.messages import note, some, warn
from gendiff._cohort.headings import is_name_heading
from gendiff._cohort.schema import DIMS, IDENTIFIERS, as_annotation, texts
from gendiff._import.text.numbers import ABSENT, NOT_AVAILABLE, is_fraction, to_number

_RESERVED = ("expression", *DIMS, *IDENTIFIERS)
# Numbers that would not survive as numbers: 007, or more digits than a float has.
_CODE = re.compile(r"0\d+|\d{16,}")


def distinct_headings(frame: pd.DataFrame, source: str) -> pd.DataFrame:
    """The frame with a number after each heading that repeats an earlier one."""
    headings: dict[str, None] = {}
    for position, heading in enumerate(frame.columns):
        if heading in headings or (position and not heading):
            renamed = f"{heading or 'column'}_{position + 1}"
            if heading:
                warn(
                    f"{source}: the heading {heading!r} is repeated, so column {position + 1} is {renamed!r}."
                )
            heading = renamed
        headings[heading] = None
    return frame.set_axis(list(headings), axis=1)


def tidy_annotations(
    frame: pd.DataFrame, source: str, decimal: str | None, missing: Collection[str]
) -> pd.DataFrame:
    """Columns of floats or of strings. Text is parsed only if there is a ``decimal`` mark."""
    columns = {}
    for heading, column in distinct_headings(frame, source).items():
        name = f"{heading or 'row'}_label" if heading in ("", *_RESERVED) else heading
        values = as_annotation(column.to_numpy(dtype=object))
        values = np.where(
            np.isin(texts(values), list(missing)), "" if values.dtype == object else np.nan, values
        )
        if decimal is not None:
            values = _parse(
                pd.Series(texts(values), frame.index, name=heading, dtype=object), source, decimal
            )
        if values.dtype != object and np.isinf(values).any():
            place = frame.index[np.isinf(values).argmax()]
            warn(f"{source}, {place}, column {heading!r}: an infinite value is taken as missing.")
            values = np.where(np.isinf(values), np.nan, values)
        columns[name] = pd.Series(values, dtype=values.dtype)
    _report_doubtful_labels({n: set(c) for n, c in columns.items() if c.dtype == object}, source)
    return pd.DataFrame(columns, index=range(len(frame))).set_axis(frame.index)


def _parse(cells: pd.Series, source: str, decimal: str) -> NDArray[Any]:
    labels = np.array(["" if cell.casefold() in ABSENT else cell for cell in cells], dtype=object)
    # "None" among numbers is more often a group, as in grades None, 1 and 2, than a missing value.
    number = {cell: None if cell.casefold() == "none" else to_number(cell, decimal) for cell in set(labels)}
    numeric = {cell for cell, value in number.items() if value is not None and not math.isnan(value)}
    if is_name_heading(cells.name) or any(map(_CODE.fullmatch, numeric)):
        return labels
    stray = np.array([number[cell] is None for cell in labels], dtype=bool)
    if numeric and not stray.any():
        return np.array([number[cell] for cell in labels], dtype=float)
    misspelled = sum(map(is_fraction, labels[stray]))
    if stray.sum() - misspelled < misspelled + sum(cell in numeric for cell in labels):
        warn(
            f"{source}, {cells.index[stray.argmax()]}, column {cells.name!r}: {labels[stray][0][:60]!r} is "
            "not a number, so the column is kept as text. Correct it, or explain it with missing= "
            "(--missing) or decimal= (--decimal)."
        )
    return labels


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

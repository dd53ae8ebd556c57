"""Conditions on samples, such as ``tissue_type=Tumor`` or ``age>=50``."""

import operator
import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gendiff._base.arrays import Mask
from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._cohort.schema import find_name, is_known, texts
from gendiff._import.matrix import Matrix

Where = str | Iterable[str] | Mapping[str, Any]

_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


class Condition(NamedTuple):
    column: str
    relation: str
    values: list[str]

    def __str__(self) -> str:
        return f"{self.column}{self.relation}{','.join(self.values)}"


def parse_where(where: Where | None) -> list[Condition]:
    if isinstance(where, Mapping):
        return [
            Condition(column, "=", list(texts(values if pd.api.types.is_list_like(values) else [values])))
            for column, values in where.items()
        ]
    return [_parse(text) for text in ([where] if isinstance(where, str) else where or [])]


def keep_where(matrix: Matrix, conditions: Iterable[Condition]) -> Matrix:
    """The samples that meet every condition. A missing value meets none."""
    columns = {"sample": matrix.samples.index} | dict(matrix.samples.items())
    keep = np.ones(len(matrix.samples), dtype=bool)
    for condition in conditions:
        values = columns[find_name(condition.column, columns, "where")].to_numpy()
        meets = _meets(values, condition) & is_known(values)
        if not (keep & meets).any():
            left = sorted(set(texts(values[keep])) - {""})
            raise InputError(
                f"where: no sample is left by {condition}. {condition.column} has {some(left, 12)}."
            )
        note(f"{condition} keeps {(keep & meets).sum():,} of {count(int(keep.sum()), 'sample')}.")
        keep &= meets
    return matrix if keep.all() else matrix.keep_samples(keep)


def may_meet(samples: pd.DataFrame, conditions: Iterable[Condition]) -> Mask:
    """The samples that no condition rules out, by the annotations that they have so far."""
    columns = {name.casefold(): values for name, values in [("sample", samples.index), *samples.items()]}
    keep = np.ones(len(samples), dtype=bool)
    for condition in conditions:
        if (values := columns.get(condition.column.casefold())) is not None:
            keep &= _meets(values.to_numpy(), condition)
    return keep


def _parse(text: str) -> Condition:
    if not (match := re.fullmatch(r"\s*(.+?)\s*(==?|!=|[<>]=?)\s*(\S.*?)\s*", str(text))):
        raise InputError(f"where must be like 'stage=I,II', 'stage!=IV' or 'age>=50', not {text!r}.")
    return Condition(match[1], match[2].replace("==", "="), [match[3]])


def _meets(values: Any, condition: Condition) -> Mask:
    labels = set(texts(values))
    # A comma separates alternatives, unless it is part of a label.
    wanted: list[Any] = [
        part.strip().strip("'\"")
        for value in condition.values
        for part in ([value] if value in labels else value.split(","))
    ]
    if values.dtype.kind == "f":
        try:
            wanted = [float(value) for value in wanted]
        except ValueError:
            raise InputError(
                f"where: {condition.column} holds numbers, so {condition} cannot be met."
            ) from None
    if condition.relation in _ORDERINGS:
        if values.dtype.kind != "f" or len(wanted) != 1:
            raise InputError(
                f"where: {condition} needs a column of numbers and one number. Use = or != for labels."
            )
        return np.asarray(_ORDERINGS[condition.relation](values, wanted[0]))
    if unknown := [value for value in wanted if value not in set(values)]:
        warn(f"where: no sample has {some(unknown)} as its {condition.column}.")
    return np.isin(values, wanted, invert=condition.relation == "!=")

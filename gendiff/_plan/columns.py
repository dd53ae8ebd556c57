"""Annotations as the numbers that a model takes: responses, events and covariates. NaN is missing."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._base.messages import count, some, warn
from gendiff._cohort.schema import as_text
from gendiff._plan.groups import annotation
from gendiff._stats.likelihood import Kind

# TCGA writes [Not Available], [Not Applicable], [Discrepancy] and others, and the GDC '--.
_UNKNOWN = re.compile(
    r"|\[.*\]|'?--|na|n/a|nan|none|null|unknown|not (reported|available|applicable)", re.IGNORECASE
)
_YES = re.compile(
    r"1(\.0)?(:.*)?|true|yes|dead|deceased|event|recurred.*|progress(ed|ion)|relapsed?", re.IGNORECASE
)
_NO = re.compile(r"0(\.0)?(:.*)?|false|no|alive|living|censored|disease ?free", re.IGNORECASE)


def read_column(cohort: xr.Dataset, name: str, argument: str, kind: Kind) -> Floats:
    values = _READERS[kind](annotation(cohort, name, argument), f"{argument}={name!r}").to_numpy(dtype=float)
    if infinite := np.isinf(values).sum():
        warn(f"{name!r} is infinite in {count(infinite, 'sample')}, which counts as missing.")
    return np.asarray(values[:, None])


def covariate_columns(cohort: xr.Dataset, name: str, *, categorical: bool) -> Floats:
    """A numeric covariate as it is, or a 0/1 column for each level of a categorical one."""
    values = annotation(cohort, name, "covariates")
    if pd.api.types.is_numeric_dtype(values):
        if not categorical:
            return read_column(cohort, name, "covariates", "number")
        values = values.map(as_text)
    # The levels are those of the whole cohort, so a cell's design does not depend on the other groups run.
    design: Floats = pd.get_dummies(values, dtype=float).to_numpy(copy=True)
    design[(values == "").to_numpy()] = np.nan
    return design[:, 1:] if (values == "").any() and design.shape[1] > 1 else design


def _known(values: pd.Series) -> pd.Series:
    texts = values.map(as_text).str.strip()
    return texts.mask(texts.str.fullmatch(_UNKNOWN))


def _number(values: pd.Series, what: str) -> pd.Series:
    if pd.api.types.is_numeric_dtype(values):
        return values
    texts = _known(values)
    numbers = pd.to_numeric(texts.replace({"True": "1", "False": "0"}), errors="coerce")
    if len(text := texts[numbers.isna()].dropna().unique()):
        two = ' For two classes, add family="binomial".' * (
            what.startswith("response") and texts.nunique() == 2
        )
        raise InputError(
            f"{what} must be numeric, but it holds text such as {some(text)}. "
            f"Code it as numbers, with missing values left empty.{two}"
        )
    return numbers


def _time(values: pd.Series, what: str) -> pd.Series:
    times = _number(values, what)
    if negative := (times < 0).sum():
        warn(f"{what} is a negative time in {count(negative, 'sample')}, which counts as missing.")
    return times.mask(times < 0)


def _yes_or_no(texts: pd.Series) -> pd.Series:
    """NaN for a missing value, and for any other word."""
    yes, no = (texts.fillna("").str.fullmatch(pattern) for pattern in (_YES, _NO))
    return yes.astype(float).where(yes | no)


def _is_zero_or_one(values: pd.Series) -> bool:
    return values.dtype.kind == "f" and bool(np.isin(np.nan_to_num(values.to_numpy()), (0, 1)).all())


def _event(values: pd.Series, what: str) -> pd.Series:
    if _is_zero_or_one(values):
        return values
    events = _yes_or_no(texts := _known(values))
    if len(others := texts[events.isna()].dropna().unique()):
        raise InputError(
            f"{what} must say whether the event was seen, as 1 or 0, 1:DECEASED or 0:LIVING, Dead or Alive, "
            f"but it holds {some(others)}. Code it as 1 for an event and 0 for a censored time."
        )
    return events


def _binary(values: pd.Series, what: str) -> pd.Series:
    if _is_zero_or_one(values):
        return values
    answers = _yes_or_no(texts := _known(values))
    if answers.count() == texts.count():
        return answers
    if len(classes := sorted(texts.dropna().unique(), key=_in_order)) != 2:
        raise InputError(
            f'{what} must have two classes for family="binomial", but it has {some(classes)}. '
            "Merge classes, or leave family out for a linear regression."
        )
    return (texts == classes[1]).astype(float).where(texts.notna())


def _in_order(label: str) -> tuple[float, str]:
    return float(np.nan_to_num(pd.to_numeric(label, errors="coerce"))), label


_READERS: dict[Kind, Callable[[pd.Series, str], pd.Series]] = {
    "number": _number,
    "time": _time,
    "event": _event,
    "binary": _binary,
}

"""Annotations as the numbers that a model takes: responses, times and events. NaN is missing."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._base.messages import count, some, warn
from gendiff._cohort.schema import as_days, as_text, texts
from gendiff._stats.likelihood import Kind

# TCGA writes [Not Available], [Not Applicable], [Discrepancy] and others, and the GDC '--.
_UNKNOWN = re.compile(
    r"|\[.*\]|'?--|na|n/a|nan|none|null|unknown|not (reported|available|applicable)", re.IGNORECASE
)
# Further stand-ins for a name. They are not missing everywhere: "-" can be a class, and -1 a response.
_NO_NAME = re.compile(
    r"[-_.?*/ ]+|#?n\.?/?[ad]\.?|<na>|unk|missing|-1|-9{2,}|un(assigned|determined|specified|available)"
    r"|(not|no)[ _-]?(reported|available|applicable|known|specified|provided|collected|recorded|data|id)",
    re.IGNORECASE,
)
_YES = re.compile(
    r"1(\.0)?(:.*)?|true|yes|dead|deceased|event|recurred.*|progress(ed|ion)|relapsed?", re.IGNORECASE
)
_NO = re.compile(r"0(\.0)?(:.*)?|false|no|alive|living|censored|disease ?free", re.IGNORECASE)


def read_column(values: NDArray[Any], name: str, argument: str, kind: Kind) -> Floats:
    """Return (sample,): the annotation `name` as numbers of this kind.

    `argument` is its role, for messages.
    """
    numbers: Floats = _READERS[kind](pd.Series(values), f"{argument}={name!r}").to_numpy(dtype=float)
    if (infinite := np.isinf(numbers)).any():
        warn(f"{name!r} is infinite in {count(infinite.sum(), 'sample')}, which counts as missing.")
    return np.where(infinite, np.nan, numbers)


def read_subjects(values: NDArray[Any], name: str) -> NDArray[np.object_]:
    """Return each sample's subject as `identifiers` does, and warn of the words that name none."""
    subjects, written = identifiers(values), texts(values)
    if (nameless := subjects != written).any():
        warn(
            f"subject={name!r} is {some(sorted(set(written[nameless])))} in "
            f"{count(nameless.sum(), 'sample')}, which names no subject, so they are left out. If each is "
            "from another patient, name it after itself."
        )
    return subjects


def without_placeholders(values: NDArray[Any], name: str) -> NDArray[Any]:
    """Return a confounder with any word for "unknown" made missing, and as numbers if that leaves no text.

    "None" stays, since it is a treatment as often as not.
    """
    written = texts(values)
    words = {
        text for text in set(written) if _UNKNOWN.fullmatch(text.strip()) and text.strip().lower() != "none"
    }
    if not (words := words - {""}):
        return values
    unknown = np.isin(written, list(words))
    warn(
        f"The confounder {name!r} is {some(sorted(words))} in {count(unknown.sum(), 'sample')}, which counts "
        "as missing, so they are left out. If they are alike in it, give their category another name."
    )
    written = np.where(unknown, "", written)
    numbers = pd.to_numeric(written, errors="coerce").astype(float)
    return numbers if np.array_equal(np.isnan(numbers), written == "") else written


def identifiers(values: NDArray[Any]) -> NDArray[np.object_]:
    """Return an annotation as text, with "" in place of any word for "unknown"."""
    written = texts(values)
    unknown = {
        text for text in set(written) if _UNKNOWN.fullmatch(text.strip()) or _NO_NAME.fullmatch(text.strip())
    }
    return np.array(["" if text in unknown else text for text in written], dtype=object)


def classes_of(values: NDArray[Any], what: str) -> tuple[str, str]:
    """Return the labels that a response with two classes has for 0 and for 1."""
    coded, written = _binary(pd.Series(values), what).to_numpy(dtype=float), texts(values)
    zero, one = (" or ".join(sorted({text.strip() for text in written[coded == code]})) for code in (0, 1))
    return zero, one


def _known(values: pd.Series) -> pd.Series:
    """Return the values as text, with NaN in place of any word for "unknown"."""
    labels = values.map(as_text).str.strip()
    return labels.mask(labels.str.fullmatch(_UNKNOWN))


def _number(values: pd.Series, what: str) -> pd.Series:
    if pd.api.types.is_numeric_dtype(values):
        return values
    labels = _known(values)
    if (days := as_days(labels, what)) is not None:
        return days
    numbers = pd.to_numeric(labels.replace({"True": "1", "False": "0"}), errors="coerce")
    if len(text := labels[numbers.isna()].dropna().unique()):
        two = ' For two classes, add family="binomial".' * (
            what.startswith("response") and labels.nunique() == 2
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


def _yes_or_no(labels: pd.Series) -> pd.Series:
    """Return 1 for a word that means yes, 0 for one that means no, and NaN for anything else."""
    yes, no = (labels.fillna("").str.fullmatch(pattern) for pattern in (_YES, _NO))
    return yes.astype(float).where(yes | no)


def _is_zero_or_one(values: pd.Series) -> bool:
    return values.dtype.kind == "f" and bool(np.isin(np.nan_to_num(values.to_numpy()), (0, 1)).all())


def _event(values: pd.Series, what: str) -> pd.Series:
    if _is_zero_or_one(values):
        return values
    events = _yes_or_no(labels := _known(values))
    if len(others := labels[events.isna()].dropna().unique()):
        raise InputError(
            f"{what} must say whether the event was seen, as 1 or 0, 1:DECEASED or 0:LIVING, Dead or Alive, "
            f"but it holds {some(others)}. Code it as 1 for an event and 0 for a censored time."
        )
    return events


def _binary(values: pd.Series, what: str) -> pd.Series:
    """Return 1 for the class that means yes, or failing that for the one that sorts last."""
    if _is_zero_or_one(values):
        return values
    answers = _yes_or_no(labels := _known(values))
    if answers.count() == labels.count():
        return answers
    if len(classes := sorted(labels.dropna().unique(), key=_in_order)) != 2:
        raise InputError(
            f'{what} must have two classes for family="binomial", but it has {some(classes)}. '
            "Merge classes, or leave family out for a linear regression."
        )
    return (labels == classes[1]).astype(float).where(labels.notna())


def _in_order(label: str) -> tuple[float, str]:
    return float(np.nan_to_num(pd.to_numeric(label, errors="coerce"))), label


_READERS: dict[Kind, Callable[[pd.Series, str], pd.Series]] = {
    "number": _number,
    "time": _time,
    "event": _event,
    "binary": _binary,
}

"""Two populations given as arrays, laid out as a cohort of two groups."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.sparse import issparse

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._base.messages import count, some, warn
from gendiff._cohort.labels import indexed
from gendiff._cohort.schema import DIMS, as_annotation, texts

Table = Any
"""An array, a DataFrame, a Series or a DataArray, with samples in rows."""

GROUP, RESPONSE, SUBJECT = "population", "y", "subject"


class _Argument(NamedTuple):
    name: str
    frame: pd.DataFrame
    has_index: bool
    """Whether it came with an index of its own, be that only 0, 1, 2, ..."""


class Pairs(NamedTuple):
    """The further tables that go with two arrays. Each is a pair, with one table for u and one for v."""

    covariates: Sequence[Table] | None = None
    confounders: Sequence[Table] | None = None
    subjects: Sequence[Table] | None = None


def as_cohort(
    genes: dict[str, Table], responses: dict[str, Table], pairs: Pairs
) -> tuple[xr.Dataset, dict[str, Any]]:
    """Return a checked cohort, and the arguments of `compare` that name what `pairs` became in it.

    The two mappings give u and then v, each under the name of its argument.
    """
    u, v = (_numeric(_argument(name, table)) for name, table in genes.items())
    for side in (u, v):
        _warn_of_values(side)
    expression = pd.concat(_same_genes(u, v))
    values = np.where(np.isinf(expression.to_numpy()), np.nan, expression.to_numpy())
    annotations = {GROUP: np.repeat(["u", "v"], [len(u.frame), len(v.frame)])}
    if responses:
        y_u, y_v = (_argument(name, table) for name, table in responses.items())
        annotations[RESPONSE] = np.concatenate([_one_each(_response(y_u), u), _one_each(_response(y_v), v)])
    if pairs.subjects is not None:
        named = zip(_pair("subjects", pairs.subjects), (u, v), strict=True)
        annotations[SUBJECT] = np.concatenate([texts(_one_each(*each)) for each in named])
    covariates, confounders = (
        _adjusting(role, getattr(pairs, role), u, v) for role in ("covariates", "confounders")
    )
    subject = None if pairs.subjects is None else SUBJECT

    # This is a cohort in its normal form, but that u and v may well call their samples the same.
    names = [index if index.is_unique else range(len(index)) for index in (u.frame.index, v.frame.index)]
    labels = {"sample": texts([*names[0], *names[1]]), "gene": _gene_names(expression.columns)}
    variables = {
        name: xr.Variable("sample", as_annotation(each), fastpath=True)
        for name, each in (annotations | covariates | confounders).items()
    }
    return xr.Dataset(
        {"expression": xr.Variable(DIMS, values)} | variables,
        indexed({dim: xr.Variable(dim, each, fastpath=True) for dim, each in labels.items()}),
    ), {"covariates": sorted(covariates), "confounders": sorted(confounders) or None, "subject": subject}


def _gene_names(columns: pd.Index) -> NDArray[np.object_]:
    names = texts(columns)
    if "" in names or len(set(names)) < len(names):
        raise InputError(f"Every gene needs a name of its own, but the columns are {some(names, 8)}.")
    return names


def _argument(name: str, table: Table) -> _Argument:
    if issparse(table):
        table = table.toarray()
    if isinstance(table, xr.DataArray) and table.ndim in (1, 2):
        table = (table.transpose("sample", ...) if "sample" in table.dims else table).to_pandas()
    try:
        if np.ndim(table) not in (1, 2):
            raise ValueError(f"it has {count(np.ndim(table), 'dimension')}")
        frame = pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table with samples in rows, but {error}.") from error
    if (repeated := frame.columns[frame.columns.duplicated()]).size:
        raise InputError(f"{name} repeats the columns {some(repeated.unique())}. Keep one of each.")
    return _Argument(name, frame, isinstance(table, pd.DataFrame | pd.Series))


def _numeric(argument: _Argument) -> _Argument:
    name, frame, _ = argument
    if frame.empty:
        raise InputError(f"{name} has the shape {frame.shape}, and so no values.")
    try:
        if any(dtype.kind in "cmM" for dtype in set(frame.dtypes)):
            raise TypeError("it has complex numbers or dates")
        values = frame.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only real numbers ({error}). Drop the other columns.") from error
    return argument._replace(frame=pd.DataFrame(values, frame.index, frame.columns))


def _is_labelled(index: pd.Index) -> bool:
    return not index.equals(pd.RangeIndex(len(index)))


def _by_label(one: _Argument, other: _Argument, axis: int) -> bool:
    """Say whether to match along an axis by label. If not, the two must be equally long."""
    ours, theirs = one.frame.axes[axis], other.frame.axes[axis]
    labelled, noun = _is_labelled(ours) + _is_labelled(theirs), ("row", "column")[axis]
    # 0, 1, 2, ... are labels too when the other side has a shuffle of them.
    shuffled = labelled == 1 and one.has_index and other.has_index and set(ours) == set(theirs)
    if (labelled == 2 or shuffled) and ours.is_unique and theirs.is_unique:
        if set(ours).isdisjoint(theirs):
            raise InputError(
                f"{one.name} and {other.name} have no {noun} in common: one has {some(ours)} and the other "
                f"{some(theirs)}. Put samples in rows and label both alike, or pass plain arrays."
            )
        return True
    if len(ours) != len(theirs):
        raise InputError(
            f"{one.name} has {count(len(ours), noun)} and {other.name} has {len(theirs):,}. "
            f"Both need the same {noun}s, with samples in rows."
        )
    return False


def _same_columns(u: _Argument, v: _Argument) -> list[pd.DataFrame]:
    """Return both tables, labelled so that equal labels mean the same column."""
    if _by_label(u, v, axis=1):
        return [u.frame, v.frame]
    labels = u.frame.columns if _is_labelled(u.frame.columns) else v.frame.columns
    return [side.frame.set_axis(labels, axis=1) for side in (u, v)]


def _same_genes(u: _Argument, v: _Argument) -> list[pd.DataFrame]:
    one, other = _same_columns(u, v)
    if not _is_labelled(one.columns) and not _is_labelled(other.columns):
        names = _names_by_content(one.to_numpy(), other.to_numpy())
        return [one.set_axis(names, axis=1), other.set_axis(names, axis=1)]
    if alone := sorted(texts(set(one.columns) ^ set(other.columns))):
        warn(f"A gene that only one of {u.name} and {v.name} has counts as missing: {some(alone)}.")
    return [one, other]


def _names_by_content(u: Floats, v: Floats) -> list[str]:
    """Return names that sort unlabelled genes alike in any order and any units, whichever population is u."""

    def key(gene: int) -> list[list[bytes]]:
        columns = [u[:, gene], v[:, gene]]
        ranks = [hashlib.sha256(column.argsort(kind="stable").tobytes()).digest() for column in columns]
        return [sorted(ranks), sorted(column.tobytes() for column in columns)]

    width = len(str(u.shape[1]))
    return [f"#{place:0{width}}" for place in np.argsort(sorted(range(u.shape[1]), key=key))]


def _in_order_of(genes: _Argument, other: _Argument) -> _Argument:
    if _by_label(other, genes, axis=0):
        return other._replace(frame=other.frame.reindex(genes.frame.index))
    return other


def _warn_of_values(side: _Argument) -> None:
    """Columns are named here as the user knows them, which the cohort's genes may not be."""
    values = side.frame.to_numpy()
    if (infinite := np.isinf(values).any(axis=0)).any():
        warn(
            f"Infinite values count as missing, in {count(infinite.sum(), 'column')} of {side.name}: "
            f"{some(side.frame.columns[infinite])}. If they come from log(0), take log(x + 1) instead."
        )
    if len(values) == values.shape[1] > 2 and np.allclose(values, values.T, atol=1e-6, equal_nan=True):
        warn(
            f"{side.name} is symmetric, like a correlation or covariance matrix, and its rows are taken as "
            "samples. The test needs the samples' own values."
        )


def _response(y: _Argument) -> _Argument:
    """Labels are left for the model to read, as it may take classes."""
    is_text = not y.frame.empty and all(
        isinstance(each, str) for each in y.frame.iloc[:, 0].dropna().iloc[:1]
    )
    return y._replace(frame=y.frame.astype(object)) if is_text else _numeric(y)


def _one_each(column: _Argument, genes: _Argument) -> NDArray[Any]:
    if column.frame.shape[1] != 1:
        raise InputError(
            f"{column.name} must be one value for each sample, but its shape is {column.frame.shape}."
        )
    return np.asarray(_in_order_of(genes, column).frame).ravel()


def _pair(name: str, tables: Sequence[Table]) -> list[_Argument]:
    if not isinstance(tables, tuple | list) or len(tables) != 2:
        shown = "(of u, of v)" if name == "subjects" else "(z_u, z_v)"
        raise InputError(f"{name} must be a pair {shown}: one table for each population.")
    return [_argument(f"{name}[{place}]", table) for place, table in enumerate(tables)]


def _adjusting(role: str, tables: Sequence[Table] | None, u: _Argument, v: _Argument) -> dict[str, Any]:
    """Return the columns of the covariates or of the confounders, as annotations."""
    if tables is None:
        return {}
    z_u, z_v = _same_columns(*map(_in_order_of, (u, v), _pair(role, tables)))
    if alone := set(z_u.columns) ^ set(z_v.columns):
        raise InputError(f"Both populations need the same {role}, but only one has {some(alone)}.")
    columns = {name: np.concatenate([z[name].to_numpy(object) for z in (z_u, z_v)]) for name in z_u}
    categories = {name for z in (z_u, z_v) for name in z.select_dtypes("category")}
    prefix = "z" if role == "covariates" else role
    return {
        f"{prefix}[{name}]": texts(values) if name in categories else values
        for name, values in columns.items()
    }

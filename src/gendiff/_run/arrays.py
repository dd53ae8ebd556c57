"""Two populations given as arrays, laid out as a cohort of two groups."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from gendiff._arrays import Floats
from gendiff._cohort.notes import count, some, warn
from gendiff._cohort.schema import check_cohort, texts
from gendiff._errors import InputError

Table = Any
"""An array, a DataFrame, a Series or a DataArray, with samples in rows."""

GROUP, RESPONSE = "population", "y"
SIDES = ("u", "v")


def as_cohort(
    genes: dict[str, Table], responses: dict[str, Table], covariates: Sequence[Table] | None
) -> tuple[xr.Dataset, list[str]]:
    """A checked cohort and the names of its covariates. The mappings give u, then v, by argument name."""
    tables = [_numeric(_frame(table, name), name) for name, table in genes.items()]
    for name, table in zip(genes, tables, strict=True):
        if table.empty:
            raise InputError(
                f"{name} has the shape {table.shape}; it needs samples in rows and genes in columns."
            )
    expression = pd.concat(_same_genes(*tables, *genes))
    annotations = {GROUP: np.repeat(SIDES, [len(table) for table in tables])}
    if responses:
        columns = [
            _response(y, name, table) for (name, y), table in zip(responses.items(), tables, strict=True)
        ]
        annotations[RESPONSE] = np.concatenate(columns)
    adjusting = {} if covariates is None else _covariates(covariates, tables)

    cohort = xr.Dataset(
        {"expression": (("sample", "gene"), expression.to_numpy())}
        | {name: ("sample", values) for name, values in (annotations | adjusting).items()},
        coords={"sample": np.arange(len(expression)), "gene": texts(expression.columns)},
    )
    # Named only after the check, as u and v may well call their samples the same.
    samples = np.concatenate([_sample_names(table) for table in tables])
    return check_cohort(cohort).assign_coords(sample=samples), list(adjusting)


def _frame(table: Table, name: str) -> pd.DataFrame:
    if isinstance(table, xr.DataArray) and table.ndim in (1, 2):
        table = (table.transpose("sample", ...) if "sample" in table.dims else table).to_pandas()
    try:
        if table is None or np.ndim(table) not in (1, 2):
            raise ValueError(f"it has {count(np.ndim(table), 'dimension')}")
        return pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table with samples in rows, but {error}.") from error


def _numeric(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    try:
        if any(dtype.kind in "cmM" for dtype in set(frame.dtypes)):
            raise TypeError("it has complex numbers or dates")
        values = frame.to_numpy(dtype=float, na_value=np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold only real numbers ({error}). Drop the other columns.") from error
    return pd.DataFrame(values, frame.index, frame.columns)


def _is_labelled(index: pd.Index) -> bool:
    return not index.equals(pd.RangeIndex(len(index)))


def _sample_names(table: pd.DataFrame) -> Any:
    return texts(table.index if table.index.is_unique else range(len(table)))


def _same_genes(u: pd.DataFrame, v: pd.DataFrame, name_u: str, name_v: str) -> list[pd.DataFrame]:
    """Both tables with named columns. A gene that only one has is missing in the other."""
    if (names := _shared_columns(u, v, name_u, name_v)) is not None:
        if not _is_labelled(names):
            names = _names_by_content(u.to_numpy(), v.to_numpy())
        return [u.set_axis(names, axis=1), v.set_axis(names, axis=1)]
    if alone := sorted(texts(set(u.columns) ^ set(v.columns))):
        warn(
            f"Left out {count(len(alone), 'gene')} that only one of {name_u} and {name_v} has: {some(alone)}."
        )
    return [u, v]


def _shared_columns(u: pd.DataFrame, v: pd.DataFrame, name_u: str, name_v: str) -> pd.Index | None:
    """None if the columns are to be matched by name; else the labels to give both, by position."""
    for name, table in ((name_u, u), (name_v, v)):
        if (repeated := table.columns[table.columns.duplicated()]).size:
            raise InputError(f"{name} repeats the columns {some(repeated.unique())}. Keep one of each.")
    labelled = [table.columns for table in (u, v) if _is_labelled(table.columns)]
    if len(labelled) == 2 or (labelled and set(u.columns) == set(v.columns)):
        if not set(u.columns) & set(v.columns):
            raise InputError(
                f"{name_u} and {name_v} have no column in common: one has {some(u.columns)} and the other "
                f"{some(v.columns)}. Put samples in rows, and name the columns alike."
            )
        return None
    if u.shape[1] != v.shape[1]:
        raise InputError(
            f"{name_u} has {count(u.shape[1], 'column')} and {name_v} has {v.shape[1]:,}. "
            "Both need the same columns, with samples in rows."
        )
    return labelled[0] if labelled else u.columns


def _names_by_content(u: Floats, v: Floats) -> list[str]:
    """Names that sort unlabelled genes alike in any order and any units, whichever population is u."""

    def key(gene: int) -> list[list[bytes]]:
        columns = [u[:, gene], v[:, gene]]
        ranks = [hashlib.sha256(column.argsort(kind="stable").tobytes()).digest() for column in columns]
        return [sorted(ranks), sorted(column.tobytes() for column in columns)]

    width = len(str(u.shape[1]))
    return [f"#{place:0{width}}" for place in np.argsort(sorted(range(u.shape[1]), key=key))]


def _aligned(table: Table, name: str, genes: pd.DataFrame) -> pd.DataFrame:
    """The table's rows in the order of the genes': by label if both have labels, else by position."""
    frame = _frame(table, name)
    ours, theirs = frame.index, genes.index
    # 0, 1, 2, ... is a set of labels too when the other side is a shuffle of it.
    shuffled = (
        isinstance(table, pd.Series | pd.DataFrame) and _is_labelled(theirs) and set(ours) == set(theirs)
    )
    if ours.is_unique and theirs.is_unique and (shuffled or (_is_labelled(ours) and _is_labelled(theirs))):
        if ours.intersection(theirs).empty:
            raise InputError(
                f"{name} names none of its population's samples: it has {some(ours)}, and the genes "
                f"have {some(theirs)}. Label them alike, or pass a plain array to match by position."
            )
        return frame.reindex(theirs)
    if len(frame) != len(genes):
        raise InputError(f"{name} has {count(len(frame), 'row')}, but its genes have {len(genes):,} samples.")
    return frame


def _response(y: Table, name: str, genes: pd.DataFrame) -> Floats:
    frame = _numeric(_aligned(y, name, genes), name)
    if frame.shape[1] != 1:
        raise InputError(f"{name} must be one value for each sample, but its shape is {frame.shape}.")
    return np.asarray(frame).ravel()


def _covariates(covariates: Sequence[Table], genes: list[pd.DataFrame]) -> dict[str, Any]:
    if not isinstance(covariates, tuple | list) or len(covariates) != 2:
        raise InputError("covariates must be a pair (z_u, z_v): one table for each population.")
    names = ("covariates[0]", "covariates[1]")
    u, v = (_aligned(z, name, table) for z, name, table in zip(covariates, names, genes, strict=True))
    if (shared := _shared_columns(u, v, *names)) is not None:
        u, v = u.set_axis(shared, axis=1), v.set_axis(shared, axis=1)
    elif alone := set(u.columns) ^ set(v.columns):
        raise InputError(f"Both populations need the same covariates, but only one has {some(alone)}.")
    return {
        f"z[{name}]": np.concatenate([z[name].to_numpy(dtype=object) for z in (u, v)]) for name in u.columns
    }

"""Putting together the samples of several files, and the annotations of several tables."""

from collections.abc import Mapping, Sequence
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._cohort.schema import IDENTIFIERS, as_annotation, is_known, texts
from gendiff._import.matrix import Matrix, check_size
from gendiff._import.text.lines import uncompressed_name


def join(matrices: Mapping[str, Matrix]) -> Matrix:
    """The samples of all, labelled by ``source``, on the genes that they share."""
    samples = stack_annotations([matrix.samples for matrix in matrices.values()])
    sources = np.repeat(texts(matrices), [len(matrix.samples) for matrix in matrices.values()])
    if (repeated := samples.index.duplicated()).any():
        first = samples.index[repeated][0]
        raise InputError(
            f"Duplicated samples, {some(samples.index[repeated])}: the first is in "
            f"{some(sources[samples.index == first])}. Joined files must hold different samples."
        )
    keys = [_gene_keys(matrix.genes) for matrix in matrices.values()]
    shared = reduce(lambda left, right: left[left.isin(right)], keys)
    if shared.empty:
        examples = "; ".join(f"{name} has {some(m.genes.index[:3])}" for name, m in matrices.items())
        raise InputError(
            f"The files share no gene: {examples}. Translate their names with gene_map (--gene-map)."
        )
    check_size("The joined cohort", len(samples), len(shared))
    parts = [
        matrix.keep_genes(key.get_indexer(shared))
        for matrix, key in zip(matrices.values(), keys, strict=True)
    ]
    dropped = sorted({label for key in keys for label, _ in key} - {label for label, _ in shared})
    note(
        f"Joined {some(matrices, 10)} as 'source', on {count(len(shared), 'shared gene')}"
        + (f"; {len(dropped):,} dropped that not all have: {some(dropped)}." if dropped else ".")
    )
    labelled = pd.DataFrame({"source": sources}, index=samples.index, dtype=object)
    return Matrix(
        merge_annotations(labelled, samples, "expression"),
        reduce(lambda left, right: left.where(left != "", right.to_numpy()), [part.genes for part in parts]),
        lambda genes: np.concatenate([part.values(genes) for part in parts]),
    )


def _gene_keys(genes: pd.DataFrame) -> pd.MultiIndex:
    """The label, and a count of its repeats in the order of their ids, which pairs like with like."""
    ordered = genes.reset_index(names="label").sort_values(list(IDENTIFIERS), kind="stable")
    return pd.MultiIndex.from_arrays([genes.index, ordered.groupby("label").cumcount().sort_index()])


def stack_annotations(frames: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The rows of all frames, with a missing value where one lacks a column."""
    columns = {}
    for name in dict.fromkeys(name for frame in frames for name in frame):
        parts = [_or_none(frame[name]) if name in frame else np.full(len(frame), None) for frame in frames]
        values = as_annotation(np.concatenate(parts))
        columns[name] = pd.Series(values, dtype=values.dtype)
    index = pd.Index(np.concatenate([frame.index.to_numpy(dtype=object) for frame in frames]), dtype=object)
    return pd.DataFrame(columns, index=range(len(index))).set_axis(index)


def _or_none(column: pd.Series) -> NDArray[Any]:
    values = column.to_numpy()
    return np.where(is_known(values), values.astype(object), np.array(None))


def merge_annotations(samples: pd.DataFrame, added: pd.DataFrame, source: str) -> pd.DataFrame:
    """A column that is there already is completed, or kept under another name if the two disagree."""
    columns = dict(samples.items())
    for name, column in added.items():
        if name in columns:
            old, new = _or_none(columns[name]), _or_none(column)
            clash = pd.notna(old) & pd.notna(new) & (texts(old) != texts(new))
            if clash.any():
                renamed = f"{name} ({uncompressed_name(Path(source)).stem})"
                while renamed in columns:
                    renamed += "_"
                warn(f"{source} has another {name!r} for {some(samples.index[clash])}, kept as {renamed!r}.")
                name = renamed
            else:
                values = as_annotation(np.where(pd.notna(old), old, new))
                column = pd.Series(values, samples.index, dtype=values.dtype)
        columns[name] = column
    return pd.DataFrame(columns, index=samples.index)

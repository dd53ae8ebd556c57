"""AnnData, in memory or as an h5ad file, dense or sparse."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._base.extras import import_extra
from gendiff._base.messages import note, some, warn
from gendiff._base.progress import bar
from gendiff._base.scratch import BLOCK_VALUES, Scratch
from gendiff._cohort.schema import find_name, texts
from gendiff._import.columns.assign_roles import roles_in_gene_table
from gendiff._import.columns.contents import frame_columns, index_as_columns
from gendiff._import.columns.vocabulary import GENE_NAMES, Role, row_mark
from gendiff._import.expression.wide import annotated_samples
from gendiff._import.genes.naming import name_genes
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix, check_size
from gendiff._import.text.numbers import check_finite
from gendiff._import.text.refusals import refuse_hdf5

MAGIC = b"\x89HDF"


def is_anndata(source: object) -> bool:
    # By its attributes, since anndata need not be installed.
    return all(hasattr(type(source), name) for name in ("obs", "var", "X", "layers"))


def read_h5ad(path: Path, hints: Hints) -> Matrix:
    anndata = import_extra("anndata", "anndata", f"Reading {path}")
    try:
        with warnings.catch_warnings():
            # These are about older encodings, which are still read rightly.
            warnings.simplefilter("ignore")
            _refuse_other_hdf5(path)
            data = anndata.read_h5ad(path, backed="r")
    except InputError:
        raise
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is HDF5 but not a complete h5ad file ({error}).") from error
    try:
        return read_anndata(data, str(path), hints)
    finally:
        data.file.close()


def _refuse_other_hdf5(path: Path) -> None:
    with import_extra("h5py", "anndata", f"Reading {path}").File(path) as file:
        refuse_hdf5(file, str(path))


def read_anndata(data: Any, source: str, hints: Hints) -> Matrix:
    has_x = "X" in data.file if data.isbacked else data.X is not None
    layers = ["X"] * has_x + list(filter(None, data.layers)) + ["raw"] * (data.raw is not None)
    if hints.layer is None and not has_x:
        remedy = f"Choose from {some(layers)} with layer= (--layer)." if layers else "It holds no expression."
        raise InputError(f"{source} has no matrix X. {remedy}")
    layer = find_name(hints.layer or "X", layers, f"layer of {source}")
    holder = data.raw if layer == "raw" else data
    values = holder.X if layer in ("X", "raw") else data.layers[layer]
    check_size(source, *values.shape)
    if 0 in values.shape:
        raise InputError(f"{source} is empty: its shape is {values.shape}.")
    others = f"; layer= (--layer) chooses from {some(layers, 10)}" if len(layers) > 1 else ""
    note(f"{source}: AnnData, values from {layer!r}{others}.")

    samples = index_as_columns(data.obs).set_axis([f"row {row + 1}" for row in range(data.n_obs)])
    genes = index_as_columns(holder.var).apply(texts)

    def blocks() -> Iterator[Floats]:
        rows = values.tocsr() if sparse.issparse(values) else values
        step = max(1, BLOCK_VALUES // len(genes))
        with bar(f"Reading {Path(source).name}", 8 * len(samples) * len(genes)) as advance:
            for start in range(0, len(samples), step):
                block = rows[start : start + step]
                block = np.asarray(block.toarray() if sparse.issparse(block) else block, dtype=float)
                check_finite(block, partial(place, start))
                advance(start / len(samples))
                yield block

    def place(start: int, at: int) -> str:
        row, column = divmod(at, len(genes))
        return f"{source}, sample {samples.iat[start + row, 0]!r}, gene {genes.iat[column, 0]!r}"

    scratch = Scratch(blocks(), len(genes))
    scratch.arrange_by_columns()
    annotations = annotated_samples(samples.iloc[:, 0], samples.iloc[:, 1:], source, None, hints)
    return _only_genes(Matrix(annotations, _name_genes(genes, hints), scratch.columns), genes, hints, source)


def _only_genes(matrix: Matrix, var: pd.DataFrame, hints: Hints, source: str) -> Matrix:
    """Antibodies, guides and controls beside the genes would enter the totals, or replace their namesakes."""
    is_other = np.zeros(len(var), dtype=bool)
    for heading, cells in var.items():
        if (mark := row_mark(heading)) and not hints.role_of(heading, [Role.IGNORE]):
            is_marked = np.array([bool(mark.fullmatch(cell)) for cell in cells])
            if is_marked.any() and not (is_marked | is_other).all():
                is_other |= is_marked
                warn(
                    f"{source}: {some(matrix.genes.index[is_marked])} left out, as "
                    f"{some(cells[is_marked].unique())} under {heading!r}. To keep them, ignore that column "
                    "with roles= (--role NAME=ignore)."
                )
    return matrix.keep_genes(~is_other)


def _name_genes(var: pd.DataFrame, hints: Hints) -> pd.DataFrame:
    """The index names the genes, unless it only counts them."""
    columns = frame_columns(var)
    roles = roles_in_gene_table(columns, hints, is_keyed=False)
    others = [(role, var.iloc[:, at]) for at, role in enumerate(roles) if at and role in GENE_NAMES]
    are_row_numbers = columns[0].counts_rows and roles[0] != Role.ENTREZ
    if others and are_row_numbers:
        return name_genes(others[0][1], others[1:], are_probes=others[0][0] == Role.PROBE)
    return name_genes(var.iloc[:, 0], others, are_probes=roles[0] == Role.PROBE or are_row_numbers)

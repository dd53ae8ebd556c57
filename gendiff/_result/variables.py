"""What a result holds: one specification for each variable, and the statuses of a cell.

A *cell* is one comparison and one gene set, for one response. A *test* is one split of a cell.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

FORMAT = "gendiff-result"
FORMAT_VERSION = 1

ALL_GENES = "all genes"


class Status(StrEnum):
    """Why a cell has a p-value, or none."""

    OK = "ok"
    PENDING = "pending"
    FAILED = "all splits failed"
    TOO_FEW_SAMPLES = "too few samples"
    CONSTANT_RESPONSE = "constant response"
    TOO_FEW_GENES = "too few genes"
    TOO_MANY_GENES = "too many genes"


# A run always has the dimension `response`. Its result keeps it only if the responses came as a list.
PAIR = ("response", "comparison")
CELL = (*PAIR, "gene_set")
TEST = (*CELL, "split")


@dataclass(frozen=True)
class Spec:
    dims: tuple[str, ...]
    dtype: str
    meaning: str


COORDINATES = {
    "response": Spec(("response",), "O", "annotation that is regressed on the genes"),
    "comparison": Spec(("comparison",), "O", "the two groups, in sorted order"),
    "gene_set": Spec(("gene_set",), "O", "name of the gene set"),
    "split": Spec(("split",), "i8", "number of the split"),
    "group_u": Spec(("comparison",), "O", "first group"),
    "group_v": Spec(("comparison",), "O", "second group"),
    "n_u": Spec(PAIR, "i8", "samples used from the first group"),
    "n_v": Spec(PAIR, "i8", "samples used from the second group"),
}

VARIABLES = {
    "pvalue": Spec(CELL, "f8", "p-value aggregated over splits"),
    "qvalue": Spec(CELL, "f8", "p-value corrected for all tested cells"),
    "status": Spec(CELL, "O", "ok, or why the cell has no p-value"),
    "n_genes": Spec(CELL, "i4", "genes used"),
    "n_listed": Spec(("gene_set",), "i4", "genes that the set lists"),
    "n_matched": Spec(("gene_set",), "i4", "genes of the cohort that the set names"),
    "n_missing": Spec(CELL, "i4", "genes left out for a missing or infinite value in either group"),
    "n_constant": Spec(CELL, "i4", "other genes left out for being constant in either group"),
    "n_dropped_u": Spec(PAIR, "i8", "samples of the first group that lack the response or a covariate"),
    "n_dropped_v": Spec(PAIR, "i8", "samples of the second group that lack the response or a covariate"),
    "n_failed": Spec(CELL, "i4", "splits that failed numerically and count as p = 1"),
    "genes": Spec(("gene_set",), "O", "the matched genes, as a JSON list"),
    "split_pvalue": Spec(TEST, "f8", "p-value of one split"),
    "statistic": Spec(TEST, "f8", "likelihood ratio of one split, or its z-score under the permutation null"),
    # Floats, so that a split that was not run is NaN and not a count.
    "n_active_u": Spec(TEST, "f4", "size of the active set of the first group"),
    "n_active_v": Spec(TEST, "f4", "size of the active set of the second group"),
    "n_active_joint": Spec(
        TEST, "f4", "size of the joint active set; under the permutation null, of the union"
    ),
    "n_constant_in_half": Spec(TEST, "f4", "genes that sit the split out, being constant in a half"),
    "split_failed": Spec(TEST, "?", "whether the split failed numerically"),
}

SPECS = COORDINATES | VARIABLES

RECORD = np.dtype(
    [
        ("test", "<i8"),
        ("split_pvalue", "<f8"),
        ("statistic", "<f8"),
        ("n_active_u", "<i4"),
        ("n_active_v", "<i4"),
        ("n_active_joint", "<i4"),
        ("n_constant_in_half", "<i4"),
        ("split_failed", "?"),
    ]
)
"""One test, as workers return it and checkpoints hold it. `test` is its flat position in the result."""

Records = NDArray[np.void]


def variable(name: str, values: ArrayLike, dims: Sequence[str] | None = None) -> xr.Variable:
    """Give an array the dimensions, type and description that its name has in a result."""
    spec = SPECS[name]
    array = np.asarray(values, dtype=spec.dtype)
    return xr.Variable(spec.dims if dims is None else dims, array, {"long_name": spec.meaning})


def dataset(attrs: Mapping[str, Any], **values: ArrayLike | xr.Variable) -> xr.Dataset:
    """A result from its arrays, in the order of the specifications."""

    def among(names: Iterable[str]) -> dict[str, xr.Variable]:
        given = {name: values[name] for name in names if name in values}
        return {name: variable(name, value, getattr(value, "dims", None)) for name, value in given.items()}

    return xr.Dataset(among(VARIABLES), among(COORDINATES), dict(attrs))


def comparison_name(groups: Iterable[str]) -> str:
    return " vs ".join(groups)


def matched_genes(result: xr.Dataset, gene_set: str) -> list[str]:
    """The cohort's genes that one set of a result names, before any were left out of a comparison."""
    genes: list[str] = json.loads(result["genes"].sel(gene_set=gene_set).item())
    return genes

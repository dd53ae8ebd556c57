"""What an explanation holds: one specification for each variable."""

from typing import Any

import numpy as np
import xarray as xr

from gendiff._errors import InputError
from gendiff._version import __version__

FORMAT = "gendiff-explanation"
FORMAT_VERSION = 1

_TEST = {
    "difference": "first group less second",
    "statistic": "difference in standard errors",
    "pvalue": "p-value of the difference",
    "qvalue": "false discovery rate within this explanation",
    "chosen_u": "share of splits whose screening chose it in the first group",
    "chosen_v": "share of splits whose screening chose it in the second group",
}

MEANINGS: dict[str, dict[tuple[str, ...], dict[str, str]]] = {
    "network": {
        ("edge",): {
            "gene_a": "one gene of the edge",
            "gene_b": "the other gene of the edge",
            "partial_u": "partial correlation in the first group",
            "partial_v": "partial correlation in the second group",
            **_TEST,
        },
        ("gene",): {
            "gene": "gene",
            "rewiring": "sum over the gene's edges of |difference| · (1 − qvalue)²",
            "n_changed": "edges of the gene with q < 0.05",
        },
    },
    "regression": {
        ("gene",): {
            "gene": "gene",
            "coefficient_u": "coefficient in the first group",
            "coefficient_v": "coefficient in the second group",
            "error_u": "standard error of the coefficient in the first group",
            "error_v": "standard error of the coefficient in the second group",
            **_TEST,
        },
        (): {
            "noise_u": "standard deviation of the noise in the first group",
            "noise_v": "standard deviation of the noise in the second group",
            "noise_pvalue": "p-value of the difference in noise",
        },
    },
}
"""By model, dimensions and name."""


def explanation(cell: xr.Dataset, **values: Any) -> xr.Dataset:
    """Label the arrays that explain one cell of a result, and put the clearest differences first."""
    model = cell.attrs["model"]
    labels = ("response", "comparison", "gene_set", "group_u", "group_v", "n_u", "n_v")
    found = xr.Dataset(
        {
            name: (dims, values[name], {"long_name": meaning})
            for dims, meanings in MEANINGS[model].items()
            for name, meaning in meanings.items()
        },
        attrs={name: cell[name].item() for name in labels}
        | {f"cell_{name}": cell[name].item() for name in ("pvalue", "qvalue")}
        | {name: cell.attrs[name] for name in ("model", "standardize", "covariates")}
        | {"gendiff_version": __version__, "format": FORMAT, "format_version": FORMAT_VERSION},
    )
    found = found.isel({found["pvalue"].dims[0]: np.lexsort((values["pvalue"], values["qvalue"]))})
    if model == "regression":
        return found
    return found.set_coords(["gene_a", "gene_b"]).isel(gene=np.argsort(-values["rewiring"], kind="stable"))


def is_explanation(found: object) -> bool:
    return isinstance(found, xr.Dataset) and found.attrs.get("format") == FORMAT


def check_explanation(found: xr.Dataset, model: str) -> None:
    if not is_explanation(found):
        raise InputError(f"explanation must be what gendiff.explain returns, not {found!r:.60}.")
    if found.attrs["model"] != model:
        raise InputError(f"This needs the explanation of a {model}, not of a {found.attrs['model']}.")

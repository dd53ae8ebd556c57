"""A result or an explanation as a tidy table."""

from pathlib import Path

import pandas as pd
import xarray as xr

from gendiff._base.checks import check_choice
from gendiff._report.writers.destination import Destination, check_destination, replacing
from gendiff._result.cells import cell_table
from gendiff._result.explanation import is_explanation, meanings

SUFFIXES = (".csv", ".tsv", ".parquet")


def write_table(found: xr.Dataset, path: Destination, *, rows: str | None = None) -> Path:
    """Write a result or an explanation as a table, with the clearest differences first.

    In CSV and TSV, a name that a spreadsheet would run as a formula gets an apostrophe in front.

    Parameters
    ----------
    found
        A result, which gives a row for each cell, or what `explain` returns.
    path
        A file ending in ``.csv``, ``.tsv`` or ``.parquet``. An existing one is replaced.
    rows
        ``"gene"`` gives the genes of a network's explanation, ranked by rewiring, in place of its edges.

    Returns
    -------
    The path.
    """
    target = check_destination(path, SUFFIXES)
    if is_explanation(found):
        table = explanation_table(found, rows)
    else:
        check_choice("rows", rows or "cell", ("cell",), " for a result")
        table = cell_table(found)
    with replacing(target) as new:
        if (suffix := target.suffix.lower()) == ".parquet":
            table.to_parquet(new, index=False)
        else:
            # With CRLF between rows, a name that holds either character is quoted and cannot start a row.
            separator = "," if suffix == ".csv" else "\t"
            _inert(table).to_csv(new, sep=separator, index=False, lineterminator="\r\n")
    return target


def explanation_table(explanation: xr.Dataset, rows: str | None = None) -> pd.DataFrame:
    """A row for each edge or gene. A regression's noise levels are repeated in each."""
    names = meanings(explanation.attrs["measure"])
    choices = tuple(dims[0] for dims in names if dims)
    check_choice("rows", rows := rows or choices[0], choices)
    columns = [*names[rows,], *names.get((), ())]
    table = explanation[columns].to_dataframe().reset_index()[columns]
    labels = ("response", "gene_set", "group_u", "group_v")
    return table.assign(**{name: explanation.attrs[name] for name in labels if explanation.attrs[name]})


def _inert(table: pd.DataFrame) -> pd.DataFrame:
    text = table.select_dtypes(exclude="number")
    return table.assign(
        **{name: text[name].str.replace(r"^(\s*[-+=@])", r"'\1", regex=True) for name in text}
    )

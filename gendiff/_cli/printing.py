"""Plans and results on the terminal."""

import math

import typer
import xarray as xr
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from gendiff._base.messages import count
from gendiff._result.cells import cell_table
from gendiff._result.summary import describe_design, describe_findings
from gendiff._result.variables import CELL

TOP = 10
_UNLIMITED = 1000


def print_design(result: xr.Dataset) -> None:
    typer.echo("\n".join(describe_design(result)))


def print_findings(result: xr.Dataset) -> None:
    cells = cell_table(result).dropna(subset="pvalue").head(TOP)
    if len(cells):
        dims = [dim for dim in CELL if dim in result.dims]
        names = [Column(dim.replace("_", " "), overflow="fold") for dim in dims]
        numbers = [Column(name, justify="right", no_wrap=True) for name in ("genes", "p", "q")]
        table = Table(*names, *numbers, box=None, pad_edge=False)
        for cell in cells.itertuples():
            # As Text, a name is never read as markup.
            labels = [Text(getattr(cell, dim)) for dim in dims]
            table.add_row(*labels, f"{cell.n_genes:,}", f"{cell.pvalue:.2g}", f"{cell.qvalue:.2g}")
        Console(width=None if Console().is_terminal else _UNLIMITED).print("", table, "")
    typer.echo("\n".join(describe_findings(result)))


def print_estimate(dry_run: xr.Dataset) -> None:
    cost = dry_run.attrs
    typer.echo(f"To run: {count(cost['tests'], 'test')} in {count(cost['tests'] // cost['splits'], 'cell')}")
    seconds = cost["core_seconds"]
    typer.echo(f"Estimated time: {seconds / 3600:.2g} core-hours ({seconds:,.0f} core-seconds)")
    typer.echo(
        f"Estimated memory: {cost['worker_bytes'] / 1e9:.1f} GB for each worker and "
        f"{cost['client_bytes'] / 1e9:.1f} GB for the client, "
        f"plus {math.ceil(cost['flying_bytes'] / 1e6):,} MB there for each worker's tasks"
    )

"""``gendiff fetch``"""

import re
import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

import gendiff
from gendiff._cli.narration import narrating


def command(
    cohort: Annotated[str, typer.Argument(help="A TCGA study, such as BRCA, or DepMap.")],
    cache: Annotated[
        Path | None, typer.Option(help="Where files are kept; by default $GENDIFF_CACHE or the user's cache.")
    ] = None,
    url: Annotated[
        str | None, typer.Option(help="A mirror of Xena's download folder, or a DepMap release on Figshare.")
    ] = None,
    retries: Annotated[int, typer.Option(min=0, max=10, help="Further attempts after a failure.")] = 3,
) -> None:
    """Download expression and clinical data from Xena or DepMap, and print the command that imports them."""
    with narrating(err=True):
        files = gendiff.fetch_cohort(cohort, cache=cache, url=url, retries=retries)
    store = f"{cohort.lower()}.zarr"
    arguments = ["gendiff", "import", str(files.expression), "--samples", str(files.samples), "-o", store]
    typer.echo(command_line(arguments, sys.platform))


def command_line(arguments: list[str], platform: str) -> str:
    """The arguments as the shell takes them. cmd knows only double quotes, which no path there holds."""
    if platform != "win32":
        return shlex.join(arguments)
    return " ".join(each if re.fullmatch(r"[-\w.:/\\]+", each) else f'"{each}"' for each in arguments)

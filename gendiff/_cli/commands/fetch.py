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
    cohort: Annotated[
        str, typer.Argument(help="A TCGA study, such as BRCA; DepMap; or tutorial, for the manual's data.")
    ],
    cache: Annotated[
        Path | None, typer.Option(help="Where files are kept; by default $GENDIFF_CACHE or the user's cache.")
    ] = None,
    url: Annotated[
        str | None,
        typer.Option(help="A mirror of Xena's downloads or GitHub's raw files, or a DepMap release."),
    ] = None,
    retries: Annotated[int, typer.Option(min=0, max=10, help="Further attempts after a failure.")] = 3,
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for the manual's data.")] = Path(
        "data"
    ),
) -> None:
    """Download a cohort from Xena or DepMap and print the command that imports it, or the manual's data."""
    if cohort.lower() == "tutorial":
        from gendiff._import.tutorial_data import fetch_tutorial

        with narrating(err=True):
            lacking = fetch_tutorial(output, cache=cache, url=url, retries=retries)
        rest = f"The guides still lack {', '.join(lacking)}." if lacking else "So are those of the guides."
        typer.echo(f"The tutorial's data are in {output}. {rest}")
        return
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

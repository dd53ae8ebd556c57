"""The cohort behind a stored result."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gendiff._base.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Result = Annotated[str, typer.Argument(help="The output of gendiff compare, or its URL.")]
Cohort = Annotated[
    str | None,
    typer.Option(help="The store or file that was compared. Default: where it was then.", metavar="PATH"),
]


def find_cohort(result: "xr.Dataset", cohort: str | None, samples: Path | None) -> "xr.Dataset":
    """The cohort that the user names, or else the one that the result does."""
    from gendiff._cli.inputs import load_cohort

    if (location := cohort or result.attrs["source"]) is None:
        raise InputError("The result does not say where its cohort is. Give it as --cohort.")
    try:
        found = load_cohort(location, samples)
    except InputError as error:
        if cohort is not None:
            raise
        raise InputError(f"The cohort is not where it was. {error} Give it as --cohort.") from error
    if result.attrs["by"] not in found:
        raise InputError(
            f"{location} has no annotation {result.attrs['by']!r}. Give the table that has it as --samples."
        )
    return found

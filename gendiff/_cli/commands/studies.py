"""``gendiff studies``."""

from pathlib import Path
from typing import Annotated

import typer

from gendiff._base.checks import check_choice
from gendiff._cli import flags


def command(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for tables and figures.")],
    data: Annotated[
        Path | None,
        typer.Option(envvar="GENDIFF_TEST_DATA", help="The folder with the public cohorts in data/."),
    ] = None,
    small: Annotated[
        bool, typer.Option("--small", help="A few runs of each study, too few to judge by.")
    ] = False,
    only: Annotated[
        str | None, typer.Option(help='Run one part: "calibration", "far-tail" or "paper".')
    ] = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Check every number against a known truth, and repeat the paper's studies. It takes about 7 core-hours.

    Each rate is saved as it is finished: after an interruption, the same command resumes.
    """
    from gendiff._cli.connection import connected
    from gendiff._studies.cohorts import Cohorts
    from gendiff._studies.suite import PARTS, check_folder, run_studies

    if only is not None:
        check_choice("--only", only, tuple(PARTS))
    check_folder(output)
    if cohorts := Cohorts(data) if data else None:
        cohorts.check()
    else:
        typer.echo("Without --data, the studies on real cohorts are left out.", err=True)
    with connected(workers, scheduler) as client:
        typer.echo(run_studies(output, cohorts, client, small=small, only=only))
    typer.echo(f"The figures and tables are in {output}")

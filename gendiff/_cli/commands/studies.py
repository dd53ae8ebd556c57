"""``gendiff studies``."""

from pathlib import Path
from typing import Annotated

import typer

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
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
) -> None:
    """Measure level and power, in the paper's settings and on real tumours. It takes 3 to 4 core-hours.

    Each rate is saved as it is finished: after an interruption, the same command resumes.
    """
    from gendiff._cli.connection import connected
    from gendiff._studies.cohorts import Cohorts
    from gendiff._studies.suite import check_folder, run_studies

    check_folder(output)
    if cohorts := Cohorts(data) if data else None:
        cohorts.check()
    else:
        typer.echo("Without --data, the studies on real cohorts are left out.", err=True)
    with connected(workers, scheduler) as client:
        typer.echo(run_studies(output, cohorts, client, small=small))
    typer.echo(f"The figures and tables are in {output}")

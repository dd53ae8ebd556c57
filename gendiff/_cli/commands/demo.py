"""``gendiff demo``."""

from pathlib import Path
from typing import Annotated

import typer

from gendiff._cli import run_options as option


def command(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder for its files.")] = Path(
        "gendiff-demo"
    ),
    workers: option.Workers = None,
) -> None:
    """Screen a simulated cohort with planted differences, and write a report."""
    from gendiff._cli.connection import command_pool
    from gendiff._cli.printing import print_design, print_findings
    from gendiff._cohort.store import open_cohort
    from gendiff._execute.run import execute
    from gendiff._plan.plan import planned
    from gendiff._plan.request import Request
    from gendiff._report.writers.page import write_report
    from gendiff._result.checkpoint import check_output
    from gendiff._stats.options import Options
    from gendiff._studies import demo

    typer.echo(f"These data are simulated: they describe no real patient or gene.\n{demo.DESCRIPTION}\n")
    path = check_output(output / "result.zarr")
    store, gene_sets = demo.write_inputs(output)
    typer.echo(
        f"$ gendiff compare {store} --by {demo.BY} --gene-sets {gene_sets} --output {output / 'result.zarr'}"
    )
    cohort = open_cohort(store)
    with planned(cohort, Request(by=demo.BY, options=Options()), gene_sets) as plan:
        print_design(plan.outline)
        result = execute(plan, command_pool(workers), output=path, overwrite=True, progress=True)
    print_findings(result)
    typer.echo("\n".join(["", *demo.describe_recovery(result)]))
    report = write_report(result, output / "report.html", cohort=cohort, title="gendiff demo: simulated data")
    typer.echo(f"Open {report} in a browser to see which links differ.")

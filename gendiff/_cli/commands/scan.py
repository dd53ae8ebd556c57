"""``gendiff scan``."""

import os
from pathlib import Path
from typing import Annotated, Any

import typer

import gendiff
from gendiff._base.options import SCAN_OPTIONS
from gendiff._cli import flags


@flags.option_flags(only=SCAN_OPTIONS)
def command(
    cohort: Annotated[str, typer.Argument(help="A cohort store, its URL, or an expression file.")],
    by: flags.By,
    output: flags.Output = None,
    samples: flags.Samples = None,
    genes: Annotated[
        list[str] | None,
        typer.Option(
            help="The genes to test, as A,B or in a file. Their partners stay the same. Default: all."
        ),
    ] = None,
    partners: Annotated[
        Path | None,
        typer.Option(
            help="A table of edges from genes to their partners. Default: all others.", metavar="FILE"
        ),
    ] = None,
    contrast: Annotated[
        str, typer.Option(help='"pairwise", or "rest" for each group against the others together.')
    ] = "pairwise",
    splits: Annotated[
        int | None, typer.Option(help="An even number of random splits. Default: 8, or 50 with --partners.")
    ] = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    worker_timeout: flags.WorkerTimeout = 60,
    performance_report: flags.PerformanceReport = None,
    overwrite: flags.Overwrite = False,
    dry_run: flags.DryRun = False,
    progress: flags.Progress = True,
    **options: Any,
) -> None:
    """Find the genes whose links to all others differ between groups, without any gene sets.

    Work is saved as it arrives: after an interruption, the same command resumes.
    """
    from gendiff._cli.connection import cluster_for
    from gendiff._cli.inputs import load_cohort, parsed, split_names
    from gendiff._cli.printing import print_estimate
    from gendiff._cli.running import required_output, running
    from gendiff._cli.scan_printing import print_scan

    folder = required_output(output, dry_run)
    data = load_cohort(cohort, samples)
    in_file = genes and len(genes) == 1 and os.path.isfile(genes[0])  # noqa: PTH113 (a Path fails on a long list)
    with running(folder, overwrite):
        result = gendiff.scan(
            data,
            genes=Path(genes[0]) if genes and in_file else split_names(genes, set(data.indexes["gene"])),
            partners=partners,
            contrast=contrast,
            splits=splits,
            client=cluster_for(workers, scheduler, performance_report),
            worker_timeout=worker_timeout,
            output=output,
            overwrite=overwrite,
            dry_run=dry_run,
            progress=progress,
            **parsed(options, data, by),
        )
    if dry_run:
        print_estimate(result)
        return
    print_scan(result)
    typer.echo(f"The result is in {output}")

"""``gendiff compare``."""

from typing import Annotated, Any

import typer

import gendiff
from gendiff._cli import flags


@flags.option_flags()
def command(
    context: typer.Context,
    cohort: Annotated[str, typer.Argument(help="A cohort store, its URL, or an expression file.")],
    by: flags.By,
    output: flags.Output = None,
    samples: flags.Samples = None,
    gene_sets: flags.GeneSets = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    worker_timeout: flags.WorkerTimeout = 60,
    performance_report: flags.PerformanceReport = None,
    overwrite: flags.Overwrite = False,
    extend: Annotated[
        bool,
        typer.Option(
            "--extend",
            help="Reuse the tests at --output for more sets, groups or splits, or another correction.",
        ),
    ] = False,
    dry_run: flags.DryRun = False,
    progress: flags.Progress = True,
    **options: Any,
) -> None:
    """Compare the gene networks, or the regressions of a response, of every pair of groups.

    Work is saved as it arrives: after an interruption, the same command resumes.
    """
    from gendiff._cli.connection import cluster_for
    from gendiff._cli.inputs import load_cohort, parsed
    from gendiff._cli.printing import print_estimate, print_findings
    from gendiff._cli.running import required_output, running

    folder = required_output(output, dry_run)
    data = load_cohort(cohort, samples)
    with running(folder, overwrite):
        result = gendiff.compare(
            data,
            gene_sets=gene_sets,
            client=cluster_for(workers, scheduler, performance_report),
            worker_timeout=worker_timeout,
            output=output,
            overwrite=overwrite,
            extend=extend,
            dry_run=dry_run,
            progress=progress,
            **parsed(options, data, by),
        )
    if dry_run:
        print_estimate(result)
        return
    print_findings(result)
    typer.echo(f"The result is in {output}")
    chose_a_test = any(_is_given(context, name) for name in ("method", "null"))
    if not chose_a_test and result.attrs.get("method", "multisplit") == "multisplit":
        typer.echo("This was the multi-split test; --method crossfit is the more powerful one.")


def _is_given(context: typer.Context, name: str) -> bool:
    source = context.get_parameter_source(name)
    return source is not None and source.name != "DEFAULT"

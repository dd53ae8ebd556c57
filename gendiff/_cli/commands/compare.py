"""``gendiff compare``."""

from typing import Annotated

import typer

from gendiff._base.errors import InputError
from gendiff._cli import run_options as option
from gendiff._stats.options import Options


def command(
    cohort: Annotated[str, typer.Argument(help="A cohort store, its URL, or an expression file.")],
    by: option.By,
    output: Annotated[
        str | None, typer.Option("--output", "-o", help="The folder for the result.", metavar="RESULT.zarr")
    ] = None,
    samples: option.Samples = None,
    groups: option.Groups = None,
    pairs: option.Pairs = None,
    reference: option.Reference = None,
    gene_sets: option.GeneSets = None,
    response: option.Response = None,
    covariates: option.Covariates = None,
    min_genes: option.MinGenes = None,
    max_genes: option.MaxGenes = None,
    splits: option.Splits = Options.splits,
    seed: option.Seed = Options.seed,
    null: option.Null = Options.null,
    screening: option.Screening = None,
    standardize: option.Standardize = None,
    fraction: option.Fraction = Options.fraction,
    max_active: option.MaxActive = None,
    weights: option.Weights = Options.weights,
    information: option.Information = Options.information,
    gamma_min: option.GammaMin = Options.gamma_min,
    correction: option.Correction = "bh",
    workers: option.Workers = None,
    scheduler: option.Scheduler = None,
    worker_timeout: option.WorkerTimeout = 60,
    performance_report: option.PerformanceReport = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the result at --output.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only print what would run, and its cost.")
    ] = False,
    progress: Annotated[bool, typer.Option(help="Show how far the run is.")] = True,
) -> None:
    """Compare the gene networks, or the regressions of a response, of every pair of groups.

    Work is saved as it arrives: after an interruption, the same command resumes.
    """
    from gendiff._cli.connection import command_pool
    from gendiff._cli.inputs import load_cohort, selection_among
    from gendiff._cli.printing import print_design, print_estimate, print_findings
    from gendiff._execute.run import execute
    from gendiff._plan.plan import planned
    from gendiff._plan.request import Request, options_among
    from gendiff._result.checkpoint import check_output, reassurance

    options = options_among(locals())
    if output is None and not dry_run:
        raise InputError("Name a folder for the result with --output, such as --output run.zarr.")
    path = None if output is None else check_output(output)
    data = load_cohort(cohort, samples)
    request = Request(
        options=options,
        correction=correction,  # type: ignore[arg-type]  # The request checks it.
        **selection_among(locals(), data),
    )
    with planned(data, request, gene_sets) as plan:
        print_design(plan.outline)
        if dry_run or path is None:
            print_estimate(plan)
            return
        pool = command_pool(workers, scheduler, worker_timeout, performance_report)
        try:
            result = execute(plan, pool, output=path, overwrite=overwrite, progress=progress)
        except KeyboardInterrupt:
            typer.echo(f"Interrupted. {reassurance(path, overwrite)}", err=True)
            raise typer.Exit(130) from None
    print_findings(result)
    typer.echo(f"The result is in {output}")

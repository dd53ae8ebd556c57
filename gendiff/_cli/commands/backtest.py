"""``gendiff backtest``."""

from pathlib import Path
from typing import Annotated

import typer

from gendiff._base.errors import InputError
from gendiff._cli import run_options as option
from gendiff._stats.options import Options


def command(
    cohort: Annotated[str, typer.Argument(help="A cohort store, its URL, or an expression file.")],
    by: Annotated[
        str | None, typer.Option(help="The annotation with the groups. Default: halve all samples.")
    ] = None,
    runs: Annotated[int, typer.Option(help="Random relabellings to test.")] = 100,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the p-values against the uniform.", metavar="FILE")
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
    workers: option.Workers = None,
    scheduler: option.Scheduler = None,
    worker_timeout: option.WorkerTimeout = 60,
) -> None:
    """Relabel your cohort at random, and report how often a difference is found where there is none."""
    from dataclasses import asdict

    from gendiff._api.backtest import backtest
    from gendiff._cli.connection import connected
    from gendiff._cli.inputs import load_cohort, selection_among
    from gendiff._plan.request import options_among
    from gendiff._report.plots.pvalues import backtest as draw

    options = asdict(options_among(locals()))
    if plot and (not plot.parent.is_dir() or plot.suffix not in (".png", ".pdf", ".svg")):
        raise InputError(f"--plot {plot} must name a .png, .pdf or .svg file in a folder that exists.")
    data = load_cohort(cohort, samples)
    options |= selection_among(locals(), data)
    with connected(workers, scheduler) as client:
        outcome = backtest(
            data,
            gene_sets=gene_sets,
            runs=runs,
            client=client,
            worker_timeout=worker_timeout,
            progress=True,
            **options,
        )

    typer.echo(f"False positives among {int(outcome['pvalue'].count()):,} cells of {runs:,} relabellings")
    typer.echo(f"{'level':>6}  {'aggregated':>10}  {'95% interval':>14}  {'single splits':>13}")
    for row in outcome[["rate", "rate_low", "rate_high", "split_rate"]].to_dataframe().itertuples():
        bounds = f"{row.rate_low:.1%} – {row.rate_high:.1%}"
        typer.echo(f"{row.Index:>6.0%}  {row.rate:>10.1%}  {bounds:>14}  {row.split_rate:>13.1%}")
    if plot:
        draw(outcome).savefig(plot)

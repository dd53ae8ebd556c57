"""The options of the commands that run tests."""

from pathlib import Path
from typing import Annotated

from typer import Option

_WHAT, _TEST, _WHERE = "What to compare", "The test", "Where to run"

Samples = Annotated[Path | None, Option(help="A table of the samples' annotations.", metavar="FILE")]
By = Annotated[str, Option(help="The annotation that sorts samples into groups.", rich_help_panel=_WHAT)]
Groups = Annotated[
    list[str] | None, Option(help="Use only these groups, as A,B,C. Default: all.", rich_help_panel=_WHAT)
]
Pairs = Annotated[
    list[str] | None, Option(help="A pair to compare, as A,B; repeat it for more.", rich_help_panel=_WHAT)
]
Reference = Annotated[
    str | None, Option(help="Compare each group with this one only.", rich_help_panel=_WHAT)
]
GeneSets = Annotated[
    Path | None,
    Option(help="A GMT file. Default: one set of all genes.", metavar="FILE", rich_help_panel=_WHAT),
]
Response = Annotated[
    list[str] | None,
    Option(help="Compare regressions of this annotation, or of several, as A,B.", rich_help_panel=_WHAT),
]
Covariates = Annotated[
    list[str] | None, Option(help="Adjust for these annotations, as A,B.", rich_help_panel=_WHAT)
]
MinGenes = Annotated[int | None, Option(help="Skip sets with fewer usable genes.", rich_help_panel=_WHAT)]
MaxGenes = Annotated[int | None, Option(help="Skip sets with more usable genes.", rich_help_panel=_WHAT)]

Splits = Annotated[int, Option(help="Random splits to aggregate.", rich_help_panel=_TEST)]
Seed = Annotated[int, Option(help="Decides the splits.", rich_help_panel=_TEST)]
Null = Annotated[str, Option(help="permutation, or asymptotic as in the paper.", rich_help_panel=_TEST)]
Screening = Annotated[
    str | None, Option(help="budget, cv or bic. Default: budget, or cv if asymptotic.", rich_help_panel=_TEST)
]
Standardize = Annotated[
    str | None,
    Option(
        help="scale, center, rank or none. Default: scale, or center with a response.", rich_help_panel=_TEST
    ),
]
Fraction = Annotated[float, Option(help="The share of each group that is screened.", rich_help_panel=_TEST)]
MaxActive = Annotated[int | None, Option(help="A cap on active edges or predictors.", rich_help_panel=_TEST)]
Weights = Annotated[str, Option(help="Asymptotic weights: proposition or theorem.", rich_help_panel=_TEST)]
Information = Annotated[str, Option(help="Their estimator: plugin or sample.", rich_help_panel=_TEST)]
GammaMin = Annotated[float, Option(help="The lowest quantile in the aggregation.", rich_help_panel=_TEST)]
Correction = Annotated[str, Option(help="For the q-values: bh, by or holm.", rich_help_panel=_TEST)]

Workers = Annotated[
    int | None, Option(min=1, help="Local worker processes. Default: one a core.", rich_help_panel=_WHERE)
]
Scheduler = Annotated[
    str | None, Option(help="The address or the scheduler file of a Dask cluster.", rich_help_panel=_WHERE)
]
WorkerTimeout = Annotated[
    float, Option(help="Seconds to wait while the cluster has no worker.", rich_help_panel=_WHERE)
]
PerformanceReport = Annotated[
    Path | None,
    Option(help="Save Dask's performance report as HTML.", metavar="FILE", rich_help_panel=_WHERE),
]

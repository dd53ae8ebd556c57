"""``gendiff replicate``."""

from typing import Annotated, Any

import typer

import gendiff
from gendiff._base.counterparts import Counterparts
from gendiff._base.errors import InputError
from gendiff._cli import flags
from gendiff._cli.source import find_cohort

_OTHER_PANEL = "The other cohort"
_GROUPS_HELP = (
    "A group of the result and its label in the other cohort, as in ER+=positive. Repeat it, or give a list "
    "as A=a,B=b. Leave the label out for a group that the other lacks. Along a trend, the other's labels in "
    'rising order will do, or "" if --by is a number there.'
)


@flags.option_flags(panels={Counterparts: _OTHER_PANEL})
def command(
    paths: Annotated[
        list[str],
        typer.Argument(
            help="The cohort that was compared, the output of gendiff compare, and another cohort's store or "
            "expression file. The first may be left out if it is still where it was.",
            metavar="[COHORT] RESULT OTHER",
        ),
    ],
    output: Annotated[
        str | None,
        typer.Option(
            "--output", "-o", help="The folder for the verdicts, or its URL.", metavar="FOLDER.zarr"
        ),
    ] = None,
    max_qvalue: Annotated[
        float | None, typer.Option(help="Test only the cells with a q-value up to this, such as 0.05.")
    ] = None,
    samples: flags.Samples = None,
    other_samples: flags.OtherSamples = None,
    groups: Annotated[list[str] | None, typer.Option(help=_GROUPS_HELP, rich_help_panel=_OTHER_PANEL)] = None,
    ignore_names: Annotated[
        bool,
        typer.Option("--ignore-names", help="The cohorts' samples differ, though their names are alike."),
    ] = False,
    correction: Annotated[
        str | None, typer.Option(help='"bh", "by" or "holm". Default: the result\'s.')
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Default: the result's.")] = None,
    workers: flags.Workers = None,
    scheduler: flags.Scheduler = None,
    worker_timeout: flags.WorkerTimeout = 60,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the result at --output.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only print what would run, and its cost.")
    ] = False,
    progress: Annotated[bool, typer.Option(help="Show how far the run is.")] = True,
    **options: Any,
) -> None:
    """Test whether another cohort shows the same differences that a result found.

    With --output, work is saved as it arrives: after an interruption, the same command resumes.
    """
    from gendiff._cli.connection import cluster_for
    from gendiff._cli.inputs import counterparts, load_cohort
    from gendiff._cli.printing import print_estimate, print_verdicts
    from gendiff._cli.running import checked_output, running

    if len(paths) not in (2, 3):
        raise InputError("Give the result and the other cohort, as in: gendiff replicate run.zarr other.zarr")
    folder = checked_output(output, dry_run)
    result = gendiff.open_result(paths[-2])
    cohort = find_cohort(result, paths[0] if paths[2:] else None, samples, "the first argument")
    other = load_cohort(paths[-1], other_samples)
    arguments = counterparts(options | {"groups": groups, "correction": correction}, cohort, result, other)
    with running(folder, overwrite):
        found = gendiff.replicate(
            cohort,
            result,
            other,
            max_qvalue=max_qvalue,
            ignore_names=ignore_names,
            seed=seed,
            client=cluster_for(workers, scheduler),
            worker_timeout=worker_timeout,
            output=output,
            overwrite=overwrite,
            dry_run=dry_run,
            progress=progress,
            **arguments,
        )
    if dry_run:
        print_estimate(found)
        return
    print_verdicts(found)
    if output:
        typer.echo(f"The replication is in {output}")

"""``gendiff import``"""

import signal
import sys
import warnings
from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

import gendiff
from gendiff._base.errors import InputError
from gendiff._cli.narration import narrating


def _preparation(help: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Preparation", **more)


def _layout(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Where the files leave a doubt")


def command(
    context: typer.Context,
    expression: Annotated[
        list[str],
        typer.Argument(
            help="A file, or a folder with one for each sample. Several are joined, as FILE or LABEL=FILE."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The store to write, such as brca.zarr.")],
    samples: Annotated[
        list[Path] | None, typer.Option(help="A table of annotations. May be repeated.", metavar="FILE")
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace an existing cohort store.")] = False,
    where: Annotated[
        list[str] | None,
        _preparation("Keep samples with tissue_type=Tumor, stage=I,II or 'age>=50'. May be repeated."),
    ] = None,
    cpm: Annotated[bool, _preparation("Scale each sample to counts per million.", "--cpm")] = False,
    log2: Annotated[bool, _preparation("Take log2(x + 1), after --cpm.", "--log2")] = False,
    top_genes: Annotated[int | None, _preparation("Keep this many of the most variable genes.")] = None,
    gene_map: Annotated[
        list[Path] | None, _preparation("A table of other names for the genes. May be repeated.")
    ] = None,
    duplicates: Annotated[
        str, _preparation("For a gene with several rows: highest, first, mean, sum or error.", metavar="RULE")
    ] = "highest",
    rows: Annotated[str | None, _layout("What the rows of a plain table are.", "samples|genes")] = None,
    layer: Annotated[str | None, _layout("The measure, such as TPM, or layer of h5ad.", "NAME")] = None,
    role: Annotated[
        list[str] | None,
        _layout(
            "What a column is: sample, gene, symbol, entrez, ensembl, probe, transcript, annotation, values, "
            "measure, drug or ignore. NAME may hold *, and may be a row's. May be repeated.",
            "NAME=ROLE",
        ),
    ] = None,
    sample_column: Annotated[str | None, _layout("The column that names the samples.", "NAME")] = None,
    drug_measure: Annotated[str | None, _layout("The responses in a drug screen.", "NAME")] = None,
    cls_labels: Annotated[
        str | None, _layout("How the labels of a CLS file mean its classes.", "appearance|value")
    ] = None,
    categorical: Annotated[
        list[str] | None, _layout("Annotations that are labels even though they are numbers.", "A,B")
    ] = None,
    missing: Annotated[list[str] | None, _layout("A label that means no value, such as NA.", "LABEL")] = None,
    separator: Annotated[str | None, _layout("The separator of cells; \\t for a tab.", "CHARACTER")] = None,
    decimal: Annotated[str | None, _layout("The decimal mark.", ".|,")] = None,
    encoding: Annotated[str | None, _layout("The code page of files that are not Unicode.", "NAME")] = None,
) -> None:
    """Turn expression files and sample tables into a cohort store, saying what was understood."""
    from gendiff._cohort.describe import describe_size
    from gendiff._cohort.store import check_output

    # Reading may take minutes, so an output that cannot be written is refused first.
    check_output(output, overwrite=overwrite)
    # A batch system ends a job with SIGTERM; as an exception, it clears the unfinished store away.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    # The library checks these, and its messages name the choices.
    choices: dict[str, Any] = {
        "transform": "log2" * log2 + "cpm" * cpm or None,
        "duplicates": duplicates,
        "rows": rows,
        "cls_labels": cls_labels,
    }
    with narrating():
        _warn_of_repeats(context, role or [])
        cohort = gendiff.read_cohort(
            _labelled(expression),
            samples=samples,
            where=where,
            top_genes=top_genes,
            gene_map=gene_map,
            layer=layer,
            roles=_roles(role or []),
            categorical=[name.strip() for names in categorical or [] for name in names.split(",")],
            sample_column=sample_column,
            drug_measure=drug_measure,
            missing=missing or (),
            separator="\t" if separator == "\\t" else separator,
            decimal=decimal,
            encoding=encoding,
            **choices,
        )
        gendiff.write_cohort(cohort, output, overwrite=overwrite)
    typer.echo(f"Wrote {describe_size(cohort)} to {output}. `gendiff info {output}` lists the annotations.")


def _warn_of_repeats(context: typer.Context, roles: list[str]) -> None:
    """Of an option that takes one value the parser keeps the last, and says nothing."""
    given = Counter(argument.partition("=")[0] for argument in sys.argv)
    single = [each.opts for each in context.command.params if not each.multiple]
    repeated = [
        flags[0] for flags in single if flags[0].startswith("-") and sum(map(given.__getitem__, flags)) > 1
    ]
    names = Counter(role.rpartition("=")[0] for role in set(roles))
    if repeated := repeated + [f"--role {name}" for name, times in names.items() if times > 1]:
        warnings.warn(f"{', '.join(repeated)}: given more than once, and only the last counts.", stacklevel=1)


def _roles(arguments: list[str]) -> dict[str, str]:
    if malformed := [argument for argument in arguments if "=" not in argument]:
        raise InputError(f"--role must be like age=annotation, not {malformed[0]!r}.")
    return dict(argument.rsplit("=", 1) for argument in arguments)


def _labelled(arguments: list[str]) -> list[str] | dict[str, str]:
    pairs = [
        argument.split("=", 1) for argument in arguments if "=" in argument and not Path(argument).exists()
    ]
    if not pairs:
        return arguments
    if len(dict(pairs)) < len(arguments):
        raise InputError("Give every expression file a label of its own, as LABEL=FILE, or none of them.")
    return dict(pairs)

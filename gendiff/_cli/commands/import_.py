"""``gendiff import``"""

import signal
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from gendiff._base.errors import InputError
from gendiff._cli.narration import narrating


def _preparation(help: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=help, rich_help_panel="Preparation", **more)


def _layout(help: str, metavar: str) -> Any:
    return typer.Option(help=help, metavar=metavar, rich_help_panel="Where the files leave a doubt")


def command(
    expression: Annotated[
        list[str],
        typer.Argument(
            help="A file, or a folder of GDC counts. Several are joined, each as FILE or LABEL=FILE."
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
    gene_map: Annotated[Path | None, _preparation("A table of other names for the genes.")] = None,
    duplicates: Annotated[
        str, _preparation("For a gene with several rows: highest, first, mean, sum or error.", metavar="RULE")
    ] = "highest",
    rows: Annotated[str | None, _layout("What the rows of a plain table are.", "samples|genes")] = None,
    layer: Annotated[str | None, _layout("The column of GDC or Firehose, or layer of h5ad.", "NAME")] = None,
    sample_column: Annotated[str | None, _layout("The column that names the samples.", "NAME")] = None,
    drug_measure: Annotated[str | None, _layout("The responses in a long drug table.", "NAME")] = None,
    missing: Annotated[list[str] | None, _layout("A label that means no value, such as NA.", "LABEL")] = None,
    separator: Annotated[str | None, _layout("The separator of cells; \\t for a tab.", "CHARACTER")] = None,
    decimal: Annotated[str | None, _layout("The decimal mark.", ".|,")] = None,
    encoding: Annotated[str | None, _layout("The code page of files that are not Unicode.", "NAME")] = None,
) -> None:
    """Turn expression files and sample tables into a cohort store, saying what was understood."""
    from gendiff._cohort.describe import describe_size
    from gendiff._cohort.store import check_output, write_cohort
    from gendiff._import.read import read_cohort

    check_output(output, overwrite=overwrite)
    # A batch system ends a job with SIGTERM; as an exception, it clears the unfinished store away.
    signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
    # The library checks these, and its messages name the choices.
    choices: dict[str, Any] = {
        "transform": "log2" * log2 + "cpm" * cpm or None,
        "duplicates": duplicates,
        "rows": rows,
    }
    with narrating():
        cohort = read_cohort(
            _labelled(expression),
            samples=samples,
            where=where,
            top_genes=top_genes,
            gene_map=gene_map,
            layer=layer,
            sample_column=sample_column,
            drug_measure=drug_measure,
            missing=missing or (),
            separator="\t" if separator == "\\t" else separator,
            decimal=decimal,
            encoding=encoding,
            **choices,
        )
        write_cohort(cohort, output, overwrite=overwrite)
    typer.echo(f"Wrote {describe_size(cohort)} to {output}. `gendiff info {output}` lists the annotations.")


def _labelled(arguments: list[str]) -> list[str] | dict[str, str]:
    pairs = [
        argument.split("=", 1) for argument in arguments if "=" in argument and not Path(argument).exists()
    ]
    if not pairs:
        return arguments
    if len(dict(pairs)) < len(arguments):
        raise InputError("Give every expression file a label of its own, as LABEL=FILE, or none of them.")
    return dict(pairs)

"""A long table: a row for each sample and gene."""

from collections.abc import Hashable, Iterable

import numpy as np
import pandas as pd

from gendiff._base.arrays import Floats, Indices
from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._import.columns.roles import Roles
from gendiff._import.columns.vocabulary import GENE_NAMES, Role
from gendiff._import.expression.streams import Stream, names_in, read_blocks
from gendiff._import.expression.wide import annotated_samples
from gendiff._import.genes.naming import name_rows
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix

MAX_PAIRS = 200_000_000
"""Unlike a wide table, a long one is put in order in memory."""


def read_long(stream: Stream, roles: Roles, sample: int, hints: Hints) -> Matrix:
    """``sample`` is the column of samples. Other columns that have one value for each become annotations."""
    identifiers = [roles.names, *roles.having(*GENE_NAMES)]
    constant = roles.having(Role.SAMPLE, Role.PATIENT, Role.NAME, Role.TEXT, Role.ANNOTATION)
    samples: dict[Hashable, int] = {}
    genes: dict[Hashable, int] = {}
    parts: list[tuple[Indices, Indices, Floats]] = []
    about = None
    for labels, block in read_blocks(stream, roles):
        labels = labels.assign(name=names_in(labels, sample))
        rows = _numbered(labels["name"], samples)
        columns = _numbered(zip(*(names_in(labels, at) for at in identifiers), strict=True), genes)
        parts.append((rows, columns, block[:, 0]))
        if len(samples) * len(genes) > MAX_PAIRS:
            raise InputError(
                f"{stream.name} is past the limit of {MAX_PAIRS:,} pairs of sample and gene for a long "
                "table. Save it with a column for each sample."
            )
        about = pd.concat([about, labels[["name", *constant]]])
        varies = about.groupby("name")[constant].nunique(dropna=False).max() > 1 if constant else {}
        constant = [at for at in constant if not varies[at]]
        about = about[["name", *constant]].drop_duplicates("name")
    assert about is not None

    names = name_rows(pd.DataFrame(list(genes), columns=identifiers, dtype=object), roles)
    annotations = about[constant].set_axis(roles.headings(constant), axis=1)
    annotated = annotated_samples(about["name"], annotations, stream.name, stream.decimal, hints)
    gene_heading, sample_heading = roles.headings([roles.names, sample])
    note(
        f"{stream.name}: a long table, with samples under {sample_heading!r}, genes under {gene_heading!r} "
        f"and {roles.describe_measure()}."
    )
    values = _arrange(parts, annotated.index, names.index, stream.name)
    return Matrix(annotated, names, lambda positions: values[:, positions])


def _numbered(keys: Iterable[Hashable], numbers: dict[Hashable, int]) -> Indices:
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)


def _arrange(
    parts: list[tuple[Indices, Indices, Floats]], samples: pd.Index, genes: pd.Index, source: str
) -> Floats:
    values = np.full((len(samples), len(genes)), np.nan)
    seen = np.zeros(values.shape, dtype=bool)
    for rows, columns, numbers in parts:
        again = seen[rows, columns] | pd.Index(rows * len(genes) + columns).duplicated()
        if again.any():
            at = again.argmax()
            raise InputError(
                f"{source} has several rows for the sample {samples[rows[at]]!r} and the gene "
                f"{genes[columns[at]]!r}. Keep one or, if another column tells them apart, name it with "
                "roles= (--role NAME=sample or NAME=probe)."
            )
        seen[rows, columns], values[rows, columns] = True, numbers
    if not seen.all():
        warn(
            f"{source} has no row for {count(int((~seen).sum()), 'pair')} of sample and gene, in "
            f"{some(samples[~seen.all(axis=1)])}. They are missing values; if they are zeros, add the rows."
        )
    return values

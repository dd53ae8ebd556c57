"""A long table: a row for each sample and gene."""

from collections.abc import Hashable, Iterable, Mapping

import numpy as np
import pandas as pd

from gendiff._base.arrays import Floats, Indices, Mask
from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._import.columns.roles import Roles
from gendiff._import.columns.vocabulary import GENE_NAMES, Role
from gendiff._import.expression.streams import Stream, names_in, read_blocks
from gendiff._import.expression.wide import annotated_samples
from gendiff._import.genes.naming import name_rows
from gendiff._import.hints import Hints
from gendiff._import.matrix import Matrix
from gendiff._import.samples.where import may_meet

MAX_PAIRS = 200_000_000
"""Unlike a wide table, a long one is put in order in memory."""


def read_long(stream: Stream, roles: Roles, sample: int, hints: Hints) -> Matrix:
    """``sample`` is the column of samples. Other columns that have one value for each become annotations."""
    identifiers = [roles.names, *roles.having(*GENE_NAMES)]
    facts = roles.having(Role.SAMPLE, Role.PATIENT, Role.NAME, Role.TEXT, Role.ANNOTATION)
    samples: dict[Hashable, int] = {}
    genes: dict[Hashable, int] = {}
    parts: list[tuple[Indices, Indices, Floats]] = []
    distinct: dict[int, pd.DataFrame] = {}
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
        for at in (sample, *facts):
            rows_so_far = pd.concat([distinct.get(at), labels[["name", at]]])
            distinct[at] = rows_so_far.drop_duplicates().groupby("name").head(2)

    gene_heading, sample_heading = roles.headings([roles.names, sample])
    note(
        f"{stream.name}: a long table, with samples under {sample_heading!r}, genes under {gene_heading!r} "
        f"and {roles.describe_measure()}."
    )
    annotated, is_wanted = _samples(distinct, sample, stream, hints)
    names = name_rows(pd.DataFrame(list(genes), columns=identifiers, dtype=object), roles)
    # Spectronaut, for one, repeats a protein's value for each of its peptides.
    values = _arrange(parts, annotated.index, is_wanted, names.index, stream.name, bool(roles.layout.tool))
    return Matrix(annotated, names, lambda positions: values[:, positions])


def _samples(
    distinct: Mapping[int, pd.DataFrame], sample: int, stream: Stream, hints: Hints
) -> tuple[pd.DataFrame, Mask]:
    """The samples' annotations, and which samples the user wants. The flaws of the others do not matter.

    ``distinct`` has, for each column, every sample's first row and the first of its rows that differs.
    """
    names = distinct[sample]["name"].drop_duplicates()
    slips = {at: rows["name"][rows["name"].duplicated()] for at, rows in distinct.items() if at != sample}
    facts = [at for at, slip in slips.items() if 2 * len(slip) <= len(names)]
    if of_genes := [stream.columns[at].heading for at in slips if at not in facts]:
        note(f"{stream.name}: {some(of_genes, 10)} left out, as they vary within most samples.")
    first = pd.DataFrame({at: distinct[at][at].loc[names.index] for at in facts}, names.index)
    first = first.set_axis([stream.columns[at].heading for at in facts], axis=1)
    annotated = annotated_samples(names, first, stream.name, stream.decimal, hints)
    is_wanted = may_meet(annotated, hints.where)
    for at, heading in zip(facts, list(annotated), strict=True):
        if len(slip := slips[at][slips[at].isin(annotated.index[is_wanted])]):
            warn(
                f"{stream.name}: the column {heading!r} is left out, as it varies within {some(slip)}, first "
                f"in {slip.index[0]}. To keep it, give each sample's value in samples= (--samples)."
            )
            del annotated[heading]
    return annotated, is_wanted


def _numbered(keys: Iterable[Hashable], numbers: dict[Hashable, int]) -> Indices:
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.intp)


def _arrange(
    parts: list[tuple[Indices, Indices, Floats]],
    samples: pd.Index,
    is_wanted: Mask,
    genes: pd.Index,
    source: str,
    may_repeat: bool,
) -> Floats:
    """The values as (sample, gene). With ``may_repeat``, a pair may have several rows that agree."""
    values = np.full((len(samples), len(genes)), np.nan)
    seen = np.zeros(values.shape, dtype=bool)
    for rows, columns, numbers in parts:
        again = seen[rows, columns] | pd.Index(rows * len(genes) + columns).duplicated()
        seen[rows, columns], values[rows[~again], columns[~again]] = True, numbers[~again]
        agrees = np.isclose(values[rows, columns], numbers, rtol=0, atol=0, equal_nan=True)
        again &= is_wanted[rows] & ~(agrees & may_repeat)
        if again.any():
            at = again.argmax()
            raise InputError(
                f"{source} has several rows for the sample {samples[rows[at]]!r} and the gene "
                f"{genes[columns[at]]!r}. If another column tells them apart, name it with roles= (--role "
                "NAME=sample or NAME=probe); or leave the sample out with where= (--where)."
            )
    seen[~is_wanted] = True
    if not seen.all():
        warn(
            f"{source} has no row for {count(int((~seen).sum()), 'pair')} of sample and gene, in "
            f"{some(samples[~seen.all(axis=1)])}. They are missing values; if they are zeros, add the rows."
        )
    return values

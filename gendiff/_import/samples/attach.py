"""Attaching sample tables to the samples of a matrix."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._cohort.barcodes import barcode_annotations
from gendiff._cohort.headings import is_name_heading, is_patient_heading, is_sample_heading
from gendiff._cohort.schema import texts
from gendiff._import.combine import merge_annotations, stack_annotations
from gendiff._import.hints import Hints
from gendiff._import.samples.names import SampleIndex
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.samples.types import tidy_annotations


@dataclass(frozen=True)
class _Match:
    column: str
    """The table's column of names."""
    through: str | None
    """The annotation that holds the same names, or None for the samples' own."""
    rows: list[list[int]]
    """The table's rows for each sample."""

    @property
    def found(self) -> int:
        return sum(map(bool, self.rows))


def annotate(samples: pd.DataFrame, tables: Sequence[SampleTable], hints: Hints) -> pd.DataFrame:
    """The samples' annotations, with those of the tables and of their barcodes added."""
    pending = []
    for table in tables:
        if not table.by_position:
            pending.append(table)
        elif len(table.frame) != len(samples):
            raise InputError(
                f"{table.source} labels {count(len(table.frame), 'sample')} by position, but the expression "
                f"has {len(samples):,}. Use the file that it was made for."
            )
        else:
            note(f"{table.source}: {some(table.frame.columns)} given to the samples in their order.")
            added = tidy_annotations(table.frame, table.source, table.decimal, hints.missing)
            samples = merge_annotations(samples, added.set_axis(samples.index), table.source)
    while pending:
        # A table of patients or drugs may be matched through a column of another, so it waits.
        matches = [_best_match(table, samples, hints) for table in pending]
        best = min(
            range(len(pending)),
            key=lambda at: (not matches[at].found, is_patient_heading(matches[at].column)),
        )
        table = pending.pop(best)
        samples = merge_annotations(samples, _align(table, matches[best], samples.index, hints), table.source)

    derived = barcode_annotations(samples.index).set_axis(samples.index)
    derived = derived.drop(columns=samples.columns, errors="ignore")
    if derived.shape[1]:
        note(f"From the TCGA barcodes: {some(derived.columns)}.")
    return pd.concat([samples, derived], axis=1)


def _best_match(table: SampleTable, samples: pd.DataFrame, hints: Hints) -> _Match:
    """The column that finds most samples. One that names patients is less exact, so it must find far more."""

    def merit(match: _Match) -> tuple[float, bool]:
        return match.found / (2 if is_patient_heading(match.column) else 1), is_sample_heading(match.column)

    return max(_matches(table, samples, hints), key=merit)


def _matches(table: SampleTable, samples: pd.DataFrame, hints: Hints) -> Iterator[_Match]:
    wanted = hints.sample_column and hints.sample_column.casefold()
    chosen = {name: list(texts(column)) for name, column in table.frame.items() if name.casefold() == wanted}
    for heading, names in (chosen or table.possible_names()).items():
        index = SampleIndex(names)
        yield _Match(heading, None, index.find_all(samples.index))
        for is_kind in (is_sample_heading, is_patient_heading):
            for link in filter(is_kind, samples.columns if is_kind(heading) else []):
                yield _Match(heading, link, index.find_all(texts(samples[link])))


def _align(table: SampleTable, match: _Match, samples: pd.Index, hints: Hints) -> pd.DataFrame:
    """The table's annotations, with a row for each sample."""
    names = texts(table.frame[match.column])
    if not match.found:
        raise InputError(
            f"No sample of the expression is in {table.source}. The expression has {some(samples[:4])}, and "
            f"the table's column {match.column!r} has {some(names[:4])}. Name the right column with "
            "sample_column= (--sample-column) or, if those are genes, say what the rows are with rows= "
            "(--rows)."
        )
    if match.column in samples and not is_name_heading(match.column):
        raise InputError(
            f"{table.source} starts with the sample {match.column!r}. Add a line of headings above."
        )
    found = np.array([bool(rows) for rows in match.rows])
    # A column without a heading is an index.
    headings = [heading for heading in table.frame if heading or heading == match.column]
    rows = _agreed_rows(table.frame[headings], match, table.source)
    unused = len(table.frame) - len({row for rows in match.rows for row in rows})
    note(
        f"{table.source}: {match.found:,} of {count(len(samples), 'sample')} matched by "
        f"{match.column or 'row name'!r}"
        + (f" through {match.through!r}" if match.through else "")
        + (f"; none for {some(samples[~found])}" if not found.all() else "")
        + (f"; {count(unused, 'row')} unused." if unused else ".")
    )
    if match.through == match.column or not (match.through or is_patient_heading(match.column)):
        rows = rows.drop(columns=match.column)
    matched = tidy_annotations(rows, table.source, table.decimal, hints.missing).set_axis(samples[found])
    return stack_annotations([matched, pd.DataFrame(index=samples[~found])]).loc[samples]


def _agreed_rows(frame: pd.DataFrame, match: _Match, source: str) -> pd.DataFrame:
    """A row for each matched sample. Where it has several, a value on which they differ becomes missing."""
    groups = [rows for rows in match.rows if rows]
    agreed = frame.iloc[[rows[0] for rows in groups]]
    several = {at: rows for at, rows in enumerate(groups) if len(rows) > 1}
    if not several:
        return agreed
    cells = frame.apply(texts).to_numpy()
    key = frame.columns.get_loc(match.column)
    differs = np.zeros(agreed.shape, dtype=bool)
    for at, rows in several.items():
        differs[at] = (cells[rows] != cells[rows[0]]).any(axis=0)
        if differs[at].any() and not differs[at, key] and not is_patient_heading(match.column):
            raise InputError(
                f"{source}: the sample {cells[rows[0], key]!r} is duplicated, in "
                f"{' and '.join(frame.index[rows[:4]])}, with different "
                f"{some(agreed.columns[differs[at]])}. Keep one row or, for a row per drug, say "
                "drug_measure=."
            )
    differs[:, key] = False
    example = next(iter(several.values()))
    warn(
        f"{source}: duplicated rows for {count(len(several), 'sample')}, such as "
        f"{cells[example[0], key]!r} in {' and '.join(frame.index[example[:4]])}. "
        + (
            f"Where they differ, in {some(agreed.columns[differs.any(axis=0)])}, the value is missing."
            if differs.any()
            else "They agree, and count once."
        )
    )
    return agreed.astype(object).where(~differs, None)

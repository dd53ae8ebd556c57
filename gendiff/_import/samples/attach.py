"""Attaching sample tables to the samples of a matrix."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import count, note, some, warn
from gendiff._cohort.barcodes import barcode_annotations
from gendiff._cohort.headings import is_patient_heading
from gendiff._cohort.schema import texts
from gendiff._import.columns.vocabulary import is_name_heading
from gendiff._import.hints import Hints
from gendiff._import.samples.key_column import Match, best_match
from gendiff._import.samples.merge import merge_annotations, stack_annotations
from gendiff._import.samples.name_matching import bare_name
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.samples.value_types import tidy_annotations
from gendiff._import.text.numbers import ABSENT


def annotate(samples: pd.DataFrame, tables: Sequence[SampleTable], hints: Hints) -> pd.DataFrame:
    """The samples' annotations, with those of the tables and of their barcodes added."""
    for table in tables:
        if table.by_position:
            samples = merge_annotations(samples, _by_position(table, samples.index, hints), table.source)
    pending = [table for table in tables if not table.by_position]
    while pending:
        pending = [table.facing(samples) for table in pending]
        at, match = _next_table(pending, samples, hints)
        table = pending.pop(at)
        samples = merge_annotations(samples, _align(table, match, samples.index, hints), table.source)

    derived = barcode_annotations(map(bare_name, samples.index)).set_axis(samples.index)
    derived = derived.drop(columns=samples.columns, errors="ignore")
    if derived.shape[1]:
        note(f"From the barcodes: {some(derived.columns)}.")
    return pd.concat([samples, derived], axis=1)


def _by_position(table: SampleTable, samples: pd.Index, hints: Hints) -> pd.DataFrame:
    if len(table.frame) != len(samples):
        raise InputError(
            f"{table.source} labels {count(len(table.frame), 'sample')} by position, but the expression "
            f"has {len(samples):,}. Use the file that it was made for."
        )
    note(f"{table.source}: {some(table.frame.columns)} given to the samples in their order.")
    return tidy_annotations(table.frame, table.source, table.decimal, hints).set_axis(samples)


def _next_table(pending: Sequence[SampleTable], samples: pd.DataFrame, hints: Hints) -> tuple[int, Match]:
    """A table of patients or drugs may be matched through a column of another, so it waits."""
    chosen = [list(filter(hints.names_samples, table.frame.columns)) for table in pending]
    matches = [best_match(table, samples, columns) for table, columns in zip(pending, chosen, strict=True)]
    if not any(match.found for match in matches) and sum(map(bool, chosen)) > 1:
        # The chosen column links the tables to each other, and one of them reaches the samples by another.
        matches = [best_match(table, samples) for table in pending]

    def lateness(at: int) -> tuple[bool, ...]:
        match = matches[at]
        return not match.found, bool(match.doubt), is_patient_heading(match.column), pending[at].is_screen

    first = min(range(len(pending)), key=lateness)
    return first, matches[first]


def _align(table: SampleTable, match: Match, samples: pd.Index, hints: Hints) -> pd.DataFrame:
    """The table's annotations, with a row for each sample."""
    _check_match(table, match, samples)
    if match.doubt:
        warn(f"{table.source}: {match.doubt}.")
    found = np.array([bool(rows) for rows in match.rows])
    rows = _agreed_rows(table, match)
    unused = len(table.frame) - len({row for rows in match.rows for row in rows})
    note(
        f"{table.source}: {match.found:,} of {count(len(samples), 'sample')} matched by "
        f"{match.column or 'row name'!r}"
        + (f" through {match.through!r}" if match.through else "")
        + (f"; none for {some(samples[~found])}" if not found.all() else "")
        + (f"; {count(unused, 'row')} unused." if unused else ".")
    )
    is_kept = match.through or is_patient_heading(match.column) or (match.says_more and match.column)
    if match.through == match.column or not is_kept:
        rows = rows.drop(columns=match.column)
    matched = tidy_annotations(rows, table.source, table.decimal, hints).set_axis(samples[found])
    return stack_annotations([matched, pd.DataFrame(index=samples[~found])]).loc[samples]


def _check_match(table: SampleTable, match: Match, samples: pd.Index) -> None:
    if not match.found:
        raise InputError(
            f"No sample of the expression is in {table.source}. The expression has {some(samples[:4])}, and "
            f"the table's column {match.column!r} has {some(table.columns[match.column].cells[:4])}. Name "
            "the right column with sample_column= (--sample-column) or, if those are genes, say what the "
            "rows are with rows= (--rows)."
        )
    if match.column in samples and not is_name_heading(match.column):
        raise InputError(
            f"{table.source} starts with the sample {match.column!r}. Add a line of headings above, "
            "without a # before it."
        )


def _agreed_rows(table: SampleTable, match: Match) -> pd.DataFrame:
    """A row for each matched sample. Where it has several, a value on which they differ becomes missing."""
    # A column without a heading is an index.
    frame = table.frame[[heading for heading in table.frame if heading or heading == match.column]]
    if "" not in frame and "" in table.frame and not table.columns[""].is_mostly_distinct:
        warn(f"{table.source}: the first column is left out, as it has no heading.")
    groups = [rows for rows in match.rows if rows]
    several = {at: rows for at, rows in enumerate(groups) if len(rows) > 1}
    if not several:
        return frame.iloc[[rows[0] for rows in groups]]
    cells = frame.apply(texts).to_numpy()
    key = frame.columns.get_loc(match.column)
    of_files = np.array([table.describes_files(heading) for heading in frame])
    # For each sample and column, the row to take the value from.
    sources = np.repeat([[rows[0]] for rows in groups], frame.shape[1], axis=1)
    differs = np.zeros(sources.shape, dtype=bool)
    for at, rows in several.items():
        is_one_name = len(set(cells[rows, key])) == 1
        is_given = np.ones((len(rows), frame.shape[1]), dtype=bool)
        if is_one_name and is_patient_heading(match.column):
            # Of a patient's rows, one for each treatment or visit, only some have each fact.
            is_given = np.array([[cell.casefold() not in ABSENT for cell in row] for row in cells[rows]])
            sources[at] = np.array(rows)[is_given.argmax(axis=0)]
        differs[at] = (is_given & (cells[rows] != cells[sources[at], range(frame.shape[1])])).any(axis=0)
        if is_one_name and not is_patient_heading(match.column) and (differs[at] & ~of_files).any():
            raise InputError(
                f"{table.source}: the sample {cells[rows[0], key]!r} is duplicated, in "
                f"{' and '.join(frame.index[rows[:4]])}, with different "
                f"{some(frame.columns[differs[at] & ~of_files])}. Keep one row or, if there is one for each "
                "drug, name the responses with drug_measure= (--drug-measure) and the drugs with roles= "
                "(--role NAME=drug)."
            )
    differs[:, key] = False
    differing = differs.any(axis=0)
    example = next(iter(several.values()))
    (note if differing.any() and of_files[differing].all() else warn)(
        f"{table.source}: duplicated rows for {count(len(several), 'sample')}, such as "
        f"{cells[example[0], key]!r} in {' and '.join(frame.index[example[:4]])}. "
        + (
            f"Where they differ, in {some(frame.columns[differing])}, the value is missing."
            if differing.any()
            else "They agree, and count once."
        )
    )
    agreed = {
        heading: column.iloc[sources[:, at]].reset_index(drop=True).mask(differs[:, at])
        for at, (heading, column) in enumerate(frame.items())
    }
    return pd.DataFrame(agreed).set_axis(frame.index[sources[:, key]])

"""Long drug tables, such as CCLE's: a row for each line and drug becomes a response for each drug."""

from dataclasses import replace

import pandas as pd

from gendiff._base.messages import count, note
from gendiff._cohort.headings import is_sample_heading, plain
from gendiff._cohort.schema import find_name, texts
from gendiff._import.hints import Hints
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.text.numbers import to_numbers

_DRUG = ("compound", "drug", "drugname")


def widen_drugs(table: SampleTable, hints: Hints) -> SampleTable:
    """The table with a column for each drug, if it is a long drug table; else as it is."""
    frame = table.frame
    drug = next((heading for heading in frame if plain(heading) in _DRUG), None)
    area = next((heading for heading in frame if plain(heading) == "actarea"), None)
    wanted = hints.drug_measure or area
    keys = [heading for heading in frame if is_sample_heading(heading) or "cellline" in plain(heading)]
    if drug is None or wanted is None or not keys or not (area or wanted in frame):
        return table
    measure = find_name(wanted, frame.columns, f"drug_measure of {table.source}")
    values = to_numbers(
        list(texts(frame[measure])),
        table.decimal or ".",
        lambda at: f"{table.source}, {frame.index[at]}, column {measure!r}",
    )
    by = [pd.Series(texts(frame[heading]), name=heading) for heading in [*keys, drug]]
    groups = pd.Series(values).groupby(by, sort=False)
    wide = groups.mean().unstack(drug).drop(columns=keys, errors="ignore").sort_index(axis=1).reset_index()
    repeats = int((groups.size() > 1).sum())
    note(
        f"{table.source}: {count(wide.shape[1] - len(keys), 'drug')}, each a response from {measure!r}"
        + (f", averaged for {count(repeats, 'repeated pair')} of line and drug" if repeats else "")
        + "; drug_measure= (--drug-measure) chooses another column."
    )
    return replace(
        table, frame=wide.set_axis([f"cell line {row + 1}" for row in range(len(wide))]), decimal=None
    )

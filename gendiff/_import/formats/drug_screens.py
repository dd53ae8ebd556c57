"""Drug screens (CCLE, GDSC, PRISM): a row for each line and drug becomes a response for each drug."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from gendiff._base.messages import count, note, warn
from gendiff._cohort.headings import plain
from gendiff._cohort.schema import find_name, texts
from gendiff._import.columns.vocabulary import Role, is_model_id_heading, is_sample_heading
from gendiff._import.hints import Hints
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.text.numbers import to_numbers


class Screen(NamedTuple):
    """Headings, in their plain form."""

    drug: str
    measure: str
    """The default response."""
    mark: str | None = None
    """Another heading that must be there."""


_DRUGS = ("compound", "drug", "drugname", "compoundname", "cpdname")
_SCREENS = (
    *(Screen(drug, "actarea") for drug in _DRUGS),  # CCLE
    Screen("drugname", "lnic50"),  # GDSC
    Screen("name", "auc", mark="broadid"),  # PRISM
)
# Rows of one line and drug that differ here come from separate experiments.
_EXPERIMENT = ("dataset", "drugid", "screenid", "broadid")


def find_screen(headings: Iterable[str]) -> Screen | None:
    present = {None, *map(plain, headings)}
    return next((screen for screen in _SCREENS if present.issuperset(screen)), None)


def widen_drugs(table: SampleTable, hints: Hints) -> SampleTable:
    """The table with a column for each drug, if it is a drug screen; else as it is."""
    frame = table.frame
    if _has_compounds_in_rows(frame):
        return _transposed(table)
    heading_of = {plain(heading): heading for heading in reversed(frame.columns)}
    screen = find_screen(frame.columns)
    drugs = [heading for heading in frame if hints.role_of(heading, [Role.DRUG])]
    drugs += [heading_of[key] for key in ((screen.drug,) if screen else _DRUGS) if key in heading_of]
    if "broadid" in heading_of:
        drugs.append(heading_of.get("name", heading_of["broadid"]))
    keys = [heading for heading in frame if heading not in drugs and _names_lines(heading, hints)]
    wanted = hints.drug_measure or (screen and heading_of[screen.measure])
    if not (drugs and keys and wanted) or not (screen or wanted.casefold() in map(str.casefold, frame)):
        return table

    measure = find_name(wanted, frame.columns, f"drug_measure of {table.source}")
    values = to_numbers(
        list(texts(frame[measure])),
        table.decimal or ".",
        lambda at: f"{table.source}, {frame.index[at]}, column {measure!r}",
    )
    by = [pd.Series(texts(frame[heading]), name=heading) for heading in [*keys, drugs[0]]]
    groups = pd.Series(values).groupby(by, sort=False)
    wide = groups.mean().unstack(drugs[0]).drop(columns=[*keys, ""], errors="ignore").sort_index(axis=1)
    repeats = int((groups.size() > 1).sum())
    note(
        f"{table.source}: {count(wide.shape[1], 'drug')}, each a response from {measure!r}"
        + (f", averaged for {count(repeats, 'repeated pair')} of line and drug" if repeats else "")
        + "; drug_measure= (--drug-measure) chooses another column."
    )
    for heading in (heading_of[key] for key in _EXPERIMENT if repeats and key in heading_of):
        if pd.Series(texts(frame[heading])).groupby(by).nunique().max() > 1:
            warn(
                f"{table.source}: a drug's responses are averaged over different {heading!r}. To keep them "
                "apart, give the rows of one or name another column of drugs with roles= (--role NAME=drug)."
            )
    places = [f"cell line {row + 1}" for row in range(len(wide))]
    return replace(table, frame=wide.reset_index().set_axis(places), decimal=None, is_screen=True)


def _names_lines(heading: str, hints: Hints) -> bool:
    return (
        is_sample_heading(heading)
        or is_model_id_heading(heading)
        or "cellline" in plain(heading)
        or hints.names_samples(heading)
    )


def _has_compounds_in_rows(frame: pd.DataFrame) -> bool:
    """Whether it is one of PRISM's newer matrices, with DepMap's models over its columns."""
    models = frame.columns[1:]
    is_by_model = len(models) > 0 and all(model.startswith("ACH-") for model in models)
    return is_by_model and all(name.startswith("BRD") for name in texts(frame.iloc[:20, 0]))


def _transposed(table: SampleTable) -> SampleTable:
    note(f"{table.source}: PRISM, {count(len(table.frame), 'compound')} in rows, each a response.")
    frame = table.frame.set_index(table.frame.columns[0]).T.reset_index(names="ModelID")
    return replace(table, frame=frame.rename(index=lambda at: f"column {at + 2}"), is_screen=True)

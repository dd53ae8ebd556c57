"""Drug screens (CCLE, GDSC, PRISM): a row for each line and drug becomes a response for each drug."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from gendiff._base.messages import count, note, some, warn
from gendiff._cohort.headings import plain
from gendiff._cohort.schema import find_name, texts
from gendiff._import.columns.contents import Column, named_like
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
# Plain headings. Rows of one drug that differ here come from separate experiments.
_EXPERIMENT = re.compile(
    r"(dataset|screen|experiment|study|release)(id|name|version)?|(drug|broad|compound|cpd)id|dose|concentration"
)


def find_screen(headings: Iterable[str]) -> Screen | None:
    present = {None, *map(plain, headings)}
    return next((screen for screen in _SCREENS if present.issuperset(screen)), None)


def widen_drugs(table: SampleTable, hints: Hints) -> SampleTable:
    """The table with a column for each drug, if it is a drug screen; else as it is."""
    frame = table.frame
    heading_of = {plain(heading): heading for heading in reversed(frame.columns)}
    screen = find_screen(frame.columns)
    given = [heading for heading in frame if hints.role_of(heading, [Role.DRUG])]
    usual = [heading_of[key] for key in ((screen.drug,) if screen else _DRUGS) if key in heading_of]
    if "broadid" in heading_of:
        usual.append(heading_of.get("name", heading_of["broadid"]))
    drugs = sorted(given, key=lambda heading: heading not in usual) or usual[:1]
    keys = [heading for heading in frame if heading not in given + usual and _names_lines(heading, hints)]
    if drugs and not keys:
        keys = [heading for heading in frame if named_like(texts(frame[heading][:200]).tolist()) == "samples"]
    wanted = hints.drug_measure or (screen and heading_of[screen.measure])
    if not (drugs and keys and wanted) or not (screen or wanted.casefold() in map(str.casefold, frame)):
        return table

    measure = find_name(wanted, frame.columns, f"drug_measure of {table.source}")
    values = to_numbers(
        ["" if cell in hints.missing else cell for cell in texts(frame[measure])],
        table.decimal or ".",
        lambda at: f"{table.source}, {frame.index[at]}, column {measure!r}",
    )
    lines = [pd.Series(texts(frame[heading]), name=heading) for heading in keys]
    names = zip(*(texts(frame[heading]) for heading in drugs), strict=True)
    drug = pd.Series([f"{name} ({', '.join(rest)})" if name and rest else name for name, *rest in names])
    groups = pd.Series(values).groupby([*lines, drug], sort=False)
    wide = groups.mean().unstack().drop(columns=[*keys, ""], errors="ignore").sort_index(axis=1)
    repeats = int((groups.size() > 1).sum())
    note(
        f"{table.source}: {count(wide.shape[1], 'drug')}, each a response from {measure!r}"
        + (f", averaged for {count(repeats, 'repeated pair')} of line and drug" if repeats else "")
        + "; drug_measure= (--drug-measure) chooses another column."
    )
    for heading in frame.columns.drop([*keys, *drugs, measure]):
        cells = pd.Series(texts(frame[heading]))
        # Under any other heading, a few words that tell apart the repeats of a pair are experiments too.
        if _EXPERIMENT.fullmatch(plain(heading)):
            levels = cells[cells != ""].groupby(drug).nunique()
        elif repeats and Column(heading, list(cells[:200])).holds_words and cells.nunique() <= 10:
            levels = cells.groupby([drug, *lines]).nunique().groupby(level=0).max()
        else:
            continue
        if len(mixed := levels.index[levels > 1]):
            apart = " ".join(f"--role '{each}=drug'" for each in [*drugs, heading])
            warn(
                f"{table.source}: the responses to {some(mixed)} come from different {heading!r}, and are "
                f"averaged where a line has several. For a response from each, use roles= ({apart})."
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

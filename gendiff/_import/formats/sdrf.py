"""SDRF, the sample table of ArrayExpress and PRIDE: a row for each data file, and fields in brackets."""

import re
from collections.abc import Iterable
from dataclasses import replace

from gendiff._base.messages import note, some
from gendiff._cohort.headings import plain
from gendiff._import.samples.sample_table import SampleTable

_FIELD = re.compile(r"(characteristics|factor ?value) ?\[(.+)\]", re.IGNORECASE)


def is_sdrf(headings: Iterable[str]) -> bool:
    headings = list(headings)
    return "sourcename" in map(plain, headings) and any("[" in heading for heading in headings)


def tidy_sdrf(table: SampleTable) -> SampleTable:
    """The table with ``Characteristics[disease]`` also as ``disease``. Its other columns describe files."""
    frame = table.frame
    if not is_sdrf(frame.columns):
        return table
    fields = {heading: match[2].strip() for heading in frame if (match := _FIELD.fullmatch(heading))}
    short = {}
    for heading, name in fields.items():
        if name not in short and name not in frame:
            short[name] = frame[heading]
    note(f"{table.source}: SDRF, with the annotations {some(short, 10)}.")
    technical = frozenset(frame.columns).difference(fields)
    return replace(table, frame=frame.assign(**short), per_file=technical, naming=technical)

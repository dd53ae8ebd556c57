"""A table about samples, as read and not yet matched to any."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from gendiff._base.messages import note
from gendiff._cohort.headings import plain
from gendiff._cohort.schema import texts
from gendiff._import.columns.contents import Column
from gendiff._import.columns.vocabulary import (
    NAMES,
    Role,
    heading_role,
    is_model_id_heading,
    is_name_heading,
    is_sample_heading,
)
from gendiff._import.samples.name_matching import ACCESSION, SampleIndex, bare_name, sample_key
from gendiff._import.samples.value_types import distinct_headings

_OF_FILES = re.compile(
    r"(?i)\b(files?|fastq\d?|fq\d?|bam|lanes?|run|flowcell|md5|bytes|bases|spots|avgspotlen|experiment"
    r"|create date|releasedate)\b"
)


@dataclass(frozen=True)
class SampleTable:
    source: str
    frame: pd.DataFrame
    """Indexed by each row's place in the source."""
    decimal: str | None
    """The decimal mark if the cells are still text, and None if they have their types."""
    by_position: bool = False
    """The rows have no names, and follow the order of the samples."""
    is_screen: bool = False
    """The columns are responses to drugs."""
    naming: frozenset[str] = frozenset()
    """Columns that the format says may name the samples."""
    per_file: frozenset[str] = frozenset()
    """Columns that the format says describe files."""

    def facing(self, samples: pd.DataFrame) -> "SampleTable":
        """The table with a row for each sample, if it has these samples over its columns instead."""
        links = samples[list(filter(is_sample_heading, samples))]
        names = list(texts([*samples.index, *links.to_numpy().ravel()]))
        if sum(map(bool, SampleIndex(self.frame.columns).find_all(names))) < min(2, len(samples)):
            return self
        is_numbered = "" in self.frame and self.columns[""].counts_rows and self.frame.shape[1] > 1
        corner, *headings = self.frame.columns[int(is_numbered) :]
        words = (cell for column in self.columns.values() if column.holds_words for cell in column.cells)
        if any(SampleIndex([corner, *texts(self.frame.iloc[:, 0]), *words]).find_all(names)):
            return self
        note(f"{self.source} has the samples over its columns, and an annotation in each row.")
        frame = self.frame[headings].set_axis(self.columns[corner].cells).T
        # MAGE-TAB's second row only repeats the word "value".
        frame = frame.loc[:, [plain(name) != "compositeelementref" for name in frame]]
        frame.insert(0, "sample", headings, allow_duplicates=True)
        places = [f"column {at + 2}" for at in range(len(headings))]
        return replace(self, frame=distinct_headings(frame, self.source).set_axis(places))

    def describes_files(self, heading: str) -> bool:
        """Whether the column may differ within a sample that has a row for each of its files."""
        return heading in self.per_file or bool(_OF_FILES.search(heading.replace("_", " ")))

    @cached_property
    def columns(self) -> dict[str, Column]:
        return {heading: Column(heading, list(texts(cells))) for heading, cells in self.frame.items()}

    @cached_property
    def possible_names(self) -> list[Column]:
        """The columns that could name the samples."""
        if self.by_position:
            return []
        roles = set(map(heading_role, self.columns))
        is_headed = bool(roles.intersection(NAMES) - {Role.PATIENT})

        def could_name(column: Column, *, is_first: bool) -> bool:
            heading, cells = column.heading, column.cells
            if is_name_heading(heading) or is_model_id_heading(heading):
                return True
            # Ages or row numbers would match samples called 1, 2, 3 by chance, and groups those called A, B.
            if column.is_whole:
                return is_first and not is_headed and not (column.counts_rows and Role.PATIENT in roles)
            is_known = heading in self.naming or any(map(ACCESSION.fullmatch, cells[:5]))
            return is_first or is_known or 2 * len(set(cells)) > sum(map(bool, cells))

        return [c for at, c in enumerate(self.columns.values()) if could_name(c, is_first=at == 0)]

    def lists(self, name: str) -> bool:
        """Whether some column could have this sample, in any spelling."""
        return sample_key(name) in self._keys or sample_key(bare_name(name)) in self._keys

    @cached_property
    def _keys(self) -> set[str]:
        names = {name for column in self.possible_names for name in column.cells if name}
        return {sample_key(spelling) for name in names for spelling in (name, bare_name(name))}

"""Choosing the column of a sample table that names the samples, and finding each sample's rows by it."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from string import digits

import pandas as pd

from gendiff._base.messages import some
from gendiff._cohort.headings import is_patient_heading, plain
from gendiff._cohort.schema import texts
from gendiff._import.columns.contents import Column
from gendiff._import.columns.vocabulary import (
    is_index_heading,
    is_model_id_heading,
    is_name_heading,
    is_sample_heading,
)
from gendiff._import.samples.name_matching import SampleIndex, find_within, without_common_ends
from gendiff._import.samples.sample_table import SampleTable

# The ids of cell lines, the most exact first: DepMap, Sanger, COSMIC, Cellosaurus.
_MODEL_IDS = [re.compile(pattern) for pattern in (r"ACH-\d+", r"SIDM\d+", r"\d+(\.0)?", r"CVCL_\w+")]
_GUESSED = (
    "no name fits as it is, so {!r} is taken for {!r}, and the others alike. If that is wrong, name the "
    "right column with sample_column= (--sample-column)"
)


@dataclass(frozen=True)
class Match:
    column: str
    """The table's column of names."""
    through: str | None
    """The annotation that holds the same names, or None for the samples' own."""
    rows: list[list[int]]
    """The table's rows for each sample."""
    doubt: str | None = None
    """Why the match could be wrong."""
    says_more: bool = False
    """The column holds more than the names, and so is an annotation too."""

    @property
    def found(self) -> int:
        return sum(map(bool, self.rows))


def best_match(table: SampleTable, samples: pd.DataFrame, chosen: Sequence[str] = ()) -> Match:
    """The match by the column that fits best, among those that the user has ``chosen`` if there are any."""
    columns = [table.columns[heading] for heading in chosen] or table.possible_names
    matches = [match for column in columns for match in _by_name(column, samples)]
    best = max(matches, key=_merit)
    is_spelled = best.through or not best.found or re.search("cellline|ccle", plain(best.column))
    if is_spelled and (linked := _by_model_id(columns, samples, best)):
        return linked
    if not chosen and table.columns[best.column].is_whole and not is_sample_heading(best.column):
        matches += _by_other_numbers(table, samples)
        best = _without_row_numbers(best, matches, table, samples.index)
    if not best.found:
        return _by_what_differs(columns, samples.index) or _by_words(columns, samples.index) or best
    return best if chosen else _doubted(best, matches, table)


def _merit(match: Match) -> tuple[float, bool]:
    """Finding most samples. A column of patients is less exact, so it must find far more."""
    return match.found / (2 if is_patient_heading(match.column) else 1), is_sample_heading(match.column)


def _by_name(column: Column, samples: pd.DataFrame) -> Iterator[Match]:
    index = SampleIndex(column.cells, has_lists=is_name_heading(column.heading))
    yield Match(column.heading, None, index.find_all(samples.index))
    for is_kind in (is_sample_heading, is_patient_heading):
        for link in filter(is_kind, samples.columns if is_kind(column.heading) else []):
            yield Match(column.heading, link, index.find_all(texts(samples[link])))


def _by_model_id(columns: Sequence[Column], samples: pd.DataFrame, by_spelling: Match) -> Match | None:
    """Cell lines by every id that both sides have. Spelling decides only where one side has no such id."""
    annotations = [Column(name, list(texts(samples[name]))) for name in filter(is_model_id_heading, samples)]
    links = [
        (theirs, ours)
        for pattern in _MODEL_IDS
        for theirs in _model_ids(columns, pattern)
        for ours in _model_ids(annotations, pattern)
    ]
    rows: list[list[int]] = [[] for _ in samples.index]
    for theirs, ours in links:
        found = SampleIndex(theirs.cells).find_all(ours.cells)
        rows = [known or new for known, new in zip(rows, found, strict=True)]
    if not any(rows):
        return None
    taken = {row for known in rows for row in known}
    for sample, spelled in enumerate(by_spelling.rows):
        free = (row for row in spelled if row not in taken)
        rows[sample] = rows[sample] or [
            row for row in free if not any(theirs.cells[row] and ours.cells[sample] for theirs, ours in links)
        ]
    return Match(links[0][0].heading, links[0][1].heading, rows)


def _model_ids(columns: Sequence[Column], pattern: re.Pattern[str]) -> Iterator[Column]:
    """The columns of one kind of id, with "" for anything else. Only a heading tells COSMIC's numbers."""
    for column in columns:
        is_cosmic = "cosmic" in plain(column.heading)
        if is_model_id_heading(column.heading) and is_cosmic == bool(pattern.fullmatch("1")):
            ids = [cell.removesuffix(".0") if pattern.fullmatch(cell) else "" for cell in column.cells]
            if any(ids):
                yield Column(column.heading, ids)


def _by_other_numbers(table: SampleTable, samples: pd.DataFrame) -> Iterator[Match]:
    """Columns that number the rows in their own way, as mice 3, 4, 1 or M3, M4, M1, and find most samples."""
    for column in table.columns.values():
        stems = {cell.rstrip(digits) for cell in column.cells if cell}
        is_tried = column.is_whole and column in table.possible_names
        if len(stems) == 1 and column.is_mostly_distinct and not is_tried:
            numbers = [cell.removeprefix(min(stems)) for cell in column.cells]
            match = Match(column.heading, None, SampleIndex(numbers).find_all(samples.index))
            if 2 * match.found > min(len(samples), len(numbers)):
                yield match


def _is_row_numbers(match: Match, table: SampleTable) -> bool:
    column = table.columns[match.column]
    return column.is_whole and (is_index_heading(column.heading) or column.counts_rows)


def _without_row_numbers(
    best: Match, matches: Sequence[Match], table: SampleTable, samples: pd.Index
) -> Match:
    """Row numbers give way to other numbers that find as many samples, and other rows for them."""
    # Two DataFrames with the default index belong together by it.
    is_aligned = table.decimal is None and list(samples) == [str(row) for row in range(len(table.frame))]
    if best.found and (is_aligned or is_name_heading(best.column) or not _is_row_numbers(best, table)):
        return best
    rivals = [m for m in matches if m.found >= max(1, best.found) and m.rows != best.rows and not m.through]
    return max(rivals, key=_merit, default=best)


def _doubted(best: Match, matches: Sequence[Match], table: SampleTable) -> Match:
    """The match, with a doubt if a column of no weaker claim gives some samples other rows."""

    def claim(match: Match) -> int:
        if is_sample_heading(match.column) or is_model_id_heading(match.column):
            return 2
        is_named = is_name_heading(match.column) and not is_patient_heading(match.column)
        return int(is_named and not _is_row_numbers(match, table))

    def disagrees(match: Match) -> bool:
        return any(a and b and set(a).isdisjoint(b) for a, b in zip(match.rows, best.rows, strict=True))

    rivals = [
        match.column
        for match in matches
        if not match.through
        and 2 * match.found >= best.found
        and claim(match) >= claim(best)
        and disagrees(match)
    ]
    if not rivals:
        return best
    doubt = (
        f"the columns {some([best.column, *rivals])} both fit the samples, but give them different rows, "
        f"and {best.column!r} is used. Settle it with sample_column= (--sample-column); '' is the one "
        "without a heading"
    )
    return replace(best, doubt=doubt)


def _by_what_differs(columns: Sequence[Column], samples: pd.Index) -> Match | None:
    """As a last resort, the samples without a prefix or suffix that all of them have."""
    shortened = without_common_ends(list(samples))
    if len(samples) < 2 or shortened == list(samples):
        return None
    doubt = _GUESSED.format(samples[0], shortened[0])
    matches = [
        Match(column.heading, None, SampleIndex(column.cells).find_all(shortened), doubt)
        for column in columns
        if is_name_heading(column.heading) or not column.is_whole
    ]
    return max((match for match in matches if 2 * match.found > len(samples)), key=_merit, default=None)


def _by_words(columns: Sequence[Column], samples: pd.Index) -> Match | None:
    """Failing that, names within longer ones: ``w1`` in ``Library name: w1``, on either side."""
    matches = []
    for column in filter(lambda column: column.holds_words, columns):
        rows: list[list[int]] = [[] for _ in samples]
        for row, sample in find_within(column.cells, list(samples)).items():
            rows[sample].append(row)
        within = find_within(list(samples), column.cells)
        uses = Counter(within.values())
        # Samples that all hold one word, such as their group's, are not named by it.
        others = [[within[at]] if uses[within.get(at, -1)] == 1 else [] for at in range(len(samples))]
        matches += [Match(column.heading, None, rows, says_more=True), Match(column.heading, None, others)]
    best = max(matches, key=_merit, default=None)
    if not best or 2 * best.found <= min(len(samples), len(columns[0].cells)):
        return None
    sample = next(at for at, rows in enumerate(best.rows) if rows)
    cell = next(column for column in columns if column.heading == best.column).cells[best.rows[sample][0]]
    return replace(best, doubt=_GUESSED.format(samples[sample], cell))

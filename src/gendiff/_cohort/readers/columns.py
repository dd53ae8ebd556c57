"""Which columns of an expression table are labels, and which of those names the rows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gendiff._cohort.headings import gene_heading, is_name_heading, is_patient_heading, is_sample_heading
from gendiff._cohort.readers.hints import Hints
from gendiff._cohort.readers.numbers import is_missing, is_word


class Column(NamedTuple):
    heading: str
    cells: Sequence[str]
    """The first few."""

    def is_label(self, hints: Hints) -> bool:
        """Whether the heading says that it is not expression, or most of its cells are words."""
        if gene_heading(self.heading) or is_name_heading(self.heading) or self.heading == hints.sample_column:
            return True
        words = sum(map(is_word, self.cells))
        return words > 0 and 2 * words > sum(not is_missing(cell) for cell in self.cells)

    def counts_rows(self) -> bool:
        """Whether it is the row numbers that R and pandas write by default."""
        numbers = [str(number) for number in range(len(self.cells) + 1)]
        return list(self.cells) in (numbers[:-1], numbers[1:]) and not is_name_heading(self.heading)


def order_labels(columns: Mapping[int, Column], hints: Hints) -> list[int]:
    """The columns of labels that are worth keeping, starting with the one that names the rows."""
    named = [position for position, column in columns.items() if not column.counts_rows()] or list(columns)

    def unfitness(position: int) -> tuple[bool, ...]:
        heading, cells = columns[position]
        return (
            heading != hints.sample_column,
            not is_sample_heading(heading),
            bool(heading) and not is_name_heading(heading) and len(set(cells)) < len(cells),
            is_patient_heading(heading),
        )

    first = min(named, key=unfitness)
    return [first, *(position for position in named if position != first)]

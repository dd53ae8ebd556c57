"""Which columns of an expression table are labels, and which of those names the rows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from gendiff._cohort.headings import gene_heading, is_name_heading, is_patient_heading
from gendiff._import.hints import Hints
from gendiff._import.text.numbers import is_missing, is_word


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

    def fitness(position: int) -> tuple[bool, ...]:
        heading, cells = column = columns[position]
        has_row_names = not heading and not "".join(cells).isdecimal()
        return (
            any(cells),
            heading == hints.sample_column,
            has_row_names or (is_name_heading(heading) and not is_patient_heading(heading)),
            # Among columns with a fitting heading the leftmost wins, even if it repeats a name.
            has_row_names or is_name_heading(heading) or len(set(cells)) == len(cells),
            not column.counts_rows(),
        )

    first = max(columns, key=fitness)
    others = (at for at, column in columns.items() if column.heading or any(map(is_word, column.cells)))
    return [first, *(position for position in others if position != first)]

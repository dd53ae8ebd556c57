"""A table about samples, as read and not yet matched to any."""

from dataclasses import dataclass

import pandas as pd

from gendiff._cohort.headings import is_name_heading, is_patient_heading
from gendiff._cohort.schema import texts
from gendiff._import.text.columns import Column


@dataclass(frozen=True)
class SampleTable:
    source: str
    frame: pd.DataFrame
    """Indexed by each row's place in the source."""
    decimal: str | None
    """The decimal mark if the cells are still text, and None if they have their types."""
    by_position: bool = False
    """The rows have no names, and follow the order of the samples."""

    def possible_names(self) -> dict[str, list[str]]:
        """The columns that could name the samples, by heading."""
        if self.by_position:
            return {}
        columns = {heading: list(texts(column)) for heading, column in self.frame.items()}
        first = next(iter(columns))
        is_headed = any(is_name_heading(heading) and not is_patient_heading(heading) for heading in columns)

        def could_name(heading: str, cells: list[str]) -> bool:
            if is_name_heading(heading):
                return True
            # Ages or row numbers would match samples called 1, 2, 3 by chance, and groups those called A, B.
            if "".join(cells).isdecimal():
                is_count = Column(heading, cells).counts_rows() and any(map(is_patient_heading, columns))
                return heading == first and not is_headed and not is_count
            return heading == first or 2 * len(set(cells)) > sum(map(bool, cells))

        return {heading: cells for heading, cells in columns.items() if could_name(heading, cells)}

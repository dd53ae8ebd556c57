"""A table about samples, as read and not yet matched to any."""

from dataclasses import dataclass

import pandas as pd

from gendiff._cohort.sample_names import sample_key
from gendiff._cohort.schema import texts


@dataclass(frozen=True)
class SampleTable:
    source: str
    frame: pd.DataFrame
    """Indexed by each row's place in the source."""
    decimal: str | None
    """The decimal mark if the cells are still text, and None if they have their types."""
    by_position: bool = False
    """The rows have no names, and follow the order of the samples."""

    def all_keys(self) -> set[str]:
        """Every cell that could name a sample."""
        if self.by_position:
            return set()
        cells = {
            cell for _, column in self.frame.items() if column.dtype.kind != "f" for cell in texts(column)
        }
        return set(map(sample_key, cells - {""}))

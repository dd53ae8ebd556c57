"""What was decided about the columns of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from gendiff._base.messages import some
from gendiff._import.columns.contents import Column
from gendiff._import.columns.layouts import Layout
from gendiff._import.columns.vocabulary import Role, describes_samples


@dataclass(frozen=True)
class Roles:
    """The reading of a table. Columns are given by their positions."""

    columns: Sequence[Column]
    of: Sequence[Role]
    stated: Mapping[int, Role]
    """The roles that are no guess: the user's, the format's and the layout's."""
    layout: Layout
    shape: Literal["wide", "long", "one sample"]
    names: int
    """The column that names the rows; in a long table, the genes."""
    values: Mapping[int, str]
    """The columns to read as expression, each with its sample's or gene's name."""
    samples: int | None = None
    """The column that names the samples of a long table."""
    measure: str | None = None
    measures: Sequence[str] = ()
    """All measures of the table, of which ``measure`` is the one in ``values``."""

    @property
    def read_as_text_too(self) -> list[int]:
        """The values that may prove to be facts about samples, whose spelling then matters: 1.1 or 1.10."""
        facts = [at for at, name in self.values.items() if at not in self.stated and describes_samples(name)]
        return facts if len(facts) < len(self.values) else []

    def having(self, *roles: Role) -> list[int]:
        """The columns with one of these roles, beside those that name the rows."""
        return [
            at for at, role in enumerate(self.of) if role in roles and at not in (self.names, self.samples)
        ]

    def headings(self, positions: Sequence[int]) -> list[str]:
        return [self.columns[at].heading for at in positions]

    def describe_measure(self) -> str:
        others = (
            f"; layer= (--layer) chooses from {some(self.measures, 10)}" if len(self.measures) > 1 else ""
        )
        return f"values from {self.measure!r}{others}"

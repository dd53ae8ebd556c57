"""What the user says about the files, where they do not say it themselves."""

import codecs
from collections.abc import Collection, Container, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Literal, get_args

from gendiff._base.checks import check_choice
from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._import.columns.vocabulary import SETTABLE, Role
from gendiff._import.samples.where import Condition

Rows = Literal["samples", "genes"]
ClsLabels = Literal["appearance", "value"]


@dataclass(frozen=True, kw_only=True)
class Hints:
    """The options of `read_cohort` that bear on reading a file."""

    rows: Rows | None = None
    layer: str | None = None
    roles: Mapping[str, str] = field(default_factory=dict)
    sample_column: str | None = None
    drug_measure: str | None = None
    cls_labels: ClsLabels | None = None
    categorical: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    where: tuple[Condition, ...] = ()
    _used: set[str] = field(default_factory=set, init=False)
    """The names in ``roles`` that have fitted a column."""
    _used_by_rows: set[str] = field(default_factory=set, init=False)

    def __post_init__(self) -> None:
        if self.rows is not None:
            check_choice("rows", self.rows, get_args(Rows))
        if self.cls_labels is not None:
            check_choice("cls_labels", self.cls_labels, get_args(ClsLabels))
        if not isinstance(self.roles, Mapping) or not all(isinstance(name, str) for name in self.roles):
            raise InputError(f"roles must map headings to roles, not {self.roles!r}.")
        for heading, role in self.roles.items():
            check_choice(f"The role of {heading!r}", role, tuple(role.value for role in SETTABLE))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.separator is not None and len(self.separator) != 1:
            raise InputError(f"separator must be one character, not {self.separator!r}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"encoding must be one such as 'cp1252', not {self.encoding!r}.") from None

    def role_of(self, heading: str, among: Container[Role] = SETTABLE) -> Role | None:
        """The role given to this heading, in any letter case, or else to the first pattern that it fits."""
        return self._role(heading, self.roles, among, self._used)

    def role_of_row(self, name: str) -> Role | None:
        """The role given to a sample or gene of the matrix, by a name or pattern that fits no column."""
        free = [each for each in self.roles if each not in self._used]
        return self._role(name, free, (Role.VALUES, Role.ANNOTATION, Role.IGNORE), self._used_by_rows)

    def is_expression(self, name: str) -> bool:
        """Whether the user says that this column or row holds values."""
        return Role.VALUES in (self.role_of_row(name), self._role(name, self.roles, SETTABLE, set()))

    def _role(self, name: str, given: Collection[str], among: Container[Role], used: set[str]) -> Role | None:
        wanted = name.casefold()
        fitting = [each for each in given if each.casefold() == wanted] or [
            each for each in given if fnmatchcase(wanted, each.casefold())
        ]
        if not fitting or (role := Role(self.roles[fitting[0]])) not in among:
            return None
        used.add(fitting[0])
        return role

    def check_roles_used(self) -> None:
        used = self._used | self._used_by_rows
        if unused := [f"{name}={role}" for name, role in self.roles.items() if name not in used]:
            raise InputError(
                f"roles: {some(unused)} fits no column or row that could have that role. Check the heading."
            )

    def names_samples(self, heading: str) -> bool:
        """Whether the user chose this column of a sample table as its names."""
        is_chosen = self.sample_column is not None and self.sample_column.casefold() == heading.casefold()
        return is_chosen or self.role_of(heading, [Role.SAMPLE]) is not None

    def is_categorical(self, heading: str) -> bool:
        return any(name.casefold() == heading.casefold() for name in self.categorical)

"""What the user says about the files, where they do not say it themselves."""

import codecs
from dataclasses import dataclass
from typing import Literal, get_args

from gendiff._base.checks import check_choice
from gendiff._base.errors import InputError

Rows = Literal["samples", "genes"]


@dataclass(frozen=True, kw_only=True)
class Hints:
    """The options of `read_cohort` that bear on reading a file."""

    rows: Rows | None = None
    layer: str | None = None
    sample_column: str | None = None
    drug_measure: str | None = None
    missing: tuple[str, ...] = ()
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.rows is not None:
            check_choice("rows", self.rows, get_args(Rows))
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))
        if self.separator is not None and len(self.separator) != 1:
            raise InputError(f"separator must be one character, not {self.separator!r}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
        except LookupError:
            raise InputError(f"encoding must be one such as 'cp1252', not {self.encoding!r}.") from None

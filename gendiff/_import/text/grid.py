"""Numbers with labels on both sides, and the matrix that they are once their orientation is known."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._base.messages import note, some, warn
from gendiff._base.scratch import Scratch, in_blocks
from gendiff._cohort.headings import gene_heading, is_name_heading
from gendiff._cohort.identifiers import name_genes
from gendiff._cohort.schema import as_text, texts
from gendiff._import.hints import Hints
from gendiff._import.matrix import MAX_NAMES, MAX_VALUES, Matrix, check_size
from gendiff._import.samples.types import tidy_annotations
from gendiff._import.text.numbers import to_numbers
from gendiff._import.text.sheet import Row, clean
from gendiff._import.text.table import Table

_SUMMARY = re.compile(r"(grand )?totals?|sum|mean|average|__\w+", re.IGNORECASE)


@dataclass(frozen=True)
class Grid:
    source: str
    labels: pd.DataFrame
    """The columns that are not values, indexed by each row's place. The first names the rows."""
    columns: pd.Series
    """The names of the columns of values, indexed by their places."""
    scratch: Scratch
    decimal: str | None = None
    """The decimal mark, if the labels are cells of text that may hold numbers."""

    @property
    def rows(self) -> pd.Series:
        return pd.Series(texts(self.labels.iloc[:, 0]), index=self.labels.index, dtype=object)

    def with_genes_in_rows(self) -> Matrix:
        others = self.labels.iloc[:, 1:].map(as_text)
        if unknown := [
            heading for heading in others if not (gene_heading(heading) or is_name_heading(heading))
        ]:
            warn(f"{self.source}: the columns {some(unknown)} hold text, so they are not taken for samples.")
        samples = pd.DataFrame(index=self._sample_names(self.columns))
        return Matrix(samples, name_genes(self.rows, others), lambda genes: self.scratch.rows(genes).T)

    def with_samples_in_rows(self, hints: Hints) -> Matrix:
        others = self.labels.iloc[:, 1:]
        if others.shape[1]:
            note(f"{self.source}: the columns {some(others.columns)} are annotations, not genes.")
        samples = tidy_annotations(others, self.source, self.decimal, hints.missing)
        self.scratch.arrange_by_columns()
        return Matrix(
            samples.set_axis(self._sample_names(self.rows)), name_genes(self.columns), self.scratch.columns
        )

    def _sample_names(self, names: pd.Series) -> pd.Index:
        if (names == "").any():
            raise InputError(
                f"{self.source}, {(names == '').idxmax()}: the sample has no name. Name or remove it."
            )
        if names.duplicated().any():
            repeated = names[names.duplicated()].unique()
            places = " and ".join(names.index[names == repeated[0]][:4])
            raise InputError(
                f"{self.source}: duplicated samples, {some(repeated)}; the first stands in {places}. Keep "
                "one of each or, if these are genes, say what the rows are with rows= (--rows)."
            )
        return pd.Index(names.to_numpy(), dtype=object)


def read_grid(table: Table, labels: Sequence[int], values: Sequence[int]) -> Grid:
    """Read a table to its end, given the positions of its columns of labels and of values."""
    names: dict[str, list[str]] = {}
    span = slice(values[0], values[-1] + 1) if values[-1] - values[0] + 1 == len(values) else None

    def place(row: Row, position: int) -> str:
        return table.place(row, values[position])

    def numbers() -> Iterator[Floats]:
        for row in table.rows:
            names[f"line {row.line}"] = [clean(row.cells[column]) for column in labels]
            cells = row.cells[span] if span else [row.cells[column] for column in values]
            yield to_numbers(cells, table.decimal, partial(place, row))

    def blocks() -> Iterator[Floats]:
        for block in in_blocks(numbers(), len(values)):
            # Extrapolating refuses an oversized file early, but is trusted only well past a limit.
            expected = int(len(names) / table.share_read())
            is_far_past = expected * len(values) > 1.25 * MAX_VALUES or expected > 1.25 * MAX_NAMES
            check_size(table.name, expected if is_far_past else len(names), len(values))
            yield block

    scratch = Scratch(blocks(), len(values))
    if not names:
        raise InputError(f"{table.name} has a header but no rows of values under it.")
    headings = [table.headings[column] for column in labels]
    return Grid(
        table.name,
        pd.DataFrame(list(names.values()), index=list(names), columns=headings, dtype=object),
        pd.Series({f"column {column + 1}": table.headings[column] for column in values}, dtype=object),
        scratch,
        table.decimal,
    )


def without_summaries(matrix: Matrix, source: str) -> Matrix:
    """Drop a row or column of totals, and the counters such as ``__no_feature`` that HTSeq appends."""
    samples, genes = (
        np.array([bool(_SUMMARY.fullmatch(name)) for name in axis.index])
        for axis in (matrix.samples, matrix.genes)
    )
    if not (samples.any() or genes.any()) or samples.all() or genes.all():
        return matrix
    dropped = some([*matrix.samples.index[samples], *matrix.genes.index[genes]])
    warn(f"{source}: {dropped} left out, as a summary and not a sample or a gene.")
    return matrix.keep_samples(~samples).keep_genes(~genes)

"""Splitting text or a worksheet into rows of cells: the separator and the quotes."""

import csv
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sized
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import NamedTuple, TypeVar

from gendiff._base.errors import InputError
from gendiff._import.hints import Hints
from gendiff._import.matrix import check_size
from gendiff._import.text.decoding import Lines, open_lines, uncompressed_name
from gendiff._import.text.excel import is_workbook, open_worksheet
from gendiff._import.text.refusals import refuse_text

_Numbered = TypeVar("_Numbered", bound=tuple[int, Sized])
SOFT = re.compile(r"\^(database|dataset|platform|series|sample|annotation)\b|!platform_", re.IGNORECASE)
"""How GEO's SOFT files start. They have tabs and no quoting, but may show no tab for hundreds of lines."""
_UNQUOTED = re.compile(r'"?(#1\.[23]\b|!series_|!sample_)', re.IGNORECASE)
"""How GCT and GEO's series matrix start. As in GMT, a tab there always ends a cell, whatever its quotes."""
_PADDING = " \t\r\n\0\xa0\u200b\u3000\ufeff"


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def first(self) -> str:
        return clean(self.cells[0])

    @property
    def is_comment(self) -> bool:
        return self.first.startswith("#")

    def cleaned(self) -> list[str]:
        return [clean(cell) for cell in self.cells]

    def padded(self, width: int) -> "Row":
        return Row(self.line, self.cells + [""] * (width - len(self.cells)))

    def trimmed(self) -> list[str]:
        """The clean cells, up to the last that holds anything."""
        cells = self.cleaned()
        while cells and not cells[-1]:
            cells.pop()
        return cells


@dataclass(frozen=True)
class Document:
    """A file as rows of cells, before anything is known about their meaning."""

    name: str
    head: list[Row]
    """The first rows, from which the layout is recognised."""
    rows: Iterator[Row]
    """Every row that is not blank, the head included. They can be read once."""
    separator: str
    share_read: Callable[[], float]


def clean(cell: str) -> str:
    return cell.strip(_PADDING)


def peek(items: Iterator[_Numbered]) -> tuple[list[_Numbered], Iterator[_Numbered]]:
    """The first 200 items, or fewer when they are long, and an iterator over all."""
    head, size = [], 0
    for item in items:
        head.append(item)
        size += len(item[1])
        if len(head) == 200 or size > 2**24 or (size > 2**18 and len(head) >= 20):
            break
    return head, chain(head, items)


def locate(source: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """The file, and the worksheet in a name such as ``book.xlsx#Clinical``."""
    path = Path(source).expanduser()
    match = re.fullmatch(r"(.+\.xls[xm])#(.+)", str(path), re.IGNORECASE)
    return (Path(match[1]), match[2]) if match and not path.exists() else (path, None)


@contextmanager
def open_document(source: str | os.PathLike[str], hints: Hints) -> Iterator[Document]:
    path, worksheet = locate(source)
    name = os.fspath(source)
    if is_workbook(path):
        with open_worksheet(path, worksheet) as (rows, share_read):
            document = _document(name, (Row(*row) for row in rows), "\t", share_read)
            refuse_text(["\t".join(row.cells[:20]) for row in document.head], name)
            yield document
    else:
        with open_lines(path, hints.encoding) as (lines, share_read):
            head, lines = peek(lines)
            top = [line for _, line in head]
            refuse_text(top, name)
            if top and SOFT.match(top[0]) and not top[0].endswith((",", ";")):
                yield _document(name, (Row(at, line.split("\t")) for at, line in lines), "\t", share_read)
            else:
                separator = _find_separator(top, hints.separator)
                is_gsea = uncompressed_name(path).suffix.lower() in (".gmt", ".gmx")
                is_unquoted = separator == "\t" and (is_gsea or any(map(_UNQUOTED.match, top[:1])))
                yield _document(name, _split(lines, separator, name, is_unquoted), separator, share_read)


def _document(name: str, rows: Iterator[Row], separator: str, share_read: Callable[[], float]) -> Document:
    head, rows = peek(row for row in rows if any(map(clean, row.cells)))
    if not head:
        raise InputError(f"{name} is empty.")
    check_size(name, 1, max(len(row.cells) for row in head))
    return Document(name, head, rows, separator, share_read)


def _find_separator(lines: list[str], preferred: str | None) -> str:
    """A tab if there are tabs; else what splits most lines into equally many cells."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0])):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', '""', line) for line in lines if line.strip() and not line.startswith("#")]
    # The later lines, since a title or other remarks may come first.
    later = lines[len(lines) // 2 :]

    def is_common(separator: str) -> bool:
        return 2 * sum(separator in line for line in later) >= max(1, len(later))

    def regularity(separator: str) -> int:
        return max(Counter(line.count(separator) for line in lines if separator in line).values())

    if preferred and is_common(preferred):
        return preferred
    if is_common("\t") or all("\t" in line for line in lines[:2]):
        return "\t"
    # A space inside DepMap's "TP53 (7157)" separates nothing.
    later = [line.strip().replace(" (", "(") for line in later]
    candidates = list(filter(is_common, ";,")) or list(filter(is_common, " |"))
    return max(candidates, key=regularity, default="\t")


def _split(lines: Lines, separator: str, name: str, is_unquoted: bool) -> Iterator[Row]:
    for number, line in lines:
        if not line or line.startswith(("```", "sep=", '"sep=')):
            continue
        if '"' not in line:
            yield Row(number, (line.split() or [""]) if separator == " " else line.split(separator))
            continue
        if is_unquoted:
            yield Row(number, list(map(_without_quotes, line.split(separator))))
            continue
        # The csv module is slower, so it sees only lines with quotes, and those that a quoted cell runs into.
        unclosed = InputError(f"{name}, line {number}: a quotation mark is never closed. Remove it.")
        rest = _then_raise((f"{more}\n" for _, more in chain([(number, line)], lines)), unclosed)
        try:
            cells = next(csv.reader(rest, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            raise unclosed from None
        if separator == "\t" and any("\n" in cell and "\t" in cell for cell in cells):
            raise unclosed
        yield Row(number, cells)


def _without_quotes(cell: str) -> str:
    """The cell without the quotes that a spreadsheet or GEO has put around the whole of it."""
    quoted = re.fullmatch(r'"(.*)"', clean(cell))
    return quoted[1].replace('""', '"') if quoted else cell


def _then_raise(lines: Iterable[str], error: Exception) -> Iterator[str]:
    yield from lines
    raise error

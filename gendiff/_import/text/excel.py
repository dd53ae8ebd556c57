"""Excel workbooks. A worksheet becomes rows of text, and is then read like any delimited file."""

import posixpath
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError, fromstring

from gendiff._base.errors import InputError
from gendiff._base.extras import import_extra
from gendiff._base.messages import note, some, warn
from gendiff._cohort.schema import as_text, find_name
from gendiff._import.text.decoding import magic

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ParseError)


def is_workbook(path: Path) -> bool:
    start = magic(path)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old (.xls) or encrypted workbook. Save it as .xlsx or as text.")
    if not start.startswith(b"PK") or not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()


@contextmanager
def open_worksheet(
    path: Path, title: str | None
) -> Iterator[tuple[Iterator[tuple[int, list[str]]], Callable[[], float]]]:
    """The numbered rows of the named worksheet, or of the first that is visible and holds a table."""
    openpyxl = import_extra("openpyxl", "excel", f"Reading {path}")
    try:
        with path.open("rb") as file:
            with warnings.catch_warnings():
                # These are about styles and other things that are not read.
                warnings.simplefilter("ignore", UserWarning)
                book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            with closing(book):
                # The size that a sheet declares is unreliable, so nothing is extrapolated from it.
                sheet = _choose(book, title, path)
                yield _rows(sheet, _merged_cells(path, sheet.title)), lambda: 1.0
    except _DAMAGE as error:
        raise InputError(f"{path} is a damaged workbook ({error}). Save it again.") from error


def _choose(book: Any, title: str | None, path: Path) -> Any:
    if title is not None:
        return book[find_name(title, book.sheetnames, f"The worksheets of {path}")]
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"] or book.worksheets
    chosen = next((sheet for sheet in visible if _holds_table(sheet)), visible[0])
    if others := [name for name in book.sheetnames if name != chosen.title]:
        note(
            f"{path}: read the worksheet {chosen.title!r}, not {some(others)}. Choose with {path.name}#NAME."
        )
    return chosen


def _holds_table(sheet: Any) -> bool:
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=30, values_only=True)
    return sum(sum(cell is not None for cell in row) > 1 for row in rows) > 1


def _merged_cells(path: Path, title: str) -> list[tuple[int, int, int, int]]:
    """The left, top, right and bottom of each merged cell. openpyxl tells them only of a sheet in memory."""
    with zipfile.ZipFile(path) as archive:
        sheets = fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        sheet = next(sheet for sheet in sheets if sheet.get("name") == title)
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        links = fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(each.attrib["Target"] for each in links if each.get("Id") == link)
        with archive.open(posixpath.join("/xl", target)[1:]) as file:
            # They follow the cells, so the end of the sheet is enough.
            end = b"".join(deque(iter(lambda: file.read(2**22), b""), maxlen=2))
    ranges = re.findall(r'mergeCell ref="(\w+:\w+)"', end.decode(errors="replace"))
    merged = list(map(import_extra("openpyxl.utils", "excel", f"Reading {path}").range_boundaries, ranges))
    # From the first column on, such a cell is a title.
    if across := [name for name, (left, _, right, _) in zip(ranges, merged, strict=True) if 1 < left < right]:
        warn(f"{path}: the merged cells {some(across)} count only for their first column.")
    return merged


def _rows(sheet: Any, merged: list[tuple[int, int, int, int]]) -> Iterator[tuple[int, list[str]]]:
    """A cell that is merged over several rows gives its value to each."""
    sheet.reset_dimensions()
    as_above = defaultdict(list)
    for left, top, right, bottom in merged:
        for number in range(top + 1, bottom + 1) if left == right else ():
            as_above[number].append(left - 1)
    above: list[str] = []
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        # A worksheet does not store the empty cells at the end of a row.
        cells = [unicodedata.normalize("NFC", as_text(cell)) for cell in row] + [""] * (len(above) - len(row))
        above = [
            above[at] if at in as_above[number] and at < len(above) else cell for at, cell in enumerate(cells)
        ]
        yield number, above

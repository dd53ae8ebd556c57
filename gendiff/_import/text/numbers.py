"""Cells as numbers: the decimal mark, the spellings of a missing value, and what is wrong with the rest."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gendiff._base.arrays import Floats
from gendiff._base.errors import InputError
from gendiff._import.text.splitting import clean

ABSENT = frozenset(
    {
        "",
        "#n/a",
        "'--",
        "[not available]",
        "[not applicable]",
        "[not evaluated]",
        "[unknown]",
        "[discrepancy]",
        "[pending]",
        "[not reported]",
    }
)
"""What spreadsheets, GDC and TCGA write for a missing value, and nobody as the name of a group."""
NOT_AVAILABLE = frozenset({"na", "n/a", "nan", "<na>", "null", ".", "-", "--"})
"""Missing among numbers, but possibly a name among labels."""

_MISSING = ABSENT | NOT_AVAILABLE | {"none"}
_USUAL_MISSING = pa.array(["", "NA", "null"])
# In shorter rows, Arrow's cost for each call outweighs its speed.
_LEAST_FOR_ARROW = 400
# Python's float() accepts underscores; they and the other decimal mark become something that it refuses.
_SPELLING = {".": str.maketrans("−_", "-!"), ",": str.maketrans("−_,.", "-!.!")}
_LETTER = re.compile(r"[^\W\d_]")
_COMMA = re.compile(r"[-−+]?\d*,\d+([eE][-+]?\d+)?")
_POINT = re.compile(r"[-−+]?\d*\.\d+([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-−+]?[1-9]\d{0,2}([,. \xa0\u202f']\d{3})+([.,]\d+)?")
_DATE = re.compile(r"(\d{4}-\d\d-\d\d ?)?(\d\d:\d\d:\d\d(\.\d+)?)?|\d\d?-[A-Z][a-z]{2}")


def find_decimal(cells: Iterable[str], separator: str, preferred: str | None) -> str:
    """The decimal mark. ``1,234`` alone could be a thousand, and is a fraction only between semicolons."""
    cells = list(islice((clean(cell) for cell in cells if "," in cell or "." in cell), 10_000))
    commas = list(filter(_COMMA.fullmatch, cells))
    points = sum(map(bool, map(_POINT.fullmatch, cells)))
    if points > len(commas):
        return "."
    if preferred:
        return preferred
    return "," if separator == ";" or not all(map(_GROUPED.fullmatch, commas)) else "."


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def to_number(cell: str, decimal: str) -> float | None:
    """The number in a cell, NaN if it is missing, or None if the cell holds something else."""
    cell = clean(cell)
    if is_missing(cell):
        return math.nan
    try:
        return float(cell.translate(_SPELLING[decimal]))
    except ValueError:
        return None


def is_word(cell: str) -> bool:
    """Whether a cell is text, and not a missing value or a number in any spelling."""
    return bool(_LETTER.search(cell)) and to_number(cell, ".") is None and to_number(cell, ",") is None


def is_number(cell: str) -> bool:
    return any(map(str.isdecimal, cell)) and (to_number(cell, ".") is not None or is_fraction(cell))


def is_fraction(cell: str) -> bool:
    return bool(_POINT.fullmatch(cell) or _COMMA.fullmatch(cell)) and not cell.endswith(".0")


def to_numbers(cells: Sequence[str], decimal: str, place: Callable[[int], str]) -> Floats:
    """Finite numbers and NaN. ``place`` describes the cell at a position, for the error."""
    values = _by_arrow(cells, decimal) if len(cells) >= _LEAST_FOR_ARROW else None
    if values is None:
        values = _by_python(cells, decimal, place)
    check_finite(values, place, "Name it with missing= (--missing)")
    return values


def check_finite(values: Floats, place: Callable[[int], str], remedy: str = "Make it NaN") -> None:
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"{place(int(infinite.argmax()))}: the value is infinite. {remedy} if it is missing; "
            "if it is the logarithm of 0, use log2(x + 1)."
        )


def _by_arrow(cells: Sequence[str], decimal: str) -> Floats | None:
    """Several times faster than float() and as exact, but only for plain numbers and missing values."""
    line = "\n".join(cells)
    line = line if decimal == "." else line.translate(_SPELLING[decimal])
    texts = pc.split_pattern(pa.array([line]), "\n").flatten()
    try:
        numbers = pc.if_else(pc.is_in(texts, _USUAL_MISSING), None, texts).cast(pa.float64())
    except pa.ArrowInvalid:
        return None
    return numbers.to_numpy(zero_copy_only=False) if len(numbers) == len(cells) else None


def _by_python(cells: Sequence[str], decimal: str, place: Callable[[int], str]) -> Floats:
    spelled = cells
    if decimal == "," or "_" in "".join(cells):
        spelled = [cell.translate(_SPELLING[decimal]) for cell in cells]
    numbers: list[float] = []
    remaining = iter(spelled)
    # float() runs at C speed up to a cell that it refuses, and goes on after it.
    while len(numbers) < len(cells):
        try:
            numbers.extend(map(float, remaining))
        except ValueError:
            cell = clean(cells[len(numbers)])
            if (number := to_number(cell, decimal)) is None:
                problem = f"{cell[:60]!r} is not a number. {_remedy(cell, decimal)}"
                raise InputError(f"{place(len(numbers))}: {problem}") from None
            numbers.append(number)
    return np.array(numbers, dtype=float)


def _remedy(cell: str, decimal: str) -> str:
    if _COMMA.fullmatch(cell) and _GROUPED.fullmatch(cell):
        return "If that is a decimal comma, say decimal=',' (--decimal ,); if it marks thousands, remove it."
    if _GROUPED.fullmatch(cell):
        return "Save the file without thousands separators."
    if _COMMA.fullmatch(cell) or _POINT.fullmatch(cell):
        return f"The decimal mark was taken to be {decimal!r}: use one throughout, or name it (--decimal)."
    if _DATE.fullmatch(cell):
        return "If it is a number that a spreadsheet shows as a date, clear the cell's format and save again."
    return (
        "If it means no value, say so with missing= (--missing). If the column is not expression, say so "
        "with roles= (--role NAME=annotation)."
    )

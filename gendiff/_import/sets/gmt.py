"""GMT: on each line a set's name, a description and its genes."""

from collections.abc import Iterator

from gendiff._base.messages import some, warn
from gendiff._import.text.sheet import Sheet


def read_gmt(sheet: Sheet) -> Iterator[tuple[str, list[str]]]:
    rows = [(row.line, row.trimmed()) for row in sheet.rows if not row.first.startswith("#")]
    if bare := [f"line {line}: {cells[0]}" for line, cells in rows if len(cells) < 3]:
        warn(f"{sheet.name}: no genes on {some(bare)}. A GMT line is a name, a description and then genes.")
    sets = [cells for _, cells in rows if len(cells) > 1]
    genes = {gene for cells in sets for gene in cells[2:]} - {"", "NA", "na"}
    if lost := [cells[1] for cells in sets if cells[1] in genes and cells[1] != cells[0]]:
        warn(
            f"{sheet.name}: the second column of a GMT is a description and is skipped, but {some(lost)} "
            "there look like genes. If they are, insert a column before them."
        )
    return ((cells[0], cells[2:]) for cells in sets)

"""CLS: the class of each sample, or numeric phenotypes, in the order of the expression file."""

import re

import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import some, warn
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.text.sheet import Sheet


def is_cls(sheet: Sheet) -> bool:
    top = "\n".join(" ".join(row.trimmed()) for row in sheet.head[:2])
    return bool(re.match(r"\d+ +\d+ +1\n#|#numeric\n", top, re.IGNORECASE))


def read_cls(sheet: Sheet) -> SampleTable:
    first, *lines = (" ".join(row.trimmed()) for row in sheet.rows)
    columns = _phenotypes(lines, sheet.name) if first.startswith("#") else _classes(first, lines, sheet.name)
    return SampleTable(sheet.name, pd.DataFrame(columns, dtype=object), decimal=".", by_position=True)


def _classes(sizes: str, lines: list[str], source: str) -> dict[str, list[str]]:
    samples, classes, _ = map(int, sizes.split())
    names, labels = lines[0].removeprefix("#").split(), " ".join(lines[1:]).split()
    used = list(dict.fromkeys(labels))
    if len(labels) != samples or len(names) != classes or len(used) > classes:
        raise InputError(
            f"{source} declares {samples} samples in {classes} classes, but names {len(names)} classes "
            f"and has {len(labels)} labels of {len(used)} kinds."
        )
    if set(used) <= set(names):
        return {"class": labels}
    # GSEA's rule: the first label used is the first class named, and so on.
    meaning = dict(zip(used, names, strict=False))
    if all(map(str.isdecimal, used)) and used != sorted(used, key=int):
        warn(
            f"{source}: as in GSEA, the labels {some(used)} mean {some(names)} by their order of appearance. "
            "If they are meant as positions, write the names on line 3."
        )
    return {"class": [meaning[label] for label in labels]}


def _phenotypes(lines: list[str], source: str) -> dict[str, list[str]]:
    blocks = [block.partition("\n") for block in re.split(r"(?m)^#", "\n".join(lines))[1:]]
    columns = {name.strip(): values.split() for name, _, values in blocks}
    if len({len(values) for values in columns.values()}) != 1:
        raise InputError(f"{source}: each phenotype needs a #name and then one value for every sample.")
    return columns

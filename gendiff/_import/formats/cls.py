"""CLS: the class of each sample, or numeric phenotypes, in the order of the expression file."""

import re

import pandas as pd

from gendiff._base.errors import InputError
from gendiff._base.messages import note, some, warn
from gendiff._import.hints import Hints
from gendiff._import.samples.sample_table import SampleTable
from gendiff._import.text.splitting import Document


def is_cls(document: Document) -> bool:
    top = "\n".join(" ".join(row.trimmed()) for row in document.head[:2])
    return bool(re.match(r"\d+ +\d+ +1\n#|#numeric\n", top, re.IGNORECASE))


def read_cls(document: Document, hints: Hints) -> SampleTable:
    first, *lines = (" ".join(row.trimmed()) for row in document.rows)
    columns = (
        _phenotypes(lines, document.name)
        if first.startswith("#")
        else _classes(first, lines, document.name, hints)
    )
    return SampleTable(document.name, pd.DataFrame(columns, dtype=object), decimal=".", by_position=True)


def _classes(sizes: str, lines: list[str], source: str, hints: Hints) -> dict[str, list[str]]:
    samples, classes, _ = map(int, sizes.split())
    names, labels = lines[0].removeprefix("#").split(), " ".join(lines[1:]).split()
    used = list(dict.fromkeys(labels))
    if len(labels) != samples or len(names) != classes or len(used) > classes:
        raise InputError(
            f"{source} declares {samples} samples in {classes} classes, but names {len(names)} classes "
            f"and has {len(labels)} labels of {len(used)} kinds."
        )
    # GSEA's rule: the first label used is the first class named, and so on, whatever the labels are.
    readings = {"appearance": dict(zip(used, names, strict=False)), "value": _by_value(used, names)}
    are_names = set(used) <= set(names)
    meaning = readings[hints.cls_labels or ("value" if are_names else "appearance")]
    if not meaning:
        raise InputError(f"{source}: the labels {some(used)} are neither class names nor their positions.")
    if hints.cls_labels is None and readings["value"] and readings["value"] != readings["appearance"]:
        (warn if all(map(str.isdecimal, used)) else note)(
            f"{source}: the labels {some(used)} are read as {some(meaning.values())}. In GSEA they mean "
            f"{some(readings['appearance'].values())}, by their order of appearance, and by their values "
            f"{some(readings['value'].values())}. Settle it with cls_labels='appearance' or 'value' "
            "(--cls-labels)."
        )
    return {"class": [meaning[label] for label in labels]}


def _by_value(used: list[str], names: list[str]) -> dict[str, str]:
    """What the labels mean if they are the names of classes, or their positions from 0 or else from 1."""
    for spellings in (names, map(str, range(len(names))), map(str, range(1, len(names) + 1))):
        if set(used) <= set(meaning := dict(zip(spellings, names, strict=True))):
            return {label: meaning[label] for label in used}
    return {}


def _phenotypes(lines: list[str], source: str) -> dict[str, list[str]]:
    blocks = [block.partition("\n") for block in re.split(r"(?m)^#", "\n".join(lines))[1:]]
    columns = {name.strip(): values.split() for name, _, values in blocks}
    if len({len(values) for values in columns.values()}) != 1:
        raise InputError(f"{source}: each phenotype needs a #name and then one value for every sample.")
    return columns

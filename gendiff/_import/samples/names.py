"""Finding samples in a column of names that may be spelled, or cut, another way."""

import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile

from gendiff._cohort.barcodes import parse_barcode


def sample_key(name: str) -> str:
    """What survives a change of case and R's make.names: dots for other marks, and an X before a digit."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]", ".", name.casefold()))


class SampleIndex:
    """The rows of a column that stand for a sample: by its name, by a respelling, or by its TCGA barcode."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact: defaultdict[str, list[int]] = defaultdict(list)
        self._respelled: defaultdict[str, list[tuple[int, str]]] = defaultdict(list)
        self._by_patient: defaultdict[str, list[tuple[int, tuple[str, ...]]]] = defaultdict(list)
        for row, name in enumerate(names):
            if barcode := parse_barcode(name):
                self._by_patient[barcode[0]].append((row, barcode))
            elif name:
                self._exact[name].append(row)
                self._respelled[sample_key(name)].append((row, name))

    def find_all(self, samples: Iterable[str]) -> list[list[int]]:
        samples = list(samples)
        taken = set(samples)
        return [self._find(sample, taken) for sample in samples]

    def _find(self, sample: str, taken: set[str]) -> list[int]:
        if barcode := parse_barcode(sample):
            return self._closest(barcode)
        if sample in self._exact:
            return self._exact[sample]
        # A row that is exactly another sample's is no respelling of this one.
        return [row for row, name in self._respelled.get(sample_key(sample), []) if name not in taken]

    def _closest(self, barcode: tuple[str, ...]) -> list[int]:
        """The rows that share most of the barcode. A tumour never takes the row of its patient's normal."""
        shared = {
            row: (_shared_parts(other, barcode), other == barcode[: len(other)])
            for row, other in self._by_patient.get(barcode[0], [])
            if other[1:2] == barcode[1:2] or 1 in (len(other), len(barcode))
        }
        return [row for row, closeness in shared.items() if closeness == max(shared.values())]


def _shared_parts(left: tuple[str, ...], right: tuple[str, ...]) -> int:
    return sum(takewhile(bool, map(str.__eq__, left, right)))

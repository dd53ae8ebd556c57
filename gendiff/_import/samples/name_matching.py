"""Finding samples in a column of names that may be spelled, or cut, another way."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import combinations, takewhile

from gendiff._cohort.barcodes import parse_barcode

ACCESSION = re.compile(r"(GSM|[SED]R[RXS]|SAM[NED][AG]?)\d+")

_SUFFIX = re.compile(
    r"(^|[-._ ])(bam|sam|cram|fastq|fq|gz|txt|tsv|csv|tab|sf|cel|idat|rcc|raw|mzml|wiff|results|out|output"
    r"|genes?|isoforms|(feature|read|raw)?counts?|reads|tpm|[fr]pkm|cpm|fpkm_tracking|abundances?|abund|quant"
    r"|sort(ed)?(bycoord)?|dedup|markdup|trimmed|accepted_hits|totranscriptome|htseq|star|hisat2|salmon|kallisto"
    r"|rsem|stringtie|cufflinks|avg_signal)$|[-._]?(aligned|readspergene)$|/? \([\d.]+ total\)$",
    re.IGNORECASE,
)
# GDSC writes DATA. before a COSMIC id, and GEO starts a file's name with its sample's accession.
_WRAPPED = re.compile(rf"DATA\.(\d+)|({ACCESSION.pattern})[-._].*")


def sample_key(name: str) -> str:
    """What survives a change of case and R's make.names: dots for other marks, and an X before a digit."""
    return re.sub(r"^x(?=\d)", "", re.sub(r"[\W_]", ".", name.casefold()))


@lru_cache(2**16)
def bare_name(name: str) -> str:
    """The sample in the name of a file: ``A1`` for ``bam/A1.sorted.bam``, and also for ``A1/quant.sf``."""
    # Not every slash makes a path: NCI/ADR-RES is a cell line.
    if not (_SUFFIX.search(name) or name.endswith("/") or re.match(r"\.{0,2}/|[A-Z]:\\", name)):
        return name
    for part in reversed(re.split(r"[/\\]", name)):
        while match := _SUFFIX.search(part):
            part = part[: match.start()]
        if part.strip("."):
            return part
    return name


def without_common_ends(names: Sequence[str]) -> list[str]:
    """The names without the words that all of them start or end with."""
    words = [re.split(r"([-._/\\ ]+)", name) for name in names]

    def shared(parts: Iterable[Sequence[str]]) -> int:
        """The number of leading parts that all have, in whole pairs of a word and its separator."""
        return sum(takewhile(bool, (len(set(each)) == 1 for each in zip(*parts, strict=False)))) // 2 * 2

    start, end = shared(words), shared(each[::-1] for each in words)
    return ["".join(each[start : len(each) - end]) for each in words]


def find_within(texts: Sequence[str], names: Sequence[str]) -> dict[int, int]:
    """For each text that holds just one of the names as whole words, that name. Both go by position."""
    # A bare number turns up anywhere.
    position = {sample_key(name): at for at, name in enumerate(names) if name and not name.isdecimal()}
    found = {}
    for at, text in enumerate(texts):
        words = sample_key(text).split(".")[:30]
        spans = (".".join(words[start:end]) for start, end in combinations(range(len(words) + 1), 2))
        held = sorted((span for span in spans if span in position), key=len)
        if held and all(span in held[-1] for span in held):
            found[at] = position[held[-1]]
    return found


class SampleIndex:
    """The rows of a column that stand for a sample.

    That is by its name or TCGA barcode; failing that by a respelling; then without paths and suffixes.
    With ``has_lists``, a cell may name several samples between commas.
    """

    def __init__(self, names: Iterable[str], *, has_lists: bool = False) -> None:
        self._exact: defaultdict[str, list[int]] = defaultdict(list)
        self._respelled: defaultdict[str, list[tuple[int, str]]] = defaultdict(list)
        self._bare: defaultdict[str, list[int]] = defaultdict(list)
        self._by_patient: defaultdict[str, list[tuple[int, tuple[str, ...]]]] = defaultdict(list)
        for row, name in enumerate(names):
            if name and not parse_barcode(name):
                self._exact[name].append(row)
                self._respelled[sample_key(name)].append((row, name))
            for part in dict.fromkeys(re.split(r"\s*,\s*", name) if has_lists else [name]):
                if barcode := parse_barcode(bare_name(part)):
                    self._by_patient[barcode[0]].append((row, barcode))
                elif part:
                    self._bare[sample_key(bare_name(part))].append(row)

    def find_all(self, samples: Iterable[str]) -> list[list[int]]:
        samples = list(samples)
        names = set(samples)
        found = {sample: self._find(sample, names) for sample in names}
        taken = {row for rows in found.values() for row in rows}
        # Two files with one bare name, tumour/P1.bam and normal/P1.bam, are not one sample.
        keys = {sample: self._bare_key(sample) for sample in names if not found[sample]}
        uses = Counter(keys.values())
        for sample, key in keys.items():
            found[sample] = [row for row in self._bare.get(key, []) if uses[key] == 1 and row not in taken]
        return [found[sample] for sample in samples]

    def _find(self, sample: str, taken: set[str]) -> list[int]:
        if sample in self._exact:
            return self._exact[sample]
        if barcode := parse_barcode(bare_name(sample)):
            return self._closest(barcode)
        # A row that is exactly another sample's is no respelling of this one.
        return [row for row, name in self._respelled.get(sample_key(sample), []) if name not in taken]

    def _bare_key(self, sample: str) -> str:
        key = sample_key(bare := bare_name(sample))
        wrapped = _WRAPPED.fullmatch(bare)
        return sample_key(wrapped[1] or wrapped[2]) if wrapped and key not in self._bare else key

    def _closest(self, barcode: tuple[str, ...]) -> list[int]:
        """The rows that share most of the barcode. A tumour never takes the row of its patient's normal."""
        shared = [
            (row, (_shared_parts(other, barcode), other == barcode[: len(other)]))
            for row, other in self._by_patient.get(barcode[0], [])
            if other[1:2] == barcode[1:2] or 1 in (len(other), len(barcode))
        ]
        best = max((closeness for _, closeness in shared), default=None)
        return list(dict.fromkeys(row for row, closeness in shared if closeness == best))


def _shared_parts(left: tuple[str, ...], right: tuple[str, ...]) -> int:
    return sum(takewhile(bool, map(str.__eq__, left, right)))

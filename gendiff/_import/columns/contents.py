"""What the cells of a column show about it, whatever its heading says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse, islice

import pandas as pd

from gendiff._cohort.schema import as_text, texts
from gendiff._import.hints import Rows
from gendiff._import.text.header import Table
from gendiff._import.text.numbers import is_fraction, is_missing, is_number, is_word, to_number
from gendiff._import.text.splitting import clean

_SAMPLE = re.compile(
    r"(TCGA|TARGET|GTEX|ACH|CDS)[-._]\w.*|(GSM|SRR|ERR)\d+([-._].*)?|(SIDM|DATA\.)\d+|[ACGT]{12,}(-\d+)?"
    r"|(s|sample|patient|subject|cell|tumou?r|normal|case|control|ctrl)[-._ ]?\d+"
    r"|\w+_(SKIN|LUNG|BREAST|OVARY|LIVER|PANCREAS|INTESTINE|TISSUE|SYSTEM|TRACT)|.+\.(bam|cel)",
    re.IGNORECASE,
)
_GENE = re.compile(
    r"ENS[A-Z]*[GT]\d{11}.*|\S+ \(\d+\)|\S+\.\.\d+\.|.+\|\d+|.+_at|ILMN_\d+|A_\d\d_P\d+|hsa-.+|[NX][MR]_\d+.*"
    r"|(g|gene|probe)[-._ ]?\d+",
    re.IGNORECASE,
)
# The large families of human symbols, and the genes of any small cancer panel.
_SYMBOL = re.compile(
    r"(ZNF|SLC|TMEM|CCDC|FAM|LOC|LINC|RP[LS]|KRT|COL|CDKN?|CCN[ABDE]|AKT|MAPK|FGFR?|WNT|CYP|ABC[A-G]|MMP|CXCL"
    r"|BRCA|ERBB|CASP|NOTCH|SMAD|STAT|JAK|E2F|IL|CD)\d+[A-Z]?\d*|C\d+orf\d+|HLA-\w+"
    r"|TP53|EGFR|MYC|[KNH]RAS|BRAF|PTEN|PIK3CA|ESR1|RB1|APC|ATM|MDM2|BCL2|VEGFA|MTOR|ACTB|GAPDH|A1BG|A2M",
    re.IGNORECASE,
)
_NO_NUMBER = re.compile(r"[^-+0-9.,e]")
_PLACE = re.compile(r"[-+*]|\w+:\d+-\d+")
_TIME = re.compile(r"\d+([-/.])\d\d?\1\d+( .*)?|\d+:\d\d:\d\d")
_PROSE = re.compile(r"\S +[^\s(]")


@dataclass(frozen=True)
class Column:
    heading: str
    cells: Sequence[str]
    """The first rows: 200, or fewer of a very wide table."""
    is_typed: bool = False
    """Its type says that it holds labels, as do a DataFrame's index, dates and categories."""

    @property
    def holds_words(self) -> bool:
        # Most columns are plain numbers, which one search tells.
        if self.cells and is_number(self.cells[0]) and not _NO_NUMBER.search("".join(self.cells)):
            return False
        known = list(islice(filterfalse(is_missing, self.cells), 20))
        return 2 * sum(map(is_word, known)) > len(known)

    @property
    def holds_places(self) -> bool:
        """Whether it has strands, or stretches of a chromosome."""
        return self._holds_only(_PLACE)

    @property
    def holds_times(self) -> bool:
        """Whether it has dates or times throughout, and not just a number that a spreadsheet took for one."""
        return self._holds_only(_TIME)

    @property
    def holds_probabilities(self) -> bool:
        return not any(abs(to_number(cell.replace(",", "."), ".") or 0) > 1 for cell in self.cells)

    @property
    def holds_prose(self) -> bool:
        known = list(filterfalse(is_missing, self.cells))
        # Affymetrix's assignments have a symbol among their words.
        return 2 * sum("//" not in cell and bool(_PROSE.search(cell)) for cell in known) > len(known)

    @property
    def holds_fractions(self) -> bool:
        return any(map(is_fraction, self.cells))

    @property
    def is_whole(self) -> bool:
        return "".join(self.cells).isdecimal()

    @property
    def is_distinct(self) -> bool:
        return len(set(self.cells)) == len(self.cells)

    @property
    def is_mostly_distinct(self) -> bool:
        known = list(filterfalse(is_missing, self.cells))
        return 2 * len(set(known)) > len(known)

    @property
    def counts_rows(self) -> bool:
        """Whether it is the row numbers that R and pandas write by default."""
        start = int(self.cells[0] == "1") if self.cells else 0
        return all(cell == str(number) for number, cell in enumerate(self.cells, start))

    def _holds_only(self, pattern: re.Pattern[str]) -> bool:
        known = filterfalse(is_missing, self.cells)
        return bool(pattern.fullmatch(next(known, ""))) and all(map(pattern.fullmatch, known))


def named_like(names: Sequence[str]) -> Rows | None:
    """Identifiers are named alike, so most must fit. Symbols are not, and a few known ones suffice."""
    if _share(_SAMPLE, names) > 0.5:
        return "samples"
    # Names with only a stem or two, such as BRCA1 to BRCA90, are more likely numbered samples.
    has_stems = len(names) < 3 or len({name.rstrip("0123456789") for name in names}) > 2
    return "genes" if _share(_GENE, names) > 0.5 or (has_stems and _share(_SYMBOL, names) > 0.04) else None


def is_identifier(name: str) -> bool:
    """Whether a name has the form of some database's samples or genes."""
    return bool(_SAMPLE.fullmatch(name) or _GENE.fullmatch(name))


def _share(pattern: re.Pattern[str], names: Sequence[str]) -> float:
    return sum(map(bool, map(pattern.fullmatch, names))) / max(1, len(names))


def text_columns(table: Table) -> list[Column]:
    return [
        Column(heading, [clean(row.cells[at]) for row in table.head])
        for at, heading in enumerate(table.headings)
    ]


def frame_columns(frame: pd.DataFrame) -> list[Column]:
    """The columns of a frame from `index_as_columns`."""
    head = frame.iloc[: min(200, max(20, 2**18 // frame.shape[1]))].to_numpy(dtype=object)
    return [
        Column(
            heading, list(map(_cell, head[:, at])), at == 0 or dtype.kind == "M" or dtype.name == "category"
        )
        for at, (heading, dtype) in enumerate(zip(frame.columns, frame.dtypes, strict=True))
    ]


def _cell(value: object) -> str:
    """Nearly all values are fractions, and a few digits of them are as telling as all and quicker."""
    return f"{value:.3e}" if isinstance(value, float) and value % 1 > 0 else as_text(value)


def index_as_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its index as leading columns, and headings that are text."""
    index = frame.index.to_frame(index=False).set_axis([name or "" for name in frame.index.names], axis=1)
    flat = pd.concat([index, frame.reset_index(drop=True)], axis=1)
    return flat.set_axis([clean(heading) for heading in texts(flat.columns)], axis=1)

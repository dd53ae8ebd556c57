"""A table with a row for each set and gene, as msigdbr, decoupler and clusterProfiler have them."""

import re
from collections import defaultdict
from collections.abc import Sequence

from gendiff._base.errors import InputError
from gendiff._base.messages import note, some, warn
from gendiff._cohort.headings import plain
from gendiff._import.columns.contents import Column
from gendiff._import.columns.vocabulary import GENE_NAMES, Role, heading_role
from gendiff._import.hints import Hints
from gendiff._import.sets.gmt_gmx import Sets
from gendiff._import.sets.members import are_genes_like, form_of, without_weights
from gendiff._import.sets.single import name_after
from gendiff._import.text.numbers import is_fraction, is_missing, is_number
from gendiff._import.text.splitting import Document

# Plain headings, from the best to the worst. Of several that fit one pattern, the leftmost counts.
_SETS = (
    r"(set|geneset|gs|pathway|term|signature|module)s?(name)?|(set|geneset|pathway|term|signature|module)s?id",
    r"sourcegenesymbol|tf|regulator",
    r"gsid|source|celltype|cluster|from",
)
_GENES = (r"targetgenesymbol", r"target(gene)?s?|members?|markers?|db(genesymbol|ncbigene|ensemblgene)|to")
_TERM = re.compile(r"([A-Z]{2,3}:|ko:K|map|ko|hsa|mmu|R-[A-Z]{3}-|WP|IPR|PF)\d{3,}")
_WEIGHTS = re.compile(r"weights?|score|mor|likelihood|rank|stat|t|sign|direction|coef(ficient)?")


def named_columns(headings: Sequence[str], hints: Hints) -> tuple[int | None, int | None]:
    """The positions of the sets and of the genes, as far as the user or the headings tell them."""

    def fitting(patterns: Sequence[str]) -> list[int]:
        return [
            at for pattern in patterns for at, h in enumerate(headings) if re.fullmatch(pattern, plain(h))
        ]

    def having(roles: Sequence[Role], *, given: bool) -> list[int]:
        found = (hints.role_of(h, roles) if given else heading_role(h) for h in headings)
        return [at for at, role in enumerate(found) if role in roles]

    genes = having(GENE_NAMES, given=True) + having(GENE_NAMES[:-1], given=False) + fitting(_GENES)
    genes += having([Role.TRANSCRIPT], given=False)
    sets = having([Role.SET], given=True) + fitting(_SETS)
    return next(iter(sets), None), next(iter(genes), None)


def is_header(cells: Sequence[str], hints: Hints) -> bool:
    sets, genes = named_columns(cells, hints)
    if len(cells) < 2 or genes is None:
        return False
    # A set may well be called "signature" or "markers", so alone only a plain heading of genes tells.
    return (
        sets is not None
        or plain(cells[genes]) == "member"
        or not re.fullmatch(_GENES[1], plain(cells[genes]))
    )


def are_weights(column: Column) -> bool:
    """Whether a column scores the genes. Small whole numbers are more likely the numbers of modules."""
    known = [cell for cell in column.cells if not is_missing(cell)]
    is_headed = _WEIGHTS.fullmatch(plain(column.heading)) or heading_role(column.heading) == Role.ANNOTATION
    is_scored = is_headed or any(is_fraction(cell) or cell.startswith("-") or "." in cell for cell in known)
    return bool(is_scored and known) and all(map(is_number, known))


def read_pairs(document: Document, hints: Hints) -> Sets:
    rows = [row for row in document.rows if not row.is_comment]
    header = next((at for at, row in enumerate(rows[:10]) if is_header(row.trimmed(), hints)), None)
    headings = [] if header is None else rows[header].cleaned()
    rows = rows if header is None else rows[header + 1 :]
    # R's write.table puts no heading over its row numbers.
    if (
        headings
        and rows
        and all(len(row.cells) == len(headings) + 1 and row.first.isdecimal() for row in rows[:5])
    ):
        headings.insert(0, "")
    sets, genes = named_columns(headings, hints)
    width = 1 + max(sets or 0, genes or 0, 1)
    if short := next((row for row in rows if len(row.cells) < width), None):
        raise InputError(f"{document.name}, line {short.line}: {some(short.cells)} is not a set and a gene.")
    if not rows:
        return
    cells = zip(*(row.cleaned() for row in rows), strict=False)
    columns = [Column(headings[at] if at < len(headings) else "", each) for at, each in enumerate(cells)]
    if sets is None or genes is None:
        sets, genes = _unheaded_columns(columns, sets, genes, document.name)
    if sets is None:
        yield name_after(document), list(columns[genes].cells)
        return
    pairs = list(zip(columns[sets].cells, columns[genes].cells, strict=True))
    if header is None and _starts_with_headings(pairs):
        note(f"{document.name}: {some(pairs.pop(0))} is taken for the header.")
    members: defaultdict[str, list[str]] = defaultdict(list)
    names = {name for name, _ in pairs}
    for name, listed in pairs:
        if not listed and name.casefold() in ("", "total"):
            continue
        # A gene may have a list of sets, but a comma may also be part of one set's name.
        parts = re.split(r"\s*[,;|]\s*", name)
        is_list = all(_TERM.fullmatch(part) for part in parts) or set(parts) <= names
        for each in parts if is_list else [name]:
            members[each] += without_weights(re.split(r"\s*[,;]\s*", listed))
    if len(members) == sum(map(len, members.values())) > 1:
        warn(
            f"{document.name} gives each set one gene. If it is a single set, keep only its column of genes."
        )
    yield from members.items()


def _unheaded_columns(
    columns: list[Column], sets: int | None, genes: int | None, source: str
) -> tuple[int | None, int]:
    """The sets and the genes among the columns that are no weights or row numbers. There may be no sets."""
    free = [
        at
        for at, column in enumerate(columns)
        if at not in (sets, genes) and any(column.cells) and not are_weights(column)
        if not (len(columns) > 2 and not column.heading and column.counts_rows)
    ]
    if genes is not None:
        # Other names of the same genes, and their descriptions, are no sets either.
        free = [at for at in free if heading_role(columns[at].heading) not in (*GENE_NAMES, Role.ANNOTATION)]
    if genes is None and not free:
        raise InputError(f"{source} has no column of genes. Name it with roles={{'NAME': 'gene'}}.")
    if genes is None and (sets is not None or len(free) == 1):
        genes = free.pop(0)
    if genes is None:
        first, second = free[:2]
        sets, genes = sorted([first, second], key=lambda at: _unlike_sets(columns[at]))
        note(f"{source}: the sets are in column {sets + 1}. Otherwise head the columns 'set' and 'gene'.")
    elif sets is None and free:
        sets = free[0]
        (warn if len(free) > 1 else note)(
            f"{source}: the sets are taken from {columns[sets].heading!r}. Name another column with "
            "roles={'NAME': 'set'}."
        )
    elif sets is None:
        note(f"{source}: one set, named after the file. The other columns are not used.")
    return sets, genes


def _unlike_sets(column: Column) -> tuple[bool, int]:
    """Sets are the terms of a database, or else fewer than their genes."""
    return not all(_TERM.match(cell) for cell in column.cells[:200] if len(cell) > 1), len(set(column.cells))


def _starts_with_headings(pairs: list[tuple[str, str]]) -> bool:
    """Whether the first pair is a set of its own, with a member that is unlike all other genes."""
    (name, first), rest = pairs[0], pairs[1:]
    genes = [gene for _, gene in rest]
    is_alone = all(name != other for other, _ in rest) and not re.search(r"[,;\d]", first)
    return (
        is_alone and not first.isupper() and form_of(genes) is not None and not are_genes_like([first], genes)
    )

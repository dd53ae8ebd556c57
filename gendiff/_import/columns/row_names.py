"""Which column names the rows, when descriptions, transcripts or row numbers stand beside it."""

from collections.abc import Mapping, Sequence

from gendiff._base.errors import InputError
from gendiff._cohort.headings import plain
from gendiff._import.columns.contents import Column, named_like
from gendiff._import.columns.layouts import Layout, fits
from gendiff._import.columns.vocabulary import GENE_NAMES, NAMES, NUMBERS, Role
from gendiff._import.text.numbers import is_fraction


def demote_lookalikes(columns: Sequence[Column], roles: list[Role], stated: Mapping[int, Role]) -> None:
    """Beside true names of genes, a heading such as ``Name`` or ``ID`` does not make descriptions, lists of
    transcripts or row numbers into names."""

    def lookalike(column: Column, role: Role) -> Role | None:
        is_list = plain(column.heading) == "transcriptids" or any("," in cell for cell in column.cells)
        if column.holds_prose or (role == Role.TRANSCRIPT and is_list):
            return Role.ANNOTATION
        # Entrez ids start 1, 2, 3, 9.
        least = {Role.NAME: 2, Role.GENE: 4}.get(role)
        return Role.INDEX if least and len(column.cells) >= least and column.counts_rows else None

    named = {
        at: lookalike(columns[at], role) for at, role in enumerate(roles) if role in (*GENE_NAMES, Role.NAME)
    }
    true = [columns[at] for at, instead in named.items() if not instead and roles[at] in GENE_NAMES]
    # With genes over the columns, a column of genes tells which one each sample has mutated.
    headings = [column.heading for column, role in zip(columns, roles, strict=True) if role == Role.VALUES]
    if any(column.is_mostly_distinct for column in true) and named_like(headings) != "genes":
        for at, instead in named.items():
            if instead and at not in stated:
                roles[at] = instead


def find_unheaded_names(columns: Sequence[Column], roles: list[Role], stated: Mapping[int, Role]) -> None:
    """Names that no heading claims are the first words if those are genes, or else the numbers in front."""
    claims = [columns[at] for at, role in enumerate(roles) if role in NAMES]
    words = next((at for at, role in enumerate(roles) if role == Role.TEXT and columns[at].holds_words), None)
    is_open = all(plain(claim.heading) == "id" and claim.counts_rows for claim in claims)
    if is_open and words is not None and lists_genes(columns[words]):
        roles[:] = [Role.INDEX if role == Role.NAME else role for role in roles]
        roles[words] = Role.GENE
    if not claims and roles[0] in NUMBERS and 0 not in stated and not columns[0].holds_fractions:
        roles[0] = Role.INDEX if columns[0].counts_rows and Role.GENE in roles else Role.TEXT


def lists_genes(column: Column) -> bool:
    """Whether a column has genes under a heading that does not say so, or that may mean other things."""
    return column.is_mostly_distinct and (named_like(column.cells) == "genes" or column.heading == "ORF")


def naming_column(
    columns: Sequence[Column],
    roles: Sequence[Role],
    given: Mapping[int, Role],
    layout: Layout,
    source: str,
    axes: tuple[int, int] | None,
) -> int:
    has_repeated_genes = any(
        role in (Role.GENE, Role.ENSEMBL) and not columns[at].is_distinct for at, role in enumerate(roles)
    )

    def fitness(at: int) -> tuple[bool, ...]:
        column, role = columns[at], roles[at]
        return (
            any(column.cells),
            given.get(at) in (Role.SAMPLE, Role.GENE, Role.PROBE, Role.TRANSCRIPT),
            bool(layout.names) and fits(column.heading, layout.names),
            role == Role.TRANSCRIPT and has_repeated_genes and column.is_distinct,
            # Among columns with a fitting heading the leftmost wins, even if it repeats a name.
            role in NAMES and role != Role.PATIENT,
            role in NAMES or column.is_distinct,
            role in NAMES or not column.counts_rows,
            role in NAMES or (role != Role.ANNOTATION and not column.holds_prose),
        )

    candidates = [at for at, role in enumerate(roles) if role not in (*NUMBERS, Role.IGNORE)]
    if axes:
        candidates = [at for at in candidates if at != axes[0] and (roles[at] in GENE_NAMES or at == axes[1])]
    elif len(candidates) > 1:
        # Numbers about a gene, such as its length, are distinct too.
        candidates = [at for at in candidates if roles[at] != Role.ANNOTATION or columns[at].holds_words]
    if not candidates or all(map(is_fraction, columns[names := max(candidates, key=fitness)].cells)):
        raise InputError(
            f"{source} has no column that names its rows. Add one, or name it (--role NAME=gene)."
        )
    return names


def numbers_probes(column: Column, role: Role) -> bool:
    """Whether a file's rows are merely numbered, so that the numbers must not be taken for Entrez ids."""
    return (
        role in (Role.NAME, Role.INDEX)
        and not column.is_typed
        and len(column.cells) >= 4
        and column.counts_rows
    )

"""The one place that gives each column of expression its role.

The first of these that speaks decides: the user, the file's format, a tool's layout, a sample table, the
heading, the cells.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from gendiff._base.errors import InputError
from gendiff._base.messages import some
from gendiff._cohort.headings import plain
from gendiff._cohort.identifiers import ENSEMBL, TRANSCRIPT
from gendiff._import.columns.contents import Column
from gendiff._import.columns.layouts import PLAIN, find_layout
from gendiff._import.columns.measures import with_measure, with_samples_measure
from gendiff._import.columns.roles import Roles
from gendiff._import.columns.row_names import (
    demote_lookalikes,
    find_unheaded_names,
    lists_genes,
    naming_column,
    numbers_probes,
)
from gendiff._import.columns.shapes import is_one_sample, long_axes
from gendiff._import.columns.vocabulary import (
    GENE_NAMES,
    NAMES,
    NUMBERS,
    Role,
    heading_role,
    is_index_heading,
)
from gendiff._import.hints import Hints

# Headings under which distinct whole numbers are names.
_NUMBERED = re.compile(r"(mouse|animal|rat|individual|person|case)(id|no|number)?")
# With a probability under it this is a statistic, and else a sample, such as a first-degree relative.
_NUMBERED_TEST = re.compile(r"(?i)(?!.*log)(?=.*\d).*(fdr|val|adj|detection).*")


def assign_roles(
    columns: Sequence[Column],
    source: str,
    hints: Hints,
    known: Mapping[int, Role] | None = None,
    is_listed: Callable[[str], bool] = lambda heading: False,
) -> Roles:
    """Decide from the header and the first rows.

    ``known`` is what the file's format prescribes, and ``is_listed`` tells the samples of a sample table.
    """
    layout = PLAIN if known else find_layout(column.heading for column in columns)
    given = {at: role for at, column in enumerate(columns) if (role := _given_role(column.heading, hints))}
    usual = {at: role for at, column in enumerate(columns) if (role := layout.role_of(column.heading))}
    stated = usual | dict(known or {}) | given
    roles = [stated.get(at) or _guess(column, at) for at, column in enumerate(columns)]
    for at, column in enumerate(columns):
        is_open = at and at not in stated and roles[at] != Role.VALUES
        if is_open and is_listed(column.heading) and not column.holds_words:
            roles[at] = Role.VALUES
    demote_lookalikes(columns, roles, stated)

    axes = None if hints.rows or known else long_axes(columns, roles)
    if axes:
        roles[axes[0]] = Role.SAMPLE
    find_unheaded_names(columns, roles, stated)
    names = naming_column(columns, roles, given, layout, source, axes)
    if numbers_probes(columns[names], roles[names]) and names not in stated:
        roles[names] = Role.PROBE
    numbers = {at: columns[at].heading for at, role in enumerate(roles) if role in NUMBERS}
    if not numbers:
        raise _no_numbers(columns, roles, source)
    wide = Roles(columns, roles, stated, layout, "wide", names, numbers)
    if known:
        return wide
    if axes:
        return with_measure(replace(wide, shape="long", samples=axes[0]), hints, source)
    if is_one_sample(wide, hints):
        return with_measure(replace(wide, shape="one sample"), hints, source)
    return with_samples_measure(wide, given, hints, source)


def roles_in_gene_table(columns: Sequence[Column], hints: Hints, *, is_keyed: bool) -> list[Role]:
    """The roles in a table about genes: AnnData's ``var``, or a gene map, which ``is_keyed`` by old names."""
    given = {at: role for at, c in enumerate(columns) if (role := hints.role_of(c.heading, GENE_NAMES))}
    roles = [given.get(at) or _guess(column, at) for at, column in enumerate(columns)]
    for at, column in enumerate(columns):
        for role, pattern in ((Role.ENSEMBL, ENSEMBL), (Role.TRANSCRIPT, TRANSCRIPT)):
            if roles[at] == Role.TEXT and all(map(pattern.fullmatch, column.cells)):
                roles[at] = role
    demote_lookalikes(columns, roles, given)
    # Where nothing else names the genes, beside the table's own ids, the cells must show what does.
    if not any(role in GENE_NAMES[:4] for role in roles[1:]) and (is_keyed or columns[0].counts_rows):
        unknown = [(at, column) for at, column in enumerate(columns) if at and roles[at] == Role.TEXT]
        symbols = [at for at, c in unknown if lists_genes(c) and not any(map(TRANSCRIPT.fullmatch, c.cells))]
        if len(symbols) == 1:
            roles[symbols[0]] = Role.SYMBOL
    # What the user calls the symbols outranks any other column of them.
    return [
        Role.IGNORE if role in given.values() and at not in given else role for at, role in enumerate(roles)
    ]


def _given_role(heading: str, hints: Hints) -> Role | None:
    if role := hints.role_of(heading):
        return role
    if heading == hints.sample_column:
        return Role.SAMPLE
    return Role.ANNOTATION if hints.is_categorical(heading) and heading_role(heading) not in NAMES else None


def _guess(column: Column, position: int) -> Role:
    """The role by the heading and the cells of this column alone."""
    heading = column.heading
    if not heading and not any(column.cells):
        return Role.IGNORE
    if is_index_heading(heading):
        # Filtering leaves gaps in row numbers, but a sample may be called X or V1.
        is_automatic = plain(heading).startswith("unnamed") or (not heading and position == 0)
        if column.is_whole and (is_automatic or (column.counts_rows and len(column.cells) > 1)):
            return Role.INDEX
        if is_automatic or (not heading and column.holds_words):
            return Role.NAME
    role = heading_role(heading)
    if role == Role.ANNOTATION and _NUMBERED_TEST.fullmatch(heading) and not column.holds_probabilities:
        role = None
    if role and role != Role.MEASURE:
        return role
    if column.is_typed or column.holds_words or column.holds_times:
        return Role.TEXT
    if column.holds_places:
        return Role.ANNOTATION
    if column.is_whole and column.is_distinct and _NUMBERED.fullmatch(plain(heading)):
        return Role.TEXT
    return role or Role.VALUES


def _no_numbers(columns: Sequence[Column], roles: Sequence[Role], source: str) -> InputError:
    headings = some(column.heading for column in columns if column.heading)
    about = [column for column, role in zip(columns, roles, strict=True) if role == Role.ANNOTATION]
    if statistics := [column.heading for column in about if column.holds_fractions]:
        return InputError(
            f"{source} holds statistics of genes ({some(statistics)}), and no column for any sample. Give "
            "the expression that they were computed from, or name the samples with roles= (--role "
            "NAME=values)."
        )
    return InputError(
        f"{source} has no columns of numbers, only {headings}. A sample table goes to samples= (--samples); "
        "if the columns were split wrongly, give the separator (--separator)."
    )

"""Whether a wide table has samples or genes in its rows."""

from collections.abc import Sequence

from gendiff._base.messages import note, warn
from gendiff._cohort.headings import plain
from gendiff._import.columns.contents import named_like
from gendiff._import.columns.roles import Roles
from gendiff._import.columns.vocabulary import GENE_NAMES, Role, heading_role
from gendiff._import.hints import Hints, Rows
from gendiff._import.samples.sample_table import SampleTable


def orient(
    roles: Roles,
    names: Sequence[str],
    tables: Sequence[SampleTable],
    hints: Hints,
    source: str,
    *,
    customary: bool,
) -> Rows:
    """What the rows with these ``names`` are, by the evidence; without any, samples.

    ``customary`` says that samples in rows are the rule for this kind of source, as for a DataFrame.
    """
    if found := (hints.rows, "as given") if hints.rows else _evidence(roles, names, tables, hints):
        note(f"{source}: {found[0]} in rows ({found[1]}).")
        return found[0]
    tell = note if customary and len(names) < max(1000, len(roles.values)) else warn
    tell(
        f"{source}: nothing shows whether the rows are samples or genes, so samples were assumed. "
        "Settle it with rows='samples' or rows='genes' (--rows)."
    )
    return "samples"


def _evidence(
    roles: Roles, rows: Sequence[str], tables: Sequence[SampleTable], hints: Hints
) -> tuple[Rows, str] | None:
    """The strongest first: a role or layout, the sample table, a heading of genes, names, headings."""
    heading, columns = roles.columns[roles.names].heading, list(roles.values.values())
    if given := hints.role_of(heading, (Role.SAMPLE, *GENE_NAMES)):
        return "samples" if given == Role.SAMPLE else "genes", f"as given for {heading!r}"
    if roles.layout.rows:
        return roles.layout.rows, f"as {roles.layout.tool} writes them"
    for table in tables:
        in_rows, in_columns = (len(set(filter(table.lists, axis))) for axis in (rows, columns))
        if in_rows > 2 * in_columns and 2 * in_rows >= min(len(rows), len(table.frame)):
            return "samples", f"they are listed in {table.source}"
        if in_columns > 2 * in_rows and 2 * in_columns >= min(len(columns), len(table.frame)):
            return "genes", f"the columns are listed in {table.source}"

    role = heading_role(heading)
    row_kind, column_kind = named_like(rows), named_like(columns)
    if role in (*GENE_NAMES, Role.ANNOTATION) and row_kind != "samples":
        return "genes", f"they stand under {heading!r}"
    if row_kind and row_kind != column_kind:
        return row_kind, "by their names"
    if column_kind and not row_kind:
        return "genes" if column_kind == "samples" else "samples", f"the columns are named like {column_kind}"
    # Xena writes "sample" over its genes, so that heading alone tells nothing.
    if role in (Role.SAMPLE, Role.PATIENT) and plain(heading) != "sample":
        return "samples", f"they stand under {heading!r}"
    return ("genes", "each column has several measures") if roles.measure else None

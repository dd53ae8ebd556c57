"""Numbers among the values that are not expression: ages among genes, or means among samples.

``stage_1`` may be a sample and ``MAX`` a gene, so this waits until the orientation is known.
"""

from collections.abc import Container

from gendiff._base.messages import some, warn
from gendiff._cohort.headings import plain
from gendiff._import.columns.contents import named_like
from gendiff._import.columns.roles import Roles
from gendiff._import.columns.vocabulary import Role, describes_genes, describes_samples, heading_role
from gendiff._import.hints import Rows


def find_strays(roles: Roles, rows: Rows, listed: Container[int], source: str) -> list[int]:
    """The columns to set aside, by their headings. Those in an odd place are kept, with a warning.

    ``listed`` are the columns that a sample table names, which are samples whatever they are called.
    """
    describes, kind = (describes_samples, "genes") if rows == "samples" else (describes_genes, "samples")
    _warn_of_unmeasured(roles, source)
    guessed = [at for at in roles.values if at not in roles.stated and at not in listed]
    strays = [at for at in guessed if describes(roles.columns[at].heading)]
    if len(strays) == len(roles.values):
        # Illumina's AVG_Signal is the mean over one sample's beads.
        strays, odd = [], [at for at in strays if not plain(roles.values[at]).endswith("avgsignal")]
    else:
        doubted = sorted(set(_among_labels(roles)).intersection(guessed).difference(strays))
        odd = [at for at in doubted if named_like([roles.values[at]]) != kind]
    if strays:
        fate = "taken for annotations" if rows == "samples" else "left out"
        warn(
            f"{source}: the columns {some(roles.headings(strays), 10)} are {fate}, as they are not named "
            f"like {kind}. If one is expression, say so with roles= (--role NAME=values)."
        )
    if odd:
        warn(
            f"{source}: the columns {some(roles.headings(odd), 10)} are taken for {kind}, but do not look "
            "like expression. Settle it with roles= (--role NAME=annotation or NAME=values)."
        )
    return strays


def _warn_of_unmeasured(roles: Roles, source: str) -> None:
    """Where each sample has several measures, other numbers are left out, though they might be a sample's."""
    others = [
        roles.columns[at] for at in roles.having(Role.ANNOTATION) if roles.measure and at not in roles.stated
    ]
    if unknown := [
        column.heading for column in others if not (heading_role(column.heading) or column.holds_places)
    ]:
        warn(
            f"{source}: the columns {some(unknown, 10)} name no measure, as the samples' do, and are left "
            "out. To choose the samples' columns, use roles= (--role 'PATTERN=values' --role "
            "'*=annotation')."
        )


def _among_labels(roles: Roles) -> list[int]:
    """The columns of numbers that stand before a column of text, in the table's first half."""
    values = list(roles.values)
    labels = [at for at in roles.having(Role.TEXT, Role.ANNOTATION) if roles.columns[at].holds_words]
    # Text that goes on to the end, such as a call after each sample, is no sign of anything.
    return [at for at in values if labels and at < labels[-1] < values[len(values) // 2]]

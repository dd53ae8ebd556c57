"""Numbers among the values that are not expression: ages among genes, or means among samples.

``stage_1`` may be a sample and ``MAX`` a gene, so this waits until the orientation is known.
"""

import re
from collections.abc import Callable, Container, Iterator, Sequence

from gendiff._base.messages import some, warn
from gendiff._import.columns.contents import is_identifier, named_like
from gendiff._import.columns.roles import Roles
from gendiff._import.columns.vocabulary import Role, describes_genes, describes_samples, heading_role
from gendiff._import.hints import Rows

_PHRASE = re.compile(r"[a-z]{2}[ _.][a-z]{2}")


def find_strays(roles: Roles, rows: Rows, listed: Container[int], source: str) -> list[int]:
    """The columns to set aside, by their headings. Those that only look odd are kept, with a warning.

    ``listed`` are the columns that a sample table names, which are samples whatever they are called.
    """
    describes, kind = (describes_samples, "genes") if rows == "samples" else (describes_genes, "samples")
    _warn_of_unmeasured(roles, source)
    guessed = [at for at in roles.values if at not in roles.stated and at not in listed]
    strays = [at for at in guessed if describes(roles.columns[at].heading)]
    if len(strays) == len(roles.values):
        strays, odd = [], strays if rows == "samples" else []
    else:
        doubted = sorted(set(_odd(roles)).intersection(guessed).difference(strays))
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


def _odd(roles: Roles) -> Iterator[int]:
    """The few columns among the labels, or near either end with other names or numbers than the rest."""
    values, columns = list(roles.values), roles.columns
    middle = values[len(values) // 2]
    labels = [at for at in roles.having(Role.TEXT, Role.ANNOTATION) if columns[at].holds_words]
    # Text that goes on to the end, such as a call after each sample, is no sign of anything.
    if labels and labels[-1] < middle:
        yield from (at for at in values if at < labels[-1])
    yield from _near_the_ends(values, lambda at: bool(_PHRASE.search(columns[at].heading)))
    if is_identifier(columns[middle].heading):
        yield from _near_the_ends(values, lambda at: not is_identifier(columns[at].heading))
    if len(columns[middle].cells) >= 10 and columns[middle].holds_fractions:
        yield from _near_the_ends(values, lambda at: columns[at].is_whole and len(set(columns[at].cells)) > 1)


def _near_the_ends(values: Sequence[int], is_odd: Callable[[int], bool]) -> list[int]:
    """The odd columns, if they are a minority and none stands far in."""
    odd = [place for place, at in enumerate(values) if is_odd(at)]
    reach = min(3 * len(odd), len(values) // 2)
    is_outside = 2 * len(odd) < len(values) and not any(reach <= place < len(values) - reach for place in odd)
    return [values[place] for place in odd if is_outside]

"""Reading a replication, whole or sliced by the user: as a table, and in a few lines of text."""

from collections import Counter
from typing import Any, get_args

import pandas as pd
import xarray as xr

from gendiff._base.checks import check_choice
from gendiff._base.errors import InputError
from gendiff._base.messages import count, some
from gendiff._result.ranking import Rank, order_of, ranked, settle_rank
from gendiff._result.replication import SCHEMA, VARIABLES, Untested, is_replication
from gendiff._result.stored.netcdf import decoded
from gendiff._result.summary import count_statuses, describe_subject
from gendiff._result.variables import CELL, Status
from gendiff._stats.replication.verdict import Verdict

_COLUMNS = [name for name, spec in (VARIABLES | dict(SCHEMA.coordinates)).items() if spec.column]
_ADJUSTMENTS = "subject", "covariates", "confounders", "factors"


def whole_replication(found: xr.Dataset) -> xr.Dataset:
    """Return a replication with every dimension of a cell, if only of length 1."""
    if not is_replication(found):
        raise InputError(f"This needs what gendiff.replicate returns, not {found!r:.60}.")
    attrs, specs = decoded(found.attrs), SCHEMA.specs
    if "response" not in found.coords:
        found = found.assign_coords(response=attrs["response"] or "")
    if 0 in found.sizes.values() or any(
        name not in found.variables or set(found[name].dims) - set(spec.dims) for name, spec in specs.items()
    ):
        raise InputError(
            "The replication is empty, or has lost or reshaped some variables. Take part of one with sel or "
            "isel only."
        )
    variables: dict[str, Any] = {name: found[name].variable for name in specs}
    return SCHEMA.dataset(attrs, **{name: variables[name].set_dims(specs[name].dims) for name in specs})


def replication_table(found: xr.Dataset, *, rank: Rank | None = "pvalue") -> pd.DataFrame:
    """Return a row for each cell that was chosen, by p-value or by the effect in the other cohort."""
    check_choice("rank", rank or "pvalue", get_args(Rank))
    found = whole_replication(found)
    places = dict(zip(CELL, (found["status"].to_numpy() != Untested.NOT_CHOSEN.value).nonzero(), strict=True))
    names = [*CELL[found.attrs["response"] is None :], *_COLUMNS]
    table = pd.DataFrame(
        {
            name: found[name].to_numpy()[tuple(places[dim] for dim in SCHEMA.specs[name].dims)]
            for name in names
        }
    ).sort_values("pvalue", kind="stable", ignore_index=True)
    return table.iloc[order_of(table)].reset_index(drop=True) if rank == "effect" else table


def as_first_ranked(found: xr.Dataset, rank: Rank | None) -> tuple[pd.DataFrame, Rank]:
    """Return the same rows as the first cohort ranks them, and what that is by."""
    cells = replication_table(found).sort_values("first_pvalue", kind="stable")
    names = ["pvalue", "qvalue", "effect"]
    first = cells[[f"first_{name}" for name in names]].set_axis(names, axis=1)
    rank = settle_rank(first, rank)
    return cells.loc[ranked(first.assign(row=first.index), rank)["row"]].reset_index(drop=True), rank


def count_verdicts(found: xr.Dataset) -> dict[Verdict, int]:
    times = Counter(found["verdict"].to_numpy().ravel().tolist())
    return {verdict: times[verdict.value] for verdict in Verdict}


def describe_replication(found: xr.Dataset) -> list[str]:
    """Say what a replication compares, and everything that it leaves out. An outline will do."""
    attrs, statuses = found.attrs, count_statuses(found)
    chosen = found["status"].size - statuses.pop(Untested.NOT_CHOSEN.value, 0)
    lines = [f"{describe_subject(found)}: {count(chosen, 'cell')} in another cohort"]
    if counterparts := _describe_counterparts(attrs):
        lines.append(f"The other cohort has {'; '.join(counterparts)}")
    tested = found["status"].isin([Status.OK.value, Status.PENDING.value]).to_numpy()
    if tested.any():
        shared, before = (found[name].to_numpy()[tested] for name in ("n_genes", "first_n_genes"))
        lines.append(
            f"Shared genes: {shared.sum() / before.sum():.0%} of those tested in the first cohort, "
            f"{'' if shared.min() == shared.max() else f'{shared.min():,} to '}{shared.max():,} in a cell"
        )
    return lines + [
        f"Not tested: {count(cells, 'cell')} ({status})"
        for status, cells in sorted(statuses.items())
        if status not in (Status.OK, Status.PENDING)
    ]


def describe_verdicts(found: xr.Dataset) -> list[str]:
    counts, statuses = count_verdicts(found), count_statuses(found)
    lines = [
        f"Of {count(statuses[Status.OK], 'tested cell')}: "
        + "; ".join(f"{verdict}, {times:,}" for verdict, times in counts.items())
    ]
    if pending := statuses[Status.PENDING]:
        lines.append(f"Unfinished: {count(pending, 'cell')}; the same command resumes the run")
    return lines


def _describe_counterparts(attrs: dict[str, Any]) -> list[str]:
    """Return what the other cohort calls, or adjusts for, differently from the first."""
    groups = attrs["other_groups"]
    if isinstance(groups, dict):
        found = [f"{some(each)} for {name!r}" for name, each in groups.items() if each != [name]]
    else:
        found = [f"the rising order {some(groups, 30)}"] * bool(groups)
    for name in ("by", "response", "event", "depth", *_ADJUSTMENTS):
        if (value := attrs[f"other_{name}"]) != attrs[name]:
            found.append(f"{name}={value!r}" if value else f"no {name}")
    return found

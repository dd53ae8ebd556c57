"""What the HTML page of a replication shows."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import xarray as xr

from gendiff._api.explain_replication import explain_replication
from gendiff._api.explainer import Data
from gendiff._base.errors import InputError
from gendiff._report.plots.agreement import agreement, verdicts
from gendiff._report.writers.browser_table import MAX_ROWS, for_browser
from gendiff._report.writers.export import describe_held
from gendiff._report.writers.hits import ROWS, as_image
from gendiff._report.writers.table import explanation_table
from gendiff._result.ranking import Rank, leaders
from gendiff._result.replication_summary import (
    as_first_ranked,
    count_verdicts,
    describe_replication,
    whole_replication,
)
from gendiff._result.summary import describe_ties, effect_meaning, title_of
from gendiff._result.variables import CELL
from gendiff._stats.correction import LEVEL
from gendiff._stats.replication.verdict import MIN_CONCORDANCE

_HEADINGS = {
    "gene_set": "Gene set",
    "comparison": "Comparison",
    "response": "Response",
    "verdict": "Verdict",
    "n_genes": "Genes",
    "pvalue": "p",
    "qvalue": "q",
    "concordance": "Concordance",
    "concordance_low": "From",
    "concordance_high": "To",
    "first_effect": "First effect",
    "effect": "Other effect",
    "status": "Status",
}
_NO_COHORTS = "The report needs both cohorts: give them as --cohort and --other, or as cohort= and other=."


class Replicated(NamedTuple):
    """One cell's section of the page."""

    cell: dict[str, Any]
    why_not_drawn: str = ""
    about: dict[str, Any] | None = None
    """These are the attributes of its explanation."""
    picture: str = ""
    summary: str = ""
    rows: Sequence[dict[str, Any]] = ()
    genes: dict[str, bool] | None = None
    """This says of each gene of a network that changed in the first cohort whether it held."""


def replication_contents(
    found: xr.Dataset, cohorts: tuple[Data | None, xr.Dataset | None], top: int, rank: Rank | None
) -> dict[str, Any]:
    """Return the values of the template ``replication.html``.

    The sections go to the first cohort's best hits, so that those which did not hold are not hidden.
    """
    cells, rank = as_first_ranked(found := whole_replication(found), rank)
    listed = cells.head(MAX_ROWS).copy()
    listed["like"] = leaders(found, listed)
    hits = listed[listed["pvalue"].notna() & (listed["like"] == "")].head(top)
    design, *details = describe_replication(found)
    return {
        "title": f"{title_of(found)} by {found.attrs['by']}, in another cohort",
        "design": design,
        "settings": found.attrs,
        "cells": for_browser(listed, _HEADINGS, "pvalue"),
        "total": len(cells),
        "listed": len(listed),
        "tested": (tested := int(cells["pvalue"].count())),
        "verdicts": count_verdicts(found),
        "least_concordance": MIN_CONCORDANCE,
        "details": [line for line in details if not line.startswith("Not tested")],
        "ties": describe_ties(found),
        "effect": effect_meaning(found),
        "overview": as_image(verdicts(found, rank=rank)) if tested > 1 else "",
        "rank": rank,
        "hits": [_section(found, *cohorts, cell) for cell in hits.to_dict("records")],
        "skipped": [line for line in details if line.startswith("Not tested")],
    }


def _section(
    found: xr.Dataset, cohort: Data | None, other: xr.Dataset | None, cell: dict[str, Any]
) -> Replicated:
    if cohort is None or other is None:
        return Replicated(cell, _NO_COHORTS)
    labels = {dim: cell[dim] for dim in CELL if dim in cell}
    try:
        both = explain_replication(cohort, found, other, labels, partial=found.attrs["response"] is not None)
    except InputError as error:
        warnings.warn(f"The report cannot show what held. {error}", stacklevel=2)
        return Replicated(cell, str(error))
    genes = None
    if "edge" in both.dims:
        changed = explanation_table(both, "gene").sort_values("gene_pvalue", kind="stable").set_index("gene")
        genes = changed["gene_held"][changed["gene_qvalue"] < LEVEL].to_dict()
    rows = explanation_table(both).head(ROWS).to_dict("records")
    return Replicated(cell, "", both.attrs, as_image(agreement(both)), describe_held(both), rows, genes)

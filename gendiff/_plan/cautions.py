"""Warnings about data that can be tested, but whose p-values may not mean what the user thinks."""

from collections import Counter
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from gendiff._base.messages import count, some, warn
from gendiff._cohort.barcodes import parse_barcode
from gendiff._cohort.headings import is_patient_heading
from gendiff._cohort.schema import as_text, names_over
from gendiff._plan.groups import as_list
from gendiff._plan.selection import MOST_MISSING

if TYPE_CHECKING:
    from gendiff._plan.plan import Plan

_MOST_LEVELS = 25
_NOTABLE_LOSS = 0.05
_GENES_LOOKED_AT = 200


def warn_about(plan: "Plan", cohort: xr.Dataset) -> None:
    if plan.request.scope.subject is None:
        _repeated_patients(plan, cohort)
    _numbered_categories(plan, cohort)
    _lost_genes(plan)
    _unmet_assumptions(plan)
    if copies := plan.expression.copies_of_response:
        # The unlabelled columns of two arrays have names that the user has never seen.
        unseen = plan.request.of_arrays and all(name.startswith("#") for name in copies)
        named = [cohort.indexes["gene"].get_loc(name) for name in copies] if unseen else copies
        warn(
            f"The response is a copy of the gene {some(sorted(named))}. No noise is left in a set that has "
            "it, so its test fails or means nothing. Leave that gene out."
        )
    if (
        not plan.request.of_arrays
        and cohort.sizes["gene"] > 2
        and cohort.indexes["sample"].equals(cohort.indexes["gene"])
    ):
        warn(
            "The samples have the genes' names, as in a correlation matrix. The test needs the samples' "
            "values."
        )


def _repeated_patients(plan: "Plan", cohort: xr.Dataset) -> None:
    """A patient is known from a barcode or from an annotation."""
    column = next(filter(is_patient_heading, names_over(cohort, "sample")), None)
    samples = cohort.variables["sample"].values
    annotated = [None] * len(samples) if column is None else cohort[column].to_numpy()
    patients = np.array(
        [(*parse_barcode(name), as_text(own))[0] for name, own in zip(samples, annotated, strict=True)]
    )
    remedy = "subjects=" if plan.request.of_arrays else f"subject={column or 'patient'!r} (--subject)"
    for label, comparison in zip(plan.labels, plan.contrasts.comparisons, strict=False):
        times = Counter(
            patients[np.concatenate([plan.groups[each].rows for each in comparison.members])].tolist()
        )
        if repeated := sorted(patient for patient, n in times.items() if patient and n > 1):
            warn(
                f"{label}: {count(len(repeated), 'patient')} with more than one sample ({some(repeated)}). "
                f"They are taken as independent unless you name each sample's patient with {remedy}."
            )
            if plan.request.scope.contrast != "pairwise":
                return


def _numbered_categories(plan: "Plan", cohort: xr.Dataset) -> None:
    scope = plan.request.scope
    for name in sorted(set(as_list(scope.covariates)) - set(as_list(scope.categorical))):
        if (values := cohort[name].to_numpy()).dtype.kind != "f":
            continue
        levels = np.unique(values[np.isfinite(values)])
        if 2 < len(levels) <= min(_MOST_LEVELS, len(values) / 4) and (levels == levels.round()).all():
            remedy = (
                "give them as text or as a pandas category"
                if plan.request.of_arrays
                else f"say categorical={name!r} (--categorical)"
            )
            warn(
                f"The covariate {name!r} takes only {len(levels)} whole values, and is adjusted for as one "
                f"number. If they are categories, such as batches, {remedy}."
            )


def _lost_genes(plan: "Plan") -> None:
    lost = plan.outline.variables["n_missing"].values
    share = lost / np.maximum(plan.outline.variables["n_matched"].values, 1)
    if not lost.any() or (share.mean() < _NOTABLE_LOSS and not ((share >= 0.5) & (lost > 1)).any()):
        return
    if plan.request.options.missing == "pairwise":
        why = f"A gene is left out where over {MOST_MISSING:.0%} of a group lack it."
    else:
        keep = 'Keep them with missing="pairwise", or d' if plan.request.model.takes_missing else "D"
        why = f"One missing value in a group is enough. {keep}rop the samples that lack the most."
    warn(
        f"Missing values cost a set {share.mean():.0%} of its genes on average, and up to "
        f"{share.max():.0%}. {why}"
    )


def _unmet_assumptions(plan: "Plan") -> None:
    if plan.request.options.null != "asymptotic" or not plan.jobs:
        return
    genes = np.unique(np.concatenate([plan.members[job.gene_set][job.usable] for job in plan.jobs]))
    values = plan.expression.read(genes[:: -(-len(genes) // _GENES_LOOKED_AT)])
    for group in (plan.groups[each] for each in sorted({each for job in plan.jobs for each in job.groups})):
        own = plan.expression.rows_of(group, values)
        if doubt := plan.request.model.doubt(group.population(own[:, np.isfinite(own).all(axis=0)]).sample):
            warn(
                f'null="asymptotic" assumes Gaussian data, but {doubt}. On such data it can reject half of '
                "all true nulls. Leave null out, or check it with gendiff.backtest."
            )
            return

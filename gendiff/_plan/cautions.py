"""Warnings about data that can be tested, but whose p-values may not mean what the user thinks."""

from collections import Counter
from itertools import compress, islice

import numpy as np

from gendiff._base.messages import count, note, some, warn
from gendiff._plan.contrasts import Contrasts
from gendiff._plan.covariates import REMEDY, describe_levels
from gendiff._plan.groups import as_list
from gendiff._plan.plan import Plan
from gendiff._plan.samples import Samples
from gendiff._plan.ties import NOTABLE, STRONG, tied_annotations
from gendiff._plan.uneven_depth import warn_of_uneven_depth
from gendiff._plan.working_copy import MAX_MISSING_SHARE
from gendiff._stats.design import MIN_CELLS, are_single_cells
from gendiff._stats.shuffling import min_samples

_COMPARISONS_NAMED = 3
"""So many comparisons with repeated patients get a warning each, and the rest share one."""
_NOTABLE_LOSS = 0.05
"""Missing values draw a warning if they cost the sets this share of their genes on average."""
_GENES_LOOKED_AT = 200
"""So many genes are enough to tell whether the data are Gaussian."""


def warn_about(plan: Plan, samples: Samples, all_genes: list[str]) -> None:
    """Give every warning that a plan calls for. `all_genes` are those of the cohort, in its order."""
    warn_about_samples(plan, samples)
    _lost_genes(plan)
    first = "give them to gendiff.compare" if plan.request.of_arrays else "import them without a transform"
    warn_of_uneven_depth(plan, samples, f"{first} and use counts=True (--counts)")
    _cells_or_samples(plan, samples)
    _unmet_assumptions(plan)
    if copies := plan.expression.copies_of_response:
        # The unlabelled columns of two arrays have names that the user has never seen.
        unseen = plan.request.of_arrays and all(name.startswith("#") for name in copies)
        named = [all_genes.index(name) for name in copies] if unseen else copies
        warn(
            f"The response is a copy of the gene {some(sorted(named))}. No noise is left in a set that has "
            "it, so its test fails or means nothing. Leave that gene out."
        )
    if not plan.request.of_arrays and len(all_genes) > 2 and samples.names.tolist() == all_genes:
        warn(
            "The samples have the genes' names, as in a correlation matrix. The test needs the samples' "
            "values."
        )


def warn_about_samples(plan: Plan, samples: Samples) -> None:
    """Give the warnings that do not depend on the genes."""
    if plan.request.scope.subject is None:
        _repeated_patients(plan, samples)
    _costly_covariates(plan, samples)
    _tied_covariates(plan, samples)


def other_ties(samples: Samples, contrasts: Contrasts) -> list[str]:
    """Return the annotations without a role that are strongly tied to the groups, strongest first."""
    scope = samples.request.scope
    roles = scope.by, scope.subject, scope.response, scope.event, scope.covariates, scope.confounders
    named = {name for role in roles for name in as_list(role)}
    named |= {samples.depth_name or ""} if scope.counts else set()
    others = {name: values for name, values in samples.annotations.items() if name not in named}
    return (
        []
        if samples.request.tests_only
        else [tie.name for tie in tied_annotations(others, contrasts, STRONG)]
    )


def _tied_covariates(plan: Plan, samples: Samples) -> None:
    covariates = {each.name: each.values for each in samples.covariates}
    for tie in tied_annotations(covariates, plan.contrasts, NOTABLE):
        remedy = (
            "in confounders=" if plan.request.of_arrays else f"as confounders={tie.name!r} (--confounders)"
        )
        warn(
            f"The covariate {tie.name!r} is tied to the groups: it explains {tie.share:.0%} of the label in "
            f"{tie.comparison!r}. A covariate has only its effect on the means taken out. If correlations or "
            f"coefficients differ with it too, that will be found as a difference, so give it {remedy}."
        )


def _repeated_patients(plan: Plan, samples: Samples) -> None:
    column, patients = samples.patients()
    remedy = "subjects=" if plan.request.of_arrays else f"subject={column or 'patient'!r} (--subject)"
    affected = {}
    for label, comparison in zip(plan.labels, plan.contrasts.comparisons, strict=False):
        times = Counter(
            patients[np.concatenate([plan.groups[each].rows for each in comparison.members])].tolist()
        )
        if repeated := sorted(patient for patient, n in times.items() if patient and n > 1):
            affected[label] = repeated
            if plan.request.scope.contrast != "pairwise":
                break
    for label, repeated in islice(affected.items(), _COMPARISONS_NAMED):
        warn(
            f"{label}: {count(len(repeated), 'patient')} with more than one sample ({some(repeated)}). "
            f"They are taken as independent unless you name each sample's patient with {remedy}."
        )
    if others := list(affected)[_COMPARISONS_NAMED:]:
        warn(f"There are also patients with more than one sample in {some(others)}.")


def _costly_covariates(plan: Plan, samples: Samples) -> None:
    """Name the covariate with the most categories, if a group would be large enough without covariates."""
    options, factors, adjusted = (
        plan.request.options,
        plan.request.scope.factors or 0,
        samples.covariates + samples.confounders,
    )
    for group in plan.groups if adjusted or factors else ():
        needed = min_samples(options, group.adjusted_for, factors)
        if min_samples(options, group.covariates[:, :0]) <= group.independent < needed:
            names = [repr(each.name) for each in adjusted] + [count(factors, "factor")] * bool(factors)
            finest = max(adjusted, key=lambda each: len(each.levels(group.rows)), default=None)
            levels = (
                f" {describe_levels(finest, group.rows)} {REMEDY}" if finest and finest.is_categorical else ""
            )
            warn(
                f"With {', '.join(names)} taken out, "
                f"{repr(group.name) if group.name else 'a stretch of the trend'} would need {needed:,} "
                f"independent samples, and has {group.independent:,}.{levels}"
            )
            return


def _cells_or_samples(plan: Plan, samples: Samples) -> None:
    """Say where the correlations of counts are taken, since that follows from the data."""
    if not plan.request.scope.counts or (subject := samples.request.scope.subject) is None:
        return
    tested = list(compress(plan.contrasts.comparisons, plan.pending.sum(axis=1).tolist()))
    within = [are_single_cells(plan.groups[each].subjects for each in pair.members) for pair in tested]
    if all(within):
        note(f"Correlations are taken among the cells of each {subject}, and not between them.")
    elif any(within):
        warn(
            f"Correlations are taken among the cells of each {subject} in {sum(within):,} of the "
            f"comparisons, but across all samples in the others, where a group's median {subject} gave fewer "
            f"than {MIN_CELLS}."
        )


def _lost_genes(plan: Plan) -> None:
    lost = plan.outline.variables["n_missing"].values
    if not lost.any():
        return
    share = lost / np.maximum(plan.outline.variables["n_matched"].values, 1)
    if share.mean() < _NOTABLE_LOSS and not ((share >= 0.5) & (lost > 1)).any():
        return
    if plan.request.options.missing == "pairwise":
        why = f"A gene is left out where over {MAX_MISSING_SHARE:.0%} of a group lack it."
    else:
        keep = 'Keep them with missing="pairwise", or d' if plan.request.model.takes_missing else "D"
        why = f"One missing value in a group is enough. {keep}rop the samples that lack the most."
    warn(
        f"Missing values cost a set {share.mean():.0%} of its genes on average, and up to "
        f"{share.max():.0%}. {why}"
    )


def _unmet_assumptions(plan: Plan) -> None:
    if plan.request.options.null != "asymptotic" or not plan.pending.any():
        return
    genes = plan.tested_genes()
    values = plan.expression.read(genes[:: -(-len(genes) // _GENES_LOOKED_AT)])
    tested = compress(plan.contrasts.comparisons, plan.pending.sum(axis=1).tolist())
    for group in (plan.groups[each] for each in sorted({each for pair in tested for each in pair.members})):
        own = plan.expression.rows_of(group, values)
        if doubt := plan.request.model.doubt(group.population(own[:, np.isfinite(own).all(axis=0)]).sample):
            warn(
                f'null="asymptotic" assumes Gaussian data, but {doubt}. On such data it can reject half of '
                "all true nulls. Leave null out, or check it with gendiff.backtest."
            )
            return

"""Everything about a scan that can be known before its first test.

Its samples, comparisons and expression are planned as those of `compare` would be, for one set of all genes.
"""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from gendiff._base.checks import check_choice
from gendiff._base.errors import InputError
from gendiff._base.messages import warn
from gendiff._cohort.gene_sets import MatchedSets
from gendiff._plan.arguments.request import Request
from gendiff._plan.cautions import other_ties, warn_about_samples
from gendiff._plan.contrasts import arrange
from gendiff._plan.factors import with_factors
from gendiff._plan.intake import read_samples
from gendiff._plan.plan import Plan
from gendiff._plan.scan.links import Links
from gendiff._plan.uneven_depth import warn_of_uneven_depth
from gendiff._plan.working_copy import Flaw, WorkingCopy
from gendiff._result.scan.variables import OF_GROUPS, OF_SAMPLES, SCHEMA, Skipped
from gendiff._result.variables import ALL_GENES, Status
from gendiff._stats.scan.algorithm import DIRECTIONS, LISTED_DIRECTIONS
from gendiff._stats.scan.description import TOP_PARTNERS

SPLITS, LISTED_SPLITS = 8, 50
"""A scan has so many splits by default. Listed partners are few, and so afford more."""

_NOTABLE_LOSS = 0.05
"""Missing values draw a warning if they cost a comparison this share of its genes."""
_DEPTH_REMEDY = "thin the deeper group's to the other's depth, or test gene sets with compare and counts=True"
_RECORDED = (
    *(
        "by",
        "groups",
        "reference",
        "contrast",
        "subject",
        "covariates",
        "confounders",
        "categorical",
        "factors",
    ),
    *("correction", "splits", "seed", "n_unlabelled", "source", "tied_annotations"),
)


def scan_request(splits: int | None, *, listed: bool, **options: Any) -> Request:
    """Check the options of a scan, whose partners may be `listed`."""
    check_choice("contrast", options.get("contrast", "pairwise"), ("pairwise", "rest"), " in a scan")
    default = LISTED_SPLITS if listed else SPLITS
    request = Request.of(method="crossfit", splits=default if splits is None else splits, **options)
    if request.options.splits % 2:
        raise InputError(f"splits must be even in a scan, which tests each half of a halving, not {splits}.")
    return request


@contextmanager
def planned_genes(cohort: xr.Dataset, request: Request, genes: list[str], *, to_test: bool) -> Iterator[Plan]:
    """Plan one set of any number of sorted genes. Its copy of the expression lasts as long as the block.

    Uneven depth misleads only a test, so it draws a warning only if the plan is `to_test` the genes.
    """
    samples = read_samples(cohort, request)
    request, contrasts = samples.request, arrange(samples)
    if request.scope.factors:
        contrasts = with_factors(contrasts, cohort["expression"], request.scope.factors)
    with closing(WorkingCopy(cohort["expression"], genes, contrasts.groups, "drop")) as copy:
        plan = Plan(
            request,
            MatchedSets.one(ALL_GENES, genes),
            contrasts,
            copy,
            source=cohort.encoding.get("source"),
            tied_annotations=other_ties(samples, contrasts),
        )
        warn_about_samples(plan, samples)
        if to_test:
            warn_of_uneven_depth(plan, samples, _DEPTH_REMEDY)
        if (lost := int(plan.outline["n_missing"].max())) > _NOTABLE_LOSS * len(genes):
            warn(
                f"Missing values cost up to {lost:,} of the {len(genes):,} genes. One missing value in a "
                "group is enough. Drop the samples that lack the most, or impute within each group."
            )
        yield plan


class ScanPlan:
    """The links of a scan, with the plan of their genes as one set.

    Attributes
    ----------
    flaws
        (comparison, candidate): the `Flaw` that keeps it out of the comparison, if any.
    """

    def __init__(self, of_set: Plan, links: Links) -> None:
        self.of_set, self.links = of_set, links
        by_group = of_set.expression.flaws
        self.flaws = np.array([by_group[each.members].max(axis=0) for each in of_set.contrasts.comparisons])

    @cached_property
    def outline(self) -> xr.Dataset:
        """The result before any test."""
        of_set, links = self.of_set.outline.isel(response=0, gene_set=0), self.links
        flaws, partners = self.flaws[:, links.tested], links.count_partners(self.flaws == Flaw.NONE)
        of_comparison = of_set["status"].to_numpy()[:, None]
        reasons = {
            Status.CONFOUNDED: of_comparison == Status.CONFOUNDED.value,
            Status.TOO_FEW_SAMPLES: of_comparison == Status.TOO_FEW_SAMPLES.value,
            Skipped.MISSING: flaws == Flaw.MISSING,
            Skipped.CONSTANT: flaws == Flaw.CONSTANT,
            Skipped.NO_PARTNERS: partners == 0,
        }
        statuses = np.array([status.value for status in (*reasons, Status.PENDING)], dtype=object)
        first_reason = np.select(list(reasons.values()), range(len(reasons)), default=len(reasons))
        attrs = {name: of_set.attrs[name] for name in _RECORDED} | {
            "partners": "all" if links.listed is None else "listed",
            "fingerprint": of_set.attrs["fingerprint"][:32] + links.digest[:32],
        }
        return SCHEMA.dataset(
            attrs | SCHEMA.stamp,
            **{name: np.atleast_1d(of_set[name]) for name in OF_GROUPS | OF_SAMPLES if name in of_set},
            gene=np.array(links.candidates, dtype=object)[links.tested],
            candidate=links.candidates,
            partner_rank=1 + np.arange(TOP_PARTNERS),
            direction=DIRECTIONS if links.listed is None else LISTED_DIRECTIONS,
            status=statuses[first_reason],
            n_partners=np.where(first_reason == len(reasons), partners, 0),
        )

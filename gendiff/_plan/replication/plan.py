"""Everything about a replication that can be known before its first test: a plan for each cohort, in line."""

import hashlib
import json
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from gendiff._base.arrays import Indices
from gendiff._base.counterparts import Counterparts
from gendiff._base.errors import InputError
from gendiff._base.messages import count, some, warn
from gendiff._plan.intake import planned
from gendiff._plan.plan import Plan
from gendiff._plan.replication.hits import Hits, request_of
from gendiff._plan.replication.overlap import Used, refuse_same_names, refuse_same_values
from gendiff._plan.replication.translation import Translation, about_the_other, translate
from gendiff._plan.working_copy import Flaw
from gendiff._result.replication import SCHEMA, Untested
from gendiff._result.variables import CELL, Status
from gendiff._stats.design import Comparison

_REMEDY = "Give the cohort that the result was made from first, and the new one as other."
_OF_SAMPLES = Status.CONFOUNDED, Status.TOO_FEW_SAMPLES, Status.CONSTANT_RESPONSE
"""These statuses hold for every set of a comparison."""
_NOTHING = Comparison((), ())
_LEAST_SHARE = 0.5
"""A warning is given if a cell keeps less than this share of its genes."""


class ReplicationPlan:
    """The plans of the first cohort and the other. A *pair* is a response and a comparison of the hits.

    Attributes
    ----------
    plans
        That of the first cohort, and that of the other.
    comparisons
        For each cohort and then each pair, its sides among the plan's groups. They have the same groups in
        both cohorts, and none if the other lacks a side.
    members
        For each cohort and then each set, the numbers that the shared genes have in the plan.
    """

    def __init__(self, hits: Hits, first: Plan, second: Plan, translation: Translation) -> None:
        self.hits, self.plans, self.translation = hits, (first, second), translation
        self._places = [self._places_in(plan) for plan in self.plans]
        both = [self._aligned(*places) for places in zip(*self._places, strict=True)]
        self.comparisons = [list(each) for each in zip(*both, strict=True)]
        self._numbers = np.searchsorted(
            np.array(first.expression.genes, dtype=object), second.expression.genes
        )
        self.members = [self._numbers[each] for each in second.members], second.members

    def rows(self, cohort: int) -> Indices:
        """Return the positions of the samples that are used of the first cohort (0) or of the other (1)."""
        groups = sorted({group for each in self.comparisons[cohort] for group in each.members})
        rows = [self.plans[cohort].groups[each].rows for each in groups]
        return np.array(list(dict.fromkeys(row for each in rows for row in each.tolist())), dtype=np.int64)

    def check_first(self) -> None:
        """Raise unless the first cohort gives the chosen cells the samples and genes that the result has."""
        chosen, outline = self.hits.chosen, self.plans[0].outline
        if chosen.reshape(len(self._places[0]), -1)[self._places[0] < 0].any():
            raise InputError(f"The cohort lacks a comparison of the result. {_REMEDY}")
        for name in ("n_u", "n_v", "n_genes"):
            tested = self.hits.result[name].to_numpy().reshape(*chosen.shape[:2], -1)
            if (chosen & (self._by_hit(outline[name], 0) != tested)).any():
                what = "genes" if name == "n_genes" else "samples"
                raise InputError(f"The result was made from other {what} than the cohort has. {_REMEDY}")

    @cached_property
    def outline(self) -> xr.Dataset:
        """The replication before any test."""
        result, chosen, genes = self.hits.result, self.hits.chosen, self._shared_genes()
        second, sizes = self.plans[1], [self._sizes(cohort) for cohort in range(2)]
        is_planned = self._places[1].reshape(*chosen.shape[:2], 1) >= 0
        theirs = np.where(is_planned, self._by_hit(second.outline["status"], 1), "")
        reasons = {
            Untested.NOT_CHOSEN: ~chosen,
            Status.TOO_FEW_SAMPLES: ~sizes[0].any(axis=-1, keepdims=True)
            & (theirs != Status.CONFOUNDED.value),
        }
        reasons |= {each: reasons.get(each, False) | (theirs == each.value) for each in _OF_SAMPLES}
        reasons[Status.TOO_FEW_GENES] = genes < second.request.model.min_genes
        statuses = np.array([status.value for status in (*reasons, Status.PENDING)], dtype=object)
        return SCHEMA.dataset(
            self._attributes(),
            **{name: result[name].to_numpy() for name in (*CELL, "group_u", "group_v")},
            **{
                f"first_{name}": result[name].to_numpy() for name in ("pvalue", "qvalue", "effect", "n_genes")
            },
            first_n_u=sizes[0][..., 0],
            first_n_v=sizes[0][..., 1],
            n_u=sizes[1][..., 0],
            n_v=sizes[1][..., 1],
            n_genes=genes,
            genes=second.outline["genes"].to_numpy(),
            status=statuses[np.select(list(reasons.values()), range(len(reasons)), len(reasons))],
        )

    def _places_in(self, plan: Plan) -> Indices:
        """Return (pair,): its position among the plan's responses and comparisons, or −1."""
        known = {pair: place for place, pair in enumerate(plan.contrasts.pairs)}
        places = np.array([known.get(pair, -1) for pair in self.hits.pairs])
        starts = len(known) * np.arange(len(plan.request.responses))
        return np.where(places < 0, -1, starts[:, None] + places).ravel()

    def _aligned(self, *places: int) -> tuple[Comparison, ...]:
        """Return one pair in both plans. A group that either leaves out of its sides is left out of both."""
        if min(places) < 0:
            return _NOTHING, _NOTHING
        own = [(plan, plan.contrasts.comparisons[at]) for plan, at in zip(self.plans, places, strict=True)]
        one, other = ({plan.groups[each].name: each for each in whole.members} for plan, whole in own)
        if self.plans[0].request.scope.contrast == "trend":  # Its stretches have no names.
            return tuple(whole for _, whole in own)
        u, v = ([name for name in one if one[name] in side and name in other] for side in own[0][1])
        if not (u and v if own[0][1].v else u[1:]):
            return _NOTHING, _NOTHING
        return tuple(
            Comparison(*(tuple(map(each.__getitem__, side)) for side in (u, v))) for each in (one, other)
        )

    def _by_hit(self, variable: xr.DataArray, cohort: int) -> NDArray[Any]:
        """Return (response, comparison, gene set or 1): a variable of one plan's outline, for the hits."""
        values = variable.to_numpy()
        by_pair = values.reshape(values.shape[0] * values.shape[1], -1)
        return by_pair[self._places[cohort]].reshape(*self.hits.chosen.shape[:2], -1)

    def _sizes(self, cohort: int) -> Indices:
        """Return (response, comparison, side): how many samples of one cohort it has."""
        groups = self.plans[cohort].groups
        sizes = [
            [sum(len(groups[g].rows) for g in side) for side in each] for each in self.comparisons[cohort]
        ]
        return np.reshape(sizes, (*self.hits.chosen.shape[:2], 2))

    def _shared_genes(self) -> NDArray[np.int32]:
        """Return (response, comparison, gene set): how many genes both cohorts can use."""
        first, second = self.plans
        flaws = first.expression.flaws[:, self._numbers], second.expression.flaws
        usable = [
            (flaws[0][one.members] == Flaw.NONE).all(axis=0)
            & (flaws[1][other.members] == Flaw.NONE).all(axis=0)
            for one, other in zip(*self.comparisons, strict=True)
        ]
        return np.asarray(second.membership @ np.transpose(usable)).T.reshape(self.hits.chosen.shape)

    def _attributes(self) -> dict[str, Any]:
        first, second = (plan.outline.attrs for plan in self.plans)
        result, both = self.hits.result, first["fingerprint"] + second["fingerprint"]
        labels = json.dumps([result[dim].to_numpy().tolist() for dim in CELL])
        numbers = self.hits.chosen.tobytes() + result["qvalue"].fillna(-1).to_numpy().tobytes()
        return (
            {name: value for name, value in first.items() if name != "n_unlabelled"}
            | {f"other_{name}": value for name, value in self.translation.settled.items()}
            | {"other_source": second["source"], "tied_annotations": second["tied_annotations"]}
            | {"fingerprint": hashlib.sha256((both + labels).encode() + numbers).hexdigest()}
            | SCHEMA.stamp
        )


@contextmanager
def planned_replication(
    cohort: xr.Dataset, hits: Hits, other: xr.Dataset, given: Counterparts, **changes: Any
) -> Iterator[ReplicationPlan]:
    """Plan a replication on checked cohorts. `changes` replace options of the result."""
    sets: dict[str, list[str]] = {
        name: json.loads(genes) if hits.chosen[..., place].any() else []
        for place, (name, genes) in enumerate(hits.result["genes"].to_series().to_dict().items())
    }
    genes = set[str]().union(*sets.values())
    if absent := genes.difference(cohort["gene"].to_numpy()):
        raise InputError(f"The cohort lacks the genes {some(sorted(absent))}. {_REMEDY}")
    request = request_of(hits, **changes)
    with ExitStack() as stack:
        with warnings.catch_warnings(action="ignore"):  # The run has said all this.
            first = stack.enter_context(planned(cohort, replace(request, tests_only=True), sets))
        theirs = translate(cohort, other, request, given)
        shared = {name: [gene for gene in each if gene in theirs.genes] for name, each in sets.items()}
        if not any(shared.values()):
            raise InputError(
                f"The cohorts share none of the result's genes. It has {some(sorted(genes))}, and the other "
                f"cohort {some(other['gene'].to_numpy())}. Import one with gene_map (--gene-map)."
            )
        with about_the_other():
            second = stack.enter_context(planned(theirs.cohort, theirs.request, shared))
        plan = ReplicationPlan(hits, first, second, theirs)
        plan.check_first()
        yield plan


def check_cohorts(plan: ReplicationPlan, cohort: xr.Dataset, *, ignore_names: bool) -> None:
    """Refuse cohorts that share samples, and warn of cells that lose most of their genes."""
    used = [
        Used(each, plan.rows(place), plan.plans[place].request.scope.subject)
        for place, each in enumerate((cohort, plan.translation.cohort))
    ]
    if not ignore_names:
        refuse_same_names(*used)
    if len(used[0].rows):
        refuse_same_values(*used)
    outline = plan.outline
    thin = (outline["n_genes"] < _LEAST_SHARE * outline["first_n_genes"]) & (
        outline["status"] == Status.PENDING
    )
    if cells := int(thin.sum()):
        warn(
            f"The other cohort has less than half of the genes of {count(cells, 'cell')}, in "
            f"{some(outline['gene_set'].to_numpy()[thin.any(CELL[:2])])}. The verdict is about the rest."
        )
